"""The limits of the inputs, as users give them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kreisfilter.arguments import is_real
from kreisfilter.data.by_name import named_values
from kreisfilter.errors import ParameterError


class Range(NamedTuple):
    """One entry for each input, infinite where there is no limit."""

    low: np.ndarray
    high: np.ndarray

    def holds(self, values: np.ndarray) -> bool:
        return bool(((self.low <= values) & (values <= self.high)).all())


def checked_limits(limits: Any, names: Sequence[str], operating_input: np.ndarray) -> Range:
    """Two inputs may also come as (lows, highs), if only that reading has the operating point inside."""
    table = _numbers(_for_each(limits, names, "limits", (None, None)))
    readings = []
    if table is not None and table.shape in ((2,), (len(names), 2)):
        readings.append(np.broadcast_to(table, (len(names), 2)).T)
    if table is not None and table.shape == (2, len(names)) and not named_values(limits, "limits"):
        readings.append(table)
    ranges = [Range(_or(low, -np.inf), _or(high, np.inf)) for low, high in readings]
    valid = [each for each in ranges if (each.low < each.high).all()]
    if not valid:
        raise ParameterError(
            f"limits must be (low, high) with low below high, or one such pair for each of {list(names)}, in a list or "
            f"by name, with None for no limit; got {limits!r}."
        )
    return max(valid, key=lambda each: each.holds(operating_input))


def checked_rates(rates: Any, names: Sequence[str]) -> np.ndarray:
    table = _numbers(_for_each(rates, names, "rate_limits", None))
    if table is None or table.shape not in ((), (len(names),)) or (table <= 0).any():
        raise ParameterError(
            f"rate_limits must be the most that an input may change in a second, either way: one positive number, or "
            f"one for each of {list(names)}, in a list or by name; got {rates!r}."
        )
    return _or(np.broadcast_to(table, len(names)), np.inf)


def _for_each(value: Any, names: Sequence[str], label: str, missing: Any) -> Any:
    named = named_values(value, label)
    if named is None:
        return missing if value is None else value
    for name in named:
        if name not in names:
            raise ParameterError(f"{label} has the unknown name {name!r}. The inputs are {list(names)}.")
    return [named.get(name, missing) for name in names]


def _numbers(value: Any) -> np.ndarray | None:
    """With NaN for None. None if it holds anything else that is no number."""
    try:
        table = np.array(value, object)
    except ValueError:
        return None
    if not all(each is None or (is_real(each) and not np.isnan(each)) for each in table.flat):
        return None
    return table.astype(float)


def _or(values: np.ndarray, default: float) -> np.ndarray:
    return np.where(np.isnan(values), default, values)
