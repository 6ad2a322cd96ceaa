"""Inputs that are rich enough to reveal a plant of a given order."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import max_len_seq

from kreisfilter.arguments import checked_generator
from kreisfilter.errors import ParameterError
from kreisfilter.limits import MAX_CHANNELS, MAX_ORDER

SAMPLES_PER_CYCLE = 10  # at the top of the default band, so that the samples still trace the sinusoid
SPARE_TONES = 4  # times the fewest that suffice: the spare tones tell a wrong model from the right one
SPARE_BITS = 2  # times the fewest that can suffice: so few bits are often dependent by chance
HALF_POWER = 2.783  # a bit held for T seconds has half its power left at HALF_POWER / T rad/s
EDGE_SLACK = 1e-9  # relative; keeps a tone that rounding alone puts outside the band


def multisine(
    t: ArrayLike,
    inputs: int = 1,
    *,
    order: int,
    band: tuple[float, float] | None = None,
    amplitude: ArrayLike = 1.0,
    tones: int | None = None,
    random_state: int | np.random.Generator | None = 0,
) -> np.ndarray:
    """A sum of sinusoids on each input, with random phases and no frequency shared between inputs.

    The frequencies are spread logarithmically over the band, and each fits a whole number of times into the log.

    Parameters
    ----------
    t : array, shape (N,)
        Increasing times in seconds.
    inputs : int
        The number of channels.
    order : int
        The largest plant order n to reveal. It takes n + 1 sinusoids a channel.
    band : (low, high), optional
        In rad/s. No tone is slower than one cycle a log. By default from there up to ten samples a cycle.
    amplitude : float or array, shape (inputs,)
        The peak of each channel.
    tones : int, optional
        Sinusoids a channel. By default 4 (n + 1), or as many as the band holds.
    random_state : int, Generator or None
        The seed of the phases.

    Returns
    -------
    array, shape (N, inputs)

    Examples
    --------
    >>> u = multisine(np.arange(1000) * 0.01, 2, order=3, band=(1, 50), amplitude=[1, 5])
    >>> u.shape, abs(u).max(axis=0)
    ((1000, 2), array([1., 5.]))
    """
    times, step, peaks = _checked(t, inputs, order, amplitude)
    fewest = order + 1  # a tone excites two directions, and one input alone may have to excite 2n + 1
    if tones is not None:
        _check_count(tones, f"tones, for order {order},", fewest, len(times))
    needed = inputs * (tones or fewest)
    fundamental = 2 * np.pi / (len(times) * step)
    below_nyquist = (len(times) - 1) // 2
    if band is None:
        first, last = 1, max(len(times) // SAMPLES_PER_CYCLE, needed)
    else:
        low, high = _band(band, step)
        first = max(1, math.ceil(low / fundamental * (1 - EDGE_SLACK)))
        last = math.floor(high / fundamental * (1 + EDGE_SLACK))
    room = max(0, min(last, below_nyquist) - first + 1)
    if room < needed:
        raise ParameterError(
            f"Order {order} with {inputs} input(s) takes {needed} tones here, but {len(times)} samples over "
            f"{times[-1]:.4g} s tell only {room} apart in the band. Log for longer, or widen the band."
        )
    count = inputs * (tones or min(SPARE_TONES * fewest, room // inputs))
    # Harmonics that round to the same number move up to the next free one.
    places = np.arange(count)
    harmonics = np.maximum.accumulate(np.rint(np.geomspace(first, first + room - 1, count)) - places) + places
    phases = checked_generator(random_state).uniform(0, 2 * np.pi, count)
    u = np.zeros((len(times), inputs))
    for place, harmonic, phase in zip(places, harmonics, phases, strict=True):
        u[:, place % inputs] += np.sin(harmonic * fundamental * times + phase)
    return u / abs(u).max(axis=0) * peaks


def prbs(
    t: ArrayLike,
    inputs: int = 1,
    *,
    order: int,
    band: tuple[float, float] | None = None,
    amplitude: ArrayLike = 1.0,
    random_state: int | np.random.Generator | None = 0,
) -> np.ndarray:
    """A pseudo-random binary sequence on each input: the most power that a peak limit allows.

    The channels are separate stretches of one maximum-length sequence, so none repeats itself or another.

    Parameters
    ----------
    t : array, shape (N,)
        Increasing times in seconds. The signal switches only at these.
    inputs : int
        The number of channels.
    order : int
        The largest plant order to reveal.
    band : (low, high), optional
        In rad/s. `high` sets the length of a bit, so that at least half the power is left there. The spectrum is
        flat from there down to one cycle a log, whatever `low` is. By default a bit lasts about √N / 4 samples.
    amplitude : float or array, shape (inputs,)
        Each channel switches between plus and minus this.
    random_state : int, Generator or None
        The seed of the place where the sequence starts.

    Returns
    -------
    array, shape (N, inputs)

    Examples
    --------
    >>> np.unique(prbs(np.arange(1000) * 0.01, order=3, amplitude=2))
    array([-2.,  2.])
    """
    times, step, peaks = _checked(t, inputs, order, amplitude)
    needed = SPARE_BITS * (inputs + 1) * (2 * order + 1)  # for a Hankel matrix of depth 2n + 1 to have full rank
    if band is None:
        width = max(1, min(round(math.sqrt(len(times)) / 4), len(times) // needed))
    else:
        width = max(1, int(min(HALF_POWER / _band(band, step)[1] / step, len(times))))
    bits = math.ceil(len(times) / width)
    if bits < needed:
        raise ParameterError(
            f"Order {order} with {inputs} input(s) takes {needed} bits, but {len(times)} samples hold only {bits} "
            f"of {width * step:.4g} s. Log for longer{', or raise the top of the band' if width > 1 else ''}."
        )
    register = (bits * inputs).bit_length()
    seed = checked_generator(random_state).integers(1, 2**register)
    sequence, _ = max_len_seq(register, state=(seed >> np.arange(register)) & 1, length=bits * inputs)
    levels = 2.0 * sequence.reshape(inputs, bits).T - 1
    return levels[np.arange(len(times)) // width] * peaks


def time_axis(t: ArrayLike) -> np.ndarray:
    """`t` as floats, refused unless it is a finite, increasing vector."""
    wanted = "t must be two or more increasing times in seconds, such as np.arange(1000) * 0.01."
    try:
        times = np.asarray(t, dtype=float)
    except (TypeError, ValueError):
        raise ParameterError(wanted) from None
    if times.ndim != 1 or len(times) < 2 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise ParameterError(wanted)
    return times


def per_channel(value: ArrayLike, count: int, label: str) -> np.ndarray:
    """One size for all the channels or one for each, as a vector."""
    wanted = f"{label} must be one number or {count}, one a channel, finite and not negative; got {value!r}."
    try:
        sizes = np.broadcast_to(np.asarray(value, dtype=float), count)
    except (TypeError, ValueError):
        raise ParameterError(wanted) from None
    if not np.isfinite(sizes).all() or (sizes < 0).any():
        raise ParameterError(wanted)
    return sizes


def _checked(t: ArrayLike, inputs: int, order: int, amplitude: ArrayLike) -> tuple[np.ndarray, float, np.ndarray]:
    """The times counted from the first, their mean step, and each channel's peak."""
    times = time_axis(t)
    _check_count(inputs, "inputs", 1, MAX_CHANNELS - 1)
    _check_count(order, "order", 1, MAX_ORDER)
    peaks = per_channel(amplitude, inputs, "amplitude")
    if not peaks.all():
        raise ParameterError(f"An amplitude of 0 excites nothing; got {amplitude!r}. Give every input a positive one.")
    times = times - times[0]
    return times, times[-1] / (len(times) - 1), peaks


def _check_count(value: Any, label: str, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ParameterError(f"{label} must be a whole number of at least {least}; got {value!r}.")
    if value > most:
        raise ParameterError(f"{label} must be at most {most}; got {value}.")


def _band(band: Any, step: float) -> tuple[float, float]:
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high:
        raise ParameterError(f"band must be (low, high) in rad/s, with 0 <= low < high; got {band!r}.")
    if high > np.pi / step * (1 + EDGE_SLACK):
        raise ParameterError(
            f"The band reaches {high:.4g} rad/s, but a step of {step:.4g} s shows nothing above "
            f"{np.pi / step:.4g} rad/s. Sample faster, or lower the top of the band."
        )
    return low, high
