"""The controller for the fitted plant: an observer with the filter's poles, and a gain on its state."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kreisfilter.errors import InfeasibleError
from kreisfilter.model.plant_model import FURTHER, PlantModel
from kreisfilter.numerics.dead_time import with_delays
from kreisfilter.numerics.filter_bank.cascade import sections, spread, with_conjugates
from kreisfilter.numerics.filter_bank.pole_placement import padded, place
from kreisfilter.numerics.lti.loops import loop_poles
from kreisfilter.numerics.lti.region import Region
from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.numerics.lti.systems import System
from kreisfilter.synthesis.controller import Controller, InternalModel, Synthesis
from kreisfilter.synthesis.internal_model import internal_model
from kreisfilter.synthesis.specification import Specification
from kreisfilter.synthesis.state_feedback import RICCATI, Gain, check_reach, feasible_gain, optimal_gain
from kreisfilter.synthesis.weights import Weights

TIGHTENINGS = (0.2, 0.5)  # shares by which the aim moves into the region
DECAY_MARGINS = 2.0 ** np.arange(-1, 5.5, 0.5)  # in units of the slowest rate that the log resolves
MARGIN_COST = 1.1  # times the optimum: the most that such a margin may cost
KEPT = 0.9  # share of the drawn plants that must keep the region; their spread is already widened


class Observer(NamedTuple):
    """ẋ = A x + B u + L (y − C x − D u)."""

    model: System
    L: np.ndarray


class _Merit(NamedTuple):
    """Shares of the drawn plants. Stability counts first."""

    stable: float
    in_region: float


def synthesize(model: PlantModel, spec: Specification, poles: np.ndarray | None, order: int | None) -> Synthesis:
    """`poles` and `order` are those that the user gave the filter. Left free, the filter is the optimal observer.

    Poles on the region's edge leave it when the plant differs a little from its estimate, above all where they
    coincide. So the aim moves inwards until the plants that fit the data keep the region too.
    """
    best = _synthesize(model, spec, poles, order)
    if not spec.region.requested:
        plain = spec.objective == "lqg" and not (spec.internal_modes or spec.solver or order) and poles is None
        return _with_decay_margin(model, spec, best) if plain else best

    def merit(result: Synthesis) -> _Merit:
        loops = loop_poles(model.draws, result.controller.system())
        return _Merit(Region().share(loops), spec.region.share(loops))

    for by in TIGHTENINGS:
        if merit(best).in_region >= KEPT:
            break
        try:
            tighter = _synthesize(model, replace(spec, region=spec.region.tightened(by)), poles, order)
        except InfeasibleError:
            continue
        best = max(best, tighter, key=merit)
    return best


def _with_decay_margin(model: PlantModel, spec: Specification, optimum: Synthesis) -> Synthesis:
    """The optimum leaves a slow mode slow if that is cheap, however little the log says of it.

    Where that fails on plants that fit the log, both Riccati equations are shifted, which moves every pole left. Such
    a design is taken if it fails on fewer, and costs little more on the fitted plant.
    """
    plant, weights = model.nominal, Weights.of(spec, model.output_sizes, model.nominal.inputs)
    wider = model.spread_by(FURTHER, model.draws)
    best, best_share = optimum, Region().share(loop_poles(wider, optimum.controller.system()))
    for decay in DECAY_MARGINS * model.slowest_rate:
        if best_share == 1:
            break
        try:
            K = weights.input @ quadratic_gain(weights.regulator(plant, optimum.controller.internal), decay)
            L = weights.observer_gain(plant, decay)
        except np.linalg.LinAlgError:
            break
        controller = replace(optimum.controller, K=K, L=L)
        system = controller.system()
        stable = loop_poles(plant, system).real.max() < 0
        if not stable or weights.cost(plant, system) > MARGIN_COST * weights.cost(plant, optimum.controller.system()):
            break
        share = Region().share(loop_poles(wider, system))
        if share > best_share:
            route = (
                f"{RICCATI}, shifted by {model.units.per_second(decay):.3g} 1/s for a margin on uncertain slow modes"
            )
            best, best_share = Synthesis(controller, observer_poles(plant, L), route), share
    return best


def observer_poles(plant: System, L: np.ndarray) -> np.ndarray:
    """The fastest first."""
    upper = sections(np.linalg.eigvals(plant.A - L @ plant.C).astype(complex))
    return with_conjugates(upper[np.argsort(upper.real)])


def _synthesize(model: PlantModel, spec: Specification, poles: np.ndarray | None, order: int | None) -> Synthesis:
    plant = model.nominal
    weights = Weights.of(spec, model.output_sizes, plant.inputs)
    if poles is not None:
        return _with_filter(model, spec, poles, weights, tuned_internal_model(model, spec, weights))
    L, observer_route = _kalman_gain(model, spec.region, weights, spec.solver)
    internal = internal_model(model, spec.internal_modes, weights, L)
    gain = _regulator(model, plant, spec, weights, internal)
    if observer_route not in (gain.route, RICCATI):
        gain = gain._replace(route=f"{gain.route}; observer by {observer_route}")
    own = observer_poles(plant, L)
    order = order or plant.order
    if order < plant.order:
        return _with_filter(model, spec, spread(float(np.median(abs(own))), abs(own).max(), order), weights, internal)
    spare = np.full(order - plant.order, -abs(own[0]))
    return Synthesis(Controller(plant, L, gain.K, internal), np.append(own, spare), gain.route)


def _regulator(
    model: PlantModel, plant: System, spec: Specification, weights: Weights, internal: InternalModel
) -> Gain:
    problem = weights.regulator(plant, internal)
    # The internal model's modes are in reach unless the plant has a zero there, which has been refused already.
    check_reach(
        weights.regulator(model.delay_free, InternalModel.none(model.delay_free.outputs)), spec.region, model.units
    )
    if spec.objective == "stabilize":
        K, route = feasible_gain(problem, spec.region, spec.solver, model.slowest_rate)
    else:
        K, route = optimal_gain(problem, spec.region, spec.solver)
    return Gain(weights.input @ K, route)


def _with_filter(
    model: PlantModel, spec: Specification, poles: np.ndarray, weights: Weights, internal: InternalModel
) -> Synthesis:
    plant, observer = observer_with_poles(model, poles, weights)
    gain = _regulator(model, plant, spec, weights, internal)
    on_plant, on_internal = np.split(gain.K, [plant.order], axis=1)
    on_padding = np.zeros((plant.inputs, observer.model.order - plant.order))
    K = np.hstack([on_plant, on_padding, on_internal])
    return Synthesis(Controller(observer.model, observer.L, K, internal), poles, gain.route)


def tuned_internal_model(model: PlantModel, spec: Specification, weights: Weights) -> InternalModel:
    """For a controller whose own observer is not the optimal one: the internal model that suits the latter."""
    if not spec.internal_modes:
        return InternalModel.none(model.nominal.outputs)
    return internal_model(model, spec.internal_modes, weights, _kalman_gain(model, spec.region, weights, None).K)


def _kalman_gain(model: PlantModel, region: Region, weights: Weights, solver: str | None) -> Gain:
    """The optimal L, or the nearest that keeps the observer's poles in the region."""
    dual = weights.noises(model.nominal).transposed()
    check_reach(weights.noises(model.delay_free).transposed(), region, model.units)
    K, route = optimal_gain(dual, region, solver)
    return Gain(K.T @ weights.sensor, route)


def observer_with_poles(model: PlantModel, poles: np.ndarray, weights: Weights) -> tuple[System, Observer]:
    """The plant, with its dead times approximated as closely as the filter has room for, and an observer of it."""
    for highest in range(model.pade_orders.max(), -1, -1):
        plant = with_delays(model.delay_free, model.delays, np.minimum(model.pade_orders, highest))
        observed = padded(plant, poles)
        noisy = weights.noises(observed)
        with suppress(np.linalg.LinAlgError):
            return plant, Observer(observed, place(noisy.A, noisy.B, noisy.C, poles) @ weights.sensor)
    raise InfeasibleError(
        f"A filter with these {len(poles)} poles cannot observe the plant's {model.order} states. Give it "
        f'{model.nominal.order} poles, near the plant\'s own speed, or leave poles="auto".'
    )
