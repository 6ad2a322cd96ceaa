"""What is particular to NumPy's .npz archives."""

import io
import os
import zipfile

import numpy as np
import pytest

from kreisfilter import read_experiment
from kreisfilter.errors import DataError
from kreisfilter.files import describe_signals

T = np.arange(6) * 0.5
U, Y = np.random.default_rng(0).standard_normal((2, 6, 2))


def test_records_and_dates_in_npz(tmp_path):
    stamps = np.datetime64("2024-03-04") + np.arange(6) * np.timedelta64(500, "ms")
    np.savez(tmp_path / "log.npz", log=np.rec.fromarrays([stamps, T > 1, Y[:, 0]], names="when,relay,level"))
    run = read_experiment(tmp_path / "log.npz", "log.relay", "log.level")
    np.testing.assert_array_equal(np.column_stack([run.t, run.u, run.y]), np.column_stack([T, T > 1, Y[:, 0]]))


def test_a_pickled_array_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    np.savez(tmp_path / "log.npz", u=U, y=Y, notes=np.array([Trap()]))
    np.testing.assert_array_equal(read_experiment(tmp_path / "log.npz", "u", "y", dt=1).u, U)
    with pytest.raises(DataError, match="can run code"):
        read_experiment(tmp_path / "log.npz", "notes", "y", dt=1)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("method", "stated", "message"),
    [
        (zipfile.ZIP_DEFLATED, None, "more values than it holds"),
        (zipfile.ZIP_DEFLATED, 2**31, "unpacks to"),
        (zipfile.ZIP_BZIP2, None, "cannot be bounded"),
    ],
)
def test_npz_files_that_would_take_the_memory(tmp_path, method, stated, message):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (2**28,)})
    with zipfile.ZipFile(tmp_path / "log.npz", "w", method) as archive:
        archive.writestr("u.npy", header.getvalue())
        archive.infolist()[0].file_size = stated or header.tell()
    with pytest.raises(DataError, match=message):
        describe_signals(tmp_path / "log.npz")
