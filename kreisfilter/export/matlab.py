"""A controller's matrices for MATLAB and Simulink."""

from __future__ import annotations

import io

import numpy as np
from scipy.io import savemat

from kreisfilter.arguments import Duration, checked_period
from kreisfilter.design import Design
from kreisfilter.export.digital import digital_design
from kreisfilter.export.python_control import as_statespace


def matlab_bytes(design: Design, dt: Duration | None) -> bytes:
    """A version 5 .mat file, in which ``ss(A, B, C, D, Ts)`` takes the error r − y and gives u − u0."""
    if dt is None:
        K, report = as_statespace(design.minimal, design.model.units), design.report
    else:
        digital = digital_design(design, checked_period(dt))
        K, report = as_statespace(digital.system(), design.model.units, dt=digital.dt), digital.report
    variables = {
        **{name: getattr(K, name) for name in "ABCD"},
        "Ts": float(K.dt),
        "InputName": _cells(K.input_labels),
        "OutputName": _cells(K.output_labels),
        "u0": design.model.operating_input,
        "y0": design.model.operating_output,
        "trusted": report.trusted,
        "report": _cells(str(report).splitlines()),
    }
    stream = io.BytesIO()
    savemat(stream, variables, oned_as="column")
    return stream.getvalue()


def _cells(texts: list[str]) -> np.ndarray:
    return np.array(texts, dtype=object)
