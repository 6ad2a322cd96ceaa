"""Output regulation from a disturbed log, against the design that knows the true plant."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import control as ct
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.contenders import fit
from benchmarks.measures import cost, stabilises
from benchmarks.model_based import lqg, lqg_with_internal_model
from benchmarks.parallel import in_parallel
from benchmarks.plants import Plant, literature_plants
from benchmarks.tables import table
from kreisfilter import Experiment, KreisfilterError, plants, prbs, run_experiment

METHODS = "direct", "refined"
NOISES = 0.0, 0.001, 0.01
SAMPLES = 2000
STEP = 0.05  # over the plant's pace
TONE = 0.5  # times the pace
RATE = 0.2  # times the pace: how hard the error drives the true-model design's internal model
NO_ERROR = 1e-6  # of the sensitivity


@dataclass(frozen=True)
class Regulated:
    """A row of the CSV."""

    plant: str
    noise: float
    method: str
    regulates: bool = False  # the loop is stable, with no steady error at 0 or at the tone
    trusted: bool = False
    cost_ratio: float = np.inf  # to the true-model design


def run(count: int, seed: int, jobs: int) -> list[Regulated]:
    """`count` logs for each plant and noise."""
    vessel = plants.surface_vessel()
    chosen = [*literature_plants(), Plant(vessel.name, vessel.A, vessel.B, vessel.C).normalised()]
    cases = [(plant, noise, seed * count + number) for plant in chosen for noise in NOISES for number in range(count)]
    return [result for results in in_parallel(regulate, cases, jobs) for result in results]


def regulate(case: tuple[Plant, float, int]) -> list[Regulated]:
    """The first output is held, by each method. Nothing for a plant on which no design can hold it."""
    plant, noise, seed = case
    tone, results = TONE * plant.pace, []
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        try:
            least = cost(plant, lqg_with_internal_model(plant, tone, RATE * plant.pace))
        except np.linalg.LinAlgError:
            return []
        log = _disturbed_log(plant, tone, noise, seed)
        options = {"integral_action": [0], "reject_frequencies": [tone], "output_weight": 1.0, "input_weight": 1.0}
        for method in METHODS:
            try:
                K, trusted = fit(log, method=method, order=plant.order, **options)
            except KreisfilterError:
                results.append(Regulated(plant.name, noise, method))
                continue
            S = ct.feedback(ct.ss([], [], [], np.eye(plant.outputs)), plant.system() * K)
            regulates = stabilises(plant, K) and abs(S([0, 1j * tone], squeeze=False)[0]).max() < NO_ERROR
            results.append(Regulated(plant.name, noise, method, bool(regulates), bool(trusted), cost(plant, K) / least))
    return results


def _disturbed_log(plant: Plant, tone: float, noise: float, seed: int) -> Experiment:
    """In closed loop, with a constant and a sinusoid at each input that the log does not have."""
    t, rng = np.arange(SAMPLES) * STEP / plant.pace, np.random.default_rng(seed)
    load = rng.uniform(-1, 1, plant.inputs) + np.sin(tone * t[:, None] + rng.uniform(0, 2 * np.pi, plant.inputs))
    u = prbs(t, plant.inputs, order=plant.order, band=(0.1 * plant.pace, 10 * plant.pace), random_state=seed)
    log = run_experiment(
        plant.system(), t, u + load, controller=ct.c2d(lqg(plant), t[1]), noise=noise, random_state=seed
    )
    return Experiment(log.u - load, log.y, t)


def report(results: Sequence[Regulated]) -> str:
    rows = []
    for method in METHODS:
        for noise in NOISES:
            group = [each for each in results if (each.method, each.noise) == (method, noise)]
            counts = sum(each.regulates for each in group), sum(each.trusted for each in group)
            wrong = sum(each.trusted and not each.regulates for each in group)
            rows.append([method, f"{noise:g}", len(group), *counts, wrong, median(each.cost_ratio for each in group)])
    return table(["Method", "Noise", "Logs", "Regulates", "Trusted", "False trust", "Median cost / true model's"], rows)
