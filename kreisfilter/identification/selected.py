"""What a search has found, and its amendment for a plant that is far from linear."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from kreisfilter.identification import tuning
from kreisfilter.identification.diagnostics.feedback import feedback_is_possible
from kreisfilter.identification.diagnostics.residual_tests import ResidualTests, residual_tests
from kreisfilter.identification.diagnostics.validation import free_run_share
from kreisfilter.identification.prediction_error.plant_part import PlantPart, plant_part
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.refinement import refine
from kreisfilter.identification.prediction_error.stated_facts import grows
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable


@dataclass(frozen=True)
class Selected:
    """The plant that a search has found, and the tests of its errors."""

    part: PlantPart
    tests: ResidualTests
    larger: PlantPart | None = None  # a plant above the stated order that the search would have preferred
    passed_over: Sequence[Predictor] = ()  # models that predict a little better, but serve the purpose less


def for_a_free_run(selected: Selected) -> Selected:
    """The output-error model of the same order, where the noise model has cost much of the plant's slow response.

    A plant that is far from linear has errors that are large but smooth. They are then easy to predict a step ahead,
    whatever the model's gain and lags are. The one-step model stays as a rival.
    """
    model, plant = selected.part.model, selected.part.sampled_plant()
    if not model.coloured or model.drifts or selected.tests.even or grows(model) or feedback_is_possible(model.record):
        return selected
    start = fit_if_stable(model.record, replace(model.dynamics, A=plant.A, C=plant.C, K=None), model.noise)
    if start is None:
        return selected
    free = refine(start)
    part = plant_part(free)
    if grows(free) or free_run_share(part) > tuning.FREE_RUN_GAIN * free_run_share(selected.part):
        return selected
    return replace(selected, part=part, tests=residual_tests(free), passed_over=[model])
