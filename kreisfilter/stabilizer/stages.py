"""The filter and the decomposer that a stabilizer's parameters, or a Pipeline before it, call for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from kreisfilter.arguments import checked_order
from kreisfilter.errors import ParameterError
from kreisfilter.paper.decomposed_data import DecomposedData
from kreisfilter.paper.decomposer import StabilizableDecomposer
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.pipeline_data import earlier_output, filtered_in

STAGES = {"filter": KreisselmeierFilter, "decomposer": StabilizableDecomposer}


@dataclass(frozen=True)
class Stages:
    """Unfitted copies of the user's own objects, so that a subclass stays one."""

    filter: KreisselmeierFilter
    decomposer: StabilizableDecomposer
    stated_order: int | None

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> Stages:
        for name, kind in STAGES.items():
            if not isinstance(params[name], kind | None):
                raise ParameterError(f"{name} must be a {kind.__name__} or None; got {params[name]!r}.")
        filter = KreisselmeierFilter() if params["filter"] is None else clone(params["filter"])
        decomposer = StabilizableDecomposer() if params["decomposer"] is None else clone(params["decomposer"])
        filter.given_poles()  # refuse bad ones before the long work
        stated = _one_order(params["order"], decomposer.order)
        decomposer.order = stated or "auto"
        return cls(filter, decomposer, stated)

    def settings(self) -> str:
        """All of them that the identified model depends on."""
        poles = self.filter.given_poles()
        of_filter = self.filter.get_params() | {"order": None, "poles": None if poles is None else poles.tolist()}
        return repr((type(self.filter), of_filter, type(self.decomposer), self.decomposer.get_params()))

    def new_decomposer(self, order: int | None = None) -> StabilizableDecomposer:
        """Another copy, for this order if one is given."""
        decomposer = clone(self.decomposer)
        decomposer.order = order or decomposer.order
        return decomposer


def with_upstream(params: Mapping[str, Any], X: Any) -> dict[str, Any]:
    """The parameters, with the poles and the order that a Pipeline's earlier steps were given."""
    merged, filtered, earlier = dict(params), filtered_in(X), earlier_output(X)
    if params["filter"] is None and filtered.poles_given:
        merged["filter"] = KreisselmeierFilter(poles=filtered.form.poles)
    if isinstance(earlier, DecomposedData) and earlier.decomposition.stated:
        merged["order"] = _one_order(params["order"], earlier.decomposition.stated)
    return merged


def _one_order(*orders: Any) -> int | None:
    checked = {checked_order(order, "auto") for order in orders}
    stated = sorted(order for order in checked if order)
    if len(stated) > 1:
        raise ParameterError(f"The stabilizer and the decomposer state different orders, {stated}. Give only one.")
    return stated[0] if stated else None
