"""The reader of format version 1, which the release 72e63c9 wrote. docs/files.md describes the format.

Every key is spelled out here, so the classes can change while the files cannot. When a class gains a field, give it
here the value that it had in that release.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.margins import margins_of
from kreisfilter.analysis.performance import performance_of
from kreisfilter.analysis.reporting.report import Report
from kreisfilter.data.ranges import Range
from kreisfilter.data.units import Scaling, Units
from kreisfilter.design import ControlLaw, Design
from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.model.plant_set import PlantSet, Uncertainty
from kreisfilter.numerics.lti.region import Region
from kreisfilter.numerics.lti.systems import System
from kreisfilter.paper.decomposer import StabilizableDecomposer
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.storage.values import (
    expect,
    read_array,
    read_float,
    read_floats,
    read_named_floats,
    read_poles,
    read_system,
    read_texts,
)
from kreisfilter.synthesis.controller import Controller, InternalModel

PLAIN_PARAMETERS = (
    "order",
    "objective",
    "output_weight",
    "input_weight",
    "disturbance_intensity",
    "noise_intensity",
    "decay_rate",
    "min_damping",
    "integral_action",
    "reject_frequencies",
    "noise_bound",
    "solver",
    "random_state",
)


def read_parameters(values: Any) -> dict[str, Any]:
    """The estimator's, from the key "parameters". Those that came later keep their defaults."""
    params = {name: values[name] for name in PLAIN_PARAMETERS}
    filter, decomposer = values["filter"], values["decomposer"]
    params["filter"] = filter and KreisselmeierFilter(filter["order"], _filter_poles(filter["poles"]))
    params["decomposer"] = decomposer and StabilizableDecomposer(decomposer["order"])
    return params


def _uncertainty(values: Any) -> Uncertainty:
    plant, draws = read_system(values["plant"]), read_system(values["draws"])
    return Uncertainty(set_of_draws(plant, values, stable=False), draws)


def set_of_draws(nominal: System, values: Any, stable: bool) -> PlantSet:
    """The file has no set of plants, but samples of it at twice the standard error, and "rivals" of higher order."""
    others = [read_system(each) for each in expect(list, values["rivals"])]
    return PlantSet.of_draws(nominal, read_system(values["draws"]), 2.0, others, stable)


def read_design(content: Any, read_uncertainty: Callable[[Any], Uncertainty] = _uncertainty) -> Design:
    """From the whole file. Of the loop's figures, it has only the modulus margin; the others are worked out."""
    values = content["design"]
    model = _model(values["estimate"], read_uncertainty(values["estimate"]))
    certified = expect(bool, values["report"]["certified"])
    law = ControlLaw(_controller(values["controller"]), _form(values["form"]), model.units, on_filter_states=certified)
    region = Region(read_float(values["region"]["decay"]), read_float(values["region"]["damping"]))
    return Design(model, law, region, _report(values["report"], Loop.of(model, law.minimal)))


def _filter_poles(values: Any) -> Any:
    if values == "auto":
        return values
    return [pole if pole.imag else pole.real for pole in read_poles(values)]


def _model(values: Any, uncertainty: Uncertainty) -> PlantModel:
    """The file has no logged ranges, so one standard deviation about each mean stands in for them."""
    plant, units = read_system(values["plant"]), _units(values["units"])
    return PlantModel(
        units=units,
        delay_free=plant,
        delays=np.zeros(plant.inputs + plant.outputs),
        pade_orders=np.zeros(plant.inputs + plant.outputs, int),
        plants=uncertainty.plants,
        draws=uncertainty.draws,
        output_sizes=read_array(values["sizes"]),
        slowest_rate=read_float(values["slowest"]),
        operating_input=read_array(values["operating_input"]),
        operating_output=read_array(values["operating_output"]),
        logged_inputs=Range.around(units.inputs.mean, units.inputs.scale),
        logged_outputs=Range.around(units.outputs.mean, units.outputs.scale),
        curves={},
        logged_controller=None,
        disturbances=None,
        diagnosis=_diagnosis(values["diagnosis"], spreads=read_array(values["units"]["u_scale"])),
    )


def _units(values: Any) -> Units:
    return Units(
        read_float(values["step"]),
        Scaling(read_texts(values["input_names"]), read_array(values["u_mean"]), read_array(values["u_scale"])),
        Scaling(read_texts(values["output_names"]), read_array(values["y_mean"]), read_array(values["y_scale"])),
    )


def _diagnosis(values: Any, spreads: np.ndarray) -> Diagnosis:
    return Diagnosis(
        samples=expect(int, values["samples"]),
        unused=expect(int, values["unused"]),
        duration=read_float(values["duration"]),
        hold=expect(str, values["hold"]),
        noise=read_floats(values["noise"]),
        sensor_noise=read_floats(values["noise"]),
        exact=expect(bool, values["exact"]),
        coloured=expect(bool, values["coloured"]),
        feedthrough=expect(bool, values["feedthrough"]),
        bands=[read_floats(band) for band in expect(list, values["bands"])],
        signal_to_noise=read_floats(values["signal_to_noise"]),
        lack_of_fit=read_float(values["lack_of_fit"]),
        feedback=read_float(values["feedback"]),
        outlier=expect(str, values["outlier"]),
        order_known=expect(bool, values["order_known"]),
        needed_order=expect(int, values["needed_order"]),
        may_be_fed_back=True,
        amplitudes=spreads.tolist(),
    )


def _controller(values: Any) -> Controller:
    internal = InternalModel(read_array(values["Phi"]), read_array(values["Gamma"]))
    return Controller(read_system(values["model"]), read_array(values["L"]), read_array(values["K"]), internal)


def _form(values: Any) -> FilterForm:
    return FilterForm(
        poles=read_array(values["poles"]),
        F=read_array(values["F"]),
        start=read_array(values["start"]),
        inputs=expect(int, values["inputs"]),
        outputs=expect(int, values["outputs"]),
    )


def _report(values: Any, loop: Loop) -> Report:
    model, margins = loop.model, margins_of(loop)
    return Report(
        trusted=expect(bool, values["trusted"]),
        certified=expect(bool, values["certified"]),
        reasons=read_texts(values["reasons"]),
        notes=read_texts(values["notes"]),
        order=expect(int, values["order"]),
        delay=model.delay,
        fit={},
        filter_poles=read_poles(values["filter_poles"]),
        closed_loop_poles=read_poles(values["closed_loop_poles"]),
        margin=read_float(values["margin"]),
        disk_margin=margins.disk,
        gain_margin=margins.gain,
        phase_margin=margins.phase,
        delay_margin=margins.delay,
        solver=expect(str, values["solver"]),
        hold=expect(str, values["hold"]),
        samples=expect(int, values["samples"]),
        duration=read_float(values["duration"]),
        excitation={name: read_named_floats(band) for name, band in expect(dict, values["excitation"]).items()},
        noise=read_named_floats(values["noise"]),
        lack_of_fit=read_float(values["lack_of_fit"]),
        operating_point=read_named_floats(values["operating_point"]),
        **asdict(performance_of(loop, model.breaks)),
    )
