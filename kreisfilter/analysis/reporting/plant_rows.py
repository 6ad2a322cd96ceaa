"""The plant's figures as rows of a report."""

from __future__ import annotations

from kreisfilter.analysis.reporting.layout import Row
from kreisfilter.analysis.reporting.plant_figures import Gain, Oscillation, PlantFigures
from kreisfilter.text import bracketed_unit, unit_of

PER_SECOND = {0: "", 1: " per s", 2: " per s²"}


def plant_rows(plant: PlantFigures) -> list[Row]:
    """Those that do not apply are empty."""
    stable = [each for each in plant.resonances if each.damping.value >= 0]
    growing = [_oscillation(each) for each in plant.resonances if each.damping.value < 0]
    return [
        ("Gain" if plant.integrators else "Steady gain", _gains(plant.gains)),
        ("Integrators", str(plant.integrators or "")),
        ("Unstable poles", "; ".join([*(f"{pole} rad/s" for pole in plant.unstable_poles), *growing])),
        (
            "Time constant" + "s" * (len(plant.time_constants) > 1),
            ", ".join(f"{lag} s" for lag in plant.time_constants),
        ),
        ("Resonance" + "s" * (len(stable) > 1), "; ".join(map(_oscillation, stable))),
        ("Dead time", ", ".join(f"{delay} s at {name}" for name, delay in plant.dead_times.items())),
    ]


def _gains(gains: dict[str, dict[str, Gain]]) -> str | list[list[str]]:
    """One line for a single path, and otherwise a table with a row for each output."""
    paths = [(output, input, gain) for output, row in gains.items() for input, gain in row.items()]
    if len(paths) == 1:
        return _gain(*paths[0], with_names=True)
    rows = [
        [f"to {output}", *(_gain(output, input, gain) for input, gain in row.items())] for output, row in gains.items()
    ]
    return [["", *(f"from {input}" for input in next(iter(gains.values())))], *rows]


def _gain(output: str, input: str, gain: Gain, with_names: bool = False) -> str:
    """A signal's name stands in for a unit that it does not have."""
    has_units = with_names or bracketed_unit(output) or bracketed_unit(input)
    unit = f" {unit_of(output)}/{unit_of(input)}" if has_units else ""
    return f"{gain.gain}{unit}{PER_SECOND.get(gain.integrators, f' per s^{gain.integrators}')}"


def _oscillation(pair: Oscillation) -> str:
    return f"{pair.frequency} rad/s with damping {pair.damping}"
