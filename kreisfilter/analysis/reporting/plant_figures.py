"""The fitted plant in the figures by which people check a fit: gains, time constants, resonances and dead times."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.lti.systems import System
from kreisfilter.text import format_number

UNRESOLVED = 0.1  # of the lowest rate that the log resolves: a slower pole is an integrator
CRITICAL = 0.95  # a pair with more damping reads better as two equal lags
CIRCLE = 16  # points about s = 0, from which a Taylor series is taken
CIRCLE_RADIUS = 0.2  # of the nearest other pole


class Estimate(NamedTuple):
    """A figure lies within `value` ± `error` with about 95% confidence. None if it was given, or has no estimate."""

    value: float
    error: float | None

    def __str__(self) -> str:
        error = (
            ""
            if self.error is None
            else f" ± {format_number(self.error, 2 if self.error > abs(self.value) / 10 else 1)}"
        )
        return format_number(self.value) + error


class Gain(NamedTuple):
    """At low frequencies, a path responds as `gain` / s ** `integrators`."""

    gain: Estimate
    integrators: int


class Oscillation(NamedTuple):
    """A pair of poles, with its natural frequency in rad/s. It grows if its damping ratio is negative."""

    frequency: Estimate
    damping: Estimate


@dataclass(frozen=True)
class PlantFigures:
    """The fitted plant, in the data's units and in seconds. It is a report's `plant`.

    Each estimate has a `value` and an `error`, which is two standard errors for a plant of the model's order.

    Attributes
    ----------
    gains : dict
        By output and then by input: the steady gain, or for a path that integrates, that of the output's rate. Each
        has its `gain` and its number of `integrators`.
    time_constants : tuple of Estimate
        Of the stable real poles, the slowest first.
    resonances : tuple of Oscillation
        The `frequency` in rad/s and the `damping` of each pair of poles.
    integrators : int
        The poles that the log cannot tell from zero.
    unstable_poles : tuple of Estimate
        The real ones, in rad/s.
    dead_times : dict
        For each signal that has one.
    """

    gains: dict[str, dict[str, Gain]]
    time_constants: tuple[Estimate, ...]
    resonances: tuple[Oscillation, ...]
    integrators: int
    unstable_poles: tuple[Estimate, ...]
    dead_times: dict[str, Estimate]


def plant_figures(model: PlantModel) -> PlantFigures | None:
    """None if no plant could be fitted."""
    if model.diagnosis.failure:
        return None
    units, plants = model.units, _fitted_and_drawn(model)
    poles = _matched_poles(plants.A[:, : model.order, : model.order])
    poles = poles[:, np.argsort(abs(poles[0]))]
    sizes = abs(poles[0])
    blurred = (sizes < _error(poles.real) + _error(poles.imag)) & (sizes < model.slowest_rate)
    integrates = blurred | (sizes < UNRESOLVED * model.slowest_rate)
    lags, resonances, unstable = [], [], []
    for pole in units.per_second(poles[:, ~integrates]).T:
        damping = -pole.real / abs(pole)
        if abs(damping[0]) < CRITICAL:
            resonances += [Oscillation(_estimate(abs(pole)), _estimate(damping))] if pole[0].imag > 0 else []
        elif damping[0] > 0:
            lags.append(_estimate(1 / abs(pole)))
        else:
            unstable.append(_estimate(pole.real))
    return PlantFigures(
        gains=_gains(model, plants, poles[:, integrates]),
        time_constants=tuple(lags),
        resonances=tuple(resonances),
        integrators=int(integrates.sum()),
        unstable_poles=tuple(unstable),
        dead_times=_dead_times(model, plants),
    )


def _estimate(values: np.ndarray) -> Estimate:
    """From the figure of the fitted plant, followed by those of the draws."""
    return Estimate(float(values[0]), float(_error(values)) or None)


def _error(values: np.ndarray) -> np.ndarray:
    """The draws spread by two standard errors. Where a few lie far out, as near a pole at 0, the quartiles limit it."""
    low, high = np.quantile(values[1:], [0.25, 0.75], axis=0)
    return np.minimum(values[1:].std(axis=0), high - low)


def _fitted_and_drawn(model: PlantModel) -> System:
    count = len(model.draws.B)
    pairs = zip(model.nominal, model.draws, strict=True)
    return System(*(np.concatenate([own[None], np.broadcast_to(drawn, (count, *own.shape))]) for own, drawn in pairs))


def _matched_poles(A: np.ndarray) -> np.ndarray:
    """(plant, pole) for a stack, with each plant's poles in the order of the first one's."""
    poles = np.linalg.eigvals(A).astype(complex)
    return np.array([each[linear_sum_assignment(abs(poles[0, :, None] - each))[1]] for each in poles])


def _gains(model: PlantModel, plants: System, integrators: np.ndarray) -> dict[str, dict[str, Gain]]:
    """With n integrators G = P(s) / sⁿ. A path's gain is the first coefficient of P that stands out of its error."""
    count, units = integrators.shape[1], model.units
    others = np.sort(abs(np.linalg.eigvals(model.nominal.A)))[count:]
    radius = CIRCLE_RADIUS * others[0] if len(others) else model.slowest_rate
    points = radius * np.exp(2j * np.pi * (np.arange(CIRCLE) + 0.5) / CIRCLE) if count else np.zeros(1, complex)
    responses = units.user_plant(plants).response(units.per_second(points))
    P = responses * units.per_second(points[:, None, None] - integrators).prod(axis=2)[..., None, None]
    series = [np.tensordot(units.per_second(points) ** -power, P, 1).real / len(points) for power in range(count + 1)]

    def of_path(output: int, input: int) -> Gain:
        terms = [Gain(_estimate(each[:, output, input]), count - power) for power, each in enumerate(series)]
        return next((term for term in terms if abs(term.gain.value) > (term.gain.error or 0)), terms[0])

    return {
        output: {input: of_path(row, column) for column, input in enumerate(units.inputs.names)}
        for row, output in enumerate(units.outputs.names)
    }


def _dead_times(model: PlantModel, plants: System) -> dict[str, Estimate]:
    """The poles of Padé's approximation are inversely proportional to the dead time."""
    rates = np.einsum("kii->ki", plants.A)[:, model.order :]
    traces = [block.sum(axis=1) for block in np.split(rates, np.cumsum(model.pade_orders)[:-1], axis=1)]
    by_name = dict(zip(model.units.inputs.names + model.units.outputs.names, traces, strict=True))
    return {
        name: _estimate(delay * (by_name[name][0] / by_name[name]))
        if np.any(by_name.get(name, 0))
        else Estimate(delay, None)
        for name, delay in model.delay.items()
        if delay
    }
