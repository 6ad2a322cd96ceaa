"""One gain and one Lyapunov function for every plant that agrees with the data and the noise bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kreisfilter.data.units import Scaling
from kreisfilter.errors import InfeasibleError
from kreisfilter.model.consistent_set import ConsistentSet, NormBounded
from kreisfilter.numerics.lti.region import Region
from kreisfilter.numerics.lti.riccati import quadratic_gain
from kreisfilter.synthesis.controller import Controller, InternalModel, Synthesis
from kreisfilter.synthesis.lmi import lmi_gain
from kreisfilter.synthesis.solvers import default_solver
from kreisfilter.synthesis.specification import Specification
from kreisfilter.synthesis.weights import Weights

CONTRADICTION = 1.2  # fitted errors this many times the bound are more than chance and the predictor's own gain
BACK_OFF = (0.99, 0.97, 0.94, 0.9)  # shares of the largest feasible bound, to advise
BISECTIONS = 7  # of a factor 4, which leaves about one per cent
NUDGE = 1.002  # times a scale at which the solver has failed, to try it again on a problem that is no easier
MARGIN_SHARE = 0.01  # of the slowest rate that the log resolves: the least decay that a feasible gain must have


@dataclass(frozen=True)
class RobustProblem:
    """The robust LMI, for any filter's consistent set and any bound."""

    spec: Specification
    weights: Weights
    internal: InternalModel
    slowest_rate: float

    def best(self, sets: list[ConsistentSet], bound: np.ndarray, noise: np.ndarray, outputs: Scaling) -> Synthesis:
        """The controller of least cost at its own set's centre. `noise`, the data's rms error, is for the refusal."""
        results, costs = [], []
        for plants in sets:
            if result := self._solve(plants, bound):
                results.append(result)
                costs.append(self.weights.cost(plants.centre, result.controller.system()))
        if not results:
            raise self._refusal(sets, bound, noise, outputs)
        return results[int(np.argmin(costs))]

    def _solve(self, plants: ConsistentSet, bound: np.ndarray) -> Synthesis | None:
        """The controller, or None if the LMI is infeasible."""
        deviations = plants.deviations(bound)
        if deviations is None:
            return None
        problem = self.weights.regulator(plants.centre, self.internal)
        driven_by_y = np.vstack([plants.L, self.internal.Gamma])
        filter_states = np.eye(plants.centre.order, problem.order)
        uncertainty = NormBounded(driven_by_y @ deviations.left, deviations.right @ filter_states)
        try:
            near = quadratic_gain(problem, self._region.decay)
        except np.linalg.LinAlgError:
            return None
        solver = self.spec.solver or default_solver()
        K, status = lmi_gain(problem, near, self._region, solver, self.spec.objective == "lqg", uncertainty)
        if K is None:
            return None
        controller = Controller(plants.centre, plants.L, self.weights.input @ K, self.internal)
        return Synthesis(controller, plants.poles, f"{solver} ({status})", certified_for=plants)

    def _refusal(
        self, sets: list[ConsistentSet], bound: np.ndarray, noise: np.ndarray, outputs: Scaling
    ) -> InfeasibleError:
        """For a bound that no set allows: the largest one that does work."""

        def feasible(trial: np.ndarray) -> bool:
            return any(self._solve(plants, trial) for plants in sets)

        remedy = "Excite the plant more, above all near its unstable and slow modes, or drop noise_bound."
        if self.spec.region.requested or self.spec.internal_modes:
            remedy += " A region for the poles and an internal model each make the certificate harder."
        lowest = max(float((noise / bound).max() / CONTRADICTION), 1e-12)
        scale = _largest(lambda scale: feasible(scale * bound), lowest)
        if scale is None:
            depth = len(sets[0].poles)
            return InfeasibleError(
                "The robust LMI is infeasible, and no bound is feasible that the data allow: they show errors of "
                f"{_numbers(outputs.user_size(noise))} rms. The signal is too weak for a certificate, or the outputs "
                f"do not each reveal {depth} of the {depth * len(bound)} states (unequal observability indices). "
                f"{remedy}"
            )
        for share in BACK_OFF:  # at the very edge the solver may fail, so the number that is printed is tried itself
            advice = np.array([float(f"{value:.3g}") for value in outputs.user_size(share * scale * bound)])
            if feasible(outputs.normalised_size(advice)):
                break
        return InfeasibleError(
            "The robust LMI is infeasible for this noise_bound. "
            f"The largest feasible bound is {_numbers(advice)}. {remedy}"
        )

    @property
    def _region(self) -> Region:
        if self.spec.objective == "lqg":
            return self.spec.region
        return self.spec.region.with_decay(MARGIN_SHARE * self.slowest_rate)


def _largest(feasible: Callable[[float], bool], lowest: float) -> float | None:
    """The largest feasible scale from `lowest` to 1, which is not feasible itself.

    Near that edge the solver can fail on a feasible problem, so a failure counts only if it also fails a little above.
    """
    ladder = np.geomspace(1, lowest, max(int(np.log2(1 / lowest)) + 2, 2))
    rung = next((index for index in range(1, len(ladder)) if feasible(ladder[index])), None)
    if rung is None:
        return None
    low, high = ladder[rung], ladder[max(rung - 2, 0)]
    for _ in range(BISECTIONS):
        middle = np.sqrt(low * high)
        if feasible(middle) or feasible(NUDGE * middle):
            low = middle
        else:
            high = middle
    return float(low)


def _numbers(values: np.ndarray) -> str:
    texts = [f"{value:.3g}" for value in values]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"
