"""How well a loop meets loads, and what it makes of the sensors' noise, on the fitted plant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from kreisfilter.analysis.loop import Loop
from kreisfilter.numerics.linalg.matrices import largest_singular_values
from kreisfilter.numerics.lti.loop_breaks import LoopBreaks, largest_gain
from kreisfilter.numerics.lti.step_responses import load_response
from kreisfilter.numerics.lti.systems import System

HALF_POWER = 0.5**0.5
LIFETIMES = 20  # of the slowest pole, after which a response is at its end
OCTAVE = 32  # steps before the step doubles
SETTLED = 0.05  # of a response's peak
NO_ERROR = 1e-6  # of a response's peak: what rounding leaves of the steady error under integral action


@dataclass(frozen=True)
class Performance:
    """See `Report` for their meaning. They are in the data's units."""

    peak_sensitivity: float
    noise_gain: float
    bandwidth: float
    settling_time: float
    integrated_error: dict[str, float]
    actuator_noise: dict[str, float]


def performance_of(loop: Loop, breaks: LoopBreaks) -> Performance:
    """An unstable loop has no bounds, and no bandwidth."""
    units = loop.model.units
    inputs, outputs = units.inputs.names, units.outputs.names
    if not loop.stable:
        return Performance(np.inf, np.inf, 0.0, np.inf, dict.fromkeys(outputs, np.inf), dict.fromkeys(inputs, np.inf))
    omega = loop.frequencies
    exact = loop.seen(loop.model.with_fine_delays)  # K S can peak where the usual approximation's phase is wrong
    peaks = [float(gains.max()) for gains in sensitivity_gains(loop, exact, omega, breaks)]
    settling_time, errors = _after_loads(loop, breaks.output_sizes)
    return Performance(
        peak_sensitivity=peaks[0],
        noise_gain=peaks[1],
        bandwidth=units.per_second(_bandwidth(omega, loop.sensitivities)),
        settling_time=units.seconds(settling_time),
        integrated_error=dict(zip(outputs, units.seconds(units.outputs.user_size(errors)).tolist(), strict=True)),
        actuator_noise=dict(zip(inputs, units.inputs.user_size(_rms(loop)).tolist(), strict=True)),
    )


def sensitivity_gains(loop: Loop, plants: System, omega: np.ndarray, breaks: LoopBreaks) -> list[np.ndarray]:
    """The largest singular values of S, and of K S in the data's units, as (frequency, any stack)."""
    G, K = plants.response(loop.points(omega)), loop.controller.response(loop.points(omega))
    K = K[:, None] if plants.is_stack else K
    noise_gains = np.linalg.solve(np.eye(plants.inputs) - K @ G, K)
    in_user_units = loop.model.units.user_controller_gains(noise_gains)
    return [largest_gain(breaks.sensitivities(G, noise_gains)), largest_singular_values(in_user_units)]


def _bandwidth(omega: np.ndarray, S_u: np.ndarray) -> float:
    """The complementary sensitivity counts by its spectral radius, which no unit affects."""
    gains = abs(np.linalg.eigvals(np.eye(S_u.shape[1]) - S_u)).max(axis=1)
    passed = np.flatnonzero(gains > HALF_POWER)
    if not len(passed):
        return 0.0
    edge = slice(passed[-1], passed[-1] + 2)
    return float(np.interp(HALF_POWER, gains[edge][::-1], omega[edge][::-1]))


def _after_loads(loop: Loop, sizes: np.ndarray) -> tuple[float, np.ndarray]:
    """The settling time, and each output's integrated error for a step of one of the data's units at each input."""
    end = LIFETIMES / -loop.poles.real.max()
    t, signals = load_response(loop.plant, loop.controller, abs(loop.poles).max(), end, OCTAVE, loop.period)
    y = signals[:, : len(sizes)]
    transient = abs(y - y[-1]).swapaxes(1, 2) / sizes  # (time, input, output)
    moving = np.flatnonzero((transient > SETTLED * transient.max(axis=(0, 2), keepdims=True)).any(axis=(1, 2)))
    errors = abs(y) @ loop.model.units.inputs.normalised_size(np.ones(y.shape[2]))
    areas = np.where(errors[-1] > NO_ERROR * errors.max(axis=0), np.inf, np.trapezoid(errors, t, axis=0))
    return float(t[moving.max(initial=-1) + 1]), areas


def _rms(loop: Loop) -> np.ndarray:
    """Of each input, under the measured noise as white noise at the log's rate, or at a digital controller's."""
    noise = loop.model.units.outputs.normalised_size(np.array(loop.model.diagnosis.sensor_noise))
    band = np.pi / (loop.period or 1)
    omega = np.hstack([0, loop.frequencies[loop.frequencies < band], band])
    powers = (abs(loop.noise_gains) ** 2 @ noise**2).T
    return np.sqrt([np.trapezoid(np.interp(omega, loop.frequencies, power), omega) / band for power in powers])
