"""Examine a fitted model's errors for what bears on trust."""

from __future__ import annotations

import numpy as np
import scipy.fft

from kreisfilter.identification.disturbance import UNDAMPED, Separation
from kreisfilter.identification.predictor import Predictor
from kreisfilter.identification.residuals import Misfit, Statistic, probe_poles, whitened
from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.numerics.filter_pass import Signals, filter_pass
from kreisfilter.numerics.recursion import respond
from kreisfilter.numerics.regression import regress
from kreisfilter.numerics.systems import System

OUTLIER = 6.5  # standard deviations: Gaussian noise gets there once in ten thousand million samples
BAND_SHARE = 0.05  # of an input's power lies below its band, and as much above
LINE = 10.0  # a periodogram of white noise passes ln(its length) by this once in 20 000 logs
NEAR_NYQUIST = (2.0, 2.5, 3.0)  # radians a sample
SPECTRUM_SAMPLES = 1 << 17  # of a run


def diagnose(parts: Separation, tests: Misfit, needed_order: int, stated: int | None) -> Diagnosis:
    """Examine the errors of the chosen model. `stated` is the order that the user gave."""
    model = parts.model
    record, units = model.record, model.record.units
    errors, whiten = whitened(model), np.linalg.inv(model.noise)
    effects = _input_energies(model)
    nonlinear, feedback = _nonlinearity_and_feedback(model, errors)
    outlier, outlier_energy = _outliers(model, errors)
    # Errors below the floor are systematic, so the whole of them may have gone into the model.
    rounding = sum(((whiten @ raw - kept) ** 2).sum() for raw, kept in zip(model.residuals, errors, strict=True))
    structure = tests.dynamics.excess + sum(test.excess for test in nonlinear)
    power = sum(((record.sensors @ e) ** 2).sum(axis=1) for e in model.residuals) / record.samples
    return Diagnosis(
        samples=record.samples,
        unused=record.unused,
        duration=units.seconds(record.samples - len(record.runs)),
        hold="zoh" if record.held else "linear",
        noise=units.outputs.user_size(np.sqrt(power)).tolist(),
        exact=model.exact,
        coloured=model.coloured,
        feedthrough=model.direct or _high_pass(model),
        bands=units.per_second(_bands(model)).tolist(),
        signal_to_noise=np.sqrt(effects / record.samples).tolist(),
        lack_of_fit=tests.dynamics.excess / (record.samples * record.outputs),
        excess=float(structure + outlier_energy + rounding),
        distortion=np.sqrt([test.excess for test in nonlinear] / (effects + 1)).tolist(),
        feedback=feedback,
        outlier=outlier,
        outlier_energy=outlier_energy,
        ringing=units.per_second(_ringing(parts, errors if parts.order < (stated or 0) else [])).tolist(),
        order_known=parts.order == stated,
        needed_order=needed_order,
    )


def _ringing(parts: Separation, errors: list[np.ndarray]) -> np.ndarray:
    """The frequencies of undamped modes that were put down to the noise, and of a spectral line in these errors.

    A real mode is left out when the noise is coloured: it is a random drift.
    """
    longest, poles = parts.model.record.longest, parts.dropped
    found = np.angle(poles[abs(poles) > np.exp(-UNDAMPED / longest)])
    found = found[found * longest > 2 * np.pi] if parts.model.coloured else found
    for e in errors:
        power = abs(scipy.fft.rfft(e[:, :SPECTRUM_SAMPLES])) ** 2 / min(e.shape[1], SPECTRUM_SAMPLES)
        if power.max() > np.log(power.size) + LINE:
            return np.append(found, np.pi * power.max(axis=0).argmax() / (power.shape[1] - 1))
    return found


def _high_pass(model: Predictor) -> bool:
    """Whether the gain near the Nyquist frequency exceeds the log's mean gain, as a controller's inverse's does."""
    gains = System(model.A, model.B, model.C, model.D).response(np.exp(1j * np.array(NEAR_NYQUIST)))
    return bool(np.linalg.norm(model.record.sensors @ gains, axis=2).max() > 1)


