"""The reader of format version 3: every key of version 2, and more."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from kreisfilter.data.ranges import Range
from kreisfilter.design import Design
from kreisfilter.storage import version2
from kreisfilter.storage.values import expect, read_array, read_floats, read_system

read_parameters = version2.read_parameters


def read_design(content: Any) -> Design:
    """From the whole file."""
    design, estimate = version2.read_design(content), content["design"]["estimate"]
    diagnosis = replace(
        design.model.diagnosis,
        rows_averaged=expect(int, estimate["diagnosis"]["rows_averaged"]),
        sensor_noise=read_floats(estimate["diagnosis"]["sensor_noise"]),
    )
    model = replace(
        design.model,
        logged_inputs=Range(*read_array(estimate["logged_inputs"])),
        logged_outputs=Range(*read_array(estimate["logged_outputs"])),
        running_controller=estimate["running_controller"] and read_system(estimate["running_controller"]),
        diagnosis=diagnosis,
    )
    return replace(design, model=model)
