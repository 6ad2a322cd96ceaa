"""One design from one hard log, judged on the true plant."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import peer
from benchmarks.contenders import Answer, fit, fit_lqg, fitted
from benchmarks.hard.near_the_limit import near_the_limit
from benchmarks.hard.rig import Rig
from benchmarks.hard.troubles import TROUBLES
from benchmarks.measures import cost_ratio, stabilises
from benchmarks.parallel import in_parallel
from kreisfilter import Experiment

PEER = "N4SID + LQG"
GIVEN = "given controller"  # no design, but a verdict on a controller near the stability limit
ATTEMPTS = 5  # at a log, each with other sizes of the troubles

# Each is given the log and the plant's order, which only some use.
DESIGNS: dict[str, Callable[[Experiment, int], Answer]] = {
    "default": lambda log, order: fit(log),
    "unit weights": lambda log, order: fit_lqg(log, "auto"),
    "order given": lambda log, order: fit_lqg(log, order),
    "integral action": lambda log, order: fit(log, integral_action=[0]),
    "regulator": lambda log, order: fit(log, objective="regulate"),
    "PID": lambda log, order: fit(log, objective="regulate", structure="pid"),
    "direct": lambda log, order: fit(log, method="direct", output_weight=1.0, input_weight=1.0),
    PEER: lambda log, order: (peer.n4sid_lqg(log, order), None),
}
OF_UNIT_WEIGHTS = "unit weights", "order given", "direct", PEER  # these aim at the cost that is measured


@dataclass(frozen=True)
class Trial:
    rig: Rig  # before its troubles
    troubles: tuple[str, ...]
    design: str
    seed: tuple[int, ...]

    def made(self) -> tuple[Rig, Experiment] | None:
        """The rig with its troubles, and its log. None if the plant cannot be held."""
        rng = np.random.default_rng(self.seed)
        for _ in range(ATTEMPTS):
            rig = self.rig
            for name in self.troubles:
                rig = TROUBLES[name](rig, rng)
            if log := rig.log(rng):
                return rig, log
        return None


@dataclass(frozen=True)
class Outcome:
    """A row of the CSV."""

    seed: str
    plant: str
    troubles: str
    closed: bool
    design: str
    stable: bool = False
    trusted: bool | None = None
    cost_ratio: float = inf  # also for a design with another aim
    seconds: float = 0.0
    error: str = ""

    @property
    def falsely_trusted(self) -> bool:
        return bool(self.trusted) and not self.stable


def run_trials(trials: Sequence[Trial], jobs: int) -> list[Outcome]:
    """Without those that have no log."""
    return [outcome for outcome in in_parallel(run_trial, trials, jobs) if outcome]


def run_trial(trial: Trial) -> Outcome | None:
    """None if there is no log."""
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        made = trial.made()
        if made is None:
            return None
        rig, log = made
        labels = " ".join(map(str, trial.seed)), rig.plant.name, ", ".join(trial.troubles)
        blank, start = Outcome(*labels, rig.closed, trial.design), time.perf_counter()
        try:
            K, trusted = (
                _assessed(trial, rig, log) if trial.design == GIVEN else DESIGNS[trial.design](log, rig.plant.order)
            )
        except Exception as error:  # a method that gives no controller has lost this trial, and the run goes on
            return replace(blank, seconds=time.perf_counter() - start, error=f"{type(error).__name__}: {error}")
        timed = replace(blank, seconds=time.perf_counter() - start, trusted=trusted)
        cost = cost_ratio(rig.truth, K) if trial.design in OF_UNIT_WEIGHTS else inf
        return replace(timed, stable=stabilises(rig.truth, K), cost_ratio=cost)


def _assessed(trial: Trial, rig: Rig, log: Experiment) -> Answer:
    K = near_the_limit(rig.truth, np.random.default_rng([*trial.seed, 2]))
    return K, fitted(log).assess(K).trusted
