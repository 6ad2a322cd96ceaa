"""Kreisselmeier's filter as an estimator (Lemma 1)."""

from __future__ import annotations

from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from kreisfilter.arguments import Duration, checked_order
from kreisfilter.data.dataset import as_dataset, holds_experiments
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.identification.subspace import band_poles
from kreisfilter.numerics.filter_bank.cascade import sections, with_conjugates
from kreisfilter.paper.estimator import Estimator
from kreisfilter.paper.filter_form import FilterForm
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.paper.pipeline_data import AwaitingOutputs

DEFAULT_ORDER = 8  # exceeds the observability index of most plants
CONJUGATE = 1e-9  # relative distance within which two poles are each other's conjugates, or a pole is real


class KreisselmeierFilter(Estimator[FilterForm]):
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
        `DataDrivenStabilizer` then chooses its own. Real poles so close together that their lags are nearly the same
        signal give the cascade too.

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

    def fit(
        self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: Duration | None = None
    ) -> Self:
        """Fix the poles and the numbers of channels. The data are given as to `DataDrivenStabilizer.fit`."""
        given, dataset = self.given_poles(), as_dataset(X, y, t, dt)
        if given is None:
            record = dataset.records[0]
            poles = record.units.per_second(band_poles(record, self.order or DEFAULT_ORDER))
            self._state = FilterForm.orthonormal(poles, dataset.inputs, dataset.outputs)
        else:
            self._state = FilterForm.of_given(given, dataset.inputs, dataset.outputs)
        return self

    def transform(
        self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: Duration | None = None
    ) -> FilteredData:
        """The filtered data, with `t`, `u`, `y`, `chi`, `M`, `z` and `z_dot` at the middle of each step."""
        form = self._fitted
        if y is None and t is None and dt is None and not holds_experiments(X):
            return cast(FilteredData, AwaitingOutputs(self, X))
        dataset = as_dataset(X, y, t, dt)
        if (dataset.inputs, dataset.outputs) != (form.inputs, form.outputs):
            raise DataError(
                f"The filter was fitted to {form.inputs} inputs and {form.outputs} outputs, "
                f"and these data have {dataset.inputs} and {dataset.outputs}. Fit it again."
            )
        return FilteredData(dataset, dataset.records, form, poles_given=self.given_poles() is not None)

    def fit_transform(
        self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: Duration | None = None
    ) -> FilteredData:
        """`fit`, then `transform`."""
        dataset = as_dataset(X, y, t, dt)
        return self.fit(dataset).transform(dataset)

    def with_form(self, form: FilterForm) -> Self:
        """A copy that is fitted with these matrices, such as a design has chosen."""
        copy = clone(self)
        copy._state = form
        return copy

    def given_poles(self) -> np.ndarray | None:
        """The `poles`, checked, with each conjugate beside its twin; None if they are left to the data."""
        order = checked_order(self.order, None)
        if isinstance(self.poles, str) and self.poles == "auto":
            return None
        poles = _checked_poles(self.poles)
        if order is not None and order != len(poles):
            raise ParameterError(
                f"The filter has order={order} but {len(poles)} poles. Leave order out, or match them."
            )
        return poles

    @property
    def order_(self) -> int:
        return self._fitted.order

    @property
    def poles_(self) -> np.ndarray:
        poles = self._fitted.poles
        return poles.copy() if poles.imag.any() else poles.real.copy()

    @property
    def F_(self) -> np.ndarray:
        return self._fitted.F.copy()

    @property
    def F_xi_(self) -> np.ndarray:
        return self._fitted.F_xi

    @property
    def B_xi_(self) -> np.ndarray:
        return self._fitted.B_xi

    @property
    def L_xi_(self) -> np.ndarray:
        return self._fitted.L_xi


def _checked_poles(given: Any) -> np.ndarray:
    try:
        poles = np.atleast_1d(np.array(given, complex))
    except (TypeError, ValueError):
        poles = np.zeros(0, complex)
    if poles.ndim != 1 or not poles.size or not np.isfinite(poles).all():
        raise ParameterError(f'poles must be "auto" or a list of finite numbers; got {given!r}.')
    if poles.real.max() >= 0:
        raise ParameterError(
            f"The filter's poles must be stable, and {np.real_if_close(poles[poles.real.argmax()]):g} is not. "
            "Give every pole a negative real part."
        )
    checked_order(len(poles), None)
    poles = np.where(abs(poles.imag) < CONJUGATE * abs(poles), poles.real, poles)
    paired = with_conjugates(sections(poles))
    if len(paired) != len(poles) or (abs(paired - poles[:, None]).min(axis=1) > CONJUGATE * abs(poles)).any():
        raise ParameterError(f"Complex filter poles must come in conjugate pairs; got {poles}. Add the conjugates.")
    return paired
