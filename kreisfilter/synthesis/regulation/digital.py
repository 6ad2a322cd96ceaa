"""A regulator for a digital loop with a given period."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.synthesis.regulation import full, pid
from kreisfilter.synthesis.regulation.attainable import SENSITIVITY_ROOM, attainable
from kreisfilter.synthesis.regulation.measures import Measures
from kreisfilter.synthesis.regulation.regulate import Tuned, crossovers
from kreisfilter.synthesis.regulation.search import Search
from kreisfilter.synthesis.regulation.sweep import Sweep
from kreisfilter.synthesis.regulation.tuning import Kind, tune

HOLD_SLACK = 1.01  # of the limits, and squared of the error: a hold that stays within it leaves the gains as they are
MORE_ERROR = 2.0  # times the continuous regulator's integrated error: beyond this, the search starts afresh


def for_period(model: PlantModel, tuned: Tuned[Kind], period: float) -> Tuned[Kind] | None:
    """The continuous regulator, sampled and tuned again if need be, or else the best that a new search finds.

    That search raises the limits that cannot be kept, so the caller must compare them with those that the user stated.
    None if no regulator stabilises the plants at this period.
    """
    sweep = Sweep(model, tuned.aim.tones, tuned.coverage, period)
    near = _near_the_continuous(sweep, tuned)
    if near is not None and near.error <= MORE_ERROR * tuned.error:
        return near
    return _searched_afresh(sweep, tuned, near.controller if near else None)


def _near_the_continuous(sweep: Sweep, tuned: Tuned[Kind]) -> Tuned[Kind] | None:
    """Within the same limits."""
    assert sweep.period is not None
    sampled = tuned.controller.sampled(sweep.period)
    if not sweep.holds_all(sampled.system()):
        return None
    measures, K = Measures(sweep, tuned.aim), sampled.response(sweep)[0]
    within_limits = (measures.gains(K).max(axis=(1, 2)) <= HOLD_SLACK * np.array(tuned.aim.limits)).all()
    error = measures.error(K)
    if within_limits and error <= HOLD_SLACK**2 * tuned.error:
        return replace(tuned, controller=sampled, error=error)
    found, error = tune(measures, sampled)
    return None if found is None else replace(tuned, controller=found, error=error)


def _searched_afresh(sweep: Sweep, tuned: Tuned[Kind], known: Kind | None) -> Tuned[Kind] | None:
    starts = [start for start in _starts(sweep, tuned) if sweep.holds_fitted(start.system())]
    search = Search(sweep, tuned.aim, starts if known is None else [known, *starts])
    try:
        aim, within, least_sensitivity = attainable(search, tuned.aim)
    except InfeasibleError:
        return None
    if not aim.sensitivity_stated:  # a limit that is only just kept would leave no integral action
        aim = aim.within(sensitivity=max(aim.limits.sensitivity, SENSITIVITY_ROOM * least_sensitivity))
    found, error = search.best(aim, known=within)
    return replace(tuned, controller=found or within, aim=aim, error=error)


def _starts(sweep: Sweep, tuned: Tuned[Any]) -> Iterator[Any]:
    """Those of the continuous search, sampled."""
    assert sweep.period is not None
    frequencies, controller = crossovers(sweep.model), tuned.controller
    arguments = sweep.model, tuned.aim, frequencies[frequencies < np.pi / sweep.period]
    starts: Iterator[Any] = full.starts(*arguments)
    if isinstance(controller, pid.PidLoops):
        fixed_filter = controller.gains[0, 3] if controller.fixed_filter else None
        starts = pid.starts(*arguments, controller.derivatives, fixed_filter)
    for start in starts:
        with suppress(np.linalg.LinAlgError):
            yield start.expanded().sampled(sweep.period)
