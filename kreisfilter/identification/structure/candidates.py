"""The changes of structure that order selection tries on a model: its order, noise, delays, hold and offsets.

Candidates come fitted but not refined, and one at a time, so that none is computed after one has been accepted.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

from kreisfilter.data.record import Record
from kreisfilter.identification.constants import SOME_SAMPLES
from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from kreisfilter.identification.prediction_error.delayed_log import aligned_like
from kreisfilter.identification.prediction_error.plant_part import clearly_reached_order
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.identification.prediction_error.refinement import REFINEMENT_REACH, refine, with_other_delays
from kreisfilter.identification.prediction_error.variable_projection import fit_each, fit_if_stable
from kreisfilter.identification.structure.criterion import PARAMETER_PRICE, Criterion
from kreisfilter.identification.structure.drifts import with_drifts, without_a_drift
from kreisfilter.identification.structure.missing_mode import strongest_missing_mode
from kreisfilter.identification.structure.order_changes import extensions, growing_extensions, reductions, with_mode
from kreisfilter.identification.subspace import SubspaceEstimate, SubspaceStarts

SIMPLER_CANDIDATES = 2  # of the reduced models, and of the other holds, only the best are refined
SUBSPACE_CANDIDATES = 3  # likewise of the subspace starts
NEW_DRIFTS = 6  # the most that a first noise model has room for; later changes can add more
PAIR = 2  # the states of a complex pair, and its parameters besides those in B and C: the most that one change adds
SHORT_RUN = 3000  # samples. In a run this short the fitted modes can hide a missing one, so further modes are tried
FEEDTHROUGH_MARGIN = 4  # a free D is refined if it pays for this many parameters beyond its own


class Candidates:
    """For one log, whose `records` read it under each hold. No candidate has more states than `max_order`."""

    def __init__(self, records: Sequence[Record], subspace: SubspaceStarts, max_order: int) -> None:
        self.max_order = max_order
        self.records = records
        self.under_feedback = False
        self._subspace = subspace
        self._best_with_feedthrough: Predictor | None = None

    def simpler(self, model: Predictor, criterion: Criterion) -> Iterator[Predictor]:
        """Other offsets, fewer states or dead times, drifts, white noise and other holds, where they may win."""
        if len(model.record.runs) > 1 and not model.record.at_rest:
            yield from self._fitted(model, [replace(model.dynamics, one_offset=not model.one_offset)])

        starts = [*reductions(model), *with_drifts(model), *without_a_drift(model)]
        if model.coloured:
            starts.append(replace(model.dynamics, K=None))
        best = sorted(self._fitted(model, starts), key=criterion)[:SIMPLER_CANDIDATES]
        for candidate in chain(best, _without_a_delay(model, criterion)):
            saving = criterion.penalty(model) - criterion.penalty(candidate)
            if candidate.cost - model.cost < REFINEMENT_REACH * saving:
                yield candidate

        if model.exact and not model.feedthrough:
            return
        for candidate in sorted(self.other_holds(model, criterion), key=criterion)[:SIMPLER_CANDIDATES]:
            within_reach = criterion(candidate) - criterion(model) < REFINEMENT_REACH * PARAMETER_PRICE
            if within_reach or model.feedthrough:
                yield candidate

    def with_fewer_states(self, model: Predictor, criterion: Criterion) -> list[Predictor]:
        """The best starts of this order or any below, for a model whose record has just been given dead times."""
        orders = range(1, model.order + 1)
        starts = self._subspace_starts(model, self._subspace.estimates_so_far(), orders, model.coloured)
        ranked = self._best_of(model, [model.dynamics, *reductions(model), *starts], criterion)
        return ranked[:SIMPLER_CANDIDATES]

    def with_noise_model(self, model: Predictor, criterion: Criterion) -> list[Predictor]:
        """The best start with coloured noise, with room for a drift on each output."""
        orders = range(1, model.order + min(model.record.outputs, NEW_DRIFTS) + 1)
        starts = self._subspace_starts(model, self._subspace.estimates_so_far(), orders, coloured=True)
        return self._best_of(model, starts, criterion.for_errors(coloured=True, homoscedastic=True))[:1]

    def richer(self, model: Predictor, criterion: Criterion, allow_colour: bool) -> Iterator[Predictor]:
        """Those that the model's errors call for, the cheapest to find first.

        `allow_colour` lets a model with white noise take on a noise model.
        """
        record, tests = model.record, residual_tests(model)
        rival = self._best_with_feedthrough
        if rival is not None and not self.under_feedback and criterion(rival) < criterion(model):
            yield rival

        # Try a noise model if the errors are coloured enough to pay for K, or if some modes only model the noise.
        pays = tests.colour.significant and tests.colour.energy > PARAMETER_PRICE * model.K.size
        if allow_colour and not model.coloured and (pays or clearly_reached_order(model) < model.modal_order):
            yield from self.with_noise_model(model, criterion)

        mode = strongest_missing_mode(model)
        mode_price = PARAMETER_PRICE * (record.inputs + record.outputs + PAIR)
        if tests.dynamics.significant or mode.energy > mode_price:
            yield from self._fitted(model, [with_mode(model, mode.pole, mode.direction)])
        hidden_growth = self.under_feedback and model.coloured  # no test of the errors shows such a mode
        if tests.significant or hidden_growth:
            yield from self._restarted(model, criterion, add_colour=allow_colour and tests.colour.significant)
        if record.longest <= SHORT_RUN and record.samples <= SOME_SAMPLES:
            yield from self._fitted(model, extensions(model))
        if hidden_growth:
            yield from self._fitted(model, growing_extensions(model))

    def other_holds(self, model: Predictor, criterion: Criterion) -> list[Predictor]:
        """The same dynamics under each other hold, without a feedthrough.

        A free feedthrough can mimic either hold. So when it fits better, the holds start from that model, whose
        dynamics the wrong hold has not biased.
        """
        source = self._with_free_feedthrough(model, criterion) or model
        dynamics = replace(source.dynamics, feedthrough=False)
        candidates = []
        for record in self.records:
            if record.hold != model.record.hold or source.feedthrough:
                candidates += fit_each(aligned_like(record, model.record), [dynamics], source.noise)
        return candidates

    def _with_free_feedthrough(self, model: Predictor, criterion: Criterion) -> Predictor | None:
        """The model refined with D estimated, if that fits clearly better. The best such is kept for `richer`."""
        if self.under_feedback or model.record.delays.any():
            return None
        free = fit_if_stable(model.record, replace(model.dynamics, feedthrough=True), model.noise)
        if free is None or free.cost >= model.cost - PARAMETER_PRICE * (model.D.size + FEEDTHROUGH_MARGIN):
            return None
        free = refine(free)
        if self._best_with_feedthrough is None or criterion(free) <= criterion(self._best_with_feedthrough):
            self._best_with_feedthrough = free
        return free

    def _restarted(self, model: Predictor, criterion: Criterion, add_colour: bool) -> list[Predictor]:
        """The best starts from every subspace filter, at the model's order and a little above it."""
        estimates = [*self._subspace.all_estimates(), self._subspace.adapted_estimate(model)]
        orders = range(model.order, model.order + PAIR + 1)
        starts = self._subspace_starts(model, estimates, orders, model.coloured)
        if add_colour and not model.coloured:
            starts += self._subspace_starts(model, estimates, orders, coloured=True)
        return self._best_of(model, starts, criterion)[:SUBSPACE_CANDIDATES]

    def _best_of(self, model: Predictor, starts: list[Dynamics], criterion: Criterion) -> list[Predictor]:
        """Of each structure, the best first, with any drifts that suit them."""
        fitted = _best_of_each_structure(fit_each(model.record, starts, model.noise), criterion)
        drifting = [start for each in fitted[:SUBSPACE_CANDIDATES] for start in with_drifts(each)]
        fitted += self._fitted(model, drifting)
        limit = max(self.max_order, model.modal_order)
        return _best_of_each_structure([each for each in fitted if each.modal_order <= limit], criterion)

    def _subspace_starts(
        self, model: Predictor, estimates: list[SubspaceEstimate], orders: Sequence[int], coloured: bool
    ) -> list[Dynamics]:
        """Untried dynamics of these orders, with the model's choice of feedthrough and offsets."""
        starts = []
        if coloured and not model.coloured and model.order in orders:
            starts.append(replace(model.dynamics, K=model.K))  # the model itself, with K set free
        for estimate in estimates:
            wanted = {order for order in orders if order <= self.max_order + coloured * model.record.outputs}
            if not coloured:
                wanted.add(min(estimate.order, self.max_order))
            for start in self._subspace.untried(estimate, wanted, coloured):
                starts.append(replace(model.dynamics, A=start.A, C=start.C, K=start.K, drifts=0))
        return starts

    def _fitted(self, model: Predictor, starts: list[Dynamics]) -> list[Predictor]:
        """On the model's record, those that add no state beyond the limit."""
        limit = max(self.max_order, model.modal_order)
        return fit_each(model.record, [start for start in starts if start.order - start.drifts <= limit], model.noise)


def _without_a_delay(model: Predictor, criterion: Criterion) -> Iterator[Predictor]:
    """The model without each of its estimated dead times in turn, the best first."""
    candidates = []
    for channel in model.record.estimated_delays:
        delays = model.record.delays.copy()
        delays[channel] = 0
        candidates.append(with_other_delays(model, model.dynamics, delays))
    yield from sorted((each for each in candidates if each is not None), key=criterion)


def _best_of_each_structure(models: list[Predictor], criterion: Criterion) -> list[Predictor]:
    """One model for each order and kind of noise, the best first."""
    best = {}
    for model in sorted(models, key=criterion, reverse=True):  # so that a better one overwrites a worse
        best[model.order, model.coloured] = model
    return sorted(best.values(), key=criterion)
