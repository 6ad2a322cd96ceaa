"""Inputs that are rich enough to reveal a plant of a given order."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import max_len_seq

from kreisfilter.arguments import checked_generator, is_integer
from kreisfilter.data.arguments.by_name import reordered_if_named
from kreisfilter.data.arguments.channels import default_names
from kreisfilter.errors import ParameterError
from kreisfilter.experiments.signal_checks import per_channel, time_axis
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
        Increasing times: seconds, dates or durations.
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
    times = _from_zero(t)
    _check_sizes(inputs, order)
    peaks = _peaks(amplitude, inputs)
    step = times[-1] / (len(times) - 1)
    fewest = order + 1  # a tone excites two directions, and one input alone may have to excite 2n + 1
    if tones is not None:
        _check_count(tones, f"tones, for order {order},", fewest, len(times))
    needed = inputs * (tones or fewest)
    fundamental = 2 * np.pi / (len(times) * step)
    first, last = _harmonic_range(band, len(times), step, fundamental, needed)
    room = max(0, last - first + 1)
    if room < needed:
        raise ParameterError(
            f"Order {order} with {inputs} input(s) takes {needed} tones here, but {len(times)} samples over "
            f"{times[-1]:.4g} s tell only {room} apart in the band. Log for longer, or widen the band."
        )
    count = inputs * (tones or min(SPARE_TONES * fewest, room // inputs))
    harmonics = _spread_harmonics(first, last, count)
    phases = checked_generator(random_state).uniform(0, 2 * np.pi, count)
    u = np.zeros((len(times), inputs))
    for tone, (harmonic, phase) in enumerate(zip(harmonics, phases, strict=True)):
        u[:, tone % inputs] += np.sin(harmonic * fundamental * times + phase)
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
        Increasing times: seconds, dates or durations. The signal switches only at these.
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
    times = _from_zero(t)
    _check_sizes(inputs, order)
    peaks = _peaks(amplitude, inputs)
    step = times[-1] / (len(times) - 1)
    needed = SPARE_BITS * (inputs + 1) * (2 * order + 1)  # for a Hankel matrix of depth 2n + 1 to have full rank
    width = _samples_per_bit(band, len(times), step, needed)
    bits = math.ceil(len(times) / width)
    if bits < needed:
        remedy = "Log for longer, or raise the top of the band" if width > 1 else "Log for longer"
        raise ParameterError(
            f"Order {order} with {inputs} input(s) takes {needed} bits, but {len(times)} samples hold only {bits} "
            f"of {width * step:.4g} s. {remedy}."
        )
    sequence = _maximum_length_bits(bits * inputs, checked_generator(random_state))
    levels = np.where(sequence.reshape(inputs, bits).T, 1.0, -1.0)
    return levels[np.arange(len(times)) // width] * peaks


def _harmonic_range(band: Any, samples: int, step: float, fundamental: float, needed: int) -> tuple[int, int]:
    """The first and the last multiple of the fundamental that lie in the band and below the Nyquist frequency."""
    if band is None:
        first = 1
        last = max(samples // SAMPLES_PER_CYCLE, needed)
    else:
        low, high = _band(band, step)
        first = max(1, math.ceil(low / fundamental * (1 - EDGE_SLACK)))
        last = math.floor(high / fundamental * (1 + EDGE_SLACK))
    below_nyquist = (samples - 1) // 2
    return first, min(last, below_nyquist)


def _spread_harmonics(first: int, last: int, count: int) -> np.ndarray:
    """Distinct whole numbers, spread logarithmically. Those that round to the same move up to the next free one."""
    harmonics = np.rint(np.geomspace(first, last, count))
    for tone in range(1, count):
        harmonics[tone] = max(harmonics[tone], harmonics[tone - 1] + 1)
    return harmonics


def _samples_per_bit(band: Any, samples: int, step: float, needed: int) -> int:
    if band is None:
        width = min(round(math.sqrt(samples) / 4), samples // needed)
    else:
        _, high = _band(band, step)
        width = int(min(HALF_POWER / high / step, samples))
    return max(1, width)


def _maximum_length_bits(count: int, rng: np.random.Generator) -> np.ndarray:
    """Zeros and ones, from a random place in the shortest maximum-length sequence that has this many."""
    register = count.bit_length()
    seed = rng.integers(1, 2**register)
    state = (seed >> np.arange(register)) & 1  # the seed's binary digits
    sequence, _ = max_len_seq(register, state=state, length=count)
    return sequence


def _from_zero(t: ArrayLike) -> np.ndarray:
    times = time_axis(t)
    return times - times[0]


def _check_sizes(inputs: int, order: int) -> None:
    _check_count(inputs, "inputs", 1, MAX_CHANNELS - 1)  # one channel is left for an output
    _check_count(order, "order", 1, MAX_ORDER)


def _peaks(amplitude: ArrayLike, inputs: int) -> np.ndarray:
    """The channels have only python-control's names, so a Series with other names gives them in its own order."""
    names = default_names("u", inputs)
    sizes = np.asarray(reordered_if_named(amplitude, names)) if hasattr(amplitude, "shape") else amplitude
    peaks = per_channel(sizes, names, "amplitude")
    if not peaks.all():
        raise ParameterError(f"An amplitude of 0 excites nothing; got {amplitude!r}. Give every input a positive one.")
    return peaks


def _check_count(value: Any, label: str, least: int, most: int) -> None:
    if not is_integer(value) or value < least:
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
