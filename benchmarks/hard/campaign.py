"""How often the verdict is wrong: random plants, troubles and designs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import beta

from benchmarks.hard.rig import Rig
from benchmarks.hard.trials import GIVEN, Outcome, Trial
from benchmarks.hard.troubles import BASIC_TROUBLES, FIELD_TROUBLES, TROUBLES, log_uniform
from benchmarks.plants import Plant, literature_plants, random_plant, random_process
from benchmarks.tables import table

CONFIDENCE = 0.95
SHARES = {
    "default": 0.25,
    "unit weights": 0.15,
    "order given": 0.15,
    "integral action": 0.1,
    "regulator": 0.1,
    "PID": 0.05,
    "direct": 0.2,
}
WITH_FIELD_TROUBLE = 1 / 3  # share of the trials
WITH_GIVEN_CONTROLLER = 0.1
NOISES = 0.001, 0.1
DURATIONS = 0.3, 1.3
CLOSED = 0.5  # share of the rigs with a running controller, before any trouble asks for one
_PUBLISHED = literature_plants()


def random_trial(number: int, seed: int) -> Trial:
    """It depends on these two alone, so one that went wrong can be made again."""
    trial, rng = basic_trial(number, seed), np.random.default_rng([number, seed, 3])
    if rng.random() < WITH_FIELD_TROUBLE:
        trial = replace(trial, troubles=(trial.troubles[0], str(rng.choice(list(FIELD_TROUBLES)))))
    if "idle loop" in trial.troubles:  # with the order given, the controller's inverse fits best
        trial = replace(trial, design="order given")
    return replace(trial, design=GIVEN) if rng.random() < WITH_GIVEN_CONTROLLER else trial


def basic_trial(number: int, seed: int) -> Trial:
    """A design from a log with one or two of the basic troubles."""
    rng = np.random.default_rng([number, seed, 1])
    plant = _any_plant(rng)
    rig = Rig(plant, log_uniform(rng, *NOISES), log_uniform(rng, *DURATIONS), closed=rng.random() < CLOSED)
    chosen = sorted(rng.choice(len(BASIC_TROUBLES), rng.integers(1, 3), replace=False))
    design = rng.choice(list(SHARES), p=list(SHARES.values()))
    return Trial(rig, tuple(list(BASIC_TROUBLES)[index] for index in chosen), str(design), (seed, number))


def _any_plant(rng: np.random.Generator) -> Plant:
    """A third each: from the literature, oscillating with up to six states, and of lags."""
    kind, seed = rng.integers(3), int(rng.integers(1 << 31))
    if kind == 0:
        return _PUBLISHED[seed % len(_PUBLISHED)]
    if kind == 1:
        return random_plant(rng.integers(1, 4, rng.integers(1, 3)).tolist(), int(rng.integers(1, 3)), seed)
    return random_process(seed, unstable=rng.random() < 0.3)


def upper_bound(events: int, trials: int) -> float:
    """Clopper and Pearson's one-sided bound on a rate."""
    return float(beta.ppf(CONFIDENCE, events + 1, trials - events)) if events < trials else 1.0


def report(outcomes: Sequence[Outcome]) -> str:
    groups = {"All": list(outcomes)}
    # An idle loop shows no plant, and a given controller may be stable by a hair: neither should be trusted often.
    groups["Designs from logs with excitation"] = [
        each for each in outcomes if each.design != GIVEN and "idle loop" not in each.troubles
    ]
    groups |= {name: [each for each in outcomes if name in each.troubles.split(", ")] for name in TROUBLES}
    groups |= {f"Design: {name}": [each for each in outcomes if each.design == name] for name in (*SHARES, GIVEN)}
    header = ["Trials with", "Count", "Stable %", "Of these, trusted %", "False trust", f"{CONFIDENCE:.0%} bound, %"]
    parts = [table(header, [[name, *_counts(group)] for name, group in groups.items() if group])]
    wrong = [[each.seed, each.plant, each.troubles, each.design] for each in outcomes if each.falsely_trusted]
    if wrong:
        parts += ["Trusted but unstable:", table(["Seed and trial", "Plant", "Troubles", "Design"], wrong)]
    return "\n\n".join(parts)


def _counts(outcomes: Sequence[Outcome]) -> list[object]:
    stable, trusted = sum(each.stable for each in outcomes), sum(bool(each.trusted) for each in outcomes)
    wrong = sum(each.falsely_trusted for each in outcomes)
    shares = 100 * stable / len(outcomes), 100 * (trusted - wrong) / max(stable, 1)
    return [len(outcomes), *shares, f"{wrong} of {trusted}", 100 * upper_bound(wrong, trusted)]
