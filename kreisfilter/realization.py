"""The canonical non-minimal realization (Lemma 3), from data or from a known plant."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import control
import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from kreisfilter.base import Estimator, numerical
from kreisfilter.decomposer import DecomposedData, Decomposition, StabilizableDecomposer, require_filtered
from kreisfilter.errors import DataError, InfeasibleError, ParameterError
from kreisfilter.estimation.estimate import Estimate, estimate
from kreisfilter.estimation.predictor import Predictor
from kreisfilter.estimation.richness import check_richness, check_signals
from kreisfilter.export import check_form, statespace
from kreisfilter.filter import KreisselmeierFilter
from kreisfilter.filtered import FilteredData
from kreisfilter.intake import checked_generator
from kreisfilter.numerics.canonical import Canonical
from kreisfilter.numerics.observer import place, similarity
from kreisfilter.numerics.systems import System
from kreisfilter.synthesis.nominal import placed_observer
from kreisfilter.synthesis.weights import Weights

SINGULAR = 1e13  # condition number of T


@dataclass(frozen=True)
class Realized:
    """A plant and an observer gain L that gives A − L C the filter's poles, in the user's units."""

    form: Canonical
    plant: System
    L: np.ndarray
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    decomposition: Decomposition | None = None
    given_T: np.ndarray | None = None

    @property
    def gains(self) -> np.ndarray:
        return np.hstack([self.L, self.plant.B - self.L @ self.plant.D])

    @cached_property
    def Pi(self) -> np.ndarray:
        if self.given_T is None:
            return self.form.readout(self.plant.A - self.L @ self.plant.C, self.gains)
        return np.kron((self.given_T @ self.gains).ravel("F"), np.linalg.inv(self.given_T))


class NonMinimalRealization(Estimator):
    """The plant with the filter's state: dξ/dt = A_ξ ξ + B_ξ u, y = C_ξ ξ and x = Π ξ, where ξ = vec(M).

    `fit` starts from the decomposition, and runs the filter again with better poles until the likelihood of the
    data stops rising; that also settles the hold, the noise's colour and the order. The result is expressed in the
    coordinates of the filter that made the data.

    Parameters
    ----------
    random_state : int, Generator or None
        Seeds the plants that are drawn from the estimate's uncertainty. The estimate itself is not random.

    Attributes
    ----------
    order_ : int
        n, which is at most the decomposer's `order` if that is a number.
    T_, theta_ : (n, n), (n (p + m),)
        T x = M θ once the transient has gone (Lemma 1). They exist when the filter's order is n.
    Pi_, A_xi_, B_xi_, C_xi_ : arrays
    A_e_, B_e_ : arrays
        ż = A_e z + B_e u, with the initial state of the first experiment.
    A_a_, B_a_ : (l, l), (l, m)
        ż_a = A_a z_a + B_a u, by least squares on the first experiment.
    """

    def __init__(self, random_state: Any = 0) -> None:
        self.random_state = random_state

    @numerical
    def fit(self, X: DecomposedData | FilteredData, y: None = None) -> Self:
        """Fit to the output of a decomposer, or of a filter. `y` is ignored."""
        data = require_filtered(X)
        decomposed = X if isinstance(X, DecomposedData) else StabilizableDecomposer().fit_transform(data)
        check_signals(data._experiments)
        check_richness(data._records[0], decomposed._decomposition.stated)
        found, _ = self._identify(decomposed)
        model, L = placed_observer(found.plant, data._poles, Weights.plain(found.sizes, data._form.inputs))
        return self._adopt(found, model, L, decomposed._decomposition)

    def _identify(self, X: DecomposedData) -> tuple[Estimate, Predictor]:
        data, parts, rng = X._source, X._decomposition, checked_generator(self.random_state)
        return estimate(data._records, parts.stated, parts.projection, parts.data._records[0].hold, data._poles, rng)

    def _adopt(self, found: Estimate, model: System, L: np.ndarray, decomposition: Decomposition) -> Self:
        units = found.units
        plant, L = model.rescaled(1 / units.step, 1 / units.u_scale, units.y_scale), L / units.step / units.y_scale
        self._state = Realized(decomposition.data._form, plant, L, units.input_names, units.output_names, decomposition)
        return self

    @classmethod
    @numerical
    def from_plant(
        cls, plant: Any, filter: KreisselmeierFilter | ArrayLike, injection: ArrayLike | None = None
    ) -> NonMinimalRealization:
        """The realization of a known plant, as in the paper's Example 1.

        Parameters
        ----------
        plant : control.StateSpace or TransferFunction
            Continuous-time and observable.
        filter : KreisselmeierFilter or sequence of complex
            A filter with n given poles, or just the poles.
        injection : (n, p), optional
            T L, the first part of θ. It is free to choose, and fixes T through T A − F T = (T L) C.

        Examples
        --------
        >>> from kreisfilter.plants import paper_example
        >>> NonMinimalRealization.from_plant(paper_example(), [-20, -36, -40]).A_xi_.shape
        (36, 36)
        """
        if not isinstance(plant, control.StateSpace | control.TransferFunction) or plant.isdtime(strict=True):
            raise ParameterError("plant must be a continuous-time control.StateSpace or TransferFunction.")
        plant = control.ss(plant)
        model = System(*(np.array(matrix, float) for matrix in (plant.A, plant.B, plant.C, plant.D)))
        filter = filter if isinstance(filter, KreisselmeierFilter) else KreisselmeierFilter(poles=filter)
        poles, (p, m) = filter._given_poles(), model.D.shape
        if poles is None or len(poles) != model.order:
            raise ParameterError(f"The filter needs as many given poles as the plant has states, {model.order}.")
        form = filter._given_form(poles, m, p)
        T, L = _known_observer(model, form, injection)
        realization, names = cls(), (tuple(plant.input_labels), tuple(plant.output_labels))
        realization._state = Realized(form, model, L, *names, given_T=T)
        return realization

    def transform(self, X: DecomposedData | FilteredData) -> np.ndarray:
        """Π vec(M), one row a step: the state of `to_statespace()`, once the filter's transient has gone."""
        form, data = self._realized.form, require_filtered(X)
        if data._form.size != form.size or not np.array_equal(data._form.F, form.F):
            raise DataError("These data come from another filter than the realization's. Use one filter for both.")
        return data.z[:, form.order :] @ self._realized.Pi.T

    def fit_transform(self, X: DecomposedData | FilteredData, y: None = None) -> np.ndarray:
        """`fit`, then `transform`."""
        return self.fit(X).transform(X)

    def to_statespace(self, form: str = "minimal") -> control.StateSpace:
        """The plant with its n states, or with ``form="filter"`` as (A_ξ, B_ξ, C_ξ)."""
        state = self._realized
        check_form(form, state.form.size)
        plant = state.plant if form == "minimal" else System(self.A_xi_, self.B_xi_, self.C_xi_, state.plant.D)
        return statespace(plant, state.input_names, state.output_names)

    @property
    def _realized(self) -> Realized:
        return self._fitted()

    @property
    def _decomposition(self) -> Decomposition:
        if self._realized.decomposition is None:
            raise AttributeError("A_e, B_e, A_a and B_a depend on an experiment. Use fit instead of from_plant.")
        return self._realized.decomposition

    @property
    def order_(self) -> int:
        return self._realized.plant.order

    @property
    def T_(self) -> np.ndarray:
        state = self._realized
        if state.given_T is not None:
            return state.given_T.copy()
        if state.form.order != self.order_:
            raise AttributeError(f"T and θ exist when the filter's order is the plant's, {self.order_}. Use Pi_.")
        return state.form.similarity(state.plant.A - state.L @ state.plant.C)

    @property
    def theta_(self) -> np.ndarray:
        return (self.T_ @ self._realized.gains).ravel("F")

    @property
    def Pi_(self) -> np.ndarray:
        return self._realized.Pi.copy()

    @property
    def C_xi_(self) -> np.ndarray:
        return self._realized.plant.C @ self._realized.Pi

    @property
    def A_xi_(self) -> np.ndarray:
        return self._realized.form.F_xi + self._realized.form.L_xi @ self.C_xi_

    @property
    def B_xi_(self) -> np.ndarray:
        return self._realized.form.B_xi + self._realized.form.L_xi @ self._realized.plant.D

    @property
    def A_e_(self) -> np.ndarray:
        data, form = self._decomposition.data, self._realized.form
        states, one, signals = data._compressed[0]
        chi, xi = np.split(data._embed(states), [form.order], axis=1)
        y, u = np.split(signals * data._scales, [form.outputs], axis=1)
        transient = np.linalg.lstsq(np.hstack([chi, one]), y - xi @ self.C_xi_.T - u @ self._realized.plant.D.T)[0]
        A = sl.block_diag(form.F, self.A_xi_)
        A[form.order :, : form.order] = form.L_xi @ transient[:-1].T
        return A

    @property
    def B_e_(self) -> np.ndarray:
        form = self._decomposition.data._form
        return np.vstack([np.zeros((form.order, form.inputs)), self.B_xi_])

    @property
    def A_a_(self) -> np.ndarray:
        return self._decomposition.dynamics[0].copy()

    @property
    def B_a_(self) -> np.ndarray:
        return self._decomposition.dynamics[1].copy()


def _known_observer(plant: System, form: Canonical, injection: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """T and L with T (A − L C) = F T."""
    if injection is not None and np.shape(injection) != plant.C.T.shape:
        raise ParameterError(f"injection must have the shape {plant.C.T.shape}; got {np.shape(injection)}.")
    with suppress(np.linalg.LinAlgError):
        if injection is None:
            L = place(plant.A, plant.B, plant.C, form.poles)
            T = form.similarity(plant.A - L @ plant.C)
        else:
            T = similarity(plant.A, plant.C, form.F, G := np.array(injection, float))
            L = np.linalg.solve(T, G)
        if np.linalg.cond(T) < SINGULAR:
            return T, L
    raise InfeasibleError("T is singular. The plant must be observable; if it is, change or leave out the injection.")
