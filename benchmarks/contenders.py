"""Who competes, and what each is told."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import control as ct
import numpy as np

from benchmarks import model_based, peer
from benchmarks.literal import literal_recipe
from benchmarks.plants import Plant
from kreisfilter import DataDrivenStabilizer, Experiment

LITERAL_COLUMNS = 60  # the N of the literal recipe's N×l variable
LITERAL_POLES = 1, 8  # its filter's poles lie between these multiples of the plant's pace
LITERAL_SIZE = 30  # the largest l = n(1 + m + p) that it is run at: N must exceed l, and the time soars with both
DECAYS = 0.1, 0.3, 1.0  # times the plant's pace, for pole placement to choose from

Answer = tuple[ct.StateSpace, bool | None]  # the controller, and the verdict on it if the method gives one
Attempt = Callable[[], Answer]


@dataclass(frozen=True)
class Contender:
    """A method. Of several attempts, the one with the least cost on the true plant counts."""

    name: str
    attempts: Callable[[Plant, Experiment], list[Attempt]]
    needs: str | None = None  # a module of the benchmarks extra
    knows_model: bool = False
    largest: float = np.inf  # of n(1 + m + p)

    def takes(self, plant: Plant) -> bool:
        return plant.order * (1 + plant.inputs + plant.outputs) <= self.largest


def fit(log: Experiment, **params: Any) -> Answer:
    """A whole fit with its verdict."""
    design = fitted(log, **params)
    return design.to_statespace(), design.report_.trusted


def fitted(log: Experiment, **params: Any) -> DataDrivenStabilizer:
    """From the bare samples: it is not told how the input was held. The direct method is not told of disturbances."""
    measured = None if params.get("method") == "direct" else log.disturbances
    bare = Experiment(log.u, log.y, log.t, set_points=log.set_points, disturbances=measured)
    return DataDrivenStabilizer(**params).fit(bare)


def fit_lqg(log: Experiment, order: int | str) -> Answer:
    """The default objective, with the weights of the cost that it is scored by."""
    return fit(log, order=order, output_weight=1.0, input_weight=1.0)


def _default(plant: Plant, log: Experiment) -> list[Attempt]:
    return [partial(fit_lqg, log, "auto")]


def _order_given(plant: Plant, log: Experiment) -> list[Attempt]:
    return [partial(fit_lqg, log, plant.order)]


def _direct(plant: Plant, log: Experiment) -> list[Attempt]:
    return [partial(fit, log, order=plant.order, method="direct", output_weight=1.0, input_weight=1.0)]


def _direct_feasible(plant: Plant, log: Experiment) -> list[Attempt]:
    return [partial(fit, log, order=plant.order, method="direct", objective="stabilize")]


def _literal(plant: Plant, log: Experiment) -> list[Attempt]:
    low, high = LITERAL_POLES
    return [partial(literal_recipe, log, -plant.pace * np.geomspace(low, high, plant.order), LITERAL_COLUMNS)]


def _without_verdict(design: Callable[..., ct.StateSpace], *arguments: Any) -> Attempt:
    return lambda: (design(*arguments), None)


def _n4sid(plant: Plant, log: Experiment) -> list[Attempt]:
    return [_without_verdict(peer.n4sid_lqg, log, plant.order)]


def _n4sid_decimated(plant: Plant, log: Experiment) -> list[Attempt]:
    return [_without_verdict(peer.n4sid_lqg, log, plant.order, k) for k in peer.decimations(log, plant.order)]


def _placement(plant: Plant, log: Experiment) -> list[Attempt]:
    return [_without_verdict(model_based.pole_placement, plant, decay) for decay in DECAYS]


def _on_true_model(design: Callable[[Plant], ct.StateSpace], plant: Plant, log: Experiment) -> list[Attempt]:
    return [_without_verdict(design, plant)]


CONTENDERS = (
    Contender("kreisfilter", _default),
    Contender("kreisfilter, order given", _order_given),
    Contender("direct", _direct),
    Contender("direct, any feasible gain", _direct_feasible, largest=LITERAL_SIZE),
    Contender("literal recipe", _literal, largest=LITERAL_SIZE),
    Contender("N4SID + LQG", _n4sid, needs="sippy_unipi"),
    Contender("N4SID + LQG, best decimation", _n4sid_decimated, needs="sippy_unipi"),
    Contender("true-model LQG", partial(_on_true_model, model_based.lqg), knows_model=True),
    Contender("true-model H∞", partial(_on_true_model, model_based.h_infinity), needs="slycot", knows_model=True),
    Contender("true-model placement", _placement, knows_model=True),
)


def missing(module: str | None, label: str) -> str | None:
    """The line that says why `label` is skipped, or None if it can run."""
    try:
        if module:
            import_module(module)
    except ImportError:
        return f'Skipped {label}: it needs {module}. Install the extra with pip install -e ".[benchmarks]".'
    return None
