"""The canonical non-minimal realization (Lemma 3), from data or from a known plant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, cast

import control
import numpy as np
import scipy.linalg as sl
from numpy.typing import ArrayLike

from kreisfilter.arguments import check_form
from kreisfilter.data.facts import Facts
from kreisfilter.data.richness import check_richness, check_signals
from kreisfilter.data.statespace import matrices_of, statespace
from kreisfilter.data.units import Units
from kreisfilter.errors import DataError, NoSuchResult, ParameterError
from kreisfilter.identification.identify import Identification
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.guard import numerical
from kreisfilter.numerics.linalg.regression import regress
from kreisfilter.numerics.lti.systems import System
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.decomposer import StabilizableDecomposer
from kreisfilter.paper.estimator import Estimator
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.paper.known_plant import similar_observer
from kreisfilter.paper.pipeline_data import AwaitingOutputs, StateEstimates, filtered_in
from kreisfilter.synthesis.observer_based import Observer, observer_with_poles
from kreisfilter.synthesis.weights import Weights


@dataclass(frozen=True)
class _Realized:
    """A plant, and an observer of it that has the filter's poles."""

    form: FilterForm
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    basis: Observer | PlantModel  # the observer in the user's units, or the model for which one is to be placed
    data: DecomposedData | None = None
    identification: Identification | None = None
    given_T: np.ndarray | None = None

    @classmethod
    def of(cls, found: Identification, data: DecomposedData, observer: Observer | None = None) -> _Realized:
        """`observer` is in normalised units."""
        if found.model.disturbances is not None:
            raise NoSuchResult(
                "The paper's realization takes no measured disturbances. Use a design's "
                "model_.to_statespace(disturbances=True), or pass them as further inputs."
            )
        units = found.model.units
        basis = found.model if observer is None else _in_user_units(observer, units)
        return cls(data.filtered.form, units.inputs.names, units.outputs.names, basis, data, found)

    @cached_property
    def observer(self) -> Observer:
        model = self.basis
        if isinstance(model, Observer):
            return model
        poles, weights = model.units.per_sample(self.form.poles), Weights.plain(model.output_sizes, self.form.inputs)
        return _in_user_units(observer_with_poles(model, poles, weights)[1], model.units)

    @property
    def plant(self) -> System:
        return self.observer.model

    @property
    def L(self) -> np.ndarray:
        return self.observer.L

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


def _in_user_units(observer: Observer, units: Units) -> Observer:
    return Observer(units.user_plant(observer.model), units.user_observer_gain(observer.L))


class NonMinimalRealization(Estimator[_Realized]):
    """The plant with the filter's state: dξ/dt = A_ξ ξ + B_ξ u, y = C_ξ ξ and x = Π ξ, where ξ = vec(M).

    `fit` starts from the decomposition, and runs the filter again with better poles until the likelihood of the
    data stops rising; that also settles the hold, the noise's colour and the order. The result is expressed in the
    coordinates of the filter that made the data.

    Parameters
    ----------
    random_state : int, Generator or None
        Has no effect, since the estimate is not random.

    Attributes
    ----------
    order_ : int
        n, which is at most the decomposer's `order` if that is a number, plus any states for dead time.
    T_, theta_ : (n, n), (n (p + m),)
        T x = M θ once the transient has gone (Lemma 1). They exist when the filter's order is n.
    Pi_, A_xi_, B_xi_, C_xi_ : arrays
    A_e_, B_e_ : arrays
        ż = A_e z + B_e u, with the initial state of the first experiment.
    A_a_, B_a_ : (l, l), (l, m)
        ż_a = A_a z_a + B_a u, by least squares on the data matrices.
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
        state = _Realized.of(decomposed.identify(Facts()), decomposed)
        _ = state.observer  # a filter that cannot observe the plant is refused now
        self._state = state
        return self

    @classmethod
    def of_design(cls, found: Identification, data: DecomposedData, observer: Observer | None) -> Self:
        """The realization that a design shows, with its controller's observer if that is one of the model."""
        realization = cls()
        realization._state = _Realized.of(found, data, observer)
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
        plant = control.ss(plant, remove_useless_states=False)
        model = matrices_of(plant)
        if not isinstance(filter, KreisselmeierFilter):
            filter = KreisselmeierFilter(poles=filter)
        poles = filter.given_poles()
        if poles is None or len(poles) != model.order:
            raise ParameterError(f"The filter needs as many given poles as the plant has states, {model.order}.")
        form = FilterForm.of_given(poles, model.inputs, model.outputs)
        T, L = similar_observer(model, form, injection)
        inputs, outputs = tuple(plant.input_labels), tuple(plant.output_labels)
        realization = cls()
        realization._state = _Realized(form, inputs, outputs, Observer(model, L), given_T=T)
        return realization

    def transform(self, X: DecomposedData | FilteredData) -> np.ndarray:
        """Π vec(M), one row a step: the state of `to_statespace()`, once the filter's transient has gone."""
        if isinstance(X, AwaitingOutputs):
            return cast(np.ndarray, X)
        form, filtered = self._fitted.form, filtered_in(X)
        if not form.equals(filtered.form):
            raise DataError("These data come from another filter than the realization's. Use one filter for both.")
        states = (filtered.z[:, form.order :] @ self._fitted.Pi.T).view(StateEstimates)
        states.source = X
        if self._fitted.data and self._fitted.data.filtered.dataset is filtered.dataset:
            states.identification = self._fitted.identification
        return states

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
        return (self.T_ @ self._fitted.gains * self._fitted.form.signal_sizes).ravel("F")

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
        data, form = self._data.filtered, self._fitted.form
        rows = data.compressed[0]
        chi, xi = np.split(data.z_of(rows.states), [form.order], axis=1)
        y, u = np.split(data.record.units.user_signals(rows.signals), [form.outputs], axis=1)
        transient = y - xi @ self.C_xi_.T - u @ self._fitted.plant.D.T
        coefficients = np.linalg.lstsq(np.hstack([chi, rows.disturbances]), transient)[0]
        on_chi = coefficients[: form.order].T  # the paper's C T⁻¹ Γ
        A = sl.block_diag(form.F, self.A_xi_)
        A[form.order :, : form.order] = form.L_xi @ on_chi
        return A

    @property
    def B_e_(self) -> np.ndarray:
        form = self._data.filtered.form
        return np.vstack([np.zeros((form.order, form.inputs)), self.B_xi_])

    @property
    def A_a_(self) -> np.ndarray:
        return self._dynamics()[:, : -self._fitted.form.inputs]

    @property
    def B_a_(self) -> np.ndarray:
        return self._dynamics()[:, -self._fitted.form.inputs :]

    def _dynamics(self) -> np.ndarray:
        """[A_a B_a] = Ż_a [Z_a; U]⁺."""
        Z_a, Z_a_dot, U, _ = self._data.matrices()
        return regress(np.vstack([Z_a, U]).T, Z_a_dot.T).coefficients.T

    @property
    def _data(self) -> DecomposedData:
        if self._fitted.data is None:
            raise AttributeError("A_e, B_e, A_a and B_a depend on an experiment. Use fit instead of from_plant.")
        return self._fitted.data
