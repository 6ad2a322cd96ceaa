"""What the user asks of the controller, checked and normalised."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kreisfilter.arguments import is_integer, is_real, positive_seconds
from kreisfilter.data.arguments.by_name import in_signal_order
from kreisfilter.data.units import Scaling, Units
from kreisfilter.errors import InfeasibleError, ParameterError
from kreisfilter.numerics.lti.region import Region
from kreisfilter.synthesis.solvers import check_solver

OBJECTIVES = ("lqg", "stabilize", "regulate")
STRUCTURES = ("full", "pid", "pi")
BY_SIGNAL = ("output_weight", "input_weight", "disturbance_intensity", "noise_intensity", "noise_bound")
SYMMETRY = 1e-9  # asymmetry, or a negative eigenvalue, that rounding explains in a weight with a unit diagonal


class InternalMode(NamedTuple):
    """A frequency, 0 for an integrator, at which these outputs are to have no error. A regulator may choose them."""

    frequency: float
    outputs: list[int]


@dataclass(frozen=True)
class Specification:
    """Weights that are None follow from the data or from each other."""

    objective: str
    output_weight: np.ndarray | None
    input_weight: np.ndarray | None
    disturbance_intensity: np.ndarray | None
    noise_intensity: np.ndarray | None
    region: Region
    internal_modes: list[InternalMode]
    noise_bound: np.ndarray | None
    solver: str | None
    max_sensitivity: float | None
    max_noise_gain: float | None  # in the data's units
    structure: str
    derivative_filter: float | None  # in seconds


def specify(params: Mapping[str, Any], units: Units) -> Specification:
    """Check the estimator's parameters against the log's channels."""
    if params["objective"] not in OBJECTIVES:
        raise ParameterError(f"objective must be one of {OBJECTIVES}; got {params['objective']!r}.")
    if params["structure"] not in STRUCTURES:
        raise ParameterError(f"structure must be one of {STRUCTURES}; got {params['structure']!r}.")
    region = checked_region(params["decay_rate"], params["min_damping"])
    regulate = params["objective"] == "regulate"

    def weight(name: str, signals: Scaling, definite: bool = True) -> np.ndarray | None:
        if params[name] is None:
            return None
        return signals.normalised_weight(_matrix(params[name], name, signals, definite))

    def intensity(name: str, signals: Scaling) -> np.ndarray | None:
        if params[name] is None:
            return None
        return signals.normalised_covariance(_matrix(params[name], name, signals, definite=True))

    return Specification(
        objective=params["objective"],
        output_weight=weight("output_weight", units.outputs, definite=False),
        input_weight=weight("input_weight", units.inputs),
        disturbance_intensity=intensity("disturbance_intensity", units.inputs),
        noise_intensity=intensity("noise_intensity", units.outputs),
        region=Region(units.per_sample(region.decay), region.damping),
        internal_modes=_internal_modes(params["integral_action"], params["reject_frequencies"], units, regulate),
        noise_bound=_noise_bound(params["noise_bound"], units.outputs),
        solver=check_solver(params["solver"]),
        max_sensitivity=_limit(params["max_sensitivity"], "max_sensitivity", 1, "a number above 1, such as 1.6"),
        max_noise_gain=_limit(params["max_noise_gain"], "max_noise_gain", 0, "a positive gain from outputs to inputs"),
        structure=params["structure"],
        derivative_filter=_derivative_filter(params["derivative_filter"], params["structure"]),
    )


def _derivative_filter(value: Any, structure: str) -> float | None:
    if value is not None and structure != "pid":
        raise ParameterError('derivative_filter is for structure="pid". Pass that too, or leave it out.')
    seconds = positive_seconds(value)
    if value is not None and seconds is None:
        raise ParameterError(
            f"derivative_filter must be a positive time in seconds; got {value!r}. For firmware with no filter, give "
            "half its scan time."
        )
    return seconds


def checked_region(decay_rate: Any, min_damping: Any) -> Region:
    """The region of these two arguments, in their own unit of time."""
    decay = _number(decay_rate, "decay_rate", np.inf, "a rate in 1/s, 0 or more")
    return Region(decay, _number(min_damping, "min_damping", 1.0, "a damping ratio from 0 to below 1"))


def check_filter_poles(poles: np.ndarray, region: Region, units: Units) -> None:
    """The filter's poles are poles of the loop, so they must lie in the region too."""
    outside = poles[~region.holds(poles, slack=1e-12)]
    if not len(outside):
        return
    pole = outside[0]
    if -pole.real < region.decay:
        fault = f"slow for decay_rate={units.per_second(region.decay):.6g}"
    else:
        fault = f"lightly damped for min_damping={region.damping}"
    raise ParameterError(
        f"The filter's pole {np.real_if_close(units.per_second(pole)):.6g} is too {fault}, and it stays a pole "
        'of the closed loop. Move it, or leave poles="auto".'
    )


