"""From an experiment to a controller (Algorithm 2)."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import Any, Self

import control
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from kreisfilter.base import Estimator, numerical
from kreisfilter.decomposer import DecomposedData, StabilizableDecomposer, require_filtered
from kreisfilter.design import finish
from kreisfilter.digital import digital_system
from kreisfilter.errors import DataError, ParameterError, UntrustedDesignWarning
from kreisfilter.estimation.estimate import Estimate
from kreisfilter.estimation.richness import check_richness, check_signals
from kreisfilter.estimation.validation import replay
from kreisfilter.experiment import Experiment
from kreisfilter.export import check_form, error_names, statespace
from kreisfilter.filter import KreisselmeierFilter
from kreisfilter.filtered import FilteredData
from kreisfilter.fitted import DataNotKept, Fitted, Source
from kreisfilter.intake import as_experiments, check_channels, checked_order, same_data
from kreisfilter.numerics.canonical import Canonical
from kreisfilter.realization import NonMinimalRealization
from kreisfilter.record import readings
from kreisfilter.report import Report
from kreisfilter.synthesis.nominal import check_filter, synthesize
from kreisfilter.synthesis.robust import certify
from kreisfilter.synthesis.specification import specify

STAGES = {"filter": KreisselmeierFilter, "decomposer": StabilizableDecomposer}


class DataDrivenStabilizer(Estimator):
    """Design an output-feedback controller from a log of a plant's inputs and outputs.

    The controller is Kreisselmeier's filter with a gain on its state, u = K_e (0, vec M). `report_` says whether
    the data show that it stabilises the plant; when they do not, `fit` warns with `UntrustedDesignWarning`.

    Parameters
    ----------
    order : "auto" or int
        The most states that the plant's model may have. Those that the data do not resolve are dropped.
    filter : KreisselmeierFilter, optional
        Given poles are kept. By default they become those of the optimal observer.
    decomposer : StabilizableDecomposer, optional
    objective : {"lqg", "stabilize"}
        "lqg" minimises the mean of y'Q y + u'R u. "stabilize" is the paper's feasibility problem.
    output_weight, input_weight : number, diagonal or matrix, optional
        Q and R, in the data's units. By default each signal counts by its size in the experiment.
    disturbance_intensity, noise_intensity : number, diagonal or matrix, optional
        Of the white input disturbance and sensor noise that "lqg" assumes; R⁻¹ and Q⁻¹ by default.
    decay_rate : float, optional
        Every pole of the loop has a real part below minus this, in 1/s.
    min_damping : float, optional
        Every pole of the loop has at least this damping ratio.
    integral_action : bool, or list of output names or indices
        No steady error on these outputs for constant references and disturbances.
    reject_frequencies : sequence of float
        The same for sinusoids of these frequencies in rad/s, on the outputs listed in `integral_action`, or on all.
    noise_bound : float or sequence of float, optional
        The most that each sensor's rms error over the log can be. The design then comes with a proof or is refused.
    solver : str, optional
        A cvxpy solver to use throughout. By default a Riccati equation serves where it can, and otherwise MOSEK if
        it is licensed, or Clarabel.
    random_state : int, Generator or None
        Seeds the verdict's draws. The controller does not depend on it.

    Attributes
    ----------
    report_ : Report
    order_ : int
    gain_ : (m, n_z)
        The paper's K_e. An internal model's states have a gain of their own, which `to_statespace` includes.
    filter_, decomposer_, realization_
        The stages, fitted with the controller's own filter.

    Examples
    --------
    >>> import control as ct
    >>> from kreisfilter import plants, prbs, run_experiment
    >>> plant, t = plants.batch_reactor(), np.arange(600) / 200
    >>> log = run_experiment(plant, t, prbs(t, 2, order=4), noise=1e-3)
    >>> design = DataDrivenStabilizer().fit(log)
    >>> design.order_, design.report_.trusted
    (4, True)
    >>> bool(ct.feedback(plant, design.to_statespace()).poles().real.max() < 0)
    True
    """

    def __init__(
        self,
        order: int | str = "auto",
        *,
        filter: KreisselmeierFilter | None = None,
        decomposer: StabilizableDecomposer | None = None,
        objective: str = "lqg",
        output_weight: ArrayLike | None = None,
        input_weight: ArrayLike | None = None,
        disturbance_intensity: ArrayLike | None = None,
        noise_intensity: ArrayLike | None = None,
        decay_rate: float | None = None,
        min_damping: float | None = None,
        integral_action: bool | Sequence[int | str] = False,
        reject_frequencies: Sequence[float] = (),
        noise_bound: ArrayLike | None = None,
        solver: str | None = None,
        random_state: Any = 0,
    ) -> None:
        self.order = order
        self.filter = filter
        self.decomposer = decomposer
        self.objective = objective
        self.output_weight = output_weight
        self.input_weight = input_weight
        self.disturbance_intensity = disturbance_intensity
        self.noise_intensity = noise_intensity
        self.decay_rate = decay_rate
        self.min_damping = min_damping
        self.integral_action = integral_action
        self.reject_frequencies = reject_frequencies
        self.noise_bound = noise_bound
        self.solver = solver
        self.random_state = random_state

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. A nested parameter such as ``filter__poles`` also works while `filter` is None."""
        for name, kind in STAGES.items():
            if params.get(name, getattr(self, name)) is None and any(key.startswith(f"{name}__") for key in params):
                params[name] = kind()
        try:
            super().set_params(**params)
        except ValueError as error:
            raise ParameterError(str(error)) from None
        return self

    @numerical
    def fit(self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: float | None = None) -> Self:
        """Design the controller. Fitting the same data again after `set_params` does not filter them again.

        Parameters
        ----------
        X : Experiment, TimeResponseData, list of them, array or DataFrame
            The experiments, or the inputs with one row a sample. In a Pipeline, the output of an earlier stage.
        y : array or DataFrame, optional
            The outputs, when X holds the inputs.
        t, dt : optional
            The time of each sample or the step, when X holds the inputs.
        """
        filter, decomposer = self._stages(X)
        staged = isinstance(X, FilteredData | DecomposedData)
        experiments = require_filtered(X)._experiments if staged else as_experiments(X, y, t, dt)
        settings = self._settings(filter, decomposer)
        old = self._state if self.__sklearn_is_fitted__() else None
        if old and old.source and old.source.settings == settings and same_data(old.source.experiments, experiments):
            return self._design(old.design.estimate, old.source, filter, decomposer)
        check_signals(experiments)
        records = readings(experiments)
        specify(self.get_params(deep=False), records[0].units)  # refuse a bad parameter before the long work
        stated = checked_order(decomposer.order, "auto")
        check_richness(records[0], stated)
        first = filter if filter._given_poles() is not None else KreisselmeierFilter(stated)
        decomposed = decomposer.fit_transform(first._fit_readings(experiments, records))
        estimate, predictor = NonMinimalRealization(self.random_state)._identify(decomposed)
        return self._design(estimate, Source(experiments, predictor, settings), filter, decomposer)

    @numerical
    def redesign(self, **params: Any) -> DataDrivenStabilizer:
        """A new design for other weights or another specification, from this one's estimate. This one stays as it is.

        Examples
        --------
        >>> from kreisfilter import plants, prbs, run_experiment
        >>> t = np.arange(600) / 200
        >>> design = DataDrivenStabilizer().fit(run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4)))
        >>> [design.redesign(input_weight=weight).report_.trusted for weight in (0.1, 1, 10)]
        [True, True, True]
        """
        old = self._fit
        new = clone(DataDrivenStabilizer(**old.params)).set_params(**params)
        if changed := sorted(name for name in params if name.split("__")[0] in ("order", "decomposer", "random_state")):
            raise ParameterError(f"Changing {' or '.join(changed)} changes the estimate. Use set_params and fit.")
        return new._design(old.design.estimate, old.source, *new._stages(None))

    def _stages(self, X: Any) -> tuple[KreisselmeierFilter, StabilizableDecomposer]:
        """Fresh copies of the filter and the decomposer, or of those that a Pipeline has run already."""
        for name, kind in STAGES.items():
            if not isinstance(getattr(self, name), kind | None):
                raise ParameterError(f"{name} must be a {kind.__name__} or None; got {getattr(self, name)!r}.")
        filter = KreisselmeierFilter() if self.filter is None else clone(self.filter)
        orders = {checked_order(self.order, "auto"), self.decomposer and checked_order(self.decomposer.order, "auto")}
        if isinstance(X, DecomposedData):
            orders.add(X._decomposition.stated)
        if isinstance(X, FilteredData | DecomposedData) and self.filter is None and require_filtered(X)._given:
            filter.set_params(poles=require_filtered(X)._form.poles)
        stated = sorted(order for order in orders if order)
        if len(stated) > 1:
            raise ParameterError(f"The stabilizer and the decomposer state different orders, {stated}. Give only one.")
        return filter, StabilizableDecomposer(stated[0] if stated else "auto")

    def _settings(self, filter: KreisselmeierFilter, decomposer: StabilizableDecomposer) -> str:
        poles = filter._given_poles()
        return repr((None if poles is None else poles.tolist(), decomposer.order, self.random_state))

    def _design(
        self, estimate: Estimate, source: Source | None, filter: KreisselmeierFilter, decomposer: StabilizableDecomposer
    ) -> Self:
        spec, step = specify(self.get_params(deep=False), estimate.units), estimate.units.step
        given, stated = filter._given_poles(), checked_order(decomposer.order, "auto")
        poles = None if given is None else given * step
        if poles is not None:
            check_filter(poles, spec, step)
        if spec.noise_bound is None:
            result = synthesize(estimate, spec, poles, filter.order)
        elif source is None:
            raise DataNotKept("A loaded design does not hold the log, which noise_bound needs. Fit on it again.")
        else:
            result = certify(
                estimate, spec, spec.noise_bound, poles, stated or estimate.plant.order, source.consistency
            )
        p, m = estimate.plant.D.shape
        form = Canonical.of(result.poles / step, False, m, p) if given is None else filter._given_form(given, m, p)
        design = finish(estimate, result, form, spec.region, stated)
        if not design.report.trusted:
            warnings.warn(f"This design is not trusted. {' '.join(design.report.reasons)}", UntrustedDesignWarning, 4)
        params = clone(self).get_params(deep=False)
        if self.filter is None and given is not None:  # a Pipeline's filter
            params["filter"] = clone(filter)
        self._state = Fitted(design, params, source)
        return self

    @numerical
    def to_statespace(self, sign: int = -1, dt: float | None = None, form: str = "minimal") -> control.StateSpace:
        """The controller, which acts on deviations from ``report_.operating_point``.

        Parameters
        ----------
        sign : {-1, 1}
            -1 is for ``control.feedback(plant, K)``: the input is the error r − y, named e[0] for y[0] and e_level
            for level. 1 is the paper's u = K y, with the input named as the plant's output, for ``interconnect``.
        dt : float, optional
            The period of a digital loop with a zero-order hold. The controller is designed again for it and put
            through the verdict's checks; a period that is too slow is refused, naming one that would do.
        form : {"minimal", "filter"}
            The observer's n states, or the paper's vec(M), with any internal model's states after them. Both have
            the same transfer function.
        """
        design = self._fit.design
        if isinstance(sign, bool) or sign not in (-1, 1):
            raise ParameterError(f"sign must be -1, for control.feedback, or 1, for u = K y; got {sign!r}.")
        check_form(form, design.form.size)
        system = design.system(form) if dt is None else digital_system(design, dt, form)
        units = design.estimate.units
        inputs = units.output_names if sign == 1 else error_names(units.output_names)
        return statespace(system._replace(B=sign * system.B), inputs, units.input_names, 0 if dt is None else float(dt))

    @numerical
    def score(
        self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: float | None = None
    ) -> float:
        """How well the fitted plant predicts fresh data: higher is better, and 1 more means a tenth of the error.

        It is the mean over the outputs of log10(standard deviation / rms error of the one-step prediction). Only
        the initial state and the offsets are fitted to the new data. The weights and the specification play no part.
        """
        measured, predicted = self._predictions(as_experiments(X, y, t, dt))[1:]
        errors, sizes = np.sqrt(((measured - predicted) ** 2).mean(axis=0)), measured.std(axis=0)
        live = np.ptp(measured, axis=0) > 0
        if not live.any():
            raise DataError("Every output is constant, so there is nothing to predict. Score on another experiment.")
        return float(np.log10(sizes[live] / np.maximum(errors, 1e-16 * sizes)[live]).mean())

    def _predictions(self, experiments: list[Experiment]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Times, measured outputs and their one-step predictions, one row a sample."""
        predictor = self._fit.data.predictor
        check_channels(
            experiments[0], predictor.record.units.input_names, predictor.record.units.output_names, "The log"
        )
        return replay(predictor, experiments)

    def save(self, path: str | os.PathLike[str], *, dt: float | None = None) -> None:
        """Write the design as JSON for `kreisfilter.load`, or its matrices for MATLAB if the name ends in .mat.

        `dt` makes the controller in a .mat file a digital one. An existing file is replaced whole or not at all.
        """
        from kreisfilter.files.designs import save  # the file formats build on this module

        save(self, path, dt)

    @property
    def _fit(self) -> Fitted:
        return self._fitted()

    @property
    def report_(self) -> Report:
        return self._fit.design.report

    @property
    def order_(self) -> int:
        return self.report_.order

    @property
    def gain_(self) -> np.ndarray:
        form = self._fit.design.form
        return np.hstack([np.zeros((form.inputs, form.order)), self._fit.design.filter_gain()])

    @property
    def filter_(self) -> KreisselmeierFilter:
        return self._fit.filter

    @property
    def decomposer_(self) -> StabilizableDecomposer:
        return self._fit.decomposer

    @property
    def realization_(self) -> NonMinimalRealization:
        return self._fit.realization
