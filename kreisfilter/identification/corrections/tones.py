"""Find periodic disturbances, and take them off the outputs.

Wherever a sinusoid enters a linear plant, it adds a sinusoid to the outputs, in open and closed loop alike. A model
that is not told so spends an undamped pair of states on it, or leaves a line in the spectrum of its errors. So each
such pair and each line is tried as a tone of constant amplitude. A pair stays a mode if the inputs change its swing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft
from scipy.optimize import minimize_scalar

from kreisfilter.data.record import Record, Tone
from kreisfilter.identification.constants import DECISIVE, DRIFT_CYCLES, MOST_SAMPLES, USEFUL_SHARE
from kreisfilter.identification.corrections.corrected_log import corrected, settled
from kreisfilter.identification.diagnostics.error_regression import whitened_errors
from kreisfilter.identification.diagnostics.logged_controller import logged_set_points
from kreisfilter.identification.prediction_error.delayed_log import as_logged
from kreisfilter.identification.prediction_error.modes import Modes
from kreisfilter.identification.prediction_error.plant_part import evidence_of_reach
from kreisfilter.identification.prediction_error.predictor import Dynamics, Predictor
from kreisfilter.identification.prediction_error.refinement import REFINEMENT_REACH
from kreisfilter.identification.prediction_error.variable_projection import fit_if_stable
from kreisfilter.identification.structure.criterion import PARAMETER_PRICE, Criterion
from kreisfilter.identification.structure.order_changes import projected

MOST_TONES = 8
# Frequencies are in bins, of 2π over the longest run.
APART = 1.5  # the least distance between two tones
NEIGHBOURS = 24  # on either side of a line, whose median power it must stand out of
SUSTAINED = 20.0  # in units of 1/N: a mode that decays or grows faster is no tone
PLAIN_LAG = 0.9  # the pole of a model to start from, if the tone was its only mode
LINE_MARGIN = 10.0  # a periodogram of white noise passes ln(its length) by this once in 20 000 logs


def without_tones(model: Predictor, stated: Sequence[float]) -> Predictor:
    """The model on its log less any further tones, or the very same model. The user has `stated` these frequencies."""
    tried = [tone.frequency for tone in model.record.tones]
    while len(model.record.tones) < MOST_TONES:
        apart = APART * 2 * np.pi / model.record.longest
        untried = (
            each for each in _candidates(model, stated) if all(abs(each[0].frequency - old) > apart for old in tried)
        )
        candidate = next(untried, None)
        if candidate is None:
            break
        frequency = candidate[0].frequency
        tried.append(frequency)
        if frequency in stated or not _inputs_repeat_at(frequency, model.record):
            model = _better_with_tone(model, *candidate) or model
    return model


def _candidates(model: Predictor, stated: Sequence[float]) -> Iterator[tuple[Tone, Dynamics]]:
    """Tones, each with the model's dynamics less any mode that stood for it."""
    longest, modes = model.record.longest, Modes(model.modal_A)
    lowest = DRIFT_CYCLES * 2 * np.pi / longest
    for mode in modes.indices:
        rate = np.log(modes.poles[mode] + 0j) if modes.poles[mode].imag else 0j
        known = [each for each in stated if abs(rate.imag - each) * longest < 2 * np.pi and rate.imag]
        sustained = rate.imag > lowest and abs(rate.real) * longest < SUSTAINED
        if known or (sustained and evidence_of_reach(model, modes, mode) < REFINEMENT_REACH):
            rest = modes.without([mode])
            plain = Dynamics(np.array([[PLAIN_LAG]]), model.noise[:, :1])
            yield (
                _tone_of(model, modes, mode, (*known, float(rate.imag))[0]),
                projected(model, rest) if rest.order else plain,
            )
    if model.exact:
        return
    for frequency in stated:
        yield Tone(frequency, {}), model.dynamics
    power = _spectrum(whitened_errors(model))
    line = int(power.argmax())
    if line > DRIFT_CYCLES and _is_line(power, line):
        yield Tone(np.pi * line / (len(power) - 1), {}), model.dynamics


def _tone_of(model: Predictor, modes: Modes, mode: int, frequency: float) -> Tone:
    """What a pair of states adds to the outputs. Beside slow modes, the errors alone would show that only slowly."""
    to_outputs = 2 * np.outer(model.C[:, model.modal] @ modes.right[:, mode], modes.left[mode])
    amplitudes = {
        (run.experiment, run.start): _amplitudes(frequency, (to_outputs @ x[model.modal]).real)
        / _lateness(model, frequency)
        for run, x in zip(as_logged(model.record).runs, model.states(), strict=True)
    }
    return Tone(frequency, amplitudes)


def _spectrum(runs: list[np.ndarray]) -> np.ndarray:
    """The periodogram from 0 to π, summed over all channels and runs."""
    size = min(max(run.shape[1] for run in runs), MOST_SAMPLES) // 2 * 2
    centred = (run - run.mean(axis=1, keepdims=True) for run in runs)
    return np.sum([(abs(scipy.fft.rfft(run, size)) ** 2).sum(axis=0) for run in centred], axis=0)


