"""Hold a model to being stable or to starting at rest, and find out whether the log agrees."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kreisfilter.identification.constants import CLEAR_SHARE, DECISIVE, TINY
from kreisfilter.identification.prediction_error.delayed_log import aligned
from kreisfilter.identification.prediction_error.plant_part import plant_part
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.refinement import REFINEMENT_REACH, refine
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable


def growth(model: Predictor) -> float:
    """The e-foldings of its fastest-growing mode over a run."""
    return float(np.log(abs(np.linalg.eigvals(model.modal_A)).max() + TINY) * model.record.longest)


def grows(model: Predictor) -> bool:
    """Whether the plant in it is unstable."""
    if growth(model) < 0:
        return False
    return bool(abs(np.linalg.eigvals(plant_part(model).sampled_plant().A)).max() >= 1)


def made_stable(model: Predictor) -> Predictor | None:
    """The best stable model nearby, or None if the log contradicts that the plant is stable."""
    allowed = _far_worse(model)
    start = fit_if_stable(replace(model.record, stable=True), model.dynamics, model.noise)
    if start is None or start.cost - model.cost > REFINEMENT_REACH * allowed:
        return None
    stable = refine(start, target=model.cost + allowed)
    return stable if stable.cost <= model.cost + allowed else None


def starts_elsewhere(model: Predictor) -> bool:
    """Whether a model that starts at rest fits far better from a free initial state."""
    record = replace(model.record, at_rest=False)
    if record.alignment is not None:
        record = aligned(record, record.delays, record.alignment.given)
    start = fit_if_stable(record, model.dynamics, model.noise)
    if start is None or model.exact:
        return False
    on_as_many_rows = refine(start).cost * model.record.samples / record.samples
    return on_as_many_rows < model.cost - _far_worse(model)


def _far_worse(model: Predictor) -> float:
    """The log contradicts a stated fact if that raises the cost by this."""
    return max(DECISIVE, CLEAR_SHARE * model.record.samples)
