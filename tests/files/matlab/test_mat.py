""".mat files. What holds for any file of arrays is tried on .npz too."""

import struct
import warnings
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from kreisfilter import read_experiment
from kreisfilter.errors import DataError
from kreisfilter.files import describe_signals

T = np.arange(6) * 0.5
U, Y = np.random.default_rng(0).standard_normal((2, 6, 2))
SAVERS = {
    "v4.mat": lambda path, arrays: savemat(path, arrays, format="4"),
    "v6.mat": savemat,
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "log.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
}


@pytest.fixture(params=SAVERS)
def save(request, tmp_path):
    def save(**arrays):
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


@pytest.fixture
def scope(tmp_path):
    """Simulink's structure with time."""
    signals = np.array(
        [(U[:, :1], 1, "Control", [1, 1]), (Y, 2, "Angles", [0, 1]), (U.T[:, None], 2, "", [0, 0])],
        [(name, object) for name in ("values", "dimensions", "label", "plotStyle")],
    )
    cells = np.array([U[:, 1], "text"], object)
    savemat(tmp_path / "scope.mat", {"scope": {"time": T[:, None], "signals": signals}, "cells": cells})
    return tmp_path / "scope.mat"


def test_matrices_give_their_channels_along_rows_or_columns(save):
    run = read_experiment(save(u=U, t=T, y=Y.T, gain=3.0), "u", "y")
    np.testing.assert_array_equal(np.column_stack([run.t, run.u, run.y]), np.column_stack([T, U, Y]))
    assert run.input_names + run.output_names == ("u[:,0]", "u[:,1]", "y[0,:]", "y[1,:]")


def test_rows_of_one_matrix_by_index_or_by_path(save):
    path = save(data=np.vstack([T, np.full(6, 24.0), Y.T]))
    for run in read_experiment(path, "1", [2, 3], 0), read_experiment(path, "data[1, :]", "data[2:,:]", "data[0,:]"):
        np.testing.assert_array_equal(run.y, Y)
        assert run.input_names + run.output_names == ("data[1,:]", "data[2,:]", "data[3,:]")


def test_a_slice_cuts_the_log(save):
    run = read_experiment(save(u=U, t=T, y=Y), "u[2:,0]", "y[2:,1]", "t[2:]")
    np.testing.assert_array_equal(np.column_stack([run.t, run.y]), np.column_stack([T, Y[:, 1]])[2:])


@pytest.mark.parametrize(
    ("u", "message"),
    [
        (np.eye(6), "where the samples run"),
        (T[:5], "5 samples"),
        (T * 1j, "complex"),
        (T * np.nan, "no number"),
        (1.0, "not a signal"),
    ],
)
def test_arrays_that_are_no_signal(save, u, message):
    with pytest.raises(DataError, match=message):
        read_experiment(save(u=u, t=T, y=Y), "u", "y")


def test_a_simulink_structure(scope):
    run = read_experiment(scope, ["control", "cells[0]"], "scope.signals[1].values[:,1]")
    np.testing.assert_array_equal(np.column_stack([run.t, run.u, run.y]), np.column_stack([T, U, Y[:, 1]]))
    assert run.input_names == ("Control", "cells[0]")
    np.testing.assert_array_equal(read_experiment(scope, "scope.signals[2].values", 2).u, U)


def test_the_listing_gives_names_and_indices_that_are_accepted(scope):
    rows = [line.split()[:2] for line in describe_signals(scope).split("\n\n")[0].splitlines()[2:]]
    assert len(rows) == 6
    for index, name in rows:
        np.testing.assert_array_equal(*(read_experiment(scope, key, 0, dt=1).u for key in (index, name)))


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("scope.signal", "has the fields 'time', 'signals'"),
        ("scope.signals", "has 3 elements"),
        ("scope.signals[3].values", r"from \[0\] to \[2\]"),
        ("scope.signals(2).values", "indices from 0"),
        ("scope.signals[1].values[1]", "for each axis"),
        ("scope.signals[1].values[:,2]", r"shape \(6, 2\)"),
        ("scope.signals[1].label", "is text"),
        ("scope.signals[1].values[:, 0]", "chosen twice"),
    ],
)
def test_a_wrong_path_says_what_is_there(scope, path, message):
    with pytest.raises(DataError, match=message):
        read_experiment(scope, path, 2)


