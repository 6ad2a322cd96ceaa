"""Checks of the plant and the controller that a simulation is given."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np

from kreisfilter.errors import ParameterError
from kreisfilter.numerics.lti.holds import CLOCK_ULPS

STEP_RTOL = 1e-6  # a sampled controller's period may differ from the log's step by a typed number's rounding


def checked_plant(plant: Any) -> ct.NonlinearIOSystem:
    """A continuous-time plant of known size: a StateSpace if it is linear, and as it was given if not."""
    nonlinear = isinstance(plant, ct.NonlinearIOSystem) and not isinstance(plant, ct.StateSpace)
    model = plant if nonlinear else _statespace(plant, "plant", "StateSpace, TransferFunction or nlsys")
    if model.isdtime(strict=True):
        raise ParameterError(f"The plant is sampled (dt={model.dt}). Pass its continuous-time model.")
    if model.nstates is None or not model.ninputs or not model.noutputs:
        raise ParameterError("The plant's size is not known. Give control.nlsys its inputs=, outputs= and states=.")
    return model


def checked_controller(controller: Any, m: int, p: int, t: np.ndarray) -> ct.StateSpace:
    """A controller for a plant with m inputs and p outputs that is logged at the times t. None is a gain of zero."""
    if controller is None:
        K = ct.ss([], [], [], np.zeros((m, p)), dt=0)
    else:
        K = _statespace(controller, "controller", "StateSpace or TransferFunction")
    if (K.ninputs, K.noutputs) != (p, m):
        raise ParameterError(
            f"The controller must have {p} input(s) and {m} output(s) to fit the plant; "
            f"it has {K.ninputs} and {K.noutputs}."
        )
    steps = np.diff(t)
    period = steps.mean() if K.dt is True else K.dt  # True is python-control's mark for an unstated period
    clock_rounding = CLOCK_ULPS * np.spacing(abs(t).max())
    if period and abs(steps - period).max() > STEP_RTOL * period + clock_rounding:
        raise ParameterError(
            f"The controller is sampled every {period:.7g} s, but the steps of t run from {steps.min():.7g} to "
            f"{steps.max():.7g} s. Make them equal, or pass a continuous controller."
        )
    return K


def _statespace(system: Any, label: str, kinds: str) -> ct.StateSpace:
    if not isinstance(system, ct.StateSpace | ct.TransferFunction):
        raise ParameterError(f"The {label} must be a python-control {kinds}; got {type(system).__name__}.")
    try:
        return ct.ss(system, remove_useless_states=False)
    except (ValueError, NotImplementedError) as error:
        raise ParameterError(f"The {label} has no state-space form here ({error}). Pass a StateSpace.") from None
