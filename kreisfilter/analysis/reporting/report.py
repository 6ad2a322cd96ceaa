"""What a design rests on, for a terminal, a notebook or a program."""

from __future__ import annotations

import math
from dataclasses import dataclass

from kreisfilter.analysis.reporting.layout import Page, Row
from kreisfilter.analysis.reporting.logged_loop import LoggedLoop
from kreisfilter.analysis.reporting.pid_gains import Pid
from kreisfilter.analysis.reporting.plant_figures import PlantFigures
from kreisfilter.analysis.reporting.plant_rows import plant_rows
from kreisfilter.model.plant_set import RADIUS
from kreisfilter.text import format_number

GREEN, RED = "#1a7f37", "#cf222e"
FAR = 50  # standard errors: of a failure beyond this, the set of plants says nothing more
ASSUMPTIONS = (
    "a linear plant of this order, whose input followed the stated hold, and errors within noise_bound. The errors "
    "of sampling and of any interpolation are estimated, not bounded. It covers the continuous-time controller only."
)


@dataclass(frozen=True, repr=False)
class Report:
    """The verdict on a controller and the figures behind it, in the data's units.

    Attributes
    ----------
    trusted : bool
        The controller stabilises every plant that the log allows. This is statistical evidence, not a proof.
    certified : bool
        The continuous-time controller stabilises every plant that agrees with the log and `noise_bound`, under the
        assumptions that the printed report lists.
    reasons : tuple of str
        Why the design is not trusted, and what to change. Empty when it is.
    failure_distance : float or None
        How many standard errors from the fit the nearest plant lies on which the loop is unstable. The log allows those
        within 4. It is 0 for a plant that the log itself shows, and None in a report from format version 1 or 2.
    nearest_failure : str
        What kind of plant that is.
    notes : tuple of str
        What is worth knowing but does not decide the verdict.
    plant : PlantFigures or None
        Its steady `gains`, `time_constants`, `resonances`, `integrators`, `unstable_poles` and `dead_times`.
    order : int
        The plant's states, apart from its dead times.
    delay : dict
        Seconds of dead time for each input and output. From an input to an output, it is the sum of theirs.
    filter_poles, closed_loop_poles : tuple of complex
        In rad/s. The loop's poles are predicted from the fitted plant, as are the margins.
        A controller given to `assess` has no filter's poles and no solver.
    margin : float
        1 over the peak of the input sensitivity; for one input, the Nyquist curve's distance from −1.
    disk_margin : float
        The largest α for which every input may at once be multiplied by its own (1 + δ/2)/(1 − δ/2), for any complex δ
        smaller than α. With three or more inputs it is a lower bound.
    gain_margin : (float, float)
        The factors between which the gain of any one input may vary, with the other loops closed.
    phase_margin, delay_margin : float
        The phase in degrees, and the added dead time in seconds, that any one input bears. inf if there is no limit.
    peak_sensitivity, noise_gain : float
        The peaks of the largest singular values of S = (I + G K)⁻¹ and of K S. With several outputs, S takes each in
        the size that a regulator's weights give it, or else in its size in the log. For a regulator with outputs
        that have no set point, and no weights, it is the larger of the peaks at the held outputs and at the inputs.
    max_sensitivity, max_noise_gain : float or None
        The limits that a regulator keeps on those, over the plants that fit the log.
    bandwidth : float
        In rad/s, the highest frequency at which the complementary sensitivity is still −3 dB.
    settling_time : float
        The seconds after a step at any input until the outputs stay within 5% of their peak from where they end.
    integrated_error : dict
        For each output, the integral of the absolute error after a unit step at an input, summed over the inputs.
        It is inf with a steady error.
    actuator_noise : dict
        For each input, the rms that the measured noise causes in it.
    pid : tuple of Pid
        The loops' gains, for ``structure="pid"``.
    logged_controller : LoggedLoop or None
        The controller that was running in the log, if the log shows one: its `gains`, `unexplained`,
        `peak_sensitivity` and `integrated_error`.
    solver : str
    hold : str
        "zoh" or "linear".
    samples : int
    duration : float
    excitation : dict
        For each input: "low" and "high", the band in rad/s with 90% of its power, and "signal_to_noise", the rms of
        its effect on the outputs over the noise. In closed loop, both are of the part that the noise does not explain.
    noise : dict
        For each output, the rms of the sensor's noise: the white part of the one-step prediction error.
    fit : dict
        For each output, how well the model follows the log from the inputs alone: 100 (1 − ‖error‖ / ‖y − mean‖).
        Noise and loads lower it too. It is empty for a design from a file of format version 1.
    lack_of_fit : float
        The share of the one-step error's energy which past inputs still explain; 0 for a model that is right.
    operating_point : dict
        For each input, output and measured disturbance, its value at an equilibrium near the log's means. The
        controller acts on deviations from these.
    """

    trusted: bool
    certified: bool
    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    order: int
    filter_poles: tuple[complex, ...]
    closed_loop_poles: tuple[complex, ...]
    margin: float
    disk_margin: float
    gain_margin: tuple[float, float]
    phase_margin: float
    delay_margin: float
    solver: str
    hold: str
    samples: int
    duration: float
    excitation: dict[str, dict[str, float]]
    noise: dict[str, float]
    lack_of_fit: float
    operating_point: dict[str, float]
    delay: dict[str, float]
    fit: dict[str, float]
    peak_sensitivity: float
    noise_gain: float
    bandwidth: float
    settling_time: float
    integrated_error: dict[str, float]
    actuator_noise: dict[str, float]
    max_sensitivity: float | None = None
    max_noise_gain: float | None = None
    pid: tuple[Pid, ...] = ()
    failure_distance: float | None = None
    nearest_failure: str = ""
    logged_controller: LoggedLoop | None = None
    plant: PlantFigures | None = None

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()

    def _page(self) -> Page:
        headline = "Verdict: TRUSTED" if self.trusted else "Verdict: NOT TRUSTED"
        if self.certified:
            headline += ", certified under noise_bound and the assumptions below"
        verdict: list[Row] = [
            ("Nearest failure", self._failure()),
            ("Certificate assumes", ASSUMPTIONS if self.certified else ""),
        ]
        sections = {"": verdict, "Plant": self._plant(), "Controller": self._controller(), "Log": self._log()}
        filled = {title: [row for row in rows if row[1]] for title, rows in sections.items()}
        return Page(headline, GREEN if self.trusted else RED, self.reasons, filled, self.notes)

    def _plant(self) -> list[Row]:
        fits = ", ".join(f"{fit:.1f}% of {name}" for name, fit in self.fit.items())
        states = f"order {self.order}" + (f", free-run fit {fits}" if fits else "")
        return [*(plant_rows(self.plant) if self.plant else []), ("Model", states)]

    def _controller(self) -> list[Row]:
        rows: list[Row] = []
        for loop in self.pid:
            rows += zip(("PID" if loop.Kd else "PI", "  parallel form", "  standard form"), loop.lines(), strict=True)
        if self.peak_sensitivity == math.inf:
            return [*rows, ("Closed loop", "unstable on the fitted plant")]
        noise = ", ".join(f"{rms:.3g} rms in {name}" for name, rms in self.actuator_noise.items())
        rows += [
            ("Bandwidth", f"{self.bandwidth:.3g} rad/s" if self.bandwidth else ""),
            ("After a unit load", self._after_a_load()),
            ("Margins", self._margins()),
            ("Peak sensitivity", f"{self.peak_sensitivity:.3g}{_limit(self.max_sensitivity)}"),
            ("Noise gain", f"{self.noise_gain:.3g}{_limit(self.max_noise_gain)}; the noise causes {noise}"),
        ]
        if logged := self.logged_controller:
            rows += [
                ("Controller in the log", logged.description()),
                ("  against it", logged.comparison(self.integrated_error)),
            ]
        return rows

    def _log(self) -> list[Row]:
        inputs = "held" if self.hold == "zoh" else "smooth"
        rows: list[Row] = [
            ("Data", f"{self.samples} samples over {format_number(self.duration, 4)} s, {inputs} inputs")
        ]
        for name, level in self.operating_point.items():
            if band := self.excitation.get(name):
                low, high, ratio = band["low"], band["high"], band["signal_to_noise"]
                text = f"excites {low:.2g} to {high:.2g} rad/s, signal to noise {ratio:.3g}"
                text = text if high else "not analysed"
                rows.append((f"Input {name}", f"operating point {level:.4g}, {text}"))
            elif name in self.noise:
                rows.append((f"Output {name}", f"operating point {level:.4g}, noise {self.noise[name]:.3g} rms"))
            else:
                rows.append((f"Disturbance {name}", f"operating point {level:.4g}, measured"))
        misfit = f"{self.lack_of_fit:.1%} of the error is explained by past inputs"
        return [*rows, ("Lack of fit", misfit if round(self.lack_of_fit, 3) else "")]

    def _failure(self) -> str:
        if not self.failure_distance:
            return self.nearest_failure
        if self.failure_distance > FAR:
            return f"over {FAR} standard errors from the fit"
        distance = f"{self.failure_distance:.2g} standard errors from the fit (the log allows {RADIUS:g})"
        return f"{distance}: {self.nearest_failure}" if self.trusted else distance

    def _after_a_load(self) -> str:
        errors = [
            f"integrated error {format_number(error)} in {name}" if error < math.inf else f"a steady error in {name}"
            for name, error in self.integrated_error.items()
        ]
        return (
            ", ".join([f"settling time {format_number(self.settling_time)} s", *errors])
            if self.settling_time < math.inf
            else ""
        )

    def _margins(self) -> str:
        lowest, highest = self.gain_margin
        if highest == math.inf:
            gain = f"any gain above ×{lowest:.3g}" if lowest else "any gain"
        else:
            gain = f"gain ×{lowest:.3g} to ×{highest:.3g}" if lowest else f"gain up to ×{highest:.3g}"
        return f"{gain}, phase {self.phase_margin:.3g}°, delay {self.delay_margin:.3g} s, disk {self.disk_margin:.3g}"


def _limit(limit: float | None) -> str:
    return "" if limit is None else f" (limit {format_number(limit)})"
