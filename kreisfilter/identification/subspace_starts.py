"""The subspace estimates of one log. Each filter runs on first need, and each start is handed out once."""

from __future__ import annotations

import math
from collections.abc import Iterable

from kreisfilter.data.record import Record
from kreisfilter.data.rest import with_rest_before
from kreisfilter.identification import tuning
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor, filter_poles
from kreisfilter.identification.subspace import PastAndPresent, SubspaceEstimate, first_pass
from kreisfilter.identification.subspace_poles import adapted_poles, affordable_filter_order, band_poles


class SubspaceStarts:
    """`max_order` is the highest order of interest, which sets the length of the filters."""

    def __init__(self, record: Record, max_order: int) -> None:
        self._record = _for_regression(record)
        self._observability_index = math.ceil(min(max_order, tuning.MAX_SUBSPACE_ORDER) / record.outputs)
        self._bands_run = 0
        self._estimates: list[SubspaceEstimate] = []
        self._tried: set[tuple[SubspaceEstimate, int, bool]] = set()

    def estimates_so_far(self) -> list[SubspaceEstimate]:
        """Those of the filters that have run, and at least of the first bands."""
        return self._estimates_of(tuning.FIRST_BANDS)

    def first_estimates(self, enough: int) -> list[SubspaceEstimate]:
        """Those of the very first band if that shows this many states, which leaves no more to find."""
        first = self._estimates_of(1)
        return first if first[-1].order >= enough else self.estimates_so_far()

    def all_estimates(self) -> list[SubspaceEstimate]:
        """Those of every band."""
        return self._estimates_of(len(tuning.FILTER_BANDS))

    def adapted_estimate(self, model: Predictor) -> SubspaceEstimate:
        """That of a filter which has the model's own poles."""
        poles = adapted_poles(model.record, filter_poles(model.F))
        return SubspaceEstimate(PastAndPresent.of(_for_regression(model.record), poles))

    def untried(self, estimate: SubspaceEstimate, orders: Iterable[int], coloured: bool) -> list[Dynamics]:
        """The estimate's dynamics of these orders, lowest first, without those that were handed out before."""
        starts = []
        for order in sorted(orders):
            key = (estimate, order, coloured)
            if order <= estimate.max_order and key not in self._tried:
                self._tried.add(key)
                starts.append(estimate.dynamics(order, coloured))
        return starts

    def _estimates_of(self, bands: int) -> list[SubspaceEstimate]:
        while self._bands_run < bands:
            self._run_filter(tuning.FILTER_BANDS[self._bands_run])
            self._bands_run += 1
        return list(self._estimates)

    def _run_filter(self, band: tuning.FilterBand) -> None:
        record = self._record
        lengthened = self._observability_index * band.order // tuning.NOMINAL_INDEX + tuning.EXTRA_FILTER_STATES
        order = affordable_filter_order(record, max(band.order, lengthened))
        is_first = band == tuning.FILTER_BANDS[0] and lengthened <= band.order
        data = first_pass(record) if is_first else PastAndPresent.of(record, band_poles(record, order, band))
        excited = data.excited_order()
        if excited < data.order:
            self._estimates.append(SubspaceEstimate(data.truncated(excited)))
        self._estimates.append(SubspaceEstimate(data))


def _for_regression(record: Record) -> Record:
    return with_rest_before(record) if record.at_rest else record
