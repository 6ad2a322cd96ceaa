"""The reader of format version 2, which the release faa31f7 wrote: every key of version 1, and more."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from kreisfilter.data.ranges import Range
from kreisfilter.data.units import Scaling
from kreisfilter.design import Design
from kreisfilter.model.plant_set import Uncertainty
from kreisfilter.numerics.dead_time import with_delays
from kreisfilter.storage import version1
from kreisfilter.storage import version2_regulators as regulators
from kreisfilter.storage.values import (
    expect,
    read_array,
    read_float,
    read_floats,
    read_limit,
    read_named_floats,
    read_system,
    read_texts,
)

NEW_PARAMETERS = (
    "method",
    "delay",
    "stable",
    "at_rest",
    "rest_input",
    "max_sensitivity",
    "max_noise_gain",
    "structure",
)


def read_parameters(values: Any) -> dict[str, Any]:
    """The estimator's, from the key "parameters"."""
    return version1.read_parameters(values) | {name: values[name] for name in NEW_PARAMETERS}


def _uncertainty(values: Any) -> Uncertainty:
    nominal = with_delays(read_system(values["plant"]), *_dead_times(values))
    plants = version1.set_of_draws(nominal, values, expect(bool, values["diagnosis"]["stable"]))
    return Uncertainty(plants, read_system(values["design_draws"]))


def _dead_times(values: Any) -> tuple[np.ndarray, np.ndarray]:
    return read_array(values["delays"]), read_array(values["pade_orders"]).astype(int)


def read_design(content: Any, read_uncertainty: Callable[[Any], Uncertainty] = _uncertainty) -> Design:
    """From the whole file."""
    values = content["design"]
    design, report, estimate = version1.read_design(content, read_uncertainty), values["report"], values["estimate"]
    lowest, highest = report["gain_margin"]
    extended = replace(
        design.report,
        disk_margin=read_float(report["disk_margin"]),
        gain_margin=(read_float(lowest), read_limit(highest)),
        phase_margin=read_limit(report["phase_margin"]),
        delay_margin=read_limit(report["delay_margin"]),
        delay=read_named_floats(report["delay"]),
        fit=read_named_floats(report["fit"]),
        peak_sensitivity=read_limit(report["peak_sensitivity"]),
        noise_gain=read_limit(report["noise_gain"]),
        bandwidth=read_float(report["bandwidth"]),
        settling_time=read_limit(report["settling_time"]),
        integrated_error=_read_limits(report["integrated_error"]),
        actuator_noise=_read_limits(report["actuator_noise"]),
        max_sensitivity=report["max_sensitivity"] and read_float(report["max_sensitivity"]),
        max_noise_gain=report["max_noise_gain"] and read_float(report["max_noise_gain"]),
        pid=tuple(map(regulators.read_gains, expect(list, report["pid"]))),
    )
    law = design.law
    if values["K_e"] is not None:
        form = replace(law.form, sizes=read_array(values["form"]["sizes"]))
        law = replace(law, form=form, on_filter_states=True, K_e=read_array(values["K_e"]))
    saved = estimate["diagnosis"]
    diagnosis = replace(
        design.model.diagnosis,
        may_be_fed_back=expect(bool, saved["closed_loop"]) or design.model.diagnosis.feedthrough,
        findings=list(read_texts(saved["findings"])),
        amplitudes=read_floats(saved["amplitudes"]),
        fit=read_floats(saved["fit"]),
        slow_noise=expect(bool, saved["slow_noise"]),
        drifts=expect(int, saved["drifts"]),
        stable=expect(bool, saved["stable"]),
        rest_assumed=expect(bool, saved["rest_assumed"]),
        contradicted=list(read_texts(saved["contradicted"])),
    )
    delays, orders = _dead_times(estimate)
    model = replace(
        design.model,
        delays=delays,
        pade_orders=orders,
        logged_inputs=_surely_logged(design.model.units.inputs, np.array(diagnosis.amplitudes)),
        diagnosis=diagnosis,
    )
    regulator = values["regulator"] and regulators.read_regulator(
        values["regulator"], law.controller, content["parameters"]
    )
    return replace(design, model=model, law=law, report=extended, regulator=regulator)


def _surely_logged(inputs: Scaling, half_range: np.ndarray) -> Range:
    """The file has the width of each input's range, but not its ends. This much about the mean lies within it.

    By the inequality of Bhatia and Davis, the variance is at most (high − mean)(mean − low).
    """
    return Range.around(inputs.mean, half_range - np.sqrt(np.maximum(half_range**2 - inputs.scale**2, 0)))


def _read_limits(values: Any) -> dict[str, float]:
    return {name: read_limit(value) for name, value in expect(dict, values).items()}
