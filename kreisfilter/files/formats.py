"""Which reader a file needs. Its first bytes decide, since loggers give text files any ending."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from kreisfilter.errors import DataError, ParameterError
from kreisfilter.files.arrays.brackets import is_bracketed, read_bracketed
from kreisfilter.files.arrays.json_arrays import is_json, read_json
from kreisfilter.files.arrays.npz import read_npz
from kreisfilter.files.arrays.parquet import read_parquet
from kreisfilter.files.arrays.tdms import read_tdms
from kreisfilter.files.matlab.header_check import FILE_HEADER
from kreisfilter.files.matlab.mat import read_mat
from kreisfilter.files.options import ReadingOptions
from kreisfilter.files.quoting import ARRAYS, cleaned
from kreisfilter.files.safeguards import check_bytes, check_zip, refusing_damage
from kreisfilter.files.signals import Log, MissingSignal
from kreisfilter.files.spreadsheets.xlsx import read_xlsx
from kreisfilter.files.tables.header import UnclearHeader
from kreisfilter.files.tables.tags import tags
from kreisfilter.files.text.blocks import names_a_variable, read_blocks
from kreisfilter.files.text.delimited import read_delimited
from kreisfilter.files.text.encoding import check_not_garbled
from kreisfilter.files.text.lines import Text
from kreisfilter.files.text.serial import is_serial, read_serial
from kreisfilter.limits import MAX_FILE_BYTES

_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")  # the second is an empty archive's
_MAT_HEADER_ENDS = (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")  # versions 5 to 7 and 7.3, in either byte order
_JOIN = "and give those files together"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as .xlsx or CSV, without a password",
    b"\x89HDF": "an HDF5 file. Save the signals as .npz, as CSV, or as a .mat file",
    b"\x93NUMPY": "a single .npy array. Save it with numpy.savez",
    b"\xfd7zXZ": "an xz archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "a zstd archive. Unpack it first",
    b"ULog\x01": f"a PX4 flight log (ULog). Export its topics as CSV with pyulog's ulog2csv, {_JOIN}",
    b"\xa3\x95\x80": f"an ArduPilot log. Export each message as CSV with pymavlink's mavlogdump.py, {_JOIN}",
    b"FMT, 128,": f"an ArduPilot log. Export each message as CSV with pymavlink's mavlogdump.py, {_JOIN}",
    b"#ROSBAG": f"a ROS bag. Export each topic as CSV with rostopic echo -p, {_JOIN}",
    b"\x89MCAP": "a ROS bag (MCAP). Export its topics as CSV with PlotJuggler",
    b"SQLite format 3": f"an SQLite database. If it is a ROS bag, export it as CSV with PlotJuggler. {ARRAYS[:-1]}",
    b"MDF     ": "an MDF file. Export its channels as CSV or Parquet with asammdf",
    b"UnFinMF ": "an MDF file that was not closed. Export its channels as CSV or Parquet with asammdf",
    b"WPILOG": "a WPILib data log. Export it as CSV with AdvantageScope",
    b"\x80\x04\x95": "a pickle, and loading one can run code. Save the signals with numpy.savez",
    b"\x80\x05\x95": "a pickle, and loading one can run code. Save the signals with numpy.savez",
    b"TDSh": "the index of a TDMS file. Give the .tdms file itself",
    b"# Created by Octave": "Octave's text format. Save it again with save('-v7', 'log.mat')",
}


@contextmanager
def naming_file(*paths: str | os.PathLike[str]) -> Iterator[list[Path]]:
    """Put the files' names before every refusal of their contents."""
    for path in paths:
        if not isinstance(path, str | os.PathLike) or "\0" in str(path):
            raise ParameterError(f"path must be the name of a file; got {path!r}.")
    files = [Path(os.path.expanduser(path)) for path in paths]
    try:
        yield files
    except DataError as error:
        kind = MissingSignal if isinstance(error, MissingSignal) else DataError
        raise kind(f"{listed(files)}: {error}") from error.__cause__
    except OSError as error:
        raise DataError(f"{listed(files)} cannot be read: {error.strerror}. Check the path.") from error


def listed(files: Sequence[Path]) -> str:
    return cleaned(", ".join(map(str, files)))


def open_log(path: Path, options: ReadingOptions, wanted: Sequence[str] = ()) -> Log:
    """The signals in a file of any format that is read. Options that the format has no use for are ignored."""
    size = path.stat().st_size
    if not path.is_file():
        raise DataError("This is a folder or a device, not a file. Give the path of the log itself.")
    if not size:
        raise DataError("The file is empty. Export the log again.")
    check_bytes(size, "The file has", MAX_FILE_BYTES)
    with path.open("rb") as stream:
        start = stream.read(FILE_HEADER)
    try:
        log = _read(path, start, options, wanted)
    except UnclearHeader as error:
        raise error.with_remedies(lambda line: _read(path, start, replace(options, header=line), wanted)) from None
    try:
        log.signals += tags(log.signals)
    except DataError as error:  # the table's own columns can still be read
        log.notes.append(str(error))
    return log


def _read(path: Path, start: bytes, options: ReadingOptions, wanted: Sequence[str]) -> Log:
    for magic, advice in _NOT_READ.items():
        if start.startswith(magic):
            raise DataError(f"This is {advice}.")
    if start.startswith(_ZIP_STARTS):
        return _read_archive(path, options)
    if start.startswith(b"PAR1\x15"):
        return read_parquet(path, options)
    if start.startswith(b"TDSm"):
        return read_tdms(path, options)
    if _is_mat(path, start):
        return read_mat(path, options)
    return _read_text(Text(path, options, wanted), options)


def _read_text(text: Text, options: ReadingOptions) -> Log:
    try:
        log = _text_reader(text)(text, options)
    except DataError:
        if not text.is_binary():
            raise
        if text.is_packed:
            raise DataError("This gzip archive holds a binary file. Unpack it first.") from None
        raise DataError(
            f"This is a binary file of an unknown format. Export the log as CSV, .mat, .npz, JSON, Parquet or TDMS. "
            f"{ARRAYS}"
        ) from None
    if text.is_cut:
        log.changes.append("Left out the last line, which has no end and seems to be cut inside a number.")
    if text.encoding is None:
        check_not_garbled(log.signals, text.start)
    return log


def _text_reader(text: Text) -> Callable[[Text, ReadingOptions], Log]:
    if is_bracketed(text):
        return read_bracketed
    if is_json(text):
        return read_json
    return read_serial if is_serial(text) else _table_or_blocks


def _table_or_blocks(text: Text, options: ReadingOptions) -> Log:
    if names_a_variable(text) and (log := read_blocks(text, options)):
        return log
    try:
        return read_delimited(text, options)
    except DataError:
        if log := read_blocks(text, options):
            return log
        raise


def _read_archive(path: Path, options: ReadingOptions) -> Log:
    with refusing_damage("zip"):
        archive = zipfile.ZipFile(path)
    with archive:
        check_zip(archive)
        if "xl/workbook.xml" in archive.namelist():
            return read_xlsx(path, archive, options)
        if any(name.endswith(".npy") for name in archive.namelist()):
            return read_npz(archive, options)
    raise DataError(f"This archive is neither .xlsx nor .npz. Unpack it, or save the log as .xlsx or CSV. {ARRAYS}")


def _is_mat(path: Path, start: bytes) -> bool:
    if start.endswith(_MAT_HEADER_ENDS):
        return True
    # Version 4 has no signature, and MATLAB's save -ascii writes text under the same ending. Text has no zero byte.
    return path.suffix.lower() == ".mat" and (0 in start[:4] or start.startswith(b"MATLAB"))
