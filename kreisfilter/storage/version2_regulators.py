"""The keys of format version 2 that only a design for `objective="regulate"` fills."""

from __future__ import annotations

from typing import Any

import numpy as np

from kreisfilter.analysis.reporting.pid_gains import Pid
from kreisfilter.storage.values import expect, read_array, read_float, read_limit, write_array, write_limit
from kreisfilter.synthesis.controller import Controller
from kreisfilter.synthesis.regulation.aim import Aim, Peaks
from kreisfilter.synthesis.regulation.full import Regulator
from kreisfilter.synthesis.regulation.pid import PidLoops
from kreisfilter.synthesis.regulation.regulate import Tuned

ARRAYS = ("tones", "sizes", "steps", "noise", "travel")
LIMITS = ("sensitivity", "noise_gain", "unseen_gain")
TEXTS, GAINS = ("input", "output", "action"), ("Kp", "Ki", "Kd", "Tf")


def write_regulator(tuned: Tuned[Any]) -> dict[str, Any]:
    aim, controller = tuned.aim, tuned.controller
    values = {
        "regulated": aim.regulated,
        **{name: write_array(getattr(aim, name)) for name in ARRAYS},
        "limits": {name: write_limit(getattr(aim.limits, name)) for name in LIMITS},
        "firm": aim.sensitivity_stated,
        "coverage": tuned.coverage,
        "error": tuned.error,
    }
    if isinstance(controller, PidLoops):
        loops = {"inputs": controller.inputs.tolist(), "signs": controller.signs.tolist()}
        return values | {"pid": loops | {"gains": write_array(controller.gains)}}
    return values | {"pid": None, "crossover": controller.crossover, "bank": controller.bank}


def read_regulator(values: Any, full: Controller, parameters: Any) -> Tuned[Any]:
    """`full` is the design's own "controller", and `parameters` are the file's."""
    regulated = [expect(int, output) for output in expect(list, values["regulated"])]
    limits = Peaks(**{name: read_limit(values["limits"][name]) for name in LIMITS})
    aim = Aim(
        regulated,
        limits=limits,
        sensitivity_stated=expect(bool, values["firm"]),
        noise_gain_stated=parameters["max_noise_gain"] is not None,
        sizes_stated=parameters["output_weight"] is not None,
        **{name: read_array(values[name]) for name in ARRAYS},
    )
    controller: Regulator | PidLoops
    if loops := values["pid"]:
        inputs, signs = np.array(loops["inputs"], int), np.array(loops["signs"], float)
        fixed_filter = parameters.get("derivative_filter") is not None  # a parameter since version 3
        shape = full.model.inputs, full.model.outputs
        controller = PidLoops(shape, inputs, np.array(regulated), signs, read_array(loops["gains"]), fixed_filter)
    else:
        controller = Regulator(full, read_float(values["crossover"]), expect(int, values["bank"]))
    return Tuned(controller, aim, read_float(values["coverage"]), read_float(values["error"]))


def write_gains(loop: Pid) -> dict[str, Any]:
    return {name: getattr(loop, name) for name in (*TEXTS, *GAINS)}


def read_gains(values: Any) -> Pid:
    input, output, action = (expect(str, values[name]) for name in TEXTS)
    return Pid(input, output, action, *(read_float(values[name]) for name in GAINS))
