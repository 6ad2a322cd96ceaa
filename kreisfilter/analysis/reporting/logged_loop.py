"""The controller that ran in the log, in the terms in which a report compares another one with it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.analysis.performance import performance_of
from kreisfilter.model.plant_model import PlantModel
from kreisfilter.numerics.lti.loop_breaks import LoopBreaks

NEAR_ONE = 1e-3 * np.array([-3, -2, -1, 1, 2, 3])  # values of 1 − 1/z at which a controller's series is fitted
NEGLIGIBLE = 1e-4  # of the largest gain, in units of one sample


@dataclass(frozen=True)
class LoggedLoop:
    """The controller that was running while the log was taken, on the fitted plant and in the data's units.

    Attributes
    ----------
    gains : dict
        For one input and one output, "Kp", "Ki" and "Kd" of the PID with backward differences that acts as it does at
        low frequencies, on the error r − y. Otherwise empty.
    unexplained : float
        Its typical error in an input's change from row to row, as a share of that change. Above a few per cent, the
        controller is approximate.
    peak_sensitivity, integrated_error
        As in `Report`.
    """

    gains: dict[str, float]
    unexplained: float
    peak_sensitivity: float
    integrated_error: dict[str, float]

    def description(self) -> str:
        """It is not part of the public interface."""
        gains = "".join(f"{name} {gain:.3g}, " for name, gain in self.gains.items() if gain)
        explained = f"it explains {1 - self.unexplained:.0%} of the inputs' moves"
        return f"{gains}peak sensitivity {self.peak_sensitivity:.3g}; {explained}"

    def comparison(self, integrated_error: dict[str, float]) -> str:
        """With a controller that has these errors. It is not part of the public interface."""
        phrases = []
        for name, error in integrated_error.items():
            if error < math.inf and self.integrated_error[name] < math.inf:
                phrases.append(f"{error / self.integrated_error[name]:.2g} times its integrated error in {name}")
            elif error < math.inf:
                phrases.append(f"no steady error in {name}, for which the log shows no integral action")
        return f"this controller has {', '.join(phrases)}" if phrases else ""


def logged_loop(model: PlantModel, breaks: LoopBreaks) -> LoggedLoop | None:
    """None if no controller was recovered."""
    if model.logged_controller is None:
        return None
    system, unexplained, _ = model.logged_controller
    performance = performance_of(Loop(model, system, period=1.0), breaks)
    gains = _pid_gains(model) if system.D.size == 1 else {}
    return LoggedLoop(gains, unexplained, performance.peak_sensitivity, performance.integrated_error)


def _pid_gains(model: PlantModel) -> dict[str, float]:
    """The first terms of K = Ki/δ + Kp + Kd δ + …, with δ = 1 − 1/z."""
    assert model.logged_controller is not None
    response = -model.logged_controller.system.response(1 / (1 - NEAR_ONE))[:, 0, 0]
    terms = np.polynomial.polynomial.polyfit(NEAR_ONE, NEAR_ONE * response, len(NEAR_ONE) - 1)[:3]
    Ki, Kp, Kd = model.units.user_controller_gains(terms * (abs(terms) > NEGLIGIBLE * abs(terms).max()))[0].tolist()
    return {"Kp": Kp, "Ki": model.units.per_second(Ki), "Kd": model.units.seconds(Kd)}
