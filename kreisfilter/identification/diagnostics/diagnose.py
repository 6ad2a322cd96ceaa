"""Gather all that a fit shows about trust into a `Diagnosis`, in the user's units."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.fft

from kreisfilter.data.facts import Facts
from kreisfilter.data.record import Record
from kreisfilter.data.screening.screen import set_aside
from kreisfilter.identification.constants import DRIFT_CYCLES, MOST_SAMPLES, MOSTLY, NEGLIGIBLE, TINY, UNDAMPED_DECAY
from kreisfilter.identification.diagnostics.error_regression import whitened_errors
from kreisfilter.identification.diagnostics.fault_tests import (
    Outlier,
    share_from_noise,
    worst_outlier,
)
from kreisfilter.identification.diagnostics.feedback import (
    NOISE_DRIVEN,
    outside_inputs,
)
from kreisfilter.identification.diagnostics.residual_tests import residual_tests
from kreisfilter.identification.diagnostics.validation import free_run_fit
from kreisfilter.identification.prediction_error.delayed_log import as_logged
from kreisfilter.identification.prediction_error.modes import pole_rates
from kreisfilter.identification.prediction_error.plant_part import PlantPart
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.model.diagnosis import CLEAR_SIGNAL, Diagnosis
from kreisfilter.numerics.lti.recursion import respond_each
from kreisfilter.text import format_duration

BAND_TAIL = 0.05  # the share of an input's power that lies below its band, and the share above it
NEAR_NYQUIST = (2.0, 2.5, 3.0)  # frequencies at which a plant without feedthrough has rolled off
IDLE_SWING = 10.0  # times its noise: an output that swings further is not merely held against that noise
LONG_LOG = 50.0  # time constants of the fastest mode: a run this long tells a drift from a mode


def diagnose(part: PlantPart, needed_order: int, order_known: bool, facts: Facts, refuted: bool) -> Diagnosis:
    """Examine the errors of the chosen model. `order_known` says that it has the order that the user gave.

    A model is `refuted` if the controller that ran in the log would not hold it. Its errors then say nothing of what
    the feedback did.
    """
    model = part.model
    record = model.record
    logged, units = as_logged(record), record.units
    errors = whitened_errors(model)
    from_noise, outlier = share_from_noise(record, errors), worst_outlier(errors)
    possible, noise_driven = record.feedback.possible, from_noise > NOISE_DRIVEN
    # In open loop the errors would still explain a little of a slow input, by chance.
    outside = outside_inputs(record, errors) if possible or noise_driven else [run.u for run in record.runs]
    commanded = slice(record.commanded)
    energies = input_energies(model, outside)[commanded]

    fit, rms_errors = free_run_fit(part), _rms_errors(model)
    # Slow excitation leaves an input's changes to the feedback too, but it moves the outputs well beyond their noise.
    idle = energies.min() < CLEAR_SIGNAL**2 * record.samples and rms_errors.max() * IDLE_SWING > 1
    white_errors = white_rms([record.sensors @ each for each in model.residuals])
    return Diagnosis(
        samples=logged.samples,
        unused=record.history.unused,
        rows_averaged=record.history.block,
        duration=units.seconds(logged.samples - len(logged.runs)),
        hold="zoh" if record.held else "linear",
        noise=units.outputs.user_size(rms_errors).tolist(),
        sensor_noise=units.outputs.user_size(np.minimum(white_errors, rms_errors)).tolist(),
        exact=model.exact,
        coloured=model.coloured,
        feedthrough=model.plant_has_feedthrough or _is_high_pass(model),
        bands=units.per_second(_input_bands(record, outside)[commanded]).tolist(),
        amplitudes=(record.history.inputs.span[commanded] / 2).tolist(),
        signal_to_noise=np.sqrt(energies / record.samples).tolist(),
        lack_of_fit=residual_tests(model).dynamics.excess / (record.samples * record.outputs),
        feedback=max(from_noise, record.feedback.share * (idle or refuted)),
        outlier=_place_of_worst(model, outlier) if outlier else "",
        order_known=order_known,
        needed_order=needed_order,
        may_be_fed_back=record.feedback.possible or noise_driven,
        findings=[*record.history.findings, *_spike_findings(logged), *_tone_findings(logged), *_swing_findings(part)],
        fit=fit.tolist(),
        slow_noise=_drift_may_be_a_mode(part, fit) and not order_known,
        drifts=model.drifts,
        stable=record.stable,
        rest_assumed=record.at_rest and not facts.at_rest,
        contradicted=[name for name in ("stable", "at_rest") if getattr(facts, name) and not getattr(record, name)],
    )


def _spike_findings(record: Record) -> Iterator[str]:
    for channel in range(record.outputs):
        runs = [run for run in record.runs if run.spikes[channel].any()]
        if runs:
            name = record.units.outputs.names[int(abs(record.sensors[:, channel]).argmax())]
            count = sum(run.spikes[channel].sum() for run in runs)
            time = record.time_at(runs[0], float(runs[0].spikes[channel].argmax()))
            where = f" of experiment {runs[0].experiment}" if record.runs[-1].experiment else ""
            yield f"{set_aside(count, 'stray', f'output {name!r}', time)}{where}."


def _tone_findings(record: Record) -> Iterator[str]:
    units = record.units
    for tone in sorted(record.tones, key=lambda tone: tone.frequency):
        sizes = abs(record.sensors @ np.transpose(list(tone.amplitudes.values()))).mean(axis=1)
        output, period = int(sizes.argmax()), format_duration(units.seconds(2 * np.pi / tone.frequency))
        yield (
            f"A periodic disturbance at {units.per_second(tone.frequency):.4g} rad/s, with a period of {period}, moves "
            f"{units.outputs.names[output]!r} by ±{units.outputs.user_size(sizes)[output]:.2g}. No input reaches it, "
            "so it is no part of the model. If it acts on the plant and not only on the sensor, reject_frequencies "
            "cancels it."
        )


def _swing_findings(part: PlantPart) -> Iterator[str]:
    """The undamped modes of the noise model, which are periodic disturbances whose size or phase wanders."""
    record = part.model.record
    for rate in np.log(part.noise_poles + complex(TINY)):
        if (
            2 * np.pi * DRIFT_CYCLES / record.longest < rate.imag < np.pi
            and rate.real * record.longest > -UNDAMPED_DECAY
        ):
            yield (
                f"The outputs swing at {record.units.per_second(rate.imag):.3g} rad/s, which the inputs do not "
                "explain. It counts as a periodic disturbance, and is no part of the model."
            )


def _rms_errors(model: Predictor) -> np.ndarray:
    """Of each sensor."""
    energy = sum(((model.record.sensors @ errors) ** 2).sum(axis=1) for errors in model.residuals)
    return np.sqrt(energy / model.record.samples)


def white_rms(signals: list[np.ndarray]) -> np.ndarray:
    """The rms of the white noise in each row of these runs, which may also hold something large but smooth.

    A second difference takes out what is smooth, and multiplies the variance of white noise by 6.
    """
    bends = np.hstack([np.diff(each, 2) for each in signals])
    return np.sqrt((bends**2).mean(axis=1) / 6)


def input_energies(model: Predictor, inputs: list[np.ndarray]) -> np.ndarray:
    """The energy of each input's effect on the prediction, in units of the noise variance."""
    C = np.linalg.solve(model.noise, model.C)
    D = np.linalg.solve(model.noise, model.D)
    energies = np.zeros(model.record.inputs)
    departures = [model.record.departures(u) for u in inputs]
    starts = np.cumsum([0] + [u.shape[1] for u in inputs])
    for channel in range(model.record.inputs):
        own = [u[channel, None] for u in departures]
        effect = np.hstack(respond_each(model.F, model.input_gain[:, [channel]], C, own))
        effect += D[:, [channel]] * np.hstack(own)
        if not model.record.at_rest:
            lengths = np.diff(starts)
            effect -= (np.add.reduceat(effect, starts[:-1], axis=1) / lengths).repeat(lengths, axis=1)
        energies[channel] = (effect**2).sum()
    return energies