def element(kind, body, order="<"):
    return struct.pack(f"{order}II", kind, len(body)) + body + bytes(-len(body) % 8)


def matrix(name, kind, shape, contents, order="<"):
    flags, axes = (struct.pack(f"{order}II", *pair) for pair in ((kind, 0), shape))
    return element(14, element(6, flags, order) + element(5, axes, order) + element(1, name, order) + contents, order)


def mat_file(body, mark=b"\0\1IM"):
    return b"MATLAB 5.0 MAT-file".ljust(124) + mark + body


def test_big_endian(tmp_path):
    arrays = [(b"t", (1, 6), T), (b"u", (6, 1), U[:, 0]), (b"y", (6, 1), Y[:, 0])]
    body = b"".join(matrix(n, 6, shape, element(9, x.astype(">f8").tobytes(), ">"), ">") for n, shape, x in arrays)
    (tmp_path / "log.mat").write_bytes(mat_file(body, b"\1\0MI"))
    run = read_experiment(tmp_path / "log.mat", "u", "y")
    np.testing.assert_array_equal(np.column_stack([run.t, run.y]), np.column_stack([T, Y[:, 0]]))


def test_text_saved_under_the_mat_ending(tmp_path):
    np.savetxt(tmp_path / "log.mat", U)
    np.testing.assert_array_equal(read_experiment(tmp_path / "log.mat", 0, 1, dt=1).y, U[:, 1:])


def nested(depth):
    return matrix(b"c", 1, (1, 1), nested(depth - 1)) if depth else element(14, b"")


BOMB = zlib.compress(struct.pack("<II", 14, 2**31) + bytes(1000))
OBJECT = element(6, struct.pack("<II", 17, 0)) + b"".join(element(1, s) for s in (b"out", b"MCOS", b"timeseries"))
BAD_MAT = {
    "version 7.3": (mat_file(bytes(500), b"\0\2IM"), "damaged"),
    "object": (mat_file(element(14, OBJECT + matrix(b"", 13, (1, 1), element(6, bytes(4))))), "Structure With Time"),
    "bomb": (mat_file(struct.pack("<II", 15, len(BOMB)) + BOMB), "unpacks to"),
    "many cells": (mat_file(matrix(b"c", 1, (2**15, 2**15), b"")), "limit"),
    "long text": (mat_file(matrix(b"s", 4, (2**15, 2**15), element(4, b""))), "damaged"),
    "many values": (mat_file(matrix(b"x", 6, (2**15, 2**15), element(9, bytes(16)))), "damaged"),
    "unknown type": (mat_file(matrix(b"x", 6, (2, 1), element(99, bytes(16)))), "damaged"),
    "no imaginary part": (mat_file(matrix(b"x", 0x806, (2, 1), element(9, bytes(16))) * 2), "damaged"),
    "same name twice": (mat_file(matrix(b"x", 6, (2, 1), element(9, bytes(16))) * 2), "Duplicate"),
    "cut short": (mat_file(matrix(b"x", 6, (2, 1), element(9, bytes(16))))[:-4], "cut short"),
    "deep": (mat_file(nested(100)), "nest deeper"),
    "version 4": (struct.pack("<5I", 0, 2**15, 2**15, 0, 2) + b"x\0" + bytes(16), "more values"),
}


@pytest.mark.parametrize("fault", BAD_MAT)
def test_mat_files_that_are_refused(tmp_path, fault):
    content, message = BAD_MAT[fault]
    (tmp_path / "log.mat").write_bytes(content)
    with pytest.raises(DataError, match=message):
        describe_signals(tmp_path / "log.mat")


@pytest.mark.filterwarnings("error")
def test_several_objects_need_no_warning_filter(tmp_path, monkeypatch):
    flags = element(6, struct.pack("<II", 17, 0))
    inner = matrix(b"", 6, (1, 1), element(9, bytes(8)))
    objects = [
        element(14, flags + element(1, name) + element(1, b"MCOS") + element(1, b"table") + inner)
        for name in (b"a", b"b")
    ]
    signals = [matrix(name, 6, (2, 1), element(9, np.array([1.0, 2.0]).tobytes())) for name in (b"u", b"y")]
    (tmp_path / "log.mat").write_bytes(mat_file(b"".join(objects + signals)))
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        assert read_experiment(tmp_path / "log.mat", "u", "y", dt=1).y.ravel().tolist() == [1, 2]
