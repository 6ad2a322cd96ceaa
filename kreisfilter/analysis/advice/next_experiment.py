"""The input for the experiment that a verdict calls for."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from kreisfilter.analysis.advice.experiment_plan import SHORTEST_HOLD, Plan, plan_for
from kreisfilter.analysis.advice.experiment_size import largest_levels, levels_with_amplitude
from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.nearest_failure import FailureSearch
from kreisfilter.arguments import positive_seconds
from kreisfilter.data.arguments.by_name import number_for_each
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
        In the data's units.
    """

    t: np.ndarray
    u: np.ndarray


def next_experiment(loop: Loop, amplitude: Any, duration: Any, rng: np.random.Generator) -> NextExperiment:
    """Steps between two levels, which have the most energy for their size. The arguments are the user's."""
    model, units, plan = loop.model, loop.model.units, plan_for(FailureSearch(loop))
    stated = None if amplitude is None else number_for_each(amplitude, units.inputs.names, "amplitude")
    if stated is not None and (stated <= 0).any():
        raise ParameterError(f"amplitude must be positive; got {amplitude!r}.")
    seconds = positive_seconds(duration)
    if duration is not None and (seconds is None or units.samples(seconds) < MIN_SAMPLES):
        raise ParameterError(f"duration must be at least {units.seconds(MIN_SAMPLES):.3g} seconds; got {duration!r}.")
    if seconds is not None:
        return _experiment(loop, plan, units.samples(seconds), stated, rng)
    amplitudes = stated
    if amplitudes is None:  # the duration depends on the amplitude that the logged ranges allow
        amplitudes = np.ptp(_experiment(loop, plan, plan.duration(), None, rng).u, axis=0) / 2
    return _experiment(loop, plan, plan.duration((amplitudes / model.diagnosis.amplitudes).min()), stated, rng)


def _experiment(
    loop: Loop, plan: Plan, samples: float, amplitude: np.ndarray | None, rng: np.random.Generator
) -> NextExperiment:
    model = loop.model
    step = max(1 / FASTER if model.diagnosis.feedthrough or plan.too_slow else 1, samples / MAX_SAMPLES)
    count, bands = round(samples / step), step * np.array([plan.band, plan.doubtful])
    signs = np.column_stack([_steps(count, bands, rng) for _ in range(model.delay_free.inputs)])
    levels = largest_levels(loop, signs, step) if amplitude is None else levels_with_amplitude(model, amplitude)
    t = model.units.seconds(step * np.arange(count, dtype=float))
    return NextExperiment(t, np.where(signs > 0, levels.high, levels.low))


def _steps(count: int, bands: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """±1. A level that is held for h has its power near 2/h; each band gets half of the time, evenly by octave."""
    holds = np.geomspace(2 / bands[:, 1], 2 / bands[:, 0], HOLDS_IN_A_BAND).ravel()
    holds = np.clip(np.rint(holds), SHORTEST_HOLD, max(count // HOLDS_IN_A_RUN, SHORTEST_HOLD)).astype(int)
    # Drawn without replacement, so that the few long holds are not left to chance.
    repeats = np.floor(count / len(holds) / holds + rng.random(len(holds))).astype(int)
    lengths = rng.permutation(np.append(np.repeat(holds, repeats), holds[[0, -1]]))
    return np.resize(np.repeat(rng.choice([-1.0, 1.0]) * (-1) ** np.arange(len(lengths)), lengths), count)
