"""Read a user's plants from JSON: ``{name: {"A": rows, "B": rows, "C": rows}}``."""

from __future__ import annotations

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measures import cost
from benchmarks.model_based import lqg
from benchmarks.plants import Plant
from kreisfilter.limits import MAX_CHANNELS, MAX_ORDER

FORM = '{"name": {"A": [[...]], "B": [[...]], "C": [[...]]}}'


class PlantFileError(ValueError):
    """The file cannot be used. The message says where and why."""


def read_plants(path: Path) -> list[Plant]:
    """The file's plants, checked and normalised."""
    try:
        table = json.loads(path.read_bytes(), object_pairs_hook=_without_repeats, parse_int=float)
    except OSError as error:
        raise PlantFileError(f"Cannot read {path}: {error.strerror}.") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise PlantFileError(f"{path} is not JSON ({error}). Write it as {FORM}.") from None
    if not isinstance(table, dict) or not table or not all(isinstance(entry, dict) for entry in table.values()):
        raise PlantFileError(f"{path} must hold one or more named plants, as {FORM}.")
    plants = []
    for name, entry in table.items():
        try:
            plants.append(_plant(name, entry))
        except PlantFileError as error:
            raise PlantFileError(f"Plant {name!r} in {path}: {error}") from None
    return plants


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise PlantFileError(f"The name {name!r} is repeated. Give each plant, and each of its matrices, once.")
    return dict(pairs)


def _plant(name: str, entry: dict[str, Any]) -> Plant:
    A, B, C = (_matrix(entry, key) for key in "ABC")
    if not len(A) == A.shape[1] == len(B) == C.shape[1]:
        raise PlantFileError(f"A, B and C must be n×n, n×m and p×n; got {A.shape}, {B.shape} and {C.shape}.")
    if entry.get("D") and _matrix(entry, "D").any():
        raise PlantFileError("D must be zero or left out: the suite compares strictly proper plants.")
    if entry.get("dt"):
        raise PlantFileError("it has a dt. Give the continuous-time model.")
    plant = Plant(name, A, B, C)
    if plant.order > MAX_ORDER or plant.inputs + plant.outputs > MAX_CHANNELS:
        raise PlantFileError(f"it may have at most {MAX_ORDER} states, and {MAX_CHANNELS} inputs and outputs in all.")
    with np.errstate(all="ignore"):
        try:
            gains = plant.gains()
            if gains.any(axis=0).all() and gains.any(axis=1).all():
                plant = plant.normalised()
                if np.isfinite(cost(plant, lqg(plant))):
                    return plant
        except (ValueError, ArithmeticError):  # what the Riccati solvers raise when there is no solution
            pass
    raise PlantFileError(
        "it has no optimal controller to compare with. It must be stabilisable and detectable, every input must move "
        "an output, and every output must respond to an input."
    )


def _matrix(entry: dict[str, Any], key: str) -> np.ndarray:
    if key not in entry:
        raise PlantFileError(f"{key} is missing.")
    cells = np.array(entry[key], dtype=object)
    if cells.ndim != 2 or not cells.size or not all(isinstance(x, float) and np.isfinite(x) for x in cells.flat):
        raise PlantFileError(f"{key} must be a list of equally long rows of finite numbers, such as [[0, 1], [2, 3]].")
    return cells.astype(float)
