"""Checks of the arguments that several entry points share."""

from __future__ import annotations

import datetime
from numbers import Real
from typing import Any

import numpy as np

from kreisfilter.errors import ParameterError
from kreisfilter.limits import MAX_FILTER_STATES, MAX_ORDER

FORMS = ("minimal", "filter")
Duration = float | datetime.timedelta | np.timedelta64  # a number counts seconds


def is_integer(value: Any) -> bool:
    """Whether the value is a whole number, and not True, False or a duration."""
    return is_real(value) and isinstance(value, int | np.integer)


def is_real(value: Any) -> bool:
    """Whether the value is a real number. Python counts True and False among those, and numpy its durations."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def positive_seconds(value: Any) -> float | None:
    """A number of seconds or a duration as a float, or None unless it is one of those, positive and finite."""
    if hasattr(value, "to_timedelta64"):  # pandas keeps nanoseconds
        value = value.to_timedelta64()
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] not in ("Y", "M", "generic"):
        value = value / np.timedelta64(1, "s")
    return float(value) if is_real(value) and 0 < value < np.inf else None


def checked_period(dt: Any) -> float:
    """Of a digital controller, in seconds."""
    period = positive_seconds(dt)
    if period is None:
        raise ParameterError(f"dt must be a positive period, in seconds or as a duration; got {dt!r}.")
    return period


def checked_order(order: Any, automatic: str | None) -> int | None:
    """The order as an int, or None for the value `automatic`, which stands for a choice from the data."""
    if order is automatic or (isinstance(order, str) and order == automatic):
        return None
    if not is_integer(order) or order < 1:
        raise ParameterError(f"order must be a positive integer or {automatic!r}; got {order!r}.")
    if order > MAX_ORDER:
        raise ParameterError(
            f"order={order} exceeds the limit of {MAX_ORDER}. Model only the modes that the loop needs."
        )
    return int(order)


def checked_generator(random_state: Any) -> np.random.Generator:
    """A generator from a seed, a generator or None."""
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ParameterError(
            f"random_state must be an integer from 0, a Generator or None; got {random_state!r}."
        ) from None


def check_sign(sign: Any) -> None:
    """Refuse anything but the two signs of feedback."""
    if isinstance(sign, bool) or sign not in (-1, 1):
        raise ParameterError(f"sign must be -1, for control.feedback, or 1, for u = K y; got {sign!r}.")


def check_form(form: Any, filter_states: int) -> None:
    """Refuse an unknown form of a system, or a vec(M) form too large to hold."""
    if form not in FORMS:
        raise ParameterError(f"form must be one of {FORMS}; got {form!r}.")
    if form == "filter" and filter_states > MAX_FILTER_STATES:
        raise ParameterError(
            f'form="filter" would have {filter_states} states, past the limit of {MAX_FILTER_STATES}. '
            'form="minimal" has the same transfer function.'
        )
