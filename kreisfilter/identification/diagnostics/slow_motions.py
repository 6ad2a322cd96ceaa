"""Whether a log leaves open if a slow motion is a disturbance, or a mode of the plant that may be unstable.

Both are one state with a pole near 1,

    w[k+1] = a w[k] + b u[k] + (noise).

A drift has a = 1 and b = 0, and integral action rejects it. A mode of the plant has b ≠ 0, and if a > 1 the controller
must stabilise it. Over N samples, a log cannot resolve a − 1 to better than a few times 1/N, and the likelihood ratio
of a against 1 does not have the usual chi-square distribution. This is the unit-root problem of Dickey and Fuller. The
functions here list the cases in which the fit's choice between the two is not safe.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kreisfilter.identification.constants import DRIFT_CYCLES, DRIFT_GROWTH, LONG_LOG, MOSTLY_EXPLAINED, TINY
from kreisfilter.identification.prediction_error.modes import pole_rates
from kreisfilter.identification.prediction_error.plant_part import PlantPart, plant_part
from kreisfilter.identification.prediction_error.refinement import refine
from kreisfilter.identification.prediction_error.stated_facts import growth
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable

HIDDEN_RATE = 50  # in units of 1/N: a log has too few cycles of a slower mode to show that no input reaches it
VERY_LONG_LOG = 100.0  # time constants of the fastest mode, which a run needs if the drift outweighs the inputs' effect
FREED_DRIFT_DECREASE = 10.0  # in cost: Dickey and Fuller's test of a pole against a random walk at 5%, plus its B


def slow_motion_is_in_doubt(part: PlantPart, fit: np.ndarray, stated_order: int | None, distorted: bool) -> bool:
    """`fit` is that of a free run, in percent for each output. `distorted` says that an input acts nonlinearly."""
    feedback = part.model.record.feedback.possible
    if feedback and _may_be_held_down(part):
        return True
    if part.order == stated_order:
        return False
    # The drift may then be a given state that is missing, or the distortion as the running controller answers it.
    if feedback and part.model.drifts and (stated_order or distorted):
        return True
    if _drift_may_be_a_mode(part, fit) or _mode_may_be_a_load(part):
        return True
    return not feedback and _drift_follows_the_inputs(part)


def _may_be_held_down(part: PlantPart) -> bool:
    """Whether a running controller may be stabilising a slow mode that the fit took for noise, or for a drift.

    A real load is driven by noise of its own. So a drift in a model without process noise is no load.
    """
    model = part.model
    slow_noise = (abs(part.noise_poles - 1) * model.record.longest < HIDDEN_RATE).any()
    return bool(slow_noise or (model.drifts and not model.coloured))


def _drift_may_be_a_mode(part: PlantPart, fit: np.ndarray) -> bool:
    """Whether a drift or a slow swing in the model may be a mode with a small b.

    That is unlikely only if the log is very long for the plant's other modes, and longer still if the drift is large.
    """
    cycles = abs(part.noise_poles - 1) * part.model.record.longest / (2 * np.pi)
    if not (part.model.drifts or (cycles < DRIFT_CYCLES).any()):
        return False
    time_constants = pole_rates(part.sampled_plant().A).max() * part.model.record.longest
    dominates = ((1 - fit / 100) ** 2).max() > MOSTLY_EXPLAINED
    return bool(time_constants < (VERY_LONG_LOG if dominates else LONG_LOG))


def _mode_may_be_a_load(part: PlantPart) -> bool:
    """Whether the model has a resonance with only a cycle or two in the log, which may really be a load."""
    model = part.model
    if not model.coloured or model.drifts or model.record.has_lost_rows:  # the guesses for those colour the errors too
        return False
    per_run = np.log(np.linalg.eigvals(part.sampled_plant().A) + complex(TINY)) * model.record.longest
    cycles = per_run.imag[per_run.imag > abs(per_run.real)] / (2 * np.pi)
    return bool(((cycles > 0.5) & (cycles < DRIFT_CYCLES)).any())


def _drift_follows_the_inputs(part: PlantPart) -> bool:
    """Whether a drift fits clearly better with a and b set free, as a mode with b ≠ 0 that does not decay.

    The order selection favours drifts, since they are safer to design for. The verdict must not share that bias.
    """
    model = part.model
    start = fit_if_stable(model.record, replace(model.dynamics, drifts=0), model.noise) if model.drifts else None
    if start is None:
        return False
    target = model.cost - FREED_DRIFT_DECREASE
    freed = refine(start, target)
    return freed.cost < target and growth(freed) > -DRIFT_GROWTH and plant_part(freed).order > part.order