def _is_line(power: np.ndarray, place: int) -> bool:
    """An ordinate of noise is exponential, so the largest of M lies near ln M times the mean, which is 1.44 medians."""
    around = power[max(place - NEIGHBOURS, 0) : place + NEIGHBOURS + 1]
    return bool(power[place] > (np.log(len(power)) + LINE_MARGIN) * np.median(around) / np.log(2))


def _inputs_repeat_at(frequency: float, record: Record) -> bool:
    """Whether the excitation, its square or its cube has a line there. The plant's response would look like a tone."""
    logged = as_logged(record)
    signals = [logged_set_points(logged, run) if record.feedback.shown else run.u for run in logged.runs]
    for exponent in (1, 2, 3) if len(signals[0]) else ():
        power = _spectrum([each**exponent for each in signals])
        place = round(frequency / np.pi * (len(power) - 1))
        if any(_is_line(power, near) for near in range(max(place - 1, 1), min(place + 2, len(power)))):
            return True
    return False


def _better_with_tone(model: Predictor, tone: Tone, dynamics: Dynamics) -> Predictor | None:
    record, criterion = model.record, Criterion(model.record)
    start = fit_if_stable(corrected(record, record.curves, (*record.tones, tone)), dynamics, model.noise)
    if start is None:
        return None
    price = PARAMETER_PRICE * (2 * record.outputs * len(record.runs) + 1)  # of its amplitudes, phases and frequency
    if dynamics.order == model.order:
        price = max(price, DECISIVE, USEFUL_SHARE * record.samples)
    found = settled(start, _with_better_tones, target=criterion(model) - criterion.penalty(start) - price)
    return found if found.record.tones[-1].amplitudes and criterion(found) + price < criterion(model) else None


def _with_better_tones(model: Predictor) -> Record:
    """Each tone in turn is put back into the errors, and fitted to them."""
    record, logged = model.record, as_logged(model.record)
    errors, tones = list(model.residuals), []
    for tone in record.tones:
        gain = _to_errors(model, tone.frequency)
        errors = [
            e + _wave(gain @ tone.amplitude_in(run), tone.frequency, e)
            for run, e in zip(logged.runs, errors, strict=True)
        ]
        frequency = _best_frequency(tone.frequency, [np.linalg.solve(model.noise, e) for e in errors])
        fitted = [_amplitudes(frequency, e) for e in errors]
        errors = [e - _wave(amplitudes, frequency, e) for amplitudes, e in zip(fitted, errors, strict=True)]
        from_errors = np.linalg.inv(_to_errors(model, frequency))
        pairs = zip(logged.runs, fitted, strict=True)
        tones.append(Tone(frequency, {(run.experiment, run.start): from_errors @ each for run, each in pairs}))
    return corrected(record, record.curves, tuple(tones))


def _to_errors(model: Predictor, frequency: float) -> np.ndarray:
    """From a tone's amplitudes in the log to those in the errors."""
    predicted = model.C @ np.linalg.solve(np.exp(1j * frequency) * np.eye(model.order) - model.F, model.K)
    return (np.eye(model.record.outputs) - predicted) * _lateness(model, frequency)


def _lateness(model: Predictor, frequency: float) -> np.ndarray:
    """A tone's turn of phase in each output, whose rows start later than the log's if there are dead times."""
    record = model.record
    late = np.ceil(record.delays[record.inputs :]) + (record.alignment.skipped if record.alignment else 0)
    return np.exp(1j * frequency * late)


def _wave(amplitudes: np.ndarray, frequency: float, like: np.ndarray) -> np.ndarray:
    return np.outer(amplitudes, np.exp(1j * frequency * np.arange(like.shape[1]))).real


def _amplitudes(frequency: float, signals: np.ndarray) -> np.ndarray:
    """Of each row, by least squares beside a constant."""
    phases = frequency * np.arange(signals.shape[1])
    waves = np.array([np.cos(phases), -np.sin(phases), np.ones(len(phases))])
    real, imaginary, _ = np.linalg.lstsq(waves @ waves.T, waves @ signals.T)[0]
    return real + 1j * imaginary


def _best_frequency(near: float, runs: list[np.ndarray]) -> float:
    """Within a bin. A few cycles cannot show it, and then it stays."""
    width = 2 * np.pi / max(run.shape[1] for run in runs)
    if near < DRIFT_CYCLES * width:
        return near

    def energy_left(bins: float) -> float:
        frequency = near + bins * width
        return sum(
            (run - _wave(_amplitudes(frequency, run), frequency, run)).var(axis=1).sum() * run.size for run in runs
        )

    return near + width * minimize_scalar(energy_left, bounds=(-0.7, 0.7), options={"xatol": 1e-7}).x
