"""A controller's matrices for MATLAB and Simulink."""

from __future__ import annotations

import io

import numpy as np
from scipy.io import savemat

from kreisfilter.stabilizer import DataDrivenStabilizer


def matlab_bytes(design: DataDrivenStabilizer, dt: float | None) -> bytes:
    """A version 5 .mat file, in which ``ss(A, B, C, D, Ts)`` takes the error r − y and gives u − u0."""
    K, report = design.to_statespace(dt=dt), design.report_
    variables = {
        **{name: getattr(K, name) for name in "ABCD"},
        "Ts": float(K.dt),
        "InputName": _cells(K.input_labels),
        "OutputName": _cells(K.output_labels),
        "u0": np.array([report.operating_point[name] for name in report.excitation]),
        "y0": np.array([report.operating_point[name] for name in report.noise]),
        "trusted": report.trusted,
        "report": _cells(str(report).splitlines()),
    }
    stream = io.BytesIO()
    savemat(stream, variables, oned_as="column")
    return stream.getvalue()


def _cells(texts: list[str]) -> np.ndarray:
    return np.array(texts, dtype=object)
