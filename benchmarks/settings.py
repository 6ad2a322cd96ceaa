"""What the quick and the full setting run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from benchmarks.logs import Condition
from benchmarks.plants import Plant, even_indices, literature_plants, random_plant

NOMINAL, ORDER = "nominal", "order"  # two sweeps besides those over a field of `Condition`


@dataclass(frozen=True)
class Case:
    """One log, which every contender gets."""

    sweep: str
    plant: Plant
    condition: Condition
    seed: int
    traced: bool = False  # whether peak memory is measured too


@dataclass(frozen=True)
class Setting:
    names: tuple[str, ...] | None  # of plants from the literature; None for all
    shapes: tuple[tuple[tuple[int, ...], int], ...]  # of random plants: observability indices, and inputs
    sweeps: dict[str, tuple[Any, ...]]  # the values of a field of `Condition`, besides its nominal one
    orders: tuple[int, ...]  # of random plants with two inputs and two outputs
    repeats: int  # logs of each plant in each condition, and plants of each order

    def plants(self, seed: int) -> list[Plant]:
        named = [plant for plant in literature_plants() if self.names is None or plant.name in self.names]
        return named + [random_plant(indices, inputs, seed) for indices, inputs in self.shapes]

    def cases(self, seed: int, own: list[Plant] | None = None) -> list[Case]:
        """A user's `own` plants replace the built-in ones, those of the order sweep included."""
        seeds, nominal = range(seed, seed + self.repeats), Condition()
        cases = []
        for plant in own or self.plants(seed):
            cases += [Case(NOMINAL, plant, nominal, each, traced=each == seed) for each in seeds]
            for field, values in self.sweeps.items():
                cases += [Case(field, plant, replace(nominal, **{field: value}), s) for value in values for s in seeds]
        for order in () if own else self.orders:
            cases += [Case(ORDER, random_plant(even_indices(order, 2), 2, each), nominal, each) for each in seeds]
        return cases


SETTINGS = {
    "quick": Setting(
        names=("paper_example", "magnetic_levitation", "two_masses"),
        shapes=(((2, 1), 1),),
        sweeps={"noise": (0.1,), "rate": (0.25,), "duration": (0.5,)},
        orders=(2, 8),
        repeats=1,
    ),
    "full": Setting(
        names=None,
        shapes=(((3, 1), 1), ((2, 2, 1), 2), ((4,), 2)),
        sweeps={"noise": (0.0, 0.001, 0.1), "rate": (0.125, 4.0), "duration": (0.25, 2.0), "signal": ("sines",)},
        orders=(2, 4, 8, 12, 16),
        repeats=3,
    ),
}
