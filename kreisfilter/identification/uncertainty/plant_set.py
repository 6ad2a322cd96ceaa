"""All the plants that a design and its verdict must allow for, besides the estimate."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kreisfilter.data.input_curve import InputCurve
from kreisfilter.identification.missing_data.missing_readings import lost_information
from kreisfilter.identification.search import Selected
from kreisfilter.identification.uncertainty.covariance import draw_plants, draw_width
from kreisfilter.identification.uncertainty.rivals import rival_plants
from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.numerics.dead_time import with_delays
from kreisfilter.numerics.lti.systems import System

DESIGN_SEED = 2**40  # of the draws that a design may look at; no user's seed is likely to repeat them


class PlantSet(NamedTuple):
    """See the fields of the same names in `PlantModel`."""

    draws: System
    design_draws: System
    rivals: list[System]


def plant_set(
    selected: Selected,
    orders: np.ndarray,
    diagnosis: Diagnosis,
    curves: Mapping[int, InputCurve],
    rng: np.random.Generator,
) -> PlantSet:
    """Monte Carlo samples from the estimate's covariance, and plants of higher order that the log does not rule out.

    `orders` are those of the estimate's own Padé approximations.
    """
    part, record = selected.part, selected.part.model.record
    width = draw_width(selected.tests.power_ratio, diagnosis.excess) * np.sqrt(lost_information(record))
    design_rng = np.random.default_rng(DESIGN_SEED)
    if diagnosis.rest_assumed:  # the estimate and the design rely on that assumption, but the verdict must not
        unsure = replace(part, model=replace(part.model, record=replace(record, at_rest=False)))
        (draws,), (design_draws,) = draw_plants(unsure, width, rng), draw_plants(part, width, design_rng)
    else:
        draws, design_draws = draw_plants(part, width, rng, design_rng)
    nominal = with_delays(*part.commanded(part.plant(), part.delays), orders)
    at_the_ends = [
        nominal.rescaled(1.0, np.where(np.arange(nominal.inputs) == channel, gain, 1), np.ones(nominal.outputs))
        for channel, curve in curves.items()
        for gain in curve.gains
    ]
    return PlantSet(
        draws=with_delays(*part.commanded(*draws), orders),
        design_draws=with_delays(*part.commanded(*design_draws), orders),
        rivals=rival_plants(selected, width, diagnosis, rng) + at_the_ends,
    )
