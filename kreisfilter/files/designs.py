"""Save a design as JSON and load it again. docs/files.md describes the format.

The keys are the field names of `Design` and of what it holds. Changing those changes the format: raise `VERSION`
and convert older files in `load`. The fixture in tests/files guards this.
"""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from kreisfilter.decomposer import StabilizableDecomposer
from kreisfilter.design import Design
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.files.atomic import write_atomically
from kreisfilter.files.matlab import matlab_bytes
from kreisfilter.files.plain import decode, encode
from kreisfilter.filter import KreisselmeierFilter
from kreisfilter.fitted import Fitted
from kreisfilter.limits import MAX_FILE_BYTES
from kreisfilter.stabilizer import DataDrivenStabilizer

FORMAT = "kreisfilter-design"
VERSION = 1


def save(design: DataDrivenStabilizer, path: str | os.PathLike[str], dt: float | None) -> None:
    """See `DataDrivenStabilizer.save`."""
    if not isinstance(path, str | os.PathLike):
        raise ParameterError(f"path must be the name of a file; got {path!r}.")
    if Path(path).suffix.lower() == ".mat":
        write_atomically(path, matlab_bytes(design, dt))
        return
    if dt is not None:
        raise ParameterError("dt is for .mat files. A JSON design serves every period: load it and call to_statespace.")
    fitted, K = design._fit, design.to_statespace()
    content = {
        "controller": {name: getattr(K, name).tolist() for name in "ABCD"}
        | {"inputs": K.input_labels, "outputs": K.output_labels},
        "parameters": {name: _parameter(name, value) for name, value in fitted.params.items()},
        "design": encode(fitted.design),
    }
    document = {"format": FORMAT, "version": VERSION, "sha256": _digest(content), **content}
    write_atomically(path, json.dumps(document, allow_nan=False).encode())


def load(path: str | os.PathLike[str]) -> DataDrivenStabilizer:
    """The design that `DataDrivenStabilizer.save` wrote as JSON. Nothing in the file is run.

    It exports, reports and takes new specifications as before. The log is not in the file, so `score`,
    `decomposer_`, `realization_` and a new `noise_bound` need another `fit`.

    Examples
    --------
    >>> from kreisfilter import plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> DataDrivenStabilizer().fit(run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4))).save("reactor.json")
    >>> load("reactor.json").to_statespace(dt=0.01).nstates
    4
    """
    name, document = repr(os.fspath(path)), _read(Path(path))
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise DataError(
            f"{name} has format version {version}, from a newer kreisfilter. "
            f"This one reads up to version {VERSION}. Upgrade it."
        )
    try:
        content = {key: document[key] for key in ("controller", "parameters", "design")}
        if version != VERSION or _digest(content) != document["sha256"]:
            raise ValueError("its version or checksum is wrong")
        design = decode(Design, content["design"])
        params = dict(content["parameters"])
        if params["filter"]:
            poles = params["filter"]["poles"]
            poles = poles if poles == "auto" else [complex(*pole) if pole[1] else pole[0] for pole in poles]
            params["filter"] = KreisselmeierFilter(params["filter"]["order"], poles)
        params["decomposer"] = params["decomposer"] and StabilizableDecomposer(**params["decomposer"])
        stabilizer = DataDrivenStabilizer(**params)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise DataError(f"{name} is damaged or was edited: {cause}. Restore a copy, or fit and save again.") from None
    stabilizer._state = Fitted(design, params, None)
    return stabilizer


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


def _parameter(name: str, value: Any) -> Any:
    if isinstance(value, KreisselmeierFilter):
        poles = value._given_poles()
        return {"order": encode(value.order), "poles": "auto" if poles is None else encode(poles.tolist())}
    if isinstance(value, StabilizableDecomposer):
        return encode(value.get_params())
    if name == "random_state" and not isinstance(value, int | np.integer):
        return None  # a generator's state is not worth keeping: its draws are in the file
    if np.iterable(value) and not isinstance(value, str):
        return [_parameter(name, item) for item in (np.asarray(value).tolist() if hasattr(value, "shape") else value)]
    return encode(value.tolist() if isinstance(value, np.ndarray) else value)
