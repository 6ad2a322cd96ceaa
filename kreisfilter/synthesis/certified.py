"""The design under `noise_bound`: when the robust LMI applies to a plant, and which filter to pose it with."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from kreisfilter.errors import InfeasibleError, ParameterError
from kreisfilter.model.consistent_set import ConsistentSet
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.filter_bank.cascade import spread
from kreisfilter.numerics.linalg.matrices import geometric_mean
from kreisfilter.numerics.lti.region import Region
from kreisfilter.synthesis.controller import Synthesis
from kreisfilter.synthesis.observer_based import tuned_internal_model
from kreisfilter.synthesis.robust import CONTRADICTION, RobustProblem
from kreisfilter.synthesis.specification import Specification
from kreisfilter.synthesis.weights import Weights

SPEEDS = 1.5 ** np.arange(7)  # of the filters to try, in units of the plant's typical pole
WIDTH = 1.2  # a filter's poles lie within this factor of its centre
FASTEST = 1.0  # per sample
NOT_APPLICABLE = "noise_bound does not apply to this plant"


def certify(
    model: PlantModel,
    spec: Specification,
    bound: np.ndarray,
    noise: np.ndarray,
    poles: np.ndarray | None,
    order: int,
    consistent_set: Callable[[np.ndarray], ConsistentSet],
) -> Synthesis:
    """The certified controller of least cost among a few filters, or with the given `poles`. `order` is n."""
    plant = model.nominal
    depth = filter_order(order, plant.outputs, poles)
    check_against_model(model, order, bound, noise)
    weights = Weights.of(spec, model.output_sizes, plant.inputs)
    problem = RobustProblem(spec, weights, tuned_internal_model(model, spec, weights), model.slowest_rate)
    filters = _filters(model, spec.region, depth) if poles is None else [poles]
    sets = [consistent_set(candidate) for candidate in filters]
    return problem.best(sets, bound, noise, model.units.outputs)


def filter_order(order: int, outputs: int, poles: np.ndarray | None) -> int:
    """The order that the filter must have, so that one H stands for each plant."""
    if order % outputs:
        raise InfeasibleError(
            f"{NOT_APPLICABLE}: the certificate needs the filter's order times the number of outputs ({outputs}) to "
            f"equal the plant's order ({order}); otherwise only noise excites some filter states. Use a number of "
            f"outputs that divides {order}, or drop noise_bound and rely on the statistical verdict."
        )
    depth = order // outputs
    if poles is not None and len(poles) != depth:
        raise ParameterError(f"With noise_bound the filter needs order / outputs = {depth} poles; it has {len(poles)}.")
    return depth


def check_against_model(model: PlantModel, order: int, bound: np.ndarray, noise: np.ndarray) -> None:
    """Refuse a certificate whose premises the fitted plant or the measured `noise` contradicts."""
    if model.delays.any():
        raise InfeasibleError(
            f"{NOT_APPLICABLE}: it has a dead time, and the certificate is for a finite number of states. Drop "
            "noise_bound and rely on the statistical verdict, or pass delay=0 to let states stand in for it."
        )
    if model.order != order:
        raise InfeasibleError(
            f"{NOT_APPLICABLE}: order={order} was given, but the data show only {model.order} states, so they put no "
            f"limit on the others. Excite the plant more, or give order={model.order} if that is the truth."
        )
    if (
        model.diagnosis.feedthrough
        or model.nominal.D.any()
        or np.linalg.matrix_rank(model.nominal.C) < model.nominal.outputs
    ):
        raise InfeasibleError(
            f"{NOT_APPLICABLE}: the certificate needs independent outputs and no direct feedthrough. Leave out dead or "
            "duplicated sensors, or drop noise_bound."
        )
    excess = noise / bound
    if excess.max() > CONTRADICTION:
        worst, outputs = int(excess.argmax()), model.units.outputs
        raise InfeasibleError(
            f"The data contradict noise_bound: the best model misses {outputs.names[worst]!r} by "
            f"{outputs.user_size(noise)[worst]:.3g} rms, and the bound is {outputs.user_size(bound)[worst]:.3g}. "
            "Raise it."
        )


def _filters(model: PlantModel, region: Region, depth: int) -> list[np.ndarray]:
    """They do not depend on the weights, so that a sweep reuses their passes over the data."""
    typical = geometric_mean(np.maximum(abs(np.linalg.eigvals(model.nominal.A)), 10 * model.slowest_rate))
    centres = np.unique(np.minimum(typical * SPEEDS, FASTEST))
    fast_enough = [centre for centre in centres if centre / WIDTH > region.decay] or [2 * region.decay]
    return [spread(centre / WIDTH, centre * WIDTH, depth) for centre in fast_enough]
