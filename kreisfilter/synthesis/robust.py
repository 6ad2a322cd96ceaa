"""A controller with a proof: one Lyapunov function for every plant that agrees with the data and the noise bound."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from kreisfilter.errors import InfeasibleError, ParameterError
from kreisfilter.estimation.estimate import Estimate
from kreisfilter.numerics.basis import spread
from kreisfilter.synthesis.consistency import Consistency
from kreisfilter.synthesis.controller import Controller
from kreisfilter.synthesis.internal_model import internal_model
from kreisfilter.synthesis.lmi import Uncertainty, lmi_gain
from kreisfilter.synthesis.nominal import Synthesis, optimal_observer
from kreisfilter.synthesis.riccati import quadratic_gain
from kreisfilter.synthesis.solvers import default_solver
from kreisfilter.synthesis.specification import Specification
from kreisfilter.synthesis.weights import Weights

SPEEDS = 1.5 ** np.arange(7)  # of the filters to try, in units of the plant's typical pole
WIDTH = 1.2  # a filter's poles lie within this factor of its centre
FASTEST = 1.0  # per sample
CONTRADICTION = 1.2  # fitted errors this many times the bound are more than chance and the predictor's own gain
BACK_OFF = (0.99, 0.97, 0.94, 0.9)
BISECTIONS = 6  # of a factor 2, which leaves about one per cent


def certify(
    estimate: Estimate,
    spec: Specification,
    bound: np.ndarray,
    poles: np.ndarray | None,
    order: int,
    consistency: Callable[[np.ndarray], Consistency],
) -> Synthesis:
    """The certified controller of least cost among a few filters, or with the given `poles`. `order` is n."""
    plant, units = estimate.plant, estimate.units
    depth = _check_applies(estimate, poles, order)
    noise = np.array(estimate.diagnosis.noise) / units.y_scale
    if (noise > CONTRADICTION * bound).any():
        worst = int((noise / bound).argmax())
        raise InfeasibleError(
            f"The data contradict noise_bound: the best model misses {units.output_names[worst]!r} by "
            f"{estimate.diagnosis.noise[worst]:.3g} rms, and the bound is {(bound * units.y_scale)[worst]:.3g}. "
            "Raise it."
        )
    weights = Weights.of(spec, estimate.sizes, plant.B.shape[1])
    Phi, Gamma = internal_model(
        estimate, spec.internal_modes, weights, optimal_observer(estimate, spec, weights, None)[0]
    )
    solver, optimal = spec.solver or default_solver(), spec.objective == "lqg"
    region = spec.region if optimal else spec.region._replace(decay=max(spec.region.decay, estimate.slowest / 100))

    def attempt(data: Consistency, scale: float | np.ndarray) -> Synthesis | None:
        spread_of_H = data.uncertainty(scale * bound)
        if spread_of_H is None:
            return None
        problem = weights.regulator(data.model, Phi, Gamma)
        right = np.hstack([spread_of_H.right, np.zeros((len(data.L), len(Phi)))])
        uncertainty = Uncertainty(np.vstack([data.L, Gamma]) @ spread_of_H.left, right)
        try:
            near = quadratic_gain(problem, region.decay)
        except np.linalg.LinAlgError:
            return None
        K, status = lmi_gain(problem, near, region, solver, optimal, uncertainty)
        if K is None:
            return None
        return Synthesis(
            Controller(data.model, data.L, weights.input @ K, Phi, Gamma), data.poles, f"{solver} ({status})", True
        )

    sets = [consistency(candidate) for candidate in ([poles] if poles is not None else _filters(estimate, spec, depth))]
    results = [result for data in sets if (result := attempt(data, 1.0))]
    if results:
        return min(results, key=lambda result: weights.cost(plant, result.controller.system()))
    lowest = float((noise / bound).max() / CONTRADICTION)
    scale = _largest(lambda scale: any(attempt(data, scale) for data in sets), max(lowest, 1e-12))
    remedy = "Excite the plant more, above all near its unstable and slow modes, or drop noise_bound."
    if any(spec.region) or spec.internal_modes:
        remedy += " A region for the poles and an internal model each make the proof harder."
    if scale is None:
        raise InfeasibleError(
            "The robust LMI is infeasible, and no bound is feasible that the data allow: they show errors of "
            f"{_numbers(noise * units.y_scale)} rms. The signal is too weak for a proof, or the outputs do not each "
            f"reveal {depth} of the {order} states (unequal observability indices). {remedy}"
        )
    for share in BACK_OFF:  # at the very edge the solver may fail, so the number that is printed is tried itself
        advice = np.array([float(f"{value:.3g}") for value in share * scale * bound * units.y_scale])
        if any(attempt(data, advice / units.y_scale / bound) for data in sets):
            break
    raise InfeasibleError(
        f"The robust LMI is infeasible for this noise_bound. The largest feasible bound is {_numbers(advice)}. {remedy}"
    )


def _check_applies(estimate: Estimate, poles: np.ndarray | None, order: int) -> int:
    """The order that the filter must have."""
    p, head = len(estimate.sizes), "noise_bound does not apply to this plant"
    if order % p:
        raise InfeasibleError(
            f"{head}: the proof needs the filter's order times the number of outputs ({p}) to equal the plant's "
            f"order ({order}); otherwise only noise excites some filter states. Use a number of outputs that "
            f"divides {order}, or drop noise_bound and rely on the statistical verdict."
        )
    if estimate.plant.order != order:
        raise InfeasibleError(
            f"{head}: order={order} was given, but the data show only {estimate.plant.order} states, so they put no "
            f"limit on the others. Excite the plant more, or give order={estimate.plant.order} if that is the truth."
        )
    if estimate.diagnosis.feedthrough or np.linalg.matrix_rank(estimate.plant.C) < p:
        raise InfeasibleError(
            f"{head}: the proof needs independent outputs and no direct feedthrough. Leave out dead or duplicated "
            "sensors, or drop noise_bound."
        )
    if poles is not None and len(poles) != order // p:
        raise ParameterError(
            f"With noise_bound the filter needs order / outputs = {order // p} poles; it has {len(poles)}."
        )
    return order // p


def _filters(estimate: Estimate, spec: Specification, depth: int) -> list[np.ndarray]:
    """They do not depend on the weights, so that a sweep reuses their passes over the data."""
    sizes = np.maximum(abs(np.linalg.eigvals(estimate.plant.A)), 10 * estimate.slowest)
    centres = np.unique(np.minimum(np.exp(np.log(sizes).mean()) * SPEEDS, FASTEST))
    fast_enough = [centre for centre in centres if centre / WIDTH > spec.region.decay] or [2 * spec.region.decay]
    return [spread(centre / WIDTH, centre * WIDTH, depth) for centre in fast_enough]


def _largest(feasible: Callable[[float], bool], lowest: float) -> float | None:
    """The largest feasible scale from `lowest` to 1."""
    ladder = np.geomspace(1, lowest, max(int(np.log2(1 / lowest)) + 2, 2))
    at = next((index for index in range(1, len(ladder)) if feasible(ladder[index])), None)
    if at is None:
        return None
    low, high = ladder[at], ladder[at - 1]
    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if feasible(middle) else (low, middle)
    return float(low)


def _numbers(values: np.ndarray) -> str:
    texts = [f"{value:.3g}" for value in values]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"
