"""Whether the data show that a controller stabilises the plant, and if not, what to change."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from kreisfilter.estimation.estimate import Estimate
from kreisfilter.estimation.uncertainty import INFLATION
from kreisfilter.numerics.sampling import hold
from kreisfilter.numerics.systems import System, frequency_grid, loop_poles, sensitivity

FEEDBACK = 0.75  # share of an input that the plant's noise explains, beyond which little else moved it
DISTORTION = 0.15  # rms effect of an input's square and cube over its own, beyond which no one gain describes it
MISFIT = 0.02  # share of the errors that is worth naming when a design fails
CYCLES = 2  # of the lowest frequency that matters, in the length of log to advise
SETTLES = 2.3  # time constants, in which a mode falls to a tenth
SETTLES_ALONE = 6.0  # behind a single output, and with the order unknown, modes hide more easily
UNSEEN_BAND = 2.0  # radians a sample, from where the samples say little about a continuous plant
UNSEEN_GAIN = 0.5  # of the complementary sensitivity there; below 1, even an error of 100% is survived


def unstable_share(estimate: Estimate, controller: System, step: float | None = None) -> float:
    """The share of the plausible plants that the controller fails to stabilise; sampled with `step` if given."""
    return float(
        np.hstack([_unstable(plants, controller, step) for plants in (estimate.draws, *estimate.rivals)]).mean()
    )


def _unstable(plants: System, controller: System, step: float | None) -> np.ndarray:
    return loop_poles(plants if step is None else hold(plants, step), controller, step).real.max(axis=-1) >= 0


def _complementary_gain(plant: System, controller: System, omega: np.ndarray) -> np.ndarray:
    """The size of the loop's complementary sensitivity at each frequency, by spectral radius, which no unit affects."""
    loop = sensitivity(plant, controller)
    return abs(np.linalg.eigvals(loop.response(1j * omega) - loop.D)).max(axis=1)


def reasons(estimate: Estimate, controller: System, certified: bool) -> list[str]:
    """Why the controller is not to be trusted; empty if it is. A proof for a known order needs no statistics."""
    found = list(_outside_the_theory(estimate, controller))
    if not (certified and estimate.diagnosis.order_known):
        share = unstable_share(estimate, controller)
        found += _too_uncertain(estimate, controller, share) if share else _too_short(estimate, controller)
    return found


def _outside_the_theory(estimate: Estimate, controller: System) -> Iterator[str]:
    facts, units = estimate.diagnosis, estimate.units
    if facts.needed_order:
        yield (
            f"The order is too low: a model of order {facts.needed_order} fits the log far better than the one of "
            f'order {estimate.plant.order}. A delay also takes states. Pass order="auto" or a higher order.'
        )
    if facts.feedback > FEEDBACK:
        yield (
            "The inputs follow from the outputs through feedback alone, so the log shows the running controller and "
            "not the plant. Add outside excitation to every input or reference, well above the noise."
        )
    if facts.feedthrough:
        yield (
            "The outputs follow the inputs within one sample. That may be a direct feedthrough, which the controller "
            "allows for, but a mode faster than the sampling, shifted time stamps or a feedback loop look the same. "
            "Sample faster, check that inputs and outputs share one clock, and in closed loop add outside excitation."
        )
    if facts.ringing:
        frequency = max(facts.ringing)
        motion = f"a sustained oscillation at {frequency:.3g} rad/s" if frequency else "a steady drift"
        yield (
            f"The outputs show {motion} that the inputs do not explain. If it is a disturbance or a harmonic of the "
            "input, remove it at its source. If it is a mode of the plant, the controller does not damp it: excite "
            "that frequency more."
        )
    for name, distortion in zip(units.input_names, facts.distortion, strict=True):
        if distortion > DISTORTION:
            yield (
                f"The response to input {name!r} is not linear ({distortion:.0%} distortion), as with saturation or a "
                "dead zone. Repeat the experiment with a smaller amplitude about the operating point."
            )
    if _complementary_gain(estimate.plant, controller, UNSEEN_BAND * np.geomspace(1, 30, 12)).max() > UNSEEN_GAIN:
        yield (
            f"The loop still has gain at {UNSEEN_BAND / units.step:.3g} rad/s, near the log's Nyquist frequency, where "
            "the data cannot show the plant. Sample faster, or raise input_weight or lower decay_rate to slow the loop."
        )


def _too_short(estimate: Estimate, controller: System) -> Iterator[str]:
    """Beside a mode that is slower than the log, others can hide. That matters if the loop is as slow."""
    facts = estimate.diagnosis
    plant_rate = abs(np.linalg.eigvals(estimate.plant.A)).min()
    loop_rate = -loop_poles(estimate.plant, controller).real.max()
    needed = SETTLES if facts.order_known or len(estimate.sizes) > 1 else SETTLES_ALONE
    if not facts.exact and max(plant_rate, loop_rate) * facts.samples < needed:
        constant = estimate.units.step / loop_rate
        yield (
            f"The log is too short: it lasts {facts.duration:.3g} s, and the loop would have a time constant of "
            f"{constant:.3g} s, where slow modes of the plant can go unseen. Log for about "
            f"{2 * needed * constant:.2g} s with slower changes of the inputs, in closed loop if the plant is unstable."
        )


def _too_uncertain(estimate: Estimate, controller: System, share: float) -> Iterator[str]:
    facts, units, plant = estimate.diagnosis, estimate.units, estimate.plant
    omega = frequency_grid(loop_poles(plant, controller), 30)
    omega = np.unique(np.clip(omega, estimate.slowest, np.pi))
    to_input = sensitivity(plant, controller).response(1j * omega) @ controller.response(1j * omega)
    stacks = [plants for plants in (estimate.draws, *estimate.rivals) if plants.B.ndim == 3]
    worst = max(stacks, key=lambda plants: _unstable(plants, controller, None).sum())
    error = worst.response(1j * omega) - plant.response(1j * omega)[:, None]
    doubt = np.median(abs(np.einsum("fjo,fdoj->fdj", to_input, error)), axis=1)  # of each input's own loop
    at, channel = np.unravel_index(doubt.argmax(), doubt.shape)
    band = omega[doubt[:, channel] >= doubt.max() / 2][[0, -1]] * [0.7, 1.4] / units.step
    growth = np.linalg.eigvals(plant.A).real.max() / estimate.slowest
    enough = max(CYCLES * 2 * np.pi / band[0], 2 * facts.duration)
    longer = f"log for about {enough:.2g} s" + ", in closed loop if the plant is unstable" * bool(growth > 2)
    yield (
        f"The data leave the plant too uncertain: the controller fails on {share:.0%} of the plants that fit them. "
        f"The response to input {units.input_names[channel]!r} near {omega[at] / units.step:.3g} rad/s matters most. "
        f"Excite that input more between {band[0]:.3g} and {band[1]:.3g} rad/s, and {longer}."
    )
    if FEEDBACK / 2 < facts.feedback <= FEEDBACK:
        yield "Feedback of the noise drives much of the input. Add more outside excitation to the inputs or references."
    if facts.outlier_energy > INFLATION**2:
        yield (
            f"The log has a spike or a dropout, worst in {facts.outlier}, which can bias the model. "
            "Remove those rows, or split the log there and pass a list of experiments."
        )
    elif facts.lack_of_fit > MISFIT or facts.excess > 10 * INFLATION**2:
        yield (
            "The errors keep a structure that the model does not explain, which widens the uncertainty. Look for a "
            "delay, saturation, friction or a drifting disturbance, and try a smaller amplitude about one operating "
            "point. A higher input_weight gives a gentler controller, which tolerates more."
        )
