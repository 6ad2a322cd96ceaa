"""The reader of format version 3: the keys of version 2 with a set of plants for its samples, and more."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from kreisfilter.analysis.reporting.logged_loop import logged_loop
from kreisfilter.data.input_curve import InputCurve
from kreisfilter.data.ranges import Range
from kreisfilter.data.units import Scaling, Units
from kreisfilter.design import Design
from kreisfilter.model.disturbances import Disturbances
from kreisfilter.model.plant_model import LoggedController
from kreisfilter.model.plant_set import Doubt, PlantSet, Uncertainty, Variant
from kreisfilter.storage import version2
from kreisfilter.storage.values import expect, read_array, read_float, read_floats, read_system, read_texts


def read_parameters(values: Any) -> dict[str, Any]:
    """The estimator's, from the key "parameters"."""
    return version2.read_parameters(values) | {"derivative_filter": values["derivative_filter"]}


def read_design(content: Any) -> Design:
    """From the whole file."""
    design = version2.read_design(content, _uncertainty)
    estimate, saved = content["design"]["estimate"], content["design"]["report"]
    diagnosis = replace(
        design.model.diagnosis,
        rows_averaged=expect(int, estimate["diagnosis"]["rows_averaged"]),
        may_be_fed_back=expect(bool, estimate["diagnosis"]["closed_loop"]),
        failure=expect(str, estimate["diagnosis"]["failure"]),
        sensor_noise=read_floats(estimate["diagnosis"]["sensor_noise"]),
    )
    model = replace(
        design.model,
        logged_inputs=Range(*read_array(estimate["logged_inputs"])),
        logged_outputs=Range(*read_array(estimate["logged_outputs"])),
        curves={
            expect(int, each["input"]): InputCurve(*read_array(each["points"]))
            for each in expect(list, estimate["curves"])
        },
        logged_controller=estimate["logged_controller"] and _logged_controller(estimate["logged_controller"]),
        disturbances=estimate["disturbances"] and _disturbances(estimate["disturbances"], design.model.units),
        diagnosis=diagnosis,
    )
    report = replace(
        design.report,
        logged_controller=logged_loop(model, design.breaks),
        failure_distance=saved["failure_distance"] and read_float(saved["failure_distance"]),
        nearest_failure=expect(str, saved["nearest_failure"]),
    )
    return replace(design, model=model, report=report)


def _uncertainty(estimate: Any) -> Uncertainty:
    values = estimate["plants"]
    plants = PlantSet(
        centre=read_system(values["centre"]),
        changes=read_system(values["changes"]),
        spare=read_array(values["spare"]),
        spare_poles=read_array(values["spare_poles"]),
        doubts=tuple(map(Doubt, read_texts(values["doubts"]))),
        lateness=values["lateness"] and read_array(values["lateness"]),
        variants=tuple(
            Variant(Doubt(each["doubt"]), read_system(each["plant"])) for each in expect(list, values["variants"])
        ),
        stable=expect(bool, values["stable"]),
    )
    return Uncertainty(plants, read_system(estimate["draws"]))


def _logged_controller(values: Any) -> LoggedController:
    return LoggedController(
        read_system(values["system"]), read_float(values["unexplained"]), expect(bool, values["reliable"])
    )


def _disturbances(values: Any, units: Units) -> Disturbances:
    inputs = Scaling(
        units.inputs.names + read_texts(values["names"]),
        np.append(units.inputs.mean, read_array(values["mean"])),
        np.append(units.inputs.scale, read_array(values["scale"])),
    )
    return Disturbances(
        units=replace(units, inputs=inputs),
        delay_free=read_system(values["plant"]),
        delays=read_array(values["delays"]),
        operating_point=read_array(values["operating_point"]),
        logged=Range(*read_array(values["logged"])),
        noise=read_array(values["noise"]),
        visible=np.array([expect(bool, each) for each in expect(list, values["visible"])]),
    )
