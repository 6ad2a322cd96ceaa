"""The decomposition of the filtered data (Algorithm 1)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from kreisfilter.base import Estimator, numerical
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.estimation.predictor import regress
from kreisfilter.estimation.projection import Projection, project
from kreisfilter.filtered import FilteredData
from kreisfilter.intake import checked_order


@dataclass(frozen=True)
class Decomposition:
    """What a decomposer has learnt from `data`."""

    data: FilteredData
    projection: Projection
    order: int
    stated: int | None  # the order that the user gave

    @cached_property
    def T_a(self) -> np.ndarray:
        """An orthonormal basis of the data's subspace, by falling energy as in Algorithm 1."""
        basis = np.linalg.qr(self.data._embed(self.projection.span(self.order)).T)[0]
        rows = np.vstack([self.data._embed(states) @ basis for states, _, _ in self.data._compressed])
        return np.linalg.svd(rows, full_matrices=False)[2] @ basis.T

    @cached_property
    def batch(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows with the inner products of (z_a, u, 1) and of ż_a, in the first run."""
        states, one, signals = self.data._compressed[0]
        z, signals = self.data._embed(states), signals * self.data._scales
        known = np.hstack([z @ self.T_a.T, signals[:, self.data._form.outputs :], one])
        return known, self.data._slope(z, signals) @ self.T_a.T

    @cached_property
    def dynamics(self) -> tuple[np.ndarray, np.ndarray]:
        """A_a and B_a by least squares."""
        known, slopes = self.batch
        solution = regress(np.hstack([known, slopes]), known.shape[1])[0].T
        return solution[:, : len(solution)], solution[:, len(solution) : -1]


@dataclass(frozen=True, repr=False)
class DecomposedData:
    """The paper's z_a and ż_a, one row a step, with their t and u. `numpy.asarray` gives z_a."""

    _source: FilteredData
    _decomposition: Decomposition

    @property
    def t(self) -> np.ndarray:
        return self._source.t

    @property
    def u(self) -> np.ndarray:
        return self._source.u

    @cached_property
    def z_a(self) -> np.ndarray:
        return self._source.z @ self._decomposition.T_a.T

    @cached_property
    def z_a_dot(self) -> np.ndarray:
        return self._source.z_dot @ self._decomposition.T_a.T

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.z_a, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"DecomposedData(plant of order {self._decomposition.order}, from {self._source!r})"


class StabilizableDecomposer(Estimator):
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
        stated, form = checked_order(self.order, "auto"), require_filtered(X)._form
        if stated and stated > form.order * form.outputs:
            raise ParameterError(
                f"A filter of order {form.order} on {form.outputs} outputs cannot observe {stated} states. "
                f"Give it at least {-(-stated // form.outputs)} poles; {stated} always suffice."
            )
        # The wrong idea of what the input did between samples adds directions, so try each.
        # With the order stated, only smooth inputs are worth it: there the right reading gives the exact model.
        others = [
            record for record in X._records[1:] if not stated or (X._records[0].hold == "smooth" and not record.held)
        ]
        alike = [X, *(replace(X, _records=[record]) for record in others)]
        tried = [(each, _project(each)) for each in alike]
        quietest = min(projection.noise_size for _, projection in tried)
        data, projection = min(tried, key=lambda pair: pair[1].count(quietest))
        self._state = Decomposition(data, projection, stated or projection.order, stated)
        return self

    def transform(self, X: FilteredData) -> DecomposedData:
        """z_a and ż_a."""
        ours, theirs = self._decomposition.data._form, require_filtered(X)._form
        if (ours.inputs, ours.outputs) != (theirs.inputs, theirs.outputs) or not np.array_equal(ours.F, theirs.F):
            raise DataError("These data come from another filter than the fitted ones. Use one filter for both.")
        return DecomposedData(X, self._decomposition)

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
    def _decomposition(self) -> Decomposition:
        return self._fitted()

    @property
    def order_(self) -> int:
        return self._decomposition.order

    @property
    def rank_(self) -> int:
        return len(self._decomposition.projection.explained) + self.order_

    @property
    def singular_values_(self) -> np.ndarray:
        return self._decomposition.projection.singular_values.copy()

    @property
    def T_a_(self) -> np.ndarray:
        return self._decomposition.T_a.copy()

    @property
    def T_z_(self) -> np.ndarray:
        T_a = self.T_a_
        return np.vstack([T_a, np.linalg.qr(T_a.T, mode="complete")[0][:, len(T_a) :].T])

    @property
    def excitation_(self) -> float:
        batch = self._decomposition.batch[0][:, :-1]
        return float(np.linalg.svd(batch / (np.linalg.norm(batch, axis=0) + 1e-300), compute_uv=False)[-1])


def _project(data: FilteredData) -> Projection:
    return project(data._compressed, data._form.outputs, data._records[0].samples, data._records[0].floor.min())


def require_filtered(X: Any) -> FilteredData:
    """The filtered data in or behind `X`."""
    if isinstance(X, DecomposedData):
        return X._source
    if not isinstance(X, FilteredData):
        raise DataError(f"Expected filtered data; got {type(X).__name__}. Pass it through a KreisselmeierFilter first.")
    return X
