"""The writer of the newest format version. docs/files.md describes it."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

import numpy as np

from kreisfilter.analysis.reporting.report import Report
from kreisfilter.arguments import is_integer
from kreisfilter.data.arguments.by_name import named_values
from kreisfilter.data.facts import delay_in_seconds
from kreisfilter.data.units import Units
from kreisfilter.design import Design
from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.model.disturbances import Disturbances
from kreisfilter.model.plant_model import LoggedController, PlantModel
from kreisfilter.model.plant_set import PlantSet
from kreisfilter.storage import version1, version2
from kreisfilter.storage import version2_regulators as regulators
from kreisfilter.storage.values import (
    write_array,
    write_limit,
    write_poles,
    write_system,
)
from kreisfilter.synthesis.specification import BY_SIGNAL


def write_parameters(params: dict[str, Any]) -> dict[str, Any]:
    """A subclass of a stage is kept as the stage with the same order and poles."""
    values = {name: _plain(params[name]) for name in version1.PLAIN_PARAMETERS if name != "random_state"}
    for name in (*BY_SIGNAL, *version2.NEW_PARAMETERS, "derivative_filter"):
        values[name] = _plain(named_values(params[name], name) or params[name])
    # A generator's state is not worth keeping, since nothing depends on it.
    values["random_state"] = int(params["random_state"]) if is_integer(params["random_state"]) else None
    filter, decomposer = params["filter"], params["decomposer"]
    values["filter"] = values["decomposer"] = None
    if filter is not None:
        poles = filter.given_poles()
        values["filter"] = {"order": _plain(filter.order), "poles": "auto" if poles is None else write_poles(poles)}
    if decomposer is not None:
        values["decomposer"] = {"order": _plain(decomposer.order)}
    return values


def write_design(design: Design) -> dict[str, Any]:
    controller, form = design.law.controller, design.law.form
    return {
        "estimate": _model(design.model),
        "controller": {
            "model": write_system(controller.model),
            "L": write_array(controller.L),
            "K": write_array(controller.K),
            "Phi": write_array(controller.internal.Phi),
            "Gamma": write_array(controller.internal.Gamma),
        },
        "form": {
            "poles": write_array(form.poles),
            "F": write_array(form.F),
            "start": write_array(form.start),
            "inputs": form.inputs,
            "outputs": form.outputs,
            "sizes": write_array(form.signal_sizes),
        },
        "region": {"decay": design.region.decay, "damping": design.region.damping},
        "report": _report(design.report),
        "K_e": None if design.law.K_e is None else write_array(design.law.K_e),
        "regulator": design.regulator and regulators.write_regulator(design.regulator),
    }


def _plain(value: Any) -> Any:
    """A parameter as numbers, text, lists and dicts."""
    if isinstance(value, Mapping) and all(isinstance(name, str) for name in value):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, timedelta | np.timedelta64):
        return delay_in_seconds(value)
    if hasattr(value, "dtype") and value.dtype.kind == "m":
        return [_plain(item) for item in value]
    if hasattr(value, "shape"):
        value = np.asarray(value).tolist()
    if np.iterable(value) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value


def _model(model: PlantModel) -> dict[str, Any]:
    return {
        "units": _units(model.units),
        "plant": write_system(model.delay_free),
        "delays": write_array(model.delays),
        "pade_orders": write_array(model.pade_orders.astype(float)),
        "draws": write_system(model.draws),
        "plants": _plants(model.plants),
        "sizes": write_array(model.output_sizes),
        "slowest": model.slowest_rate,
        "operating_input": write_array(model.operating_input),
        "operating_output": write_array(model.operating_output),
        "logged_inputs": write_array(np.array(model.logged_inputs)),
        "logged_outputs": write_array(np.array(model.logged_outputs)),
        "curves": [
            {"input": channel, "points": write_array(np.array(curve))} for channel, curve in model.curves.items()
        ],
        "logged_controller": model.logged_controller and _logged_controller(model.logged_controller),
        "disturbances": model.disturbances and _disturbances(model.disturbances),
        "diagnosis": _diagnosis(model.diagnosis),
    }


def _plants(plants: PlantSet) -> dict[str, Any]:
    return {
        "centre": write_system(plants.centre),
        "changes": write_system(plants.changes),
        "spare": write_array(plants.spare),
        "spare_poles": write_array(plants.spare_poles),
        "doubts": plants.doubts,
        "lateness": None if plants.lateness is None else write_array(plants.lateness),
        "variants": [{"doubt": doubt, "plant": write_system(plant)} for doubt, plant in plants.variants],
        "stable": plants.stable,
    }


def _logged_controller(controller: LoggedController) -> dict[str, Any]:
    return {
        "system": write_system(controller.system),
        "unexplained": controller.unexplained,
        "reliable": controller.reliable,
    }


def _disturbances(disturbances: Disturbances) -> dict[str, Any]:
    scaling = disturbances.units.inputs.chosen(disturbances.channels)
    return {
        "names": scaling.names,
        "mean": write_array(scaling.mean),
        "scale": write_array(scaling.scale),
        "plant": write_system(disturbances.delay_free),
        "delays": write_array(disturbances.delays),
        "operating_point": write_array(disturbances.operating_point),
        "logged": write_array(np.array(disturbances.logged)),
        "noise": write_array(disturbances.noise),
        "visible": disturbances.visible.tolist(),
    }


def _units(units: Units) -> dict[str, Any]:
    return {
        "step": units.step,
        "u_mean": write_array(units.inputs.mean),
        "u_scale": write_array(units.inputs.scale),
        "y_mean": write_array(units.outputs.mean),
        "y_scale": write_array(units.outputs.scale),
        "input_names": units.inputs.names,
        "output_names": units.outputs.names,
    }


def _diagnosis(diagnosis: Diagnosis) -> dict[str, Any]:
    return {
        "samples": diagnosis.samples,
        "unused": diagnosis.unused,
        "rows_averaged": diagnosis.rows_averaged,
        "duration": diagnosis.duration,
        "hold": diagnosis.hold,
        "noise": diagnosis.noise,
        "sensor_noise": diagnosis.sensor_noise,
        "exact": diagnosis.exact,
        "coloured": diagnosis.coloured,
        "feedthrough": diagnosis.feedthrough,
        "bands": diagnosis.bands,
        "signal_to_noise": diagnosis.signal_to_noise,
        "lack_of_fit": diagnosis.lack_of_fit,
        "feedback": diagnosis.feedback,
        "outlier": diagnosis.outlier,
        "order_known": diagnosis.order_known,
        "needed_order": diagnosis.needed_order,
        "closed_loop": diagnosis.may_be_fed_back,
        "failure": diagnosis.failure,
        "findings": diagnosis.findings,
        "amplitudes": diagnosis.amplitudes,
        "fit": diagnosis.fit,
        "slow_noise": diagnosis.slow_noise,
        "drifts": diagnosis.drifts,
        "stable": diagnosis.stable,
        "rest_assumed": diagnosis.rest_assumed,
        "contradicted": diagnosis.contradicted,
    }


def _report(report: Report) -> dict[str, Any]:
    return {
        "trusted": report.trusted,
        "certified": report.certified,
        "reasons": report.reasons,
        "failure_distance": report.failure_distance,
        "nearest_failure": report.nearest_failure,
        "notes": report.notes,
        "order": report.order,
        "delay": report.delay,
        "fit": report.fit,
        "filter_poles": write_poles(report.filter_poles),
        "closed_loop_poles": write_poles(report.closed_loop_poles),
        "margin": report.margin,
        "disk_margin": report.disk_margin,
        "gain_margin": [write_limit(factor) for factor in report.gain_margin],
        "phase_margin": write_limit(report.phase_margin),
        "delay_margin": write_limit(report.delay_margin),
        "peak_sensitivity": write_limit(report.peak_sensitivity),
        "noise_gain": write_limit(report.noise_gain),
        "bandwidth": report.bandwidth,
        "settling_time": write_limit(report.settling_time),
        "integrated_error": {name: write_limit(error) for name, error in report.integrated_error.items()},
        "actuator_noise": {name: write_limit(rms) for name, rms in report.actuator_noise.items()},
        "max_sensitivity": report.max_sensitivity,
        "max_noise_gain": report.max_noise_gain,
        "pid": [regulators.write_gains(loop) for loop in report.pid],
        "solver": report.solver,
        "hold": report.hold,
        "samples": report.samples,
        "duration": report.duration,
        "excitation": report.excitation,
        "noise": report.noise,
        "lack_of_fit": report.lack_of_fit,
        "operating_point": report.operating_point,
    }
