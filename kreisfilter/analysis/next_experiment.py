"""The input for the experiment that a verdict calls for."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from kreisfilter.analysis.experiment_plan import SHORTEST_HOLD, plan_for
from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.verdict import acts_near_nyquist
from kreisfilter.arguments import positive_seconds
from kreisfilter.data.by_name import number_for_each
from kreisfilter.data.richness import MIN_SAMPLES
from kreisfilter.errors import ParameterError

HOLDS_IN_A_RUN = 6  # at least, of the longest
HOLDS_IN_A_BAND = 20
FASTER = 4  # times the log's rate, where that is too slow for the plant or the loop
MAX_SAMPLES = 200_000  # a longer experiment is sampled more slowly


class NextExperiment(NamedTuple):
    """An input to apply, held between the times.

    Attributes
    ----------
    t : (N,)
        In seconds, from 0.
    u : (N, m)
        In the data's units, about the operating point.
    """

    t: np.ndarray
    u: np.ndarray


def next_experiment(loop: Loop, amplitude: Any, duration: Any, rng: np.random.Generator) -> NextExperiment:
    """Steps between two levels, which have the most energy for their size. The arguments are the user's."""
    model, units, plan = loop.model, loop.model.units, plan_for(loop)
    logged = np.array(model.diagnosis.amplitudes)
    amplitudes = logged if amplitude is None else number_for_each(amplitude, units.inputs.names, "amplitude")
    if (amplitudes <= 0).any():
        raise ParameterError(f"amplitude must be positive; got {amplitude!r}.")
    seconds = positive_seconds(duration)
    if duration is not None and (seconds is None or units.samples(seconds) < MIN_SAMPLES):
        raise ParameterError(f"duration must be at least {units.seconds(MIN_SAMPLES):.3g} seconds; got {duration!r}.")
    samples = plan.duration((amplitudes / logged).min()) if seconds is None else units.samples(seconds)
    step = max(1 / FASTER if model.diagnosis.feedthrough or acts_near_nyquist(loop) else 1, samples / MAX_SAMPLES)
    count = round(samples / step)
    levels = [_steps(count, step * np.array([plan.band, plan.doubtful]), rng) for _ in amplitudes]
    t = units.seconds(step * np.arange(count, dtype=float))
    return NextExperiment(t, model.operating_input + amplitudes * np.column_stack(levels))


def _steps(count: int, bands: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """±1. A level that is held for h has its power near 2/h; each band gets half of the time, evenly by octave."""
    holds = np.geomspace(2 / bands[:, 1], 2 / bands[:, 0], HOLDS_IN_A_BAND).ravel()
    holds = np.clip(np.rint(holds), SHORTEST_HOLD, max(count // HOLDS_IN_A_RUN, SHORTEST_HOLD)).astype(int)
    # Drawn without replacement, so that the few long holds are not left to chance.
    repeats = np.floor(count / len(holds) / holds + rng.random(len(holds))).astype(int)
    lengths = rng.permutation(np.append(np.repeat(holds, repeats), holds[[0, -1]]))
    return np.resize(np.repeat(rng.choice([-1.0, 1.0]) * (-1) ** np.arange(len(lengths)), lengths), count)
