"""Apply corrections to a log, and alternate between them and the model until both have settled."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

from kreisfilter.data.input_curve import InputCurve, through
from kreisfilter.data.record import Record, Tone
from kreisfilter.identification.constants import CONVERGED_DECREASE
from kreisfilter.identification.prediction_error.delayed_log import aligned_like, as_logged
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.refinement import MAX_STEPS, POLISH_STEPS, refine
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable


def corrected(record: Record, curves: Mapping[int, InputCurve], tones: tuple[Tone, ...]) -> Record:
    """With these corrections in place of its own."""
    logged, undone = as_logged(record), {channel: curve.inverse for channel, curve in record.curves.items()}
    runs = [
        replace(
            run,
            u=run.u if curves is record.curves else through(curves, through(undone, run.u)),
            y=run.y + sum(tone.over(run) for tone in record.tones) - sum(tone.over(run) for tone in tones),
        )
        for run in logged.runs
    ]
    return aligned_like(replace(logged, runs=runs, curves=curves, tones=tones), record)


def settled(model: Predictor, improved: Callable[[Predictor], Record], target: float = inf) -> Predictor:
    """`improved` gives the log with the best corrections for a model. Gives up if the cost will miss `target`."""
    for rounds_left in reversed(range(MAX_STEPS)):
        start = fit_if_stable(improved(model), model.dynamics, model.noise)
        if start is None:
            break
        refined = refine(start, max_steps=POLISH_STEPS)
        decrease = model.cost - refined.cost
        if decrease > 0:
            model = refined
        if decrease < CONVERGED_DECREASE or model.cost - decrease * rounds_left > target:
            break
    return model
