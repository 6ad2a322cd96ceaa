"""A controller's matrices for MATLAB and Simulink."""

from __future__ import annotations

import io

import numpy as np
from scipy.io import savemat

from kreisfilter.analysis.given_controller import loop_with
from kreisfilter.arguments import Duration
from kreisfilter.design import Design
from kreisfilter.export.digital import digital_report
from kreisfilter.export.python_control import controller_statespace


def matlab_bytes(design: Design, dt: Duration | None) -> bytes:
    """A version 5 .mat file, in which ``ss(A, B, C, D, Ts)`` takes the error r − y and gives u − u0."""
    K, report = controller_statespace(design, dt=dt), design.report
    if dt is not None:
        report = digital_report(design, loop_with(design.model, K, sign=-1))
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
