"""The estimator that users call."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import control
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from kreisfilter.analysis.advice.next_experiment import NextExperiment, next_experiment
from kreisfilter.analysis.assessment import assess
from kreisfilter.analysis.given_controller import loop_with, lower_gain
from kreisfilter.analysis.reporting.pid_gains import Pid
from kreisfilter.analysis.reporting.report import Report
from kreisfilter.arguments import Duration, checked_generator
from kreisfilter.data.dataset import Dataset, as_dataset
from kreisfilter.data.facts import FACTS, Facts
from kreisfilter.data.richness import check_signals
from kreisfilter.data.units import Units
from kreisfilter.design import Design
from kreisfilter.errors import NoSuchResult, ParameterError, UntrustedDesignWarning
from kreisfilter.export.python_control import as_statespace, controller_statespace
from kreisfilter.export.running.controller import RunningController
from kreisfilter.identification.diagnostics.validation import OneStepPrediction, predict_one_step
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.guard import numerical
from kreisfilter.paper.algorithm2 import checked_gain
from kreisfilter.paper.decomposer import StabilizableDecomposer
from kreisfilter.paper.estimator import Estimator
from kreisfilter.paper.filter import KreisselmeierFilter
from kreisfilter.paper.output_regulation import with_its_states
from kreisfilter.paper.pipeline_data import earlier_output, filtered_in
from kreisfilter.paper.realization import NonMinimalRealization
from kreisfilter.stabilizer.direct import GIVEN, check_options, design_with_gain, direct_design
from kreisfilter.stabilizer.refined import refined_design
from kreisfilter.stabilizer.regulator import check_regulator_options, regulator_design
from kreisfilter.stabilizer.source import DataNotKept, Source
from kreisfilter.stabilizer.stages import STAGES, Stages, with_upstream
from kreisfilter.stabilizer.state import FittedState
from kreisfilter.storage.designs import read_design, write_design
from kreisfilter.synthesis.data_lmi import DataMatrices
from kreisfilter.synthesis.specification import Specification, specify

BySignal = ArrayLike | Mapping[str, float]
FIXED_BY_FIT = ("order", "decomposer", "random_state", *FACTS)  # the model depends on these
METHODS = ("refined", "direct")
CALLER = 5  # frames from the warning to the user's line: its own function, `_adopt`, the method, and `numerical`


class DataDrivenStabilizer(Estimator[FittedState]):
    """Design an output-feedback controller from a log of a plant's inputs and outputs.

    The controller is Kreisselmeier's filter with a gain on its state, u = K_e (0, vec M). `report_` says whether
    the data show that it stabilises the plant; when they do not, `fit` warns with `UntrustedDesignWarning`.

    Parameters
    ----------
    order : "auto" or int
        The most states that the plant's model may have. Those that the data do not resolve are dropped.
    delay : "auto", or seconds: a number, one for each input, or a dict by input and output
        The dead times, which take no states. Signals that a dict leaves out have none.
    stable : bool
        State that the plant is stable. The model and the plants of the verdict then are.
    at_rest : bool
        State that the plant had settled, under the first row's inputs, when each experiment began.
    rest_input : number, or one for each input, optional
        The same for a log whose first row is already after the step: the inputs under which it had settled.
    method : {"refined", "direct"}
        "refined" fits a model by maximum likelihood, starting from the decomposition, and designs on that. "direct" is
        the paper's Algorithm 2, whose gain comes from the data matrices. It takes no intensities and no dead time.
    filter : KreisselmeierFilter, optional
        Given poles are kept. By default they are the optimal observer's, or for "direct" real ones from the data.
    decomposer : StabilizableDecomposer, optional
        Both stages run through `fit` and `transform`, so a subclass can change either.
    objective : {"lqg", "stabilize", "regulate"}
        "lqg" minimises the mean of y'Q y + u'R u. "stabilize" takes any gain that a Lyapunov LMI allows. "regulate"
        minimises the integrated absolute error after steps at the inputs, within the next two limits.
    max_sensitivity, max_noise_gain : float, optional
        On the peaks of S and of K S, over the plants that fit the log; the second is in the data's units. By default
        1.6, and what keeps the measured noise at 5% of the inputs' amplitudes; or else near the least attainable.
    structure : {"full", "pid", "pi"}
        A regulator with no restriction, or one filtered PID or one PI a loop. A derivative that buys next to nothing is
        left out.
    derivative_filter : float or duration, optional
        Fixes a PID's Tf, in seconds, for firmware whose filter is fixed. If it has none, give half its scan time.
    output_weight, input_weight : number, diagonal or matrix, optional
        Q and R, in the data's units, by position or by name. By default each signal counts by its size in the log.
        For "regulate", their diagonals give the sizes at which outputs and loads count as equal: 1/√weight.
    disturbance_intensity, noise_intensity : number, diagonal or matrix, optional
        Of the white input disturbance and sensor noise that "lqg" assumes; R⁻¹ and Q⁻¹ by default.
    decay_rate : float, optional
        Every pole of the loop has a real part below minus this, in 1/s.
    min_damping : float, optional
        Every pole of the loop has at least this damping ratio.
    integral_action : bool, or list of output names or indices
        No steady error on these outputs for constant references and disturbances. "regulate" by default holds the
        first outputs that the inputs can.
    reject_frequencies : sequence of float
        The same for sinusoids of these frequencies in rad/s, on the outputs listed in `integral_action`, or on all.
    noise_bound : float or sequence of float, optional
        The most that each sensor's rms error over the log can be. The design then comes with a certificate, under
        the assumptions that its report lists, or is refused.
    solver : str, optional
        A cvxpy solver to use throughout. By default a Riccati equation serves where it can, and otherwise MOSEK if
        it is licensed, or Clarabel.
    random_state : int, Generator or None
        Has no effect, since neither the controller nor the verdict is random.

    Attributes
    ----------
    report_ : Report
    model_ : PlantModel
        The plant that fits the log, with its uncertainty.
    order_ : int
        Its states, apart from the dead times.
    gain_ : (m, n_z)
        The paper's K_e. An internal model's states have a gain of their own, which `to_statespace` includes.
    pid_ : tuple of Pid
        Each loop's gains, for ``structure="pid"`` or ``"pi"``.
    logged_controller_ : control.StateSpace
        The feedback controller that was running in the log, with the log's period and the sign of `to_statespace`.
    filter_, decomposer_, realization_
        The stages that made the gain, for "direct". For "refined", the stages fitted with the controller's filter.
    experiments_ : tuple of Experiment
        The log. A loaded design has none.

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
        delay: Any = "auto",
        stable: bool = False,
        at_rest: bool = False,
        rest_input: BySignal | None = None,
        method: str = "refined",
        filter: KreisselmeierFilter | None = None,
        decomposer: StabilizableDecomposer | None = None,
        objective: str = "lqg",
        max_sensitivity: float | None = None,
        max_noise_gain: float | None = None,
        structure: str = "full",
        derivative_filter: Duration | None = None,
        output_weight: BySignal | None = None,
        input_weight: BySignal | None = None,
        disturbance_intensity: BySignal | None = None,
        noise_intensity: BySignal | None = None,
        decay_rate: float | None = None,
        min_damping: float | None = None,
        integral_action: bool | Sequence[int | str] = False,
        reject_frequencies: Sequence[float] = (),
        noise_bound: BySignal | None = None,
        solver: str | None = None,
        random_state: Any = 0,
    ) -> None:
        self.order = order
        self.delay = delay
        self.stable = stable
        self.at_rest = at_rest
        self.rest_input = rest_input
        self.method = method
        self.filter = filter
        self.decomposer = decomposer
        self.objective = objective
        self.max_sensitivity = max_sensitivity
        self.max_noise_gain = max_noise_gain
        self.structure = structure
        self.derivative_filter = derivative_filter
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
            nested = any(key.startswith(f"{name}__") for key in params)
            if nested and params.get(name, getattr(self, name)) is None:
                params[name] = kind()
        try:
            super().set_params(**params)
        except ValueError as error:
            raise ParameterError(str(error)) from None
        return self

    @numerical
    def fit(
        self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: Duration | None = None
    ) -> Self:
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
        params = clone(self).get_params(deep=False)
        staged = earlier_output(X) is not None
        if staged:
            params = with_upstream(params, X)
        stages = Stages.of(params)
        dataset = filtered_in(X).dataset if staged else as_dataset(X, y, t, dt)
        facts = Facts.of(params, dataset)
        if staged and facts.rest_input is not None:
            raise ParameterError("rest_input comes too late in a Pipeline. Add a row at rest, and pass at_rest=True.")
        dataset = facts.with_rest_row(dataset)
        check_signals(dataset)
        # A bad parameter is refused before the long work.
        units = dataset.records[0].commanded_units
        spec = _specify(params, units, bool(dataset[0].disturbance_names))
        if params["method"] == "direct":
            check_options(spec, facts.delays)
        tones = [units.per_second(mode.frequency) for mode in spec.internal_modes if mode.frequency]
        facts = replace(facts, tones=tuple(tones))
        earlier = self._state.source if self.__sklearn_is_fitted__() else None
        if earlier and not staged and earlier.serves(dataset, stages, facts):
            return self._adopt(_design(params, earlier))
        source = Source.of_staged(X, stages, facts) if staged else Source.of_dataset(dataset, stages, facts)
        return self._adopt(_design(params, source))

    @numerical
    def redesign(self, **params: Any) -> Self:
        """A new design for other weights or another specification, from this one's model. This one stays as it is.

        Examples
        --------
        >>> from kreisfilter import plants, prbs, run_experiment
        >>> t = np.arange(600) / 200
        >>> design = DataDrivenStabilizer().fit(run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4)))
        >>> [design.redesign(input_weight=weight).report_.trusted for weight in (0.1, 1, 10)]
        [True, True, True]
        """
        old = self._fitted
        new = self._as_fitted().set_params(**params)
        changed = sorted(name for name in params if name.split("__")[0] in FIXED_BY_FIT)
        if changed:
            raise ParameterError(f"Changing {' or '.join(changed)} changes the estimate. Use set_params and fit.")
        return new._adopt(_design(clone(new).get_params(deep=False), old.source, old.design.model))

    @numerical
    def data_matrices(self) -> DataMatrices:
        """`Z_a`, `Z_a_dot`, `U` and `Y` of `decomposer_` on the log, one column a sample, without the offsets.

        A direct design's internal model adds its states to Z_a and Y as further rows, with a further column for each.
        The log's part at any rejected frequency is then left out too.
        """
        state = self._fitted
        if state.made_from is None:
            return state.decomposed.matrices()
        return with_its_states(state.made_from.matrices(), state.design.law.controller.internal, self.model_.units)

    @numerical
    def with_gain(self, K: ArrayLike) -> Self:
        """A new design with your own gain for u = K z_a, on this direct design's filter and decomposition.

        K has a column for each row of the Z_a of `data_matrices`, and so includes any internal model's states.
        It has its own verdict, and exports and saves as any other. This one stays as it is.

        Examples
        --------
        >>> from kreisfilter import plants, prbs, run_experiment, solve_lmi
        >>> t = np.arange(600) / 200
        >>> log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4))
        >>> design = DataDrivenStabilizer(method="direct").fit(log)
        >>> Z_a, Z_a_dot, U, Y = design.data_matrices()
        >>> design.with_gain(solve_lmi(Z_a, Z_a_dot, U, 3 * Y)).report_.trusted
        True
        """
        old = self._fitted
        if old.params["method"] != "direct":
            raise ParameterError(
                'with_gain is for a design by the direct method. Call redesign(method="direct") first.'
            )
        model, data, internal = old.design.model, old.decomposed, old.design.law.controller.internal
        design = design_with_gain(
            model, data, checked_gain(K, data, internal), internal, specify(old.params, model.units), GIVEN
        )
        return self._as_fitted()._adopt(FittedState(design, old.params, old.source, data))

    def _as_fitted(self) -> Self:
        """An unfitted copy with the parameters of the last `fit`."""
        return clone(clone(self).set_params(**self._fitted.params))

    def _adopt(self, state: FittedState) -> Self:
        _warn_unless_trusted(state.design.report, "design", CALLER)
        self._state = state
        return self

    @numerical
    def assess(self, K: Any, sign: int = -1) -> Report:
        """The report and the verdict for any controller on this plant, such as the PID that is running now.

        Parameters
        ----------
        K : control.StateSpace, control.TransferFunction, or a constant gain
            From the plant's outputs to its inputs, in the data's units; continuous, or digital behind a zero-order
            hold. Its signals are matched by name if they have the log's names, and otherwise by position. An ideal
            derivative is given a filter far above the log's Nyquist frequency.
        sign : {-1, 1}
            As in ``control.feedback(plant, K, sign)``.

        Examples
        --------
        >>> import control as ct
        >>> from kreisfilter import prbs, run_experiment
        >>> t = np.arange(2000) / 20
        >>> log = run_experiment(ct.tf(1, [1, 3, 3, 1]), t, prbs(t, order=3), noise=1e-3)
        >>> report = DataDrivenStabilizer().fit(log).assess(ct.tf([1, 0.4], [1, 0]))
        >>> report.trusted, round(report.phase_margin)
        (True, 65)
        """
        state = self._fitted
        loop = loop_with(state.design.model, K, sign)
        return assess(loop, state.stages.stated_order, gentler=partial(lower_gain, loop), breaks=state.design.breaks)

    @numerical
    def next_experiment(
        self, amplitude: BySignal | None = None, duration: Duration | None = None, random_state: Any = 0
    ) -> NextExperiment:
        """The input `(t, u)` whose log would best settle what the verdict is unsure of.

        It steps between two levels. If the log was taken under a controller, or the plant is unstable, keep a
        controller running at the operating point and add its corrections to `u`. Then fit on the new log, or on both.

        Parameters
        ----------
        amplitude : number, or one for each input, optional
            Half the distance between the levels. By default the largest at which the inputs, and the outputs that the
            model predicts, stay within their ranges in the log. One that you give is used as it is.
        duration : float or duration, optional
            By default what that amplitude needs, up to twenty times the log.

        Examples
        --------
        >>> import control as ct
        >>> from kreisfilter import prbs, run_experiment
        >>> plant, t = ct.tf(1, [1, 3, 3, 1]), np.arange(500) / 10
        >>> design = DataDrivenStabilizer().fit(run_experiment(plant, t, prbs(t, order=3), noise=0.01))
        >>> t, u = design.next_experiment(amplitude=2, duration=120)
        >>> u.shape, np.ptp(u).round(6).item()
        ((1200, 1), 4.0)
        """
        return next_experiment(self._fitted.design.loop, amplitude, duration, checked_generator(random_state))

    @numerical
    def to_statespace(self, sign: int = -1, dt: Duration | None = None, form: str = "minimal") -> control.StateSpace:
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
            the same transfer function, and "filter" is refused if rounding would make it another controller.
        """
        return controller_statespace(self._fitted.design, sign, dt, form)

    @numerical
    def deploy(
        self,
        dt: Duration,
        limits: Any = None,
        rate_limits: Any = None,
        *,
        output_limits: Any = None,
        set_point_rates: Any = None,
        reading_limits: Any = None,
        safe_input: BySignal | None = None,
    ) -> RunningController:
        """The controller for a rig: in absolute units, with a path for set points, limits and anti-windup.

        Parameters
        ----------
        dt : float or duration
            The period, as for `to_statespace`.
        limits : (low, high), or one such pair for each input in a list or by name, optional
            Absolute values, with None for no limit.
        rate_limits : number, or one for each input, optional
            The most that an input may change in a second.
        output_limits : dict of (low, high) by output name, optional
            Changes of the set points respect these. Loads can still take an output beyond them.
        set_point_rates : number, or one for each output that has a set point, optional
            The most that a set point moves in a second. With neither this nor `output_limits`, set points move so
            that the other outputs stay near their logged ranges or their new steady values.
        reading_limits : (low, high), or one such pair for each output in a list or by name, optional
            A reading outside these is not believed. A measured disturbance can have a pair by its name.
        safe_input : number, or one for each input, optional
            The inputs to apply once a sensor has failed, until `reset`. With it, a sensor that no longer answers the
            input counts as failed too. Without it, the model stands in for a failed sensor.

        Examples
        --------
        >>> import control as ct
        >>> from kreisfilter import prbs, run_experiment
        >>> t = np.arange(1000) / 10
        >>> log = run_experiment(ct.tf(1, [1, 3, 3, 1]), t, prbs(t, order=3), noise=0.01)
        >>> controller = DataDrivenStabilizer(objective="regulate").fit(log).deploy(0.1, limits=(0, 1))
        >>> controller.reset(u=0.5, y=0.5)
        >>> controller.step(y=0.5).round(9), controller.step(y=-2, r=0.9)
        (array([0.5]), array([1.]))
        """
        controller = RunningController(
            self._fitted.design,
            dt,
            limits=limits,
            rate_limits=rate_limits,
            output_limits=output_limits,
            set_point_rates=set_point_rates,
            reading_limits=reading_limits,
            safe_input=safe_input,
        )
        _warn_unless_trusted(controller.report, "controller", CALLER - 1)
        return controller

    @numerical
    def score(
        self, X: Any, y: ArrayLike | None = None, *, t: ArrayLike | None = None, dt: Duration | None = None
    ) -> float:
        """How well the fitted plant predicts fresh data: higher is better, and 1 more means a tenth of the error.

        It is the mean over the outputs of log10(standard deviation / rms error of the one-step prediction). Only
        the initial state and the offsets are fitted to the new data. The weights and the specification play no part.
        Arrays that come without a time, as they do in scikit-learn's searches, have the fitted log's step.
        """
        return self.one_step_prediction(self._fitted.fresh_data(X, y, t, dt)).score()

    def one_step_prediction(self, dataset: Dataset) -> OneStepPrediction:
        """What `score` and `plots.prediction` are made from. It is not part of the public interface."""
        predictor = self._fitted.required_source().identification.predictor
        self.model_.check_channels(dataset)
        return predict_one_step(predictor, dataset)

    @numerical
    def save(self, path: str | os.PathLike[str], *, dt: Duration | None = None) -> None:
        """Write the design as JSON for `kreisfilter.load`, or its matrices for MATLAB if the name ends in .mat.

        `dt` makes the controller in a .mat file a digital one. An existing file is replaced whole or not at all.
        """
        write_design(path, self._fitted.design, self._fitted.params, dt)

    @property
    def report_(self) -> Report:
        return self._fitted.design.report

    @property
    def model_(self) -> PlantModel:
        return self._fitted.design.model

    @property
    def order_(self) -> int:
        return self.report_.order

    @property
    def gain_(self) -> np.ndarray:
        if self.report_.pid:
            raise NoSuchResult("A PID is not a gain on the filter, so it has no gain_. Its gains are in pid_.")
        return self._fitted.design.law.gain()

    @property
    def pid_(self) -> tuple[Pid, ...]:
        if not self.report_.pid:
            raise NoSuchResult('This design is no PID. Call redesign(objective="regulate", structure="pid") for one.')
        return self.report_.pid

    @property
    def logged_controller_(self) -> control.StateSpace:
        model = self.model_
        if model.logged_controller is None:
            raise NoSuchResult(
                "The log shows no running controller that explains its inputs and stabilises the fitted plant. If one "
                "was running, pass its set_points, and log at its own rate."
            )
        system = model.units.user_controller(model.logged_controller.system, digital=True)
        return as_statespace(system, model.units, dt=model.units.step)

    @property
    def filter_(self) -> KreisselmeierFilter:
        return self._fitted.filter

    @property
    def decomposer_(self) -> StabilizableDecomposer:
        return self._fitted.decomposed.decomposer

    @property
    def realization_(self) -> NonMinimalRealization:
        return self._fitted.realization

    @property
    def experiments_(self) -> Dataset:
        return self._fitted.required_source().dataset

    @property
    def design_(self) -> Design:
        """The model, the controller and the region in normalised units. It is not part of the public interface."""
        return self._fitted.design


@numerical
def load(path: str | os.PathLike[str]) -> DataDrivenStabilizer:
    """The design that `DataDrivenStabilizer.save` wrote as JSON, in this or an earlier release. Nothing in it is run.

    It exports, reports, assesses and takes new specifications as before. The log is not in the file, so `score`,
    `decomposer_`, `realization_`, a new `noise_bound` and a new design by the direct method need another `fit`.

    Examples
    --------
    >>> from kreisfilter import plants, prbs, run_experiment
    >>> t = np.arange(600) / 200
    >>> DataDrivenStabilizer().fit(run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4))).save("reactor.json")
    >>> load("reactor.json").to_statespace(dt=0.01).nstates
    4
    """
    design, params = read_design(path)
    stabilizer = DataDrivenStabilizer(**params)
    stabilizer._state = FittedState(design, clone(stabilizer).get_params(deep=False), None)
    return stabilizer


def _warn_unless_trusted(report: Report, subject: str, frames: int) -> None:
    if not report.trusted:
        message = f"This {subject} is not trusted. {' '.join(report.reasons)}"
        warnings.warn(message, UntrustedDesignWarning, stacklevel=frames)


def _specify(params: dict[str, Any], units: Units, has_disturbances: bool) -> Specification:
    if params["method"] not in METHODS:
        raise ParameterError(f"method must be one of {METHODS}; got {params['method']!r}.")
    checked_generator(params["random_state"])
    spec = specify(params, units)
    check_regulator_options(params, spec, units)
    if has_disturbances and (params["method"] == "direct" or spec.noise_bound is not None):
        option = 'method="direct"' if params["method"] == "direct" else "noise_bound"
        raise ParameterError(
            f"{option} takes no measured disturbances, since its data matrices hold only the inputs and the outputs. "
            "Leave out one or the other."
        )
    return spec


def _design(params: dict[str, Any], source: Source | None, saved: PlantModel | None = None) -> FittedState:
    """From the log, or for a loaded design from its `saved` model."""
    if source is not None and params["method"] == "direct":
        spec = _specify(params, source.dataset.records[0].commanded_units, bool(source.dataset[0].disturbance_names))
        check_options(spec, source.facts.delays)
        design, data = direct_design(source, spec, Stages.of(params))
        return FittedState(design, params, source, data)
    model = source.identification.model if source else saved
    assert model is not None
    spec, stages = _specify(params, model.units, model.disturbances is not None), Stages.of(params)
    if spec.objective == "regulate":
        return FittedState(regulator_design(model, spec, stages), params, source)
    if params["method"] == "refined":
        return FittedState(refined_design(model, spec, stages, source), params, source)
    raise DataNotKept(
        'A loaded design does not hold the log, which method="direct" needs. Fit on it again, or use "refined".'
    )
