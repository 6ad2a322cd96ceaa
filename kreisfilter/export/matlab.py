"""A controller's matrices for MATLAB and Simulink."""

from __future__ import annotations

import io
import struct
import sys

from scipy.io import savemat

from kreisfilter.arguments import Duration, checked_period
from kreisfilter.design import Design
from kreisfilter.export.digital import digital_design
from kreisfilter.export.python_control import as_statespace

# The numbers of the MAT-file format, for types of data and for classes of arrays
INT8, INT32, UINT32, MATRIX, UTF16 = 1, 5, 6, 14, 17
CELLS, CHARACTERS = 1, 4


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
        "u0": design.model.operating_input,
        "y0": design.model.operating_output,
        "trusted": report.trusted,
    }
    texts = {"InputName": K.input_labels, "OutputName": K.output_labels, "report": str(report).splitlines()}
    stream = io.BytesIO()
    savemat(stream, variables, oned_as="column")
    return stream.getvalue() + b"".join(_cell_array(name, lines) for name, lines in texts.items())


def _cell_array(name: str, texts: list[str]) -> bytes:
    """A column of texts in UTF-16, as MATLAB writes them.

    SciPy writes UTF-8 with a length in characters, which Octave takes for bytes, so it drops the end of the text.
    """
    encoded = [text.encode(f"utf-16-{sys.byteorder[0]}e") for text in texts]
    cells = [_matrix("", CHARACTERS, (1, len(text) // 2), _element(UTF16, text)) for text in encoded]
    return _matrix(name, CELLS, (len(texts), 1), b"".join(cells))


def _matrix(name: str, kind: int, shape: tuple[int, int], content: bytes) -> bytes:
    flags, sizes = _element(UINT32, struct.pack("=II", kind, 0)), _element(INT32, struct.pack("=ii", *shape))
    return _element(MATRIX, flags + sizes + _element(INT8, name.encode()) + content)


def _element(data_type: int, data: bytes) -> bytes:
    return struct.pack("=II", data_type, len(data)) + data + bytes(-len(data) % 8)
