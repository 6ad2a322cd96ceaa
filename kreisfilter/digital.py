"""Export a design to a digital loop, or refuse a period at which its verdict would no longer hold."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from kreisfilter.design import Design
from kreisfilter.errors import InfeasibleError, ParameterError
from kreisfilter.numerics.sampling import hold
from kreisfilter.numerics.systems import System, loop_poles, modulus_margin
from kreisfilter.synthesis.controller import Controller
from kreisfilter.synthesis.sampled import sample
from kreisfilter.synthesis.specification import REGION_SLACK
from kreisfilter.verdict import unstable_share

MAX_PHASE = 1.5  # radians a period at the loop's typical pole, or at a rejected frequency: about four samples a cycle
KEEP_MARGIN = 0.5  # of the continuous loop's modulus margin
SHORTER = 0.8  # the factor between the periods that are tried for the advice
TRIES = 40


def digital_system(design: Design, dt: Any, form: str) -> System:
    """The controller from y to u at the period `dt`, in the user's units."""
    if isinstance(dt, bool) or not isinstance(dt, Real) or not 0 < float(dt) < np.inf:
        raise ParameterError(f"dt must be a positive period in seconds, or None for continuous time; got {dt!r}.")
    units, limit = design.estimate.units, _longest_period(design)
    result = _checked(design, float(dt) / units.step, limit)
    if isinstance(result, str):
        start = min(float(dt), limit * units.step)
        periods = (float(f"{start * SHORTER**count:.2g}") for count in range(1, TRIES))
        good = next((p for p in periods if not isinstance(_checked(design, p / units.step, limit), str)), None)
        advice = f"dt={good:g} would do" if good else "No shorter period passes either; relax the specification"
        raise InfeasibleError(f"The period dt={float(dt):g} is too slow for this design: {result}. {advice}.")
    controller = result.rescaled(1.0, units.u_scale, units.y_scale)
    if form == "minimal":
        return controller.system()
    F, G = controller.observer  # Lemma 1 with T = I and θ = vec(G)
    eye, channels = np.eye(len(F)), np.eye(G.shape[1])
    gain = np.kron(G.ravel("F"), controller.K[:, : len(F)])
    return controller.around(np.kron(np.eye(G.size), F), np.kron(channels, eye.reshape(-1, 1)), gain)


def _longest_period(design: Design) -> float:
    typical = np.exp(np.log(abs(loop_poles(design.estimate.plant, design.controller.system()))).mean())
    return float(MAX_PHASE / max([typical, *abs(np.linalg.eigvals(design.controller.Phi))]))


def _checked(design: Design, step: float, limit: float) -> Controller | str:
    """The sampled controller, or what is wrong with it."""
    estimate = design.estimate
    if step > limit:
        return "the loop's dynamics would be too close to the Nyquist frequency"
    try:
        controller = sample(design.controller, step)
    except np.linalg.LinAlgError:
        return "the samples would miss a mode that has to be controlled"
    plant, system = hold(estimate.plant, step), controller.system()
    poles = loop_poles(plant, system, step)
    if poles.real.max() >= 0 or modulus_margin(plant, system, step) < KEEP_MARGIN * design.report.margin:
        return "the hold would cost more than half of the robustness margin"
    if not design.region.holds(poles[abs(poles) * step < np.pi], REGION_SLACK).all():
        return "the poles would leave the requested region"
    if design.report.trusted and unstable_share(estimate, system, step):
        return "the sampled loop would be unstable for some plants that fit the data"
    return controller
