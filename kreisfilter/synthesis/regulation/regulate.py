"""A regulator for a model and a specification, in continuous time and for a digital loop."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import FURTHER, PlantModel
from kreisfilter.numerics.lti.riccati import FAINT
from kreisfilter.progress import announce
from kreisfilter.synthesis.regulation import full, pid
from kreisfilter.synthesis.regulation.aim import Aim
from kreisfilter.synthesis.regulation.attainable import attainable
from kreisfilter.synthesis.regulation.measures import Measures
from kreisfilter.synthesis.regulation.search import Search
from kreisfilter.synthesis.regulation.sweep import Sweep
from kreisfilter.synthesis.regulation.tuning import Kind, tune

SHARES = (0.5, 0.25, 0.0)  # of the draws, for a log so poor that no start holds them all
CROSSOVER_RATIO = 1.8  # between neighbouring starts
SLOWEST_CROSSOVER = 0.1  # of the lowest rate that the log resolves
FASTEST_CROSSOVER = 1.0  # radians a sample
WORTH_A_TERM = 0.03  # share of the error
LARGEST_N = 100.0  # Td/Tf
NO_PI = 'No set of PI loops was found that stabilises the fitted plant. Use structure="pid", or structure="full".'
NO_PID = (
    "No set of PID loops was found that stabilises the fitted plant. Each loop has only one output to go by, which is "
    'too little for many unstable plants. List other outputs in integral_action, or use structure="full".'
)
NO_REGULATOR = (
    "No controller with integral action was found that stabilises the fitted plant. Check that the inputs act on "
    "every unstable mode, and that the outputs show it."
)


@dataclass(frozen=True)
class Tuned(Generic[Kind]):
    """A controller, with the limits that it keeps over this coverage of the model's draws; see `Sweep`."""

    controller: Kind
    aim: Aim
    coverage: float
    error: float


def full_regulator(model: PlantModel, aim: Aim) -> Tuned[full.Regulator]:
    """With its many parameters it adapts to the very draws that it sees, so those are spread further.

    An output with no set point gets a second search, from starts that hardly weigh it. That suits a motor's current,
    and the usual starts suit a pendulum's angle.
    """
    spreads = FURTHER, 1.0
    found = [_regulate(model, aim, full.starts(model, aim, crossovers(model)), spreads, NO_REGULATOR)]
    if aim.breaks.at_inputs:
        starts = full.starts(model, aim, crossovers(model), other_weight=FAINT)
        with suppress(InfeasibleError):
            found.append(_regulate(model, aim, starts, spreads, NO_REGULATOR))
    return min(found, key=lambda tuned: (-min(tuned.coverage, 1), tuned.aim.limits, tuned.error))


def pid_regulator(model: PlantModel, aim: Aim, derivative: bool, fixed_filter: float | None) -> Tuned[pid.PidLoops]:
    """A loop keeps its derivative, or a filter far shorter than Td, only if that buys something."""
    starts = pid.starts(model, aim, crossovers(model), np.full(len(aim.regulated), derivative), fixed_filter)
    tuned = _regulate(model, aim, starts, (1.0,), NO_PID if derivative else NO_PI)
    measures, allowed = Measures(Sweep(model, aim.tones, tuned.coverage), tuned.aim), (1 + WORTH_A_TERM) * tuned.error

    def if_nearly_as_good(simpler: pid.PidLoops) -> Tuned[pid.PidLoops]:
        found, error = tune(measures, simpler) if measures.sweep.holds_all(simpler.system()) else (None, np.inf)
        if found is None or error > allowed:
            return tuned
        return replace(tuned, controller=replace(found, fixed_filter=fixed_filter is not None), error=error)

    for loop in np.flatnonzero(tuned.controller.derivatives):
        tuned = if_nearly_as_good(tuned.controller.without_derivative(int(loop)))
    filtered = tuned.controller.with_filters_of_at_least(1 / LARGEST_N)
    if fixed_filter is None and (filtered.gains != tuned.controller.gains).any():
        tuned = if_nearly_as_good(filtered)
    return tuned


def crossovers(model: PlantModel) -> np.ndarray:
    """Of the controllers that a search starts from, the fastest first."""
    span = FASTEST_CROSSOVER / (SLOWEST_CROSSOVER * model.slowest_rate)
    return FASTEST_CROSSOVER / CROSSOVER_RATIO ** np.arange(np.log(span) / np.log(CROSSOVER_RATIO))


def _regulate(
    model: PlantModel, aim: Aim, starts: Iterable[Kind], spreads: tuple[float, ...], refusal: str
) -> Tuned[Kind]:
    announce("Tuning the regulator")
    fitted = Sweep(model, aim.tones)
    stabilising = [start for start in starts if fitted.holds_fitted(start.system())]
    if not stabilising:
        raise InfeasibleError(refusal)
    widest = None
    for coverages in spreads, SHARES:
        for coverage in coverages:
            search = Search(Sweep(model, aim.tones, coverage), aim, stabilising)
            if search.has_a_start:
                widest = widest or search
                found, error = search.best(aim)
                if found is not None:
                    return Tuned(found, aim, coverage, error)
        if widest:
            break
    assert widest is not None  # since at a coverage of 0 every plant is the fitted one
    aim, within, _ = attainable(widest, aim)
    found, error = widest.best(aim, known=within)
    return Tuned(found or within, aim, widest.sweep.coverage, error)