def _number(value: Any, name: str, limit: float, wanted: str) -> float:
    if value is None:
        return 0.0
    if not is_real(value) or not 0 <= float(value) < limit:
        raise ParameterError(f"{name} must be {wanted}; got {value!r}.")
    return float(value)


def _limit(value: Any, name: str, lowest: float, wanted: str) -> float | None:
    if value is not None and not (is_real(value) and lowest < value < np.inf):
        raise ParameterError(f"{name} must be {wanted}, or None; got {value!r}.")
    return value if value is None else float(value)


def _array(value: Any, name: str) -> np.ndarray:
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise ParameterError(f"{name} must hold finite real numbers; got {value!r}.")
    return array


def _matrix(value: Any, name: str, signals: Scaling, definite: bool) -> np.ndarray:
    """A number, a diagonal or a matrix, by position or by name, as a symmetric matrix."""
    given, size = _array(in_signal_order(value, signals.names, name), name), len(signals.names)
    if given.shape not in ((), (size,), (size, size)):
        raise ParameterError(
            f"{name} must be a number, {size} numbers or a {size}×{size} matrix; got the shape {given.shape}."
        )
    matrix = given if given.ndim == 2 else np.eye(size) * given
    roots = np.sqrt(abs(np.diag(matrix))) + 1e-150
    unit_diagonal = matrix / roots / roots[:, None]
    symmetric = abs(unit_diagonal - unit_diagonal.T).max() <= SYMMETRY
    lowest = np.linalg.eigvalsh(unit_diagonal)[0]
    if not symmetric or lowest < (SYMMETRY if definite else -SYMMETRY) or not matrix.any():
        wanted = "positive definite" if definite else "positive semidefinite, and not zero"
        raise ParameterError(f"{name} must be symmetric and {wanted}; got {value!r}.")
    return matrix


def _noise_bound(value: Any, outputs: Scaling) -> np.ndarray | None:
    if value is None:
        return None
    bound, count = _array(in_signal_order(value, outputs.names, "noise_bound"), "noise_bound"), len(outputs.names)
    if bound.shape not in ((), (count,)) or (bound <= 0).any():
        raise ParameterError(
            f"noise_bound must be the sensors' rms error: one positive number, or {count}; got {value!r}."
        )
    return outputs.normalised_size(bound)


def _internal_modes(integral_action: Any, frequencies: Any, units: Units, regulate: bool) -> list[InternalMode]:
    names, inputs = units.outputs.names, len(units.inputs.names)
    integrated = _integrated_outputs(integral_action, names)
    regulated = integrated or list(range(len(names)))
    tones = units.per_sample(np.unique(_array(() if frequencies is None else frequencies, "reject_frequencies")))
    if ((tones <= 0) | (tones >= np.pi)).any():
        raise ParameterError(
            "reject_frequencies must lie above 0 and below the log's Nyquist frequency, "
            f"{units.per_second(np.pi):.4g} rad/s; got {frequencies!r}. For constants, use integral_action."
        )
    if regulate and not integrated:
        return [InternalMode(float(frequency), []) for frequency in (0, *tones)]
    modes = [InternalMode(0.0, integrated)] if integrated else []
    modes += [InternalMode(float(tone), regulated) for tone in tones]
    if modes and len(regulated) > inputs:
        raise InfeasibleError(
            f"There are more regulated outputs ({len(regulated)}) than inputs ({inputs}), so their errors cannot all "
            f"be held at zero. List at most {inputs} in integral_action, such as integral_action=[{names[0]!r}]."
        )
    return modes


def _integrated_outputs(integral_action: Any, names: tuple[str, ...]) -> list[int]:
    if isinstance(integral_action, bool | np.bool_ | None):
        return list(range(len(names))) if integral_action else []
    if not np.iterable(integral_action):  # 1 could mean True or the second output
        raise ParameterError(f"integral_action must be True, False or a list of outputs; got {integral_action!r}.")
    chosen = [integral_action] if isinstance(integral_action, str) else integral_action
    return sorted({_output_index(item, names) for item in chosen})


def _output_index(item: Any, names: tuple[str, ...]) -> int:
    if isinstance(item, str) and item in names:
        return names.index(item)
    if is_integer(item) and 0 <= item < len(names):
        return int(item)
    raise ParameterError(
        f"integral_action must be True, False, or a list of outputs by name or by index from 0; got {item!r}, "
        f"and the outputs are {list(names)}."
    )
