"""Kreisselmeier's filter (Lemmas 1 and 2)."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.base import Estimator
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.estimation.placement import survey_poles
from kreisfilter.experiment import Experiment
from kreisfilter.filtered import FilteredData
from kreisfilter.intake import as_experiments, checked_order
from kreisfilter.numerics.basis import sections, with_conjugates
from kreisfilter.numerics.canonical import Canonical
from kreisfilter.record import Record, readings

DEFAULT_ORDER = 8  # exceeds the observability index of most plants
CONJUGATE = 1e-9  # relative distance within which two poles are each other's conjugates, or a pole is real


class KreisselmeierFilter(Estimator):
    """Filter the inputs and outputs: Ṁ = F M + [y' ⊗ I, u' ⊗ I], and χ̇ = F χ for the unknown initial state.

    With F of order k, M is k × k (p + m). Only k (p + m) of its entries are independent, so the work is done in an
    orthonormal filter of that size and M is formed on request.

    Parameters
    ----------
    order : int, optional
        k, which must reach the plant's observability index. By default the number of poles, or 8.
    poles : "auto" or sequence of complex
        The eigenvalues of F in rad/s: real, complex or repeated, with negative real parts. Distinct real poles give
        the paper's diagonal F, and others a cascade of all-pass sections. "auto" spreads them over the log's band;
        `DataDrivenStabilizer` then moves them to those of the optimal observer.

    Attributes
    ----------
    order_ : int
    poles_ : (k,)
    F_ : (k, k)
    F_xi_, B_xi_, L_xi_ : arrays
        The filter for ξ = vec(M): dξ/dt = F_ξ ξ + B_ξ u + L_ξ y.

    Examples
    --------
    >>> t = np.arange(100) / 100
    >>> data = KreisselmeierFilter(poles=[-20, -36, -40]).fit_transform(np.sin(9 * t), np.cos(5 * t), t=t)
    >>> data.M.shape, data.z.shape
    ((99, 3, 6), (99, 21))
    """

    def __init__(self, order: int | None = None, poles: str | ArrayLike = "auto") -> None:
        self.order = order
        self.poles = poles

    def fit(self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: float | None = None) -> Self:
        """Fix the poles and the numbers of channels. The data are given as to `DataDrivenStabilizer.fit`."""
        self.fit_transform(X, y, t=t, dt=dt)
        return self

    def transform(
        self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: float | None = None
    ) -> FilteredData:
        """Run the filter over the data."""
        form, experiments = self._form, as_experiments(X, y, t, dt)
        shape = experiments[0].u.shape[1], experiments[0].y.shape[1]
        if shape != (form.inputs, form.outputs):
            raise DataError(
                f"The filter was fitted to {form.inputs} inputs and {form.outputs} outputs, "
                f"and these data have {shape[0]} and {shape[1]}. Fit it again."
            )
        return FilteredData(experiments, readings(experiments), form, not isinstance(self.poles, str))

    def fit_transform(
        self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: float | None = None
    ) -> FilteredData:
        """`fit`, then `transform`."""
        self._given_poles()
        experiments = as_experiments(X, y, t, dt)
        return self._fit_readings(experiments, readings(experiments))

    def _fit_readings(self, experiments: list[Experiment], records: list[Record]) -> FilteredData:
        given, shape = self._given_poles(), (experiments[0].u.shape[1], experiments[0].y.shape[1])
        if given is None:
            poles = survey_poles(records[0], self.order or DEFAULT_ORDER) / records[0].units.step
            self._state = Canonical.of(poles, False, *shape)
        else:
            self._state = self._given_form(given, *shape)
        return FilteredData(experiments, records, self._state, given is not None)

    @staticmethod
    def _given_form(poles: np.ndarray, inputs: int, outputs: int) -> Canonical:
        return Canonical.of(poles, not poles.imag.any() and len(set(poles)) == len(poles), inputs, outputs)

    def _given_poles(self) -> np.ndarray | None:
        """The user's poles, checked, with each conjugate beside its twin."""
        order = checked_order(self.order, None)
        if isinstance(self.poles, str) and self.poles == "auto":
            return None
        try:
            poles = np.atleast_1d(np.array(self.poles, complex))
        except (TypeError, ValueError):
            poles = np.zeros(0, complex)
        if poles.ndim != 1 or not poles.size or not np.isfinite(poles).all():
            raise ParameterError(f'poles must be "auto" or a list of finite numbers; got {self.poles!r}.')
        if poles.real.max() >= 0:
            raise ParameterError(
                f"The filter's poles must be stable, and {np.real_if_close(poles[poles.real.argmax()]):g} is not. "
                "Give every pole a negative real part."
            )
        if checked_order(len(poles), None) != (order or len(poles)):
            raise ParameterError(
                f"The filter has order={order} but {len(poles)} poles. Leave order out, or match them."
            )
        poles = np.where(abs(poles.imag) < CONJUGATE * abs(poles), poles.real, poles)
        paired = with_conjugates(sections(poles))
        if len(paired) != len(poles) or (abs(paired - poles[:, None]).min(axis=1) > CONJUGATE * abs(poles)).any():
            raise ParameterError(f"Complex filter poles must come in conjugate pairs; got {poles}. Add the conjugates.")
        return paired

    @property
    def _form(self) -> Canonical:
        return self._fitted()

    @property
    def order_(self) -> int:
        return self._form.order

    @property
    def poles_(self) -> np.ndarray:
        poles = self._form.poles
        return poles.copy() if poles.imag.any() else poles.real.copy()

    @property
    def F_(self) -> np.ndarray:
        return self._form.F.copy()

    @property
    def F_xi_(self) -> np.ndarray:
        return self._form.F_xi

    @property
    def B_xi_(self) -> np.ndarray:
        return self._form.B_xi

    @property
    def L_xi_(self) -> np.ndarray:
        return self._form.L_xi
