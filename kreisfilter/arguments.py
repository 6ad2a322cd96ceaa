"""Checks of the arguments that several entry points share."""

from __future__ import annotations

from typing import Any

import numpy as np

from kreisfilter.errors import ParameterError
from kreisfilter.limits import MAX_FILTER_STATES, MAX_ORDER

FORMS = ("minimal", "filter")


def is_integer(value: Any) -> bool:
    """Whether the value is a whole number, and not True or False."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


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
