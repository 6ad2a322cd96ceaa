"""The speed figures, each a ratio of two measurements from one run."""

from __future__ import annotations

import contextlib
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median

import control as ct
import numpy as np
from scipy.linalg import qr
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from benchmarks.contenders import fit_lqg, missing
from benchmarks.literal import literal_recipe
from benchmarks.logs import Condition, make_log, nominal_clock
from benchmarks.measures import cost_ratio
from benchmarks.peer import n4sid_lqg
from benchmarks.plants import Plant, even_indices, random_plant
from benchmarks.settings import SETTINGS
from benchmarks.timing import median_seconds, peak_megabytes
from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisselmeierFilter,
    StabilizableDecomposer,
    multisine,
    plants,
    read_experiment,
    run_experiment,
    solve_lmi,
)

PAPER_POLES = -20.0, -36.0, -40.0
PAPER_SAMPLES = 301  # 3 s at 100 Hz
FINE_SAMPLES = 30_001  # of the simulation that the paper's logs are taken from, so that their input is smooth
SHORT_LOG, RUN_SAMPLES, HOLE_SAMPLES = 5000, 50, 10


@dataclass(frozen=True)
class Sizes:
    setting: str  # whose plants the whole fits are timed on
    repeats: int
    literal_columns: int
    lmi_samples: tuple[int, ...]
    long_log: int
    large_order: int
    large_log: int
    channels: int  # inputs, and as many outputs
    runs: int
    file_rows: int


FULL = Sizes("full", 5, PAPER_SAMPLES, (301, 3001, 30_001), 1_000_000, 30, 20_000, 32, 1000, 1_050_000)
QUICK = Sizes("quick", 1, 40, (301, 3001), 20_000, 8, 1500, 4, 40, 2000)


@dataclass(frozen=True)
class Figure:
    label: str
    measured: float
    reference: float
    unit: str = "s"

    @property
    def ratio(self) -> float:
        return self.measured / self.reference


def whole_fit(sizes: Sizes) -> Iterator[Figure]:
    """A fit with its verdict against N4SID + LQG, each as the median over the suite's plants at noise 0.01."""
    logs = [(plant.order, make_log(plant, Condition(noise=0.01), 0)) for plant in SETTINGS[sizes.setting].plants(0)]
    for label, known in ("order known", True), ("order automatic", False):
        times = [
            median_seconds(
                partial(fit_lqg, log, order if known else "auto"),
                partial(_even_if_it_fails, n4sid_lqg, log, order if known else None),
                repeats=sizes.repeats,
            )
            for order, log in logs
        ]
        ours, theirs = map(median, zip(*times, strict=True))
        yield Figure(f"Whole fit / N4SID + LQG, {len(logs)} plants, {label}", ours, theirs)


def _even_if_it_fails(method: Callable[..., object], *arguments: object) -> None:
    """A rival that finds no controller has still spent its time."""
    with contextlib.suppress(ArithmeticError, np.linalg.LinAlgError):
        method(*arguments)


def paper_log(samples: int) -> Experiment:
    """The paper's example for 3 s under four sinusoids a channel, without noise."""
    t, every = np.linspace(0, 3, FINE_SAMPLES), (FINE_SAMPLES - 1) // (samples - 1)
    u = multisine(t, 2, order=3, tones=4, band=(2, 30))
    fine = run_experiment(plants.paper_example(), t, u, x0=[-1, 1, 2], hold="linear")
    return Experiment(fine.u[::every], fine.y[::every], fine.t[::every])


def lmi(sizes: Sizes) -> Iterator[Figure]:
    """The paper's problem with the paper's filter."""

    def fit(log: Experiment) -> DataDrivenStabilizer:
        filter = KreisselmeierFilter(poles=PAPER_POLES)
        return DataDrivenStabilizer(3, method="direct", filter=filter, objective="stabilize").fit(log)

    log = paper_log(PAPER_SAMPLES)
    literal = partial(_even_if_it_fails, literal_recipe, log, np.array(PAPER_POLES), sizes.literal_columns)
    ours, theirs = median_seconds(partial(fit, log), literal, repeats=sizes.repeats)
    yield Figure(f"Whole direct fit / literal recipe, N = {sizes.literal_columns}", ours, theirs)
    batches = [fit(paper_log(samples)).data_matrices() for samples in sizes.lmi_samples]
    jobs = [partial(solve_lmi, data.Z_a, data.Z_a_dot, data.U) for data in batches]
    first, *rest = median_seconds(*jobs, repeats=3 * sizes.repeats)
    for samples, seconds in zip(sizes.lmi_samples[1:], rest, strict=True):
        yield Figure(f"The LMI alone, N = {samples:,} / N = {sizes.lmi_samples[0]}", seconds, first)


def _stable_log(order: int, channels: int, samples: int) -> tuple[Plant, Experiment]:
    """A random plant whose poles are moved left until it can be logged for any time."""
    plant = random_plant(even_indices(order, channels), channels, 0)
    plant = replace(plant, A=plant.A - max(plant.poles.real.max() + 0.1, 0) * np.eye(order)).normalised()
    return plant, make_log(plant, Condition(), 0, (nominal_clock(plant)[0], samples))


def _megabytes(log: Experiment) -> float:
    return (log.u.nbytes + log.y.nbytes + log.t.nbytes) / 1e6


