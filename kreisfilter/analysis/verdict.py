"""Whether the data show that a controller stabilises the plant, and if not, what to change."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.remedies import IF_STABLE, another_experiment, in_order, stated_fact
from kreisfilter.model.diagnosis import CLEAR_SIGNAL, VISIBLE, is_brief_log
from kreisfilter.model.plant_model import DRAW_WIDTH, PlantModel
from kreisfilter.numerics.lti.loops import UNSEEN_BAND
from kreisfilter.text import format_duration, format_poles

FEEDBACK = 0.75  # share of an input that the plant's noise explains, beyond which little else moved it
DISTORTION = 0.15  # rms effect of an input's square and cube over its own, beyond which no one gain describes it
OUTLINED = 200.0  # with less than this, a further mode of a third of that effect would be within them too
MISFIT = 0.02  # share of the errors that is worth naming when a design fails
SETTLES = 2.3  # time constants, in which a mode falls to a tenth
SETTLES_HIDDEN = 4.0  # with the order unknown, modes hide more easily behind a single output or in a brief log
GROWS = 0.5  # e-foldings over the log; an integrator is fitted with less
UNSEEN_GAIN = 0.5  # of the complementary sensitivity in `UNSEEN_BAND`; below 1, even an error of 100% is survived


def reasons(loop: Loop, certified: bool, if_unstable: str, gentler: Callable[[], str]) -> list[str]:
    """Why the controller is not to be trusted; empty if it is. A certificate for a known order needs no statistics.

    `gentler` names a gentler controller that would be trusted, or gives nothing.
    """
    found = list(_outside_the_theory(loop.model))
    if not loop.stable:
        unstable = format_poles(loop.model.units.per_second(loop.poles[loop.poles.real >= 0]))
        return [f"The loop is unstable on the fitted plant, with poles at {unstable}. {if_unstable}", *found]
    found += _beyond_the_samples(loop)
    found += _beyond_the_approximation(loop)
    if certified and loop.model.diagnosis.order_known:
        return found
    found += _too_uncertain(loop, gentler) if loop.unstable_share else _too_short(loop)
    return found


def holds(loop: Loop) -> bool:
    """Whether the controller gives no reason for doubt, whatever the log itself does."""
    if not loop.stable or loop.unstable_share or _seems_short(loop):
        return False
    return loop.bears_the_dead_time and not acts_near_nyquist(loop)


def _outside_the_theory(model: PlantModel) -> Iterator[str]:
    """What the log shows against any controller."""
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
    yield from _too_little_excitation(model)
    if diagnosis.feedthrough:
        yield (
            "The outputs follow the inputs within one sample. That may be a direct feedthrough, which the controller "
            "allows for, but a mode faster than the sampling, shifted time stamps or a feedback loop look the same. "
            "Sample faster, check that inputs and outputs share one clock, and in closed loop add outside excitation."
        )
    if diagnosis.slow_noise and not diagnosis.stable:
        yield (
            "The log shows slow motions that the inputs do not clearly explain. An unstable mode looks the same if it "
            f"grows slowly, or if a running controller holds it. {IF_STABLE} Otherwise log for longer, with slower "
            "outside excitation."
        )
    if diagnosis.ringing:
        frequency = max(diagnosis.ringing)
        motion = f"a sustained oscillation at {frequency:.3g} rad/s" if frequency else "a drift"
        yield (
            f"The outputs show {motion} that the inputs do not explain. If it is a disturbance or a harmonic of the "
            "input, remove it at its source. If it is a mode of the plant, the controller does not damp it: excite "
            "that frequency more."
        )
    for name, distortion in zip(model.units.inputs.names, diagnosis.distortion, strict=True):
        if distortion > DISTORTION:
            yield (
                f"The response to input {name!r} is not linear ({distortion:.0%} distortion), as with saturation or a "
                "dead zone. Repeat the experiment with a smaller amplitude about the operating point."
            )


def _too_little_excitation(model: PlantModel) -> Iterator[str]:
    """Only the part of an input that the noise does not explain is evidence about the plant."""
    diagnosis = model.diagnosis
    ratios = dict(zip(model.units.inputs.names, diagnosis.signal_to_noise, strict=True))
    weak = [name for name, ratio in ratios.items() if ratio < CLEAR_SIGNAL]
    unseen = [name for name, ratio in ratios.items() if ratio**2 * diagnosis.samples < VISIBLE * model.order]
    may_hide_modes = not (diagnosis.order_known or diagnosis.stable)
    if diagnosis.feedback > FEEDBACK:
        yield (
            "The inputs follow from the outputs through feedback alone, so the log shows the running controller and "
            "not the plant. Add outside excitation to every input or reference, well above the noise."
        )
    elif diagnosis.closed_loop and diagnosis.coloured and weak:
        # Any error of the noise model then biases the plant, by an amount that no length of log reduces.
        yield (
            "The log seems to be from a closed loop, in which disturbances move the outputs about as much as "
            f"{_inputs(weak)}, so the fit may show the running controller and not the plant. Add outside excitation to "
            "every input or reference, well above the disturbances, and log at the controller's own rate."
        )
    elif may_hide_modes and diagnosis.closed_loop and weak:
        yield (
            f"The effect of {_inputs(weak)} is hardly above the noise, and the log may be from a closed loop, in which "
            "a mode that the controller holds can go unseen. Give the order if you know it. Otherwise add more "
            "outside excitation to the inputs or references."
        )
    elif unseen:
        yield (
            f"No effect of {_inputs(unseen)} on the outputs stands out of the noise. Check that the signal is the "
            "right one and that the actuator works, add outside excitation, or leave it out."
        )
    elif may_hide_modes and max(ratios.values()) ** 2 * diagnosis.samples < OUTLINED * model.order:
        yield (
            "The inputs' effect barely stands out of the noise, so the log can show only the plant's strongest mode. "
            f"{IF_STABLE} Otherwise log for longer."
        )


def _inputs(names: list[str]) -> str:
    return " and ".join(f"input {name!r}" for name in names)


def acts_near_nyquist(loop: Loop) -> bool:
    """The complementary sensitivity counts by its spectral radius, which no unit affects."""
    S = loop.sensitivity(UNSEEN_BAND[loop.nyquist >= UNSEEN_BAND])
    return bool(abs(np.linalg.eigvals(np.eye(S.shape[1]) - S)).max(initial=0) > UNSEEN_GAIN)


def _beyond_the_samples(loop: Loop) -> Iterator[str]:
    if acts_near_nyquist(loop):
        yield (
            f"The loop still has gain at {loop.model.units.per_second(UNSEEN_BAND[0]):.3g} rad/s, near the log's "
            "Nyquist frequency, where the data cannot show the plant. Slow the loop (in a design, raise "
            "input_weight or lower decay_rate), or sample faster."
        )


def _beyond_the_approximation(loop: Loop) -> Iterator[str]:
    if not loop.bears_the_dead_time:
        yield (
            "The loop relies on the approximation of the dead time at frequencies where it is wrong, and fails with "
            "the dead time itself. Slow the loop: in a design, raise input_weight or lower decay_rate and min_damping."
        )


def _seems_short(loop: Loop) -> bool:
    """Beside a mode that is slower than the log, unstable ones can hide. That matters if the loop is as slow."""
    model, diagnosis = loop.model, loop.model.diagnosis
    rate = max(abs(np.linalg.eigvals(model.delay_free.A)).min(), -loop.poles.real.max())
    hides_modes = not diagnosis.order_known and (model.delay_free.outputs == 1 or _is_brief(model))
    needed = SETTLES_HIDDEN if hides_modes else SETTLES
    short = rate * diagnosis.samples < needed or _lacks_states(model) or _only_grows(model)
    return bool(short and not (diagnosis.exact or diagnosis.stable))


def _lacks_states(model: PlantModel) -> bool:
    """In a log that is brief even for its fastest mode, the given states that are missing may be slow and grow."""
    return bool(model.diagnosis.unresolved and _is_brief(model))


def _is_brief(model: PlantModel) -> bool:
    return is_brief_log(abs(np.linalg.eigvals(model.delay_free.A)), model.diagnosis.samples)


def _only_grows(model: PlantModel) -> bool:
    """At the start of their growth all modes look alike, so with no other kind in sight, one can stand for several."""
    per_log = np.linalg.eigvals(model.delay_free.A) * model.diagnosis.samples
    all_grow = per_log.real.min() > 0 and per_log.real.max() > GROWS
    return bool(all_grow and abs(per_log).max() < SETTLES and not model.diagnosis.order_known)


def _too_short(loop: Loop) -> Iterator[str]:
    model, diagnosis, loop_rate = loop.model, loop.model.diagnosis, -loop.poles.real.max()
    if _seems_short(loop):
        fact = IF_STABLE if model.growth < 0 else ""
        cause = f"the loop would have a time constant of {format_duration(model.units.seconds(1 / loop_rate))}"
        if _lacks_states(model):
            cause = f"shows only {model.order} of the {model.order + diagnosis.unresolved} states"
        elif _only_grows(model):
            cause = "shows only the start of the plant's growth"
        yield (
            f"The log is too short: it lasts {format_duration(diagnosis.duration)}, and {cause}, so slow modes of the "
            f"plant can go unseen. {in_order([fact], another_experiment(loop))}"
        )


def _too_uncertain(loop: Loop, gentler: Callable[[], str]) -> Iterator[str]:
    diagnosis, share = loop.model.diagnosis, max(loop.unstable_share, 0.01)
    yield (
        f"The data leave the plant too uncertain: the controller fails on {share:.0%} of the plants that fit "
        f"them. {in_order([stated_fact(loop), gentler()], another_experiment(loop))}"
    )
    if FEEDBACK / 2 < diagnosis.feedback <= FEEDBACK:
        yield "Feedback of the noise drives much of the input. Add more outside excitation to the inputs or references."
    if diagnosis.outlier_energy > DRAW_WIDTH**2:
        yield (
            f"The log has a spike or a dropout, worst in {diagnosis.outlier}, which can bias the model. "
            "Remove those rows, or split the log there and pass a list of experiments."
        )
    elif diagnosis.lack_of_fit > MISFIT or diagnosis.excess > 10 * DRAW_WIDTH**2:
        yield (
            "The errors keep a structure that the model does not explain, which widens the uncertainty. Look for a "
            "dead zone, saturation or friction, and try another amplitude about one operating point."
        )
