"""Whether a log leaves open if a slow motion is a disturbance or a mode of the plant, which may grow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from kreisfilter.identification import tuning
from kreisfilter.identification.diagnostics.feedback import feedback_is_possible
from kreisfilter.identification.prediction_error.modes import pole_rates
from kreisfilter.identification.prediction_error.plant_part import PlantPart, plant_part
from kreisfilter.identification.prediction_error.refinement import refine
from kreisfilter.identification.prediction_error.stated_facts import growth
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable


def slow_motion_is_in_doubt(part: PlantPart, fit: np.ndarray, stated_order: int | None, distorted: bool) -> bool:
    """`fit` is that of a free run, in percent for each output. `distorted` says that an input acts nonlinearly."""
    feedback = feedback_is_possible(part.model.record)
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
    """A running controller hides a slow mode from the inputs. It then passes for noise, or for a drift.

    A load's drift is driven by noise of its own, so one in a model with white noise is no load.
    """
    model = part.model
    slow_noise = (abs(part.noise_poles - 1) * model.record.longest < tuning.HIDDEN_RATE).any()
    return bool(slow_noise or (model.drifts and not model.coloured))


def _drift_may_be_a_mode(part: PlantPart, fit: np.ndarray) -> bool:
    """No log tells a drift or a slow swing from a mode that the inputs reach weakly, and which may grow.

    A plant is unlikely to have one only if its other modes are far faster, and the more so if it would dwarf them.
    """
    cycles = abs(part.noise_poles - 1) * part.model.record.longest / (2 * np.pi)
    if not (part.model.drifts or (cycles < tuning.DRIFT_CYCLES).any()):
        return False
    time_constants = pole_rates(part.sampled_plant().A).max() * part.model.record.longest
    dominates = ((1 - fit / 100) ** 2).max() > tuning.MOSTLY_EXPLAINED
    return bool(time_constants < (tuning.VERY_LONG_LOG if dominates else tuning.LONG_LOG))


def _mode_may_be_a_load(part: PlantPart) -> bool:
    """A resonance of which the log has only a swing or two may be a load that the model has no drift for."""
    model = part.model
    if not model.coloured or model.drifts or model.record.has_lost_rows:  # the guesses for those colour the errors too
        return False
    per_run = np.log(np.linalg.eigvals(part.sampled_plant().A) + complex(tuning.TINY)) * model.record.longest
    cycles = per_run.imag[per_run.imag > abs(per_run.real)] / (2 * np.pi)
    return bool(((cycles > 0.5) & (cycles < tuning.DRIFT_CYCLES)).any())


def _drift_follows_the_inputs(part: PlantPart) -> bool:
    """Set free, it fits clearly better as a mode that the inputs reach and that does not decay.

    The search favours drifts, for the sake of the design. The verdict must not.
    """
    model = part.model
    start = fit_if_stable(model.record, replace(model.dynamics, drifts=0), model.noise) if model.drifts else None
    if start is None:
        return False
    target = model.cost - tuning.FREED_DRIFT_GAIN
    freed = refine(start, target)
    return freed.cost < target and growth(freed) > -tuning.DRIFT_GROWTH and plant_part(freed).order > part.order
