"""The canonical non-minimal realization (Lemma 3), from data or from a known plant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import control
import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from kreisfilter.arguments import check_form, checked_generator
from kreisfilter.data.richness import check_richness, check_signals
from kreisfilter.data.statespace import matrices_of, statespace
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.identification.identify import Identification, identify
from kreisfilter.numerics.guard import numerical
from kreisfilter.numerics.systems import System
from kreisfilter.paper.decomposer import StabilizableDecomposer
from kreisfilter.paper.decomposition import DecomposedData, Decomposition, filtered_in
from kreisfilter.paper.estimator import Estimator
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.paper.known_plant import similar_observer
from kreisfilter.synthesis.observer_based import Observer, placed_observer
from kreisfilter.synthesis.weights import Weights


@dataclass(frozen=True)
class _Realized:
    """A plant and an observer gain L that gives A − L C the filter's poles, in the user's units."""

    form: FilterForm
    plant: System
    L: np.ndarray
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    decomposition: Decomposition | None = None
    given_T: np.ndarray | None = None

    @classmethod
    def of(cls, observer: Observer, decomposition: Decomposition) -> _Realized:
        """From an observer in normalised units."""
        form, units = decomposition.filtered.form, decomposition.filtered.record.units
        plant, L = units.user_plant(observer.model), units.user_observer_gain(observer.L)
        return cls(form, plant, L, units.inputs.names, units.outputs.names, decomposition)

    @property
    def gains(self) -> np.ndarray:
        """Of the observer, on (y, u)."""
        return np.hstack([self.L, self.plant.B - self.L @ self.plant.D])

    @cached_property
    def Pi(self) -> np.ndarray:
        if self.given_T is None:
            return self.form.readout(self.plant.A - self.L @ self.plant.C, self.gains)
        theta = (self.given_T @ self.gains).ravel("F")
        return np.kron(theta, np.linalg.inv(self.given_T))


def identify_plant(data: DecomposedData, random_state: Any) -> Identification:
    """The most likely model, by a search that starts from the decomposition."""
    decomposition, rng = data.decomposition, checked_generator(random_state)
    return identify(data.filtered.records, decomposition.stated, decomposition.first_model(), rng)


class NonMinimalRealization(Estimator[_Realized]):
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
        filtered = filtered_in(X)
        decomposed = X if isinstance(X, DecomposedData) else StabilizableDecomposer().fit_transform(filtered)
        check_signals(filtered.dataset)
        check_richness(filtered.record, decomposed.decomposition.stated)
        model = identify_plant(decomposed, self.random_state).model
        weights = Weights.plain(model.output_sizes, filtered.form.inputs)
        self._state = _Realized.of(placed_observer(model.nominal, filtered.poles, weights), decomposed.decomposition)
        return self

    @classmethod
    def from_observer(cls, observer: Observer, data: DecomposedData) -> Self:
        """The realization behind a design: its observer, in normalised units, has the poles of the data's filter."""
        realization = cls()
        realization._state = _Realized.of(observer, data.decomposition)
        return realization

    @classmethod
    @numerical
    def from_plant(
        cls, plant: Any, filter: KreisselmeierFilter | ArrayLike, injection: ArrayLike | None = None
    ) -> Self:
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
        model = matrices_of(plant)
        if not isinstance(filter, KreisselmeierFilter):
            filter = KreisselmeierFilter(poles=filter)
        poles = filter.given_poles()
        if poles is None or len(poles) != model.order:
            raise ParameterError(f"The filter needs as many given poles as the plant has states, {model.order}.")
        form = FilterForm.of_given(poles, model.inputs, model.outputs)
        T, L = similar_observer(model, form, injection)
        realization = cls()
        realization._state = _Realized(form, model, L, tuple(plant.input_labels), tuple(plant.output_labels), given_T=T)
        return realization

    def transform(self, X: DecomposedData | FilteredData) -> np.ndarray:
        """Π vec(M), one row a step: the state of `to_statespace()`, once the filter's transient has gone."""
        form, filtered = self._fitted.form, filtered_in(X)
        if not form.equals(filtered.form):
            raise DataError("These data come from another filter than the realization's. Use one filter for both.")
        return filtered.z[:, form.order :] @ self._fitted.Pi.T

    def fit_transform(self, X: DecomposedData | FilteredData, y: None = None) -> np.ndarray:
        """`fit`, then `transform`."""
        return self.fit(X).transform(X)

    def to_statespace(self, form: str = "minimal") -> control.StateSpace:
        """The plant with its n states, or with ``form="filter"`` as (A_ξ, B_ξ, C_ξ)."""
        state = self._fitted
        check_form(form, state.form.size)
        plant = state.plant if form == "minimal" else System(self.A_xi_, self.B_xi_, self.C_xi_, state.plant.D)
        return statespace(plant, state.input_names, state.output_names)

    @property
    def order_(self) -> int:
        return self._fitted.plant.order

    @property
    def T_(self) -> np.ndarray:
        state = self._fitted
        if state.given_T is not None:
            return state.given_T.copy()
        if state.form.order != self.order_:
            raise AttributeError(f"T and θ exist when the filter's order is the plant's, {self.order_}. Use Pi_.")
        return state.form.similarity(state.plant.A - state.L @ state.plant.C)

    @property
    def theta_(self) -> np.ndarray:
        return (self.T_ @ self._fitted.gains).ravel("F")

    @property
    def Pi_(self) -> np.ndarray:
        return self._fitted.Pi.copy()

    @property
    def C_xi_(self) -> np.ndarray:
        return self._fitted.plant.C @ self._fitted.Pi

    @property
    def A_xi_(self) -> np.ndarray:
        return self._fitted.form.F_xi + self._fitted.form.L_xi @ self.C_xi_

    @property
    def B_xi_(self) -> np.ndarray:
        return self._fitted.form.B_xi + self._fitted.form.L_xi @ self._fitted.plant.D

    @property
    def A_e_(self) -> np.ndarray:
        data, form = self._decomposition.filtered, self._fitted.form
        rows = data.compressed[0]
        chi, xi = np.split(data.z_of(rows.states), [form.order], axis=1)
        y, u = np.split(data.record.units.user_signals(rows.signals), [form.outputs], axis=1)
        transient = y - xi @ self.C_xi_.T - u @ self._fitted.plant.D.T
        on_chi = np.linalg.lstsq(np.hstack([chi, rows.constant]), transient)[0][:-1].T  # the paper's C T⁻¹ Γ
        A = sl.block_diag(form.F, self.A_xi_)
        A[form.order :, : form.order] = form.L_xi @ on_chi
        return A

    @property
    def B_e_(self) -> np.ndarray:
        form = self._decomposition.filtered.form
        return np.vstack([np.zeros((form.order, form.inputs)), self.B_xi_])

    @property
    def A_a_(self) -> np.ndarray:
        A_a, _ = self._decomposition.dynamics
        return A_a.copy()

    @property
    def B_a_(self) -> np.ndarray:
        _, B_a = self._decomposition.dynamics
        return B_a.copy()

    @property
    def _decomposition(self) -> Decomposition:
        if self._fitted.decomposition is None:
            raise AttributeError("A_e, B_e, A_a and B_a depend on an experiment. Use fit instead of from_plant.")
        return self._fitted.decomposition
