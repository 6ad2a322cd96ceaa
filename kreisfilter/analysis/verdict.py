"""Whether the data show that a controller stabilises the plant, and if not, what to change.

A loop is trusted if it is stable on every plant that the log allows. The few rules here are for logs from which that
set cannot be had.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kreisfilter.analysis.advice.remedies import IF_STABLE, holds_if_stable, remedies
from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.nearest_failure import Failure, FailureSearch
from kreisfilter.model.diagnosis import CLEAR_SIGNAL, VISIBLE
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.model.plant_set import Doubt
from kreisfilter.text import format_poles

FEEDBACK = 0.75  # share of an input that the plant's noise explains, beyond which little else moved it
CLEAR_OF_COLOURED_NOISE = 2.0  # in place of `CLEAR_SIGNAL`: a noise model's whitening takes out much of the signal too
DRIFT = (
    "The outputs show a drift that the inputs do not explain, in a log too short to tell it from an unstable mode. "
    "Log for longer, with slower outside excitation."
)
PLANTS = {
    Doubt.NOISE: "a plant within the uncertainty of the fitted parameters",
    Doubt.FAST_MODE: "a plant with a further lag that the log does not resolve",
    Doubt.SLOW_MODE: "a plant with a slow mode that the log does not resolve",
    Doubt.MISFIT: "a plant with the response that is left in the model's errors",
    Doubt.CHANGE: "the plant as it behaves in one part of the log",
    Doubt.START: "a plant that was still moving when the log began",
    Doubt.CURVE: "the plant with the curve through which its input acts",
    Doubt.DRIFT: "a plant of which the drift in the log is a mode",
    Doubt.SHORT_LOG: "a plant with other modes that are slower than the log is long",
    Doubt.STRUCTURE: "a plant of another order that fits the log at least as well",
    Doubt.DEAD_TIME: "the plant with its dead time itself, and not Padé's approximation",
    Doubt.BEYOND_NYQUIST: "a plant with a mode near or beyond the log's Nyquist frequency",
}


class Verdict(NamedTuple):
    reasons: list[str]  # why the controller is not to be trusted; empty if it is
    failure_distance: float
    nearest_failure: str


def verdict_on(loop: Loop, certified: bool, if_unstable: str, gentler: Callable[[], str]) -> Verdict:
    """A certificate for a known order replaces the set. `gentler` names a gentler controller, or gives nothing."""
    model, reasons = loop.model, list(faults_of_the_log(loop.model))
    if model.diagnosis.failure:
        return Verdict(reasons, 0.0, "")
    if not loop.stable:
        unstable = format_poles(model.units.per_second(loop.poles[loop.poles.real >= 0]))
        reason = f"The loop is unstable on the fitted plant, with poles at {unstable}. {if_unstable}"
        return Verdict([reason, *reasons], 0.0, "the fitted plant itself")
    search = FailureSearch(loop)
    proven = certified and model.diagnosis.order_known
    failure = search.beyond_nyquist if proven else search.nearest()
    description = _described(failure, loop)
    if reasons == [DRIFT] and holds_if_stable(search):
        reasons = [f"{DRIFT} {IF_STABLE}"]
    if failure.in_the_set and not reasons:
        reasons.append(
            f"The log allows a plant on which the loop fails: {description}. {remedies(search, failure, gentler)}"
        )
    return Verdict(reasons, failure.distance, description)


def holds(loop: Loop) -> bool:
    """Whether the controller gives no reason for doubt, whatever the log itself does."""
    return loop.stable and not FailureSearch(loop).nearest().in_the_set


def _described(failure: Failure, loop: Loop) -> str:
    model, plant = loop.model, PLANTS[failure.doubt]
    if failure.frequency <= model.slowest_rate:
        return f"{plant}, on which the loop slowly drifts away"
    swings = f"{plant}, on which the loop swings at {model.units.per_second(failure.frequency):.3g} rad/s"
    if loop.plant.D.size > 1 or not failure.distance or failure.doubt == Doubt.BEYOND_NYQUIST:
        return swings
    points = loop.points(np.array([failure.frequency]))
    ratio = 1 / (loop.plant.response(points) * loop.controller.response(points)).item()  # makes the loop's gain 1
    lag = -np.degrees(np.angle(ratio))
    phase = f"{abs(lag):.0f}° {'more' if lag > 0 else 'less'} lag"
    return f"{swings}; there it has {abs(ratio):.2g} times the model's gain, and {phase}"


def faults_of_the_log(model: PlantModel) -> Iterator[str]:
    """What counts against any controller."""
    diagnosis = model.diagnosis
    if diagnosis.failure:
        yield (
            f"No model could be fitted to the log, so nothing checks this controller. {diagnosis.failure} The figures "
            "below are from the data matrices alone."
        )
        return
    yield from _contradictions(model)
    ratios = zip(model.units.inputs.names, diagnosis.signal_to_noise, strict=True)
    unseen = [f"input {name!r}" for name, ratio in ratios if ratio**2 * diagnosis.samples < VISIBLE * model.order]
    if diagnosis.feedback > FEEDBACK:
        yield (
            "The inputs follow from the outputs through feedback alone, so the log shows the running controller and "
            "not the plant. Add outside excitation to every input or reference, well above the noise."
        )
    elif _may_hide_a_mode_under_feedback(model):
        remedy = "Add" if diagnosis.coloured else "Give the order if you know it. Otherwise add"
        yield (
            "An unknown controller may have been running, and the outside excitation is hardly above the noise, so a "
            f"mode that the controller holds can go unseen. {remedy} more outside excitation to the inputs or "
            "references."
        )
    elif diagnosis.feedthrough and diagnosis.may_be_fed_back:
        yield (
            "The outputs follow the inputs within one sample. That may be a direct feedthrough, but the inverse of a "
            "running controller looks the same. In closed loop, add outside excitation. In open loop, use steps, "
            "sample faster, and check that inputs and outputs share one clock."
        )
    elif unseen:
        yield (
            f"No effect of {' and '.join(unseen)} on the outputs stands out of the noise. Check that the signal is the "
            "right one and that the actuator works, add outside excitation, or leave it out."
        )
    elif diagnosis.slow_noise and not (diagnosis.stable or (model.logged_controller and model.logged_controller.exact)):
        yield DRIFT


def _may_hide_a_mode_under_feedback(model: PlantModel) -> bool:
    """Under feedback any error of a noise model biases the plant, and no stated fact makes up for that."""
    diagnosis = model.diagnosis
    if not diagnosis.may_be_fed_back or model.reliable_controller:
        return False
    if diagnosis.coloured:
        return min(diagnosis.signal_to_noise) < CLEAR_OF_COLOURED_NOISE
    return min(diagnosis.signal_to_noise) < CLEAR_SIGNAL and not (diagnosis.order_known or diagnosis.stable)


def _contradictions(model: PlantModel) -> Iterator[str]:
    """Of what the user has stated."""
    diagnosis = model.diagnosis
    if "stable" in diagnosis.contradicted:
        growing = np.linalg.eigvals(model.delay_free.A)
        yield (
            "The data contradict stable=True: a plant with unstable poles at "
            f"{format_poles(model.units.per_second(growing[growing.real >= 0]))} fits them far better, and the design "
            "is for that one. Leave stable out, or look for a runaway that the inputs did not cause."
        )
    if "at_rest" in diagnosis.contradicted:
        yield (
            "The data contradict a start at rest: the outputs were already moving, and the model allows for that. "
            "Leave out at_rest and rest_input, or let the plant settle before the test."
        )
    if diagnosis.needed_order:
        yield (
            f"The order is too low: a model of order {diagnosis.needed_order} fits the log far better than the one of "
            f'order {model.order}. Pass order="auto" or a higher order.'
        )
