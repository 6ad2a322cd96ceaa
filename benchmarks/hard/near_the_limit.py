"""Controllers for `assess` to judge, whose gain lies on either side of the true loop's stability limit."""

from __future__ import annotations

import control as ct
import numpy as np

from benchmarks.measures import stabilises
from benchmarks.model_based import lqg
from benchmarks.plants import Plant

LAG_RATE = 5.0  # times the plant's pace. Behind this lag, any loop has a limit
SHARES = 0.3, 1.5  # of the limit, between which a gain is drawn evenly in the logarithm
DOUBLINGS = 20
BISECTIONS = 12


def near_the_limit(plant: Plant, rng: np.random.Generator) -> ct.StateSpace:
    """The optimal controller behind a lag, with its gain changed."""
    rate, eye = LAG_RATE * plant.pace, np.eye(plant.inputs)
    controller = ct.ss(-rate * eye, rate * eye, eye, 0 * eye) * lqg(plant)
    if not stabilises(plant, controller):
        return controller
    failing = next((2.0**power for power in range(1, DOUBLINGS) if not stabilises(plant, 2.0**power * controller)), 2.0)
    holding = failing / 2
    for _ in range(BISECTIONS):
        middle = (holding + failing) / 2
        holding, failing = (middle, failing) if stabilises(plant, middle * controller) else (holding, middle)
    return failing * float(np.exp(rng.uniform(*np.log(SHARES)))) * controller
