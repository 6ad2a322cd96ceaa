"""A saved design's file: its version, its checksum, and the choice of a reader."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from kreisfilter.analysis.reporting.plant_figures import plant_figures
from kreisfilter.arguments import Duration, is_integer
from kreisfilter.design import Design
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.export.atomic import check_path, write_atomically
from kreisfilter.export.matlab import matlab_bytes
from kreisfilter.export.python_control import controller_statespace
from kreisfilter.limits import MAX_FILE_BYTES
from kreisfilter.storage import version1, version2, version3, writer

FORMAT = "kreisfilter-design"
READERS = {1: version1, 2: version2, 3: version3}
VERSION = max(READERS)


def write_design(path: str | os.PathLike[str], design: Design, params: dict[str, Any], dt: Duration | None) -> None:
    """See `DataDrivenStabilizer.save`."""
    check_path(path)
    if Path(path).suffix.lower() == ".mat":
        write_atomically(path, matlab_bytes(design, dt))
        return
    if dt is not None:
        raise ParameterError("dt is for .mat files. A JSON design serves every period: load it and call deploy.")
    K = controller_statespace(design)
    matrices = {name: getattr(K, name).tolist() for name in "ABCD"}
    content = {
        "controller": {**matrices, "inputs": K.input_labels, "outputs": K.output_labels},
        "parameters": writer.write_parameters(params),
        "design": writer.write_design(design),
    }
    document = {"format": FORMAT, "version": VERSION, "sha256": _digest(content), **content}
    write_atomically(path, json.dumps(document, allow_nan=False).encode())


def read_design(path: str | os.PathLike[str]) -> tuple[Design, dict[str, Any]]:
    """The design and the estimator's parameters, from a file of any version. Nothing in the file is run."""
    check_path(path)
    name, document = repr(os.fspath(path)), _read(Path(path))
    version = document.get("version")
    if is_integer(version) and document["version"] > VERSION:
        raise DataError(
            f"{name} has format version {version}, from a newer kreisfilter. "
            f"This one reads up to version {VERSION}. Upgrade it."
        )
    try:
        content = {key: document[key] for key in ("controller", "parameters", "design")}
        if version not in READERS or _digest(content) != document["sha256"]:
            raise ValueError("its version or checksum is wrong")
        reader = READERS[version]
        design = reader.read_design(content)
        report = replace(design.report, plant=plant_figures(design.model))
        return replace(design, report=report), reader.read_parameters(content["parameters"])
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise DataError(f"{name} is damaged or was edited: {cause}. Restore a copy, or fit and save again.") from None


def _read(path: Path) -> dict[str, Any]:
    name = repr(str(path))
    try:
        if not path.is_file():
            raise DataError(f"There is no file {name}. Check the path.")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise DataError(f"{name} is larger than the limit of {MAX_FILE_BYTES} bytes, and is not a saved design.")
        raw = path.read_bytes()
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}. Check its permissions.") from None
    if raw.startswith(b"MATLAB"):
        raise DataError(f"{name} is a .mat file, which holds only matrices. Save the design as .json to load it again.")
    try:
        document = json.loads(raw)
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{name} is damaged, or is not JSON ({error}). Restore a copy, or fit and save again."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise DataError(f"{name} is not a saved design. Pass a file that DataDrivenStabilizer.save wrote.")
    return document


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
