"""Where a loop's verdict is unsure of the plant, and how much more a log would have to show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.numerics.lti.loops import frequency_grid

SHRINKINGS = 0.5 ** np.arange(0, 4.5, 0.5)  # of the plants' spread, tried until the loop holds on all of them
SAFETY = 3.0  # times the energy that would just do, since the next estimate will differ
MOST_LONGER = 20.0  # times the log: a longer experiment is not practical
TIME_CONSTANTS = 10.0  # of the loop's slowest pole, in an experiment
SHORTEST_HOLD = 2  # samples, so that a fit can tell the steps from feedback of the noise


@dataclass(frozen=True)
class Plan:
    """In normalised units."""

    channel: int  # the input whose response is most in doubt
    doubtful: tuple[float, float]  # between these frequencies
    band: tuple[float, float]  # and those that the loop depends on at all
    wanted: float  # the duration that the log's own amplitudes call for
    shortest: float  # and the least that any amplitude allows
    longest: float  # that is practical

    def duration(self, larger: float = 1.0) -> float:
        """With inputs this many times as large as the log's."""
        return float(np.clip(self.wanted / larger**2, self.shortest, max(self.longest, self.shortest)))


def plan_for(loop: Loop) -> Plan:
    """The spread of the plants that fit falls with the root of the inputs' energy."""
    model, samples = loop.model, loop.model.diagnosis.samples
    highest = min(np.pi / SHORTEST_HOLD, loop.nyquist)
    rates = np.clip(abs(loop.poles), model.slowest_rate / 2, highest)
    omega = np.unique(np.clip(frequency_grid(rates, 30), rates.min() / 2, highest))
    doubt = _loop_gain_doubt(loop, omega)
    channel = int(doubt.max(axis=0).argmax())
    doubtful = omega[doubt[:, channel] >= doubt.max() / 2]

    enough = next((share for share in SHRINKINGS if _holds_within(loop, share)), SHRINKINGS[-1])
    return Plan(
        channel=channel,
        doubtful=(float(0.7 * doubtful[0]), float(1.4 * doubtful[-1])),
        band=(float(omega[0]), float(omega[-1])),
        wanted=SAFETY * samples / enough**2,
        shortest=max(samples, TIME_CONSTANTS / rates.min()),
        longest=MOST_LONGER * samples,
    )


def _holds_within(loop: Loop, share: float) -> bool:
    return bool(loop.poles_on(loop.model.spread_by(share, loop.model.draws)).real.max() < 0)


def _loop_gain_doubt(loop: Loop, omega: np.ndarray) -> np.ndarray:
    """The median size of S K ΔG in each input's own loop, as (frequency, input), over the stack that fails most."""
    families = zip([loop.model.draws, *loop.model.rivals], loop.failures, strict=True)
    stacks = [(plants, failed.sum()) for plants, failed in families if plants.is_stack]
    worst, _ = max(stacks, key=lambda pair: pair[1])
    points = loop.points(omega)
    to_input = loop.sensitivity(omega) @ loop.controller.response(points)
    error = loop.seen(worst).response(points) - loop.plant.response(points)[:, None]
    return np.median(abs(np.einsum("fio,fdoi->fdi", to_input, error)), axis=1)  # frequency, draw, output, input
