"""The arguments of `deploy`, checked and given one entry for each signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kreisfilter.arguments import is_real
from kreisfilter.data.arguments.by_name import named_values, number_for_each
from kreisfilter.data.ranges import Range
from kreisfilter.data.units import Units
from kreisfilter.errors import ParameterError


@dataclass(frozen=True)
class Settings:
    """In the user's absolute units, and infinite where there is no limit. Rates are per second."""

    limits: Range
    rate_limits: np.ndarray
    output_limits: Range
    has_output_limits: np.ndarray  # whether the user named the output, even with (None, None)
    set_point_rates: np.ndarray  # for each output
    reading_limits: Range  # of the outputs, and then of the measured disturbances
    safe_input: np.ndarray | None


def checked_settings(
    units: Units,
    regulated: Sequence[str],
    disturbances: tuple[str, ...],
    limits: Any,
    rate_limits: Any = None,
    output_limits: Any = None,
    set_point_rates: Any = None,
    reading_limits: Any = None,
    safe_input: Any = None,
) -> Settings:
    """`regulated` names the outputs that have set points."""
    inputs, outputs = units.inputs.names, units.outputs.names
    input_range = _input_limits(limits, inputs)
    limited = named_values(output_limits, "output_limits")
    one_pair = limited is None and (table := _numbers(output_limits)) is not None and table.shape == (2,)
    if one_pair and len(outputs) > 1:
        raise ParameterError(
            f"output_limits must say which of {list(outputs)} it is for, as in {{{outputs[-1]!r}: (low, high)}}; got "
            f"{output_limits!r}."
        )
    rates = dict(zip(regulated, _rates(set_point_rates, regulated, "set_point_rates"), strict=True))
    return Settings(
        limits=input_range,
        rate_limits=_rates(rate_limits, inputs, "rate_limits"),
        output_limits=_pairs(output_limits, outputs, "output_limits"),
        has_output_limits=np.array([output_limits is not None if limited is None else n in limited for n in outputs]),
        set_point_rates=np.array([rates.get(name, np.inf) for name in outputs]),
        reading_limits=_reading_limits(reading_limits, outputs, disturbances),
        safe_input=None if safe_input is None else _safe_input(safe_input, inputs, input_range),
    )


def _input_limits(limits: Any, names: Sequence[str]) -> Range:
    """These may also come as (lows, highs), but only where that cannot be read as one pair for each input."""
    try:
        return _pairs(limits, names, "limits")
    except ParameterError:
        table = None if named_values(limits, "limits") else _numbers(limits)
        if table is not None and table.shape == (2, len(names)) and (transposed := _range(*table)):
            return transposed
        raise


def _reading_limits(limits: Any, outputs: tuple[str, ...], disturbances: tuple[str, ...]) -> Range:
    """A disturbance has limits only by its name, or by its place in a list of pairs after those of the outputs."""
    label, names = "reading_limits", outputs + disturbances
    if named_values(limits, label) is not None or getattr(_numbers(limits), "shape", None) == (len(names), 2):
        return _pairs(limits, names, label)
    low, high = _pairs(limits, outputs, label)
    none = np.full(len(disturbances), np.inf)
    return Range(np.append(low, -none), np.append(high, none))


def _pairs(value: Any, names: Sequence[str], label: str) -> Range:
    table = _numbers(_for_each(value, names, label, (None, None)))
    fits = table is not None and table.shape in ((2,), (len(names), 2))
    if table is not None and fits and (pairs := _range(*np.broadcast_to(table, (len(names), 2)).T)):
        return pairs
    raise ParameterError(
        f"{label} must be (low, high) with low below high, or one such pair for each of {list(names)}, in a list or "
        f"by name, with None for no limit; got {value!r}."
    )


def _range(lows: np.ndarray, highs: np.ndarray) -> Range | None:
    """None unless each low is below its high."""
    bounds = Range(_or(lows, -np.inf), _or(highs, np.inf))
    return bounds if (bounds.low < bounds.high).all() else None


def _rates(rates: Any, names: Sequence[str], label: str) -> np.ndarray:
    table = _numbers(_for_each(rates, names, label, None))
    if table is None or table.shape not in ((), (len(names),)) or (table <= 0).any():
        raise ParameterError(
            f"{label} must be the largest change in a second, either way: one positive number, or one for each of "
            f"{list(names)}, in a list or by name; got {rates!r}."
        )
    return _or(np.broadcast_to(table, len(names)), np.inf)


def _safe_input(value: Any, names: Sequence[str], limits: Range) -> np.ndarray:
    safe = number_for_each(value, names, "safe_input")
    for name, level, low, high in zip(names, safe, *limits, strict=True):
        if not low <= level <= high:
            raise ParameterError(
                f"safe_input is {level:g} for {name!r}, outside its limits of {low:g} to {high:g}. Choose a value "
                "within them, or widen them."
            )
    return safe


def _for_each(value: Any, names: Sequence[str], label: str, missing: Any) -> Any:
    named = named_values(value, label)
    if named is None:
        return missing if value is None else value
    for name in named:
        if name not in names:
            raise ParameterError(f"{label} has the unknown name {name!r}. It takes {list(names)}.")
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