def _input_bands(record: Record, inputs: list[np.ndarray]) -> np.ndarray:
    """(input, 2): the frequencies between which most of each input's power lies."""
    size = scipy.fft.next_fast_len(min(record.longest, MOST_SAMPLES), real=True)
    if record.at_rest:  # a step then shows as a pulse, of the run's length
        size *= 2
    spectra = [abs(scipy.fft.rfft(record.departures(u), size)) ** 2 for u in inputs]
    cumulative = np.cumsum(np.sum(spectra, axis=0)[:, 1:], axis=1)  # from the first frequency above zero
    shares = np.array([BAND_TAIL, 1 - BAND_TAIL])
    edges = np.array([np.searchsorted(power, power[-1] * shares) for power in cumulative])
    return 2 * np.pi * (edges + 1) / size


def _is_high_pass(model: Predictor) -> bool:
    """Whether the gain near the Nyquist frequency exceeds the log's mean gain, as a controller's inverse's does."""
    gains = model.system.response(np.exp(1j * np.array(NEAR_NYQUIST)))
    return bool(np.linalg.norm(model.record.sensors @ gains, axis=2).max() > 1)  # the signals are normalised


def _drift_may_be_a_mode(part: PlantPart, fit: np.ndarray) -> bool:
    """Whether the model has a drift, or a slow swing, in a log that is not long even for the plant's fastest mode.

    The modes of a plant are seldom so far apart that one settles many times over while another only drifts. In a
    shorter log a whole group of modes, unstable ones too, can pass for a drift, above all if that dominates an output.
    """
    samples = part.model.record.longest
    if not (part.model.drifts or (abs(part.noise_poles - 1) * samples < 2 * np.pi * DRIFT_CYCLES).any()):
        return False
    dominates = ((1 - fit / 100) ** 2).max() > MOSTLY
    return bool(pole_rates(part.sampled_plant().A).max() * samples < LONG_LOG * (2 if dominates else 1))


def _place_of_worst(model: Predictor, found: Outlier) -> str:
    record = model.record
    run = record.runs[found.run]
    errors = record.sensors @ model.residuals[found.run]
    sizes = abs(errors[:, found.sample]) / (errors.std(axis=1) + NEGLIGIBLE)
    name = record.units.outputs.names[int(sizes.argmax())]
    place = f"output {name!r} at t = {record.time_at(run, found.sample):.12g}"
    several_experiments = record.runs[-1].experiment > 0
    return f"{place} of experiment {run.experiment}" if several_experiments else place