def _input_energies(model: Predictor) -> np.ndarray:
    gains, seen = model.B - model.K @ model.D, np.linalg.solve(model.noise, model.C)
    direct = np.linalg.solve(model.noise, model.D)
    energies = np.zeros(gains.shape[1])
    for run in model.record.runs:
        for j, u in enumerate(run.u):
            effect = respond(model.F, gains[:, [j]], seen, u[None]) + direct[:, [j]] * u
            energies[j] += effect.var(axis=1).sum() * len(u)
    return energies


def _nonlinearity_and_feedback(model: Predictor, errors: list[np.ndarray]) -> tuple[list[Statistic], float]:
    """The errors regressed on each input's square and cube; and the inputs regressed on the errors."""
    (m, p), poles = (model.record.inputs, model.record.outputs), probe_poles(model)
    pairs = zip(model.record.runs, errors, strict=True)
    data = filter_pass(poles, (Signals([run.u, run.u**2, run.u * run.u**2, e], [e, run.u]) for run, e in pairs))
    R = data.stacked()
    states, (e, u) = data.states(R), np.split(data.plain(R), [p], axis=1)

    def left_over(targets: np.ndarray, *regressors: np.ndarray) -> np.ndarray:
        known = np.hstack([block.reshape(len(R), -1) for block in regressors])
        return regress(known, targets)[1]

    linear = (left_over(e, states[:, :m]) ** 2).sum()
    nonlinear = [
        Statistic(
            float(linear - (left_over(e, states[:, :m], states[:, [m + j, 2 * m + j]]) ** 2).sum()), 2 * len(poles) * p
        )
        for j in range(m)
    ]
    floor = 1e-6 * np.sqrt(model.record.samples) * np.eye(m)

    def explained(*known: np.ndarray) -> float:
        """The largest share of some mix of inputs that the errors explain, beyond what `known` does."""
        before, after = (np.vstack([left_over(u, *known, *more), floor]) for more in ((), (states[:, 3 * m :], e)))
        return float(1 - np.linalg.svd(after @ np.linalg.pinv(before), compute_uv=False)[m - 1] ** 2)

    # Outside steps show in what the input's own past cannot predict, and outside sinusoids in its total power.
    return nonlinear, min(explained(states[:, :m]), explained(R[:, [data.order]]))


def _outliers(model: Predictor, errors: list[np.ndarray]) -> tuple[str, float]:
    energy = float(sum((e[abs(e) > OUTLIER] ** 2).sum() for e in errors))
    if not energy:
        return "", 0.0
    record, index = model.record, int(np.argmax([abs(e).max() for e in errors]))
    at, run = int(abs(errors[index]).max(axis=0).argmax()), record.runs[index]
    raw = record.sensors @ model.residuals[index]
    name = record.units.outputs.names[int((abs(raw[:, at]) / (raw.std(axis=1) + 1e-12)).argmax())]
    which = f" of experiment {run.experiment}" if record.runs[-1].experiment else ""
    return f"output {name!r} at t = {record.time_at(run, at):.12g}{which}", energy


def _bands(model: Predictor) -> np.ndarray:
    size = scipy.fft.next_fast_len(min(model.record.longest, SPECTRUM_SAMPLES), real=True)
    spectra = (scipy.fft.rfft(run.u - run.u.mean(axis=1, keepdims=True), size) for run in model.record.runs)
    power = np.cumsum(np.sum([abs(spectrum) ** 2 for spectrum in spectra], axis=0)[:, 1:], axis=1)
    edges = [np.searchsorted(row, row[-1] * np.array([BAND_SHARE, 1 - BAND_SHARE])) for row in power]
    return 2 * np.pi * (np.array(edges) + 1) / size
