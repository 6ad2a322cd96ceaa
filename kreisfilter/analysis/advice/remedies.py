"""What to do about a loop that fails on a plant that the log allows, the cheapest first. Each is tried on the set."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from kreisfilter.analysis.advice.experiment_plan import plan_for
from kreisfilter.analysis.nearest_failure import Failure, FailureSearch
from kreisfilter.model.plant_model import FURTHER
from kreisfilter.model.plant_set import RADIUS, Doubt, PlantSet
from kreisfilter.text import format_duration

IF_STABLE = "If the plant is stable, pass stable=True."
SLOW_THE_LOOP = "slow the loop (in a design, raise input_weight, or lower decay_rate or max_noise_gain)"
WITHOUT_MORE_DATA = {
    Doubt.BEYOND_NYQUIST: f"{SLOW_THE_LOOP}, or sample faster.",
    Doubt.DEAD_TIME: f"{SLOW_THE_LOOP}.",
    Doubt.CURVE: "log and run the plant over a smaller range of that input, or straighten its curve in the actuator.",
}


def remedies(search: FailureSearch, failure: Failure, gentler: Callable[[], str]) -> str:
    """`gentler` names a gentler controller that would be trusted, or gives nothing."""
    sentences = [*_stated_facts(search), *filter(None, [gentler()])]
    last = WITHOUT_MORE_DATA.get(failure.doubt) or _another_experiment(search)
    if not last:
        return " ".join([*sentences, "No experiment of a practical length at these amplitudes would settle it."])
    return " ".join([*sentences, f"Otherwise, {last}" if sentences else last[0].upper() + last[1:]])


def holds_if_stable(search: FailureSearch) -> bool:
    """Whether the loop holds on those of the plants that `stable=True` would leave."""
    model, plants = search.loop.model, search.loop.model.plants
    variants = tuple(each for each in plants.variants if np.linalg.eigvals(each.plant.A).real.max() < 0)
    return model.growth < 0 and _would_hold(search, replace(plants, variants=variants, stable=True))


def _would_hold(search: FailureSearch, plants: PlantSet, order_known: bool = False) -> bool:
    """With room to spare, since a stated fact also moves the fit a little."""
    return search.nearest(plants, order_known).distance > FURTHER * RADIUS


def _stated_facts(search: FailureSearch) -> Iterator[str]:
    """Those under which the loop would hold."""
    model, plants = search.loop.model, search.loop.model.plants
    if Doubt.START in plants.doubts and _would_hold(search, plants.without(Doubt.START)):
        yield "If the plant had settled before the log began, pass at_rest=True."
    if not plants.stable and holds_if_stable(search):
        yield IF_STABLE
    of_this_order = plants.without(Doubt.SLOW_MODE, Doubt.DRIFT)
    if not model.diagnosis.order_known and _would_hold(search, of_this_order, order_known=True):
        yield f"If you know that the plant has no further slow mode, pass order={model.whole_order}."


def _another_experiment(search: FailureSearch) -> str:
    """Without a capital, since it may follow other remedies. Nothing if no practical one would do."""
    model, units, plan = search.loop.model, search.loop.model.units, plan_for(search)
    if not plan.promising:
        return ""
    low, high = units.per_second(np.array(plan.doubtful))
    text = (
        f"excite input {units.inputs.names[plan.channel]!r} more between {low:.3g} and {high:.3g} rad/s, and log for "
        f"at least {format_duration(units.seconds(min(plan.duration(), plan.longest)))}"
    )
    if model.logged_controller is not None:
        text += ", with the same controller running"
    elif model.grows_within(plan.duration()):
        text += ", in closed loop if the plant is unstable"
    return f"{text}. next_experiment() gives such an input."
