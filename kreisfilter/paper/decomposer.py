"""The decomposition of the filtered data as an estimator (Algorithm 1)."""

from __future__ import annotations

import math
from copy import copy
from typing import Self, cast

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.arguments import checked_order
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.numerics.guard import numerical
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.decomposition import Decomposition, decompose
from kreisfilter.paper.estimator import Estimator
from kreisfilter.paper.filtered_data import FilteredData
from kreisfilter.paper.pipeline_data import AwaitingOutputs, filtered_in


class StabilizableDecomposer(Estimator[Decomposition]):
    """Find T_z with (z_a, z_b) = T_z z, where z_b stays at zero and z_a holds every controllable mode.

    Noise gives z full rank, so no threshold on its Gram matrix finds l. But l = k + k m + n is known from the
    plant's order n: z_a is χ, the filtered inputs, and the n leading directions of the filtered outputs that those
    two do not explain. Each experiment has its own transient; T_z carries that of the first.

    Parameters
    ----------
    order : "auto" or int
        n. "auto" counts the singular values that stand out of the noise.

    Attributes
    ----------
    order_ : int
    rank_ : int
        The paper's l.
    singular_values_ : (k p,)
        Of the unexplained part of the filtered outputs, in units of the noise. The first `order_` are kept.
    T_z_, T_a_ : (n_z, n_z), (l, n_z)
        The orthogonal change of coordinates, and its first l rows.
    excitation_ : float
        Assumption 2 as a number from 0 to 1: the least singular value of [Z_a; U] with rows of unit length.
        The assumption holds when it is above rounding and noise.
    """

    def __init__(self, order: int | str = "auto") -> None:
        self.order = order

    @numerical
    def fit(self, X: FilteredData, y: None = None) -> Self:
        """Decompose the output of `KreisselmeierFilter.transform`. `y` is ignored."""
        stated, filtered = checked_order(self.order, "auto"), filtered_in(X)
        form = filtered.form
        if stated and stated > form.order * form.outputs:
            raise ParameterError(
                f"A filter of order {form.order} on {form.outputs} outputs cannot observe {stated} states. "
                f"Give it at least {math.ceil(stated / form.outputs)} poles; {stated} always suffice."
            )
        self._state = decompose(filtered, stated)
        return self

    def transform(self, X: FilteredData) -> DecomposedData:
        """The decomposed data, with `t`, `u`, `y`, `z_a` and `z_a_dot`, under the hold that suited the fitted data."""
        if isinstance(X, AwaitingOutputs):
            return cast(DecomposedData, X)
        decomposition, filtered = self._fitted, filtered_in(X)
        if not decomposition.filtered.form.equals(filtered.form):
            raise DataError("These data come from another filter than the fitted ones. Use one filter for both.")
        return DecomposedData(filtered.under_hold(decomposition.filtered.record.hold), decomposition, copy(self))

    def fit_transform(self, X: FilteredData, y: None = None) -> DecomposedData:
        """`fit`, then `transform`."""
        return self.fit(X).transform(X)

    def inverse_transform(self, X: DecomposedData | ArrayLike) -> np.ndarray:
        """z from z_a, with z_b = 0."""
        z_a = np.asarray(X, float)
        if z_a.shape[-1:] != (self.rank_,):
            raise DataError(f"z_a must have {self.rank_} columns, one row a sample; got the shape {z_a.shape}.")
        return z_a @ self.T_a_

    @property
    def order_(self) -> int:
        return self._fitted.order

    @property
    def rank_(self) -> int:
        return self._fitted.rank

    @property
    def singular_values_(self) -> np.ndarray:
        return self._fitted.projection.singular_values.copy()

    @property
    def T_a_(self) -> np.ndarray:
        return self._fitted.T_a.copy()

    @property
    def T_z_(self) -> np.ndarray:
        T_a = self.T_a_
        complete = np.linalg.qr(T_a.T, mode="complete")[0]
        return np.vstack([T_a, complete[:, len(T_a) :].T])

    @property
    def excitation_(self) -> float:
        return self._fitted.excitation
