"""The controller for the fitted plant: an observer with the filter's poles, and a gain on its state."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kreisfilter.errors import InfeasibleError, ParameterError
from kreisfilter.estimation.estimate import Estimate
from kreisfilter.numerics.basis import sections, spread, with_conjugates
from kreisfilter.numerics.observer import padded, place
from kreisfilter.numerics.systems import System, loop_poles
from kreisfilter.synthesis.controller import Controller
from kreisfilter.synthesis.gain import state_gain
from kreisfilter.synthesis.internal_model import internal_model
from kreisfilter.synthesis.riccati import transposed
from kreisfilter.synthesis.specification import Region, Specification
from kreisfilter.synthesis.weights import Weights

TIGHTENINGS = (0.2, 0.5)
KEPT = 0.9  # share of the drawn plants, whose spread is already widened


class Synthesis(NamedTuple):
    controller: Controller
    poles: np.ndarray  # of the filter
    route: str
    certified: bool = False


def synthesize(estimate: Estimate, spec: Specification, poles: np.ndarray | None, order: int | None) -> Synthesis:
    """`poles` and `order` are those that the user gave the filter. Left free, the filter is the optimal observer.

    Poles on the region's edge leave it when the plant differs a little from its estimate, above all where they
    coincide. So the aim moves inwards until the plants that fit the data keep the region too.
    """
    best = _synthesize(estimate, spec, poles, order)
    if not any(spec.region):
        return best

    def merit(result: Synthesis) -> tuple[float, float]:
        loops = loop_poles(estimate.draws, result.controller.system())
        return Region().share(loops), spec.region.share(loops)

    for by in TIGHTENINGS:
        if merit(best)[1] >= KEPT:
            break
        with suppress(InfeasibleError):
            tighter = _synthesize(estimate, replace(spec, region=spec.region.tightened(by)), poles, order)
            best = max(best, tighter, key=merit)
    return best


def _synthesize(estimate: Estimate, spec: Specification, poles: np.ndarray | None, order: int | None) -> Synthesis:
    plant, step = estimate.plant, estimate.units.step
    weights = Weights.of(spec, estimate.sizes, plant.B.shape[1])
    if poles is None or spec.internal_modes:
        L, observer_route = optimal_observer(estimate, spec, weights, spec.solver if poles is None else None)
        Phi, Gamma = internal_model(estimate, spec.internal_modes, weights, L)
    else:
        Phi, Gamma = np.zeros((0, 0)), np.zeros((0, len(plant.C)))
    margin = estimate.slowest if spec.objective == "stabilize" else None
    K, route = state_gain(weights.regulator(plant, Phi, Gamma), spec.region, spec.solver, step, margin)
    K = weights.input @ K
    if poles is None:
        own = sections(np.linalg.eigvals(plant.A - L @ plant.C).astype(complex))
        own, order = with_conjugates(own[np.argsort(own.real)]), order or plant.order
        if observer_route != route and not observer_route.startswith("Riccati"):
            route = f"{route}; observer by {observer_route}"
        if order >= plant.order:
            spare = np.full(order - plant.order, -abs(own[0]))
            return Synthesis(Controller(plant, L, K, Phi, Gamma), np.append(own, spare), route)
        poles = spread(float(np.median(abs(own))), abs(own).max(), order)
    model, L = placed_observer(plant, poles, weights)
    K = np.insert(K, [plant.order] * (model.order - plant.order), 0, axis=1)
    return Synthesis(Controller(model, L, K, Phi, Gamma), poles, route)


def optimal_observer(
    estimate: Estimate, spec: Specification, weights: Weights, solver: str | None
) -> tuple[np.ndarray, str]:
    """The Kalman gain, or the nearest that keeps the observer's poles in the region; and how it was found."""
    K, route = state_gain(transposed(weights.noises(estimate.plant)), spec.region, solver, estimate.units.step)
    return K.T @ weights.sensor, route


def placed_observer(plant: System, poles: np.ndarray, weights: Weights) -> tuple[System, np.ndarray]:
    """The model, and the L that gives its observer the filter's poles."""
    model = padded(plant, poles)
    noisy = weights.noises(model)
    try:
        return model, place(noisy.A, noisy.B, noisy.C, poles) @ weights.sensor
    except np.linalg.LinAlgError:
        raise InfeasibleError(
            f"A filter with these {len(poles)} poles cannot observe the plant's {plant.order} states. Give it "
            f'{plant.order} poles, near the plant\'s own speed, or leave poles="auto".'
        ) from None


def check_filter(poles: np.ndarray, spec: Specification, step: float) -> None:
    """The filter's poles are poles of the loop, so they must lie in the region too."""
    outside = poles[~spec.region.holds(poles, slack=1e-12)]
    if len(outside):
        pole, (decay, damping) = outside[0], spec.region
        fault, limit = (
            ("slow", f"decay_rate={decay / step:.6g}")
            if -pole.real < decay
            else ("lightly damped", f"min_damping={damping}")
        )
        raise ParameterError(
            f"The filter's pole {np.real_if_close(pole / step):.6g} is too {fault} for {limit}, and it stays a pole "
            'of the closed loop. Move it, or leave poles="auto".'
        )
