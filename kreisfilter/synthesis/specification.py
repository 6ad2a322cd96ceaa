"""What the user asks of the controller, checked and put in the estimate's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from kreisfilter.errors import InfeasibleError, ParameterError
from kreisfilter.record import Units
from kreisfilter.synthesis.solvers import check_solver

OBJECTIVES = ("lqg", "stabilize")
REGION_SLACK = 0.1  # share by which the poles on the real plant may miss the region
SYMMETRY = 1e-9  # asymmetry, or a negative eigenvalue, that rounding explains in a weight with a unit diagonal


class Region(NamedTuple):
    """Poles with a real part below −decay and at least this damping ratio."""

    decay: float = 0.0
    damping: float = 0.0

    def holds(self, poles: np.ndarray, slack: float = 0.0) -> np.ndarray:
        """For each pole, whether it is in the region once both limits are eased by the share `slack`."""
        return -poles.real > (1 - slack) * np.maximum(self.decay, self.damping * abs(poles))

    def share(self, poles: np.ndarray) -> float:
        """Of a stack of loops' poles, the share of loops that keep the region to within `REGION_SLACK`."""
        return float(self.holds(poles, REGION_SLACK).all(axis=-1).mean())

    def tightened(self, by: float) -> Region:
        """A smaller region: the decay larger by this share, and the damping's angle smaller."""
        return Region(self.decay * (1 + by), np.cos(np.arccos(self.damping) / (1 + by)) if self.damping else 0.0)


@dataclass(frozen=True)
class Specification:
    """Weights that are None follow from the data or from each other."""

    objective: str
    output_weight: np.ndarray | None
    input_weight: np.ndarray | None
    disturbance_intensity: np.ndarray | None
    noise_intensity: np.ndarray | None
    region: Region
    internal_modes: list[tuple[float, list[int]]]  # each frequency, 0 for an integrator, with its outputs
    noise_bound: np.ndarray | None
    solver: str | None


def specify(params: Mapping[str, Any], units: Units) -> Specification:
    """Check the estimator's parameters against the log's channels."""
    if params["objective"] not in OBJECTIVES:
        raise ParameterError(f"objective must be one of {OBJECTIVES}; got {params['objective']!r}.")
    decay = _number(params, "decay_rate", np.inf, "a rate in 1/s, 0 or more")
    damping = _number(params, "min_damping", 1.0, "a damping ratio from 0 to below 1")
    return Specification(
        objective=params["objective"],
        output_weight=_weight(params, "output_weight", units.y_scale, definite=False),
        input_weight=_weight(params, "input_weight", units.u_scale, definite=True),
        disturbance_intensity=_weight(params, "disturbance_intensity", 1 / units.u_scale, definite=True),
        noise_intensity=_weight(params, "noise_intensity", 1 / units.y_scale, definite=True),
        region=Region(decay * units.step, damping),
        internal_modes=_internal_modes(params["integral_action"], params["reject_frequencies"], units),
        noise_bound=_noise_bound(params["noise_bound"], units),
        solver=check_solver(params["solver"]),
    )


def _number(params: Mapping[str, Any], name: str, limit: float, wanted: str) -> float:
    value = params[name]
    if value is None:
        return 0.0
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < limit:
        raise ParameterError(f"{name} must be {wanted}; got {value!r}.")
    return float(value)


def _array(value: Any, name: str) -> np.ndarray:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ParameterError(f"{name} must hold finite real numbers; got {value!r}.")
    return array


def _weight(params: Mapping[str, Any], name: str, scale: np.ndarray, definite: bool) -> np.ndarray | None:
    if params[name] is None:
        return None
    weight, size = _array(params[name], name), len(scale)
    if weight.shape not in ((), (size,), (size, size)):
        raise ParameterError(
            f"{name} must be a number, {size} numbers or a {size}×{size} matrix; got the shape {weight.shape}."
        )
    weight = weight if weight.ndim == 2 else np.eye(size) * weight
    roots = np.sqrt(abs(np.diag(weight))) + 1e-150
    unit = weight / roots / roots[:, None]
    lowest = np.linalg.eigvalsh(unit)[0]
    if abs(unit - unit.T).max() > SYMMETRY or lowest < (SYMMETRY if definite else -SYMMETRY) or not weight.any():
        wanted = "positive definite" if definite else "positive semidefinite, and not zero"
        raise ParameterError(f"{name} must be symmetric and {wanted}; got {params[name]!r}.")
    return scale[:, None] * weight * scale


def _noise_bound(value: Any, units: Units) -> np.ndarray | None:
    if value is None:
        return None
    bound = _array(value, "noise_bound")
    if bound.shape not in ((), units.y_scale.shape) or (bound <= 0).any():
        raise ParameterError(
            f"noise_bound must be the sensors' rms error: one positive number, or {len(units.y_scale)}; got {value!r}."
        )
    return bound / units.y_scale


def _internal_modes(integral: Any, frequencies: Any, units: Units) -> list[tuple[float, list[int]]]:
    names, inputs = units.output_names, len(units.input_names)
    outputs = list(range(len(names)))
    if not isinstance(integral, bool | np.bool_ | None):
        if not np.iterable(integral):  # 1 could mean True or the second output
            raise ParameterError(f"integral_action must be True, False or a list of outputs; got {integral!r}.")
        chosen = [integral] if isinstance(integral, str) else list(integral)
        outputs = sorted({_output_index(item, names) for item in chosen}) or outputs
        integral = bool(chosen)
    tones = np.unique(_array(() if frequencies is None else frequencies, "reject_frequencies"))
    if ((tones <= 0) | (tones * units.step >= np.pi)).any():
        raise ParameterError(
            f"reject_frequencies must lie above 0 and below the log's Nyquist frequency, {np.pi / units.step:.4g} "
            f"rad/s; got {frequencies!r}. For constants, use integral_action."
        )
    modes = [(float(tone * units.step), outputs) for tone in [0.0] * bool(integral) + list(tones)]
    if modes and len(outputs) > inputs:
        raise InfeasibleError(
            f"There are more regulated outputs ({len(outputs)}) than inputs ({inputs}), so their errors cannot all be "
            f"held at zero. List at most {inputs} in integral_action, such as integral_action=[{names[0]!r}]."
        )
    return modes


def _output_index(item: Any, names: tuple[str, ...]) -> int:
    if isinstance(item, str) and item in names:
        return names.index(item)
    if isinstance(item, Integral) and not isinstance(item, bool) and 0 <= int(item) < len(names):
        return int(item)
    raise ParameterError(
        f"integral_action must be True, False, or a list of outputs by name or by index from 0; got {item!r}, "
        f"and the outputs are {list(names)}."
    )