def long_log(sizes: Sizes) -> Iterator[Figure]:
    """Four states, two inputs and two outputs."""
    count = sizes.long_log
    (plant, long), (_, short) = _stable_log(4, 2, count), _stable_log(4, 2, count // 10)
    fits = [partial(fit_lqg, log, 4) for log in (long, short)]
    slow, fast = median_seconds(*fits, repeats=sizes.repeats)
    yield Figure(f"Whole fit, {count:,} / {count // 10:,} samples", slow, fast)
    yield Figure(
        f"Peak memory beyond the data, {count:,} samples / the data", peak_megabytes(fits[0]), _megabytes(long), "MB"
    )

    poles = -plant.pace * np.geomspace(0.5, 4, 4)

    def one_pass() -> None:
        StabilizableDecomposer(order=4).fit(KreisselmeierFilter(poles=poles).fit_transform(long))

    ours, least = median_seconds(one_pass, partial(floor, long, poles), repeats=sizes.repeats)
    yield Figure(f"One pass with a fixed filter / lfilter + QR, {count:,} samples", ours, least)


def floor(log: Experiment, poles: np.ndarray) -> np.ndarray:
    """The least that a pass can do: a first-order `lfilter` for each pole and channel, and one QR of those states."""
    signals = np.vstack([log.y.T, log.u.T])
    states = np.vstack([lfilter([1], [1, -decay], signals) for decay in np.exp(poles * (log.t[1] - log.t[0]))])
    return qr(states.T, mode="raw", overwrite_a=True, check_finite=False)[1]


def large_plant(sizes: Sizes) -> Iterator[Figure]:
    """Four inputs and four outputs, with the order known. The costs show whether the time bought a good design."""
    order = sizes.large_order
    plant, log = _stable_log(order, 4, sizes.large_log)
    latest: dict[str, ct.StateSpace] = {}
    ours, theirs = median_seconds(
        lambda: latest.update(ours=fit_lqg(log, order)[0]),
        lambda: latest.update(theirs=n4sid_lqg(log, order)),
        repeats=min(sizes.repeats, 3),
    )
    costs = " and ".join(f"{cost_ratio(plant, K):.3g}" for K in latest.values())
    yield Figure(f"Whole fit / N4SID + LQG, {order} states, {len(log.t):,} samples (costs {costs})", ours, theirs)


def wide_plant(sizes: Sizes) -> Iterator[Figure]:
    """Four states behind many inputs and outputs, with the order unknown."""
    count, rng = sizes.channels, np.random.default_rng(0)
    small, narrow = _stable_log(4, 2, SHORT_LOG)
    plant = replace(small, B=rng.standard_normal((4, count)), C=rng.standard_normal((count, 4))).normalised()
    log = make_log(plant, Condition(), 0, (nominal_clock(small)[0], SHORT_LOG))
    fit, label = partial(fit_lqg, log, "auto"), f"Whole fit, {count} inputs and {count} outputs, {SHORT_LOG:,} samples"
    wide, usual = median_seconds(fit, partial(fit_lqg, narrow, "auto"), repeats=1)
    yield Figure(f"{label} / 2 inputs and 2 outputs", wide, usual)
    yield Figure("Its peak memory / the data", peak_megabytes(fit), _megabytes(log), "MB")


def many_runs(sizes: Sizes) -> Iterator[Figure]:
    """One log of a 4-state, 2×2 plant: whole, cut into runs, and with holes."""
    runs, holes = sizes.runs, sizes.runs // 5
    _, log = _stable_log(4, 2, runs * RUN_SAMPLES)
    rows = np.arange(len(log.t))
    kept = ~np.isin(rows // HOLE_SAMPLES, np.random.default_rng(0).choice(len(rows) // HOLE_SAMPLES, holes, False))
    parts = [rows, *np.split(rows, runs), rows[kept]]
    whole, *cut, holed = (Experiment(log.u[part], log.y[part], log.t[part]) for part in parts)
    fits = (partial(lambda data: DataDrivenStabilizer().fit(data), data) for data in (whole, cut, holed))
    one, many, with_holes = median_seconds(*fits, repeats=sizes.repeats)
    yield Figure(f"Whole fit, {runs:,} runs of {RUN_SAMPLES} samples / one run", many, one)
    yield Figure(f"Whole fit, the same log with {holes} holes / one run", with_holes, one)


def large_file(sizes: Sizes) -> Iterator[Figure]:
    """The time and four signals, with all their digits."""
    from pandas import read_csv

    signals = np.random.default_rng(0).standard_normal((sizes.file_rows, 4))
    with tempfile.TemporaryDirectory() as folder:
        path, table = Path(folder, "log.csv"), np.column_stack([np.arange(len(signals)) / 100, signals])
        np.savetxt(path, table, "%.17g", ",", header="time,u1,u2,y1,y2", comments="")
        jobs = partial(read_experiment, path, ["u1", "u2"], ["y1", "y2"]), partial(read_csv, path)
        ours, theirs = median_seconds(*jobs, repeats=sizes.repeats)
        yield Figure(f"Reading a CSV of {path.stat().st_size / 1e6:.0f} MB / pandas.read_csv", ours, theirs)


PARTS = {  # each with the module that it needs
    whole_fit: "sippy_unipi",
    lmi: None,
    long_log: None,
    large_plant: "sippy_unipi",
    wide_plant: None,
    many_runs: None,
    large_file: "pandas",
}


def measure(sizes: Sizes, say: Callable[[str], None]) -> list[Figure]:
    """Every figure that can be measured here, on one BLAS thread. Each fit starts from a new estimator."""
    figures: list[Figure] = []
    for part, needs in PARTS.items():
        skipped = missing(needs, part.__name__)
        say(skipped or f"Timing {part.__name__} ...")
        if not skipped:
            with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
                figures += part(sizes)
    return figures
