"""How much each output moved in the experiment, which sets the default weights of a design."""

from __future__ import annotations

import numpy as np

from kreisfilter.identification.constants import WELL_RESOLVED
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.numerics.lti.recursion import respond_each

MAX_SIZE_DISCOUNT = 0.1  # per sample: the least shift is capped here, or a short log would leave no response


def output_sizes(model: Predictor) -> np.ndarray:
    """The rms response of each output, with the plant's poles moved left until all of them decay, plus its noise."""
    record = model.record
    growth = np.log(max(abs(np.linalg.eigvals(model.A)).max(), 1))
    least_shift = min(growth + WELL_RESOLVED / record.longest, MAX_SIZE_DISCOUNT)
    shift = max(2 * growth, least_shift)  # twice the growth mirrors the fastest unstable pole
    A = np.exp(-shift) * model.A
    C = record.sensors @ model.C
    inputs = [run.u for run in record.runs]
    if record.at_rest:  # an early step has hardly any spread about its mean, so it is brought to the same unit size
        inputs = [record.departures(u) for u in inputs]
        sizes = np.sqrt((np.hstack(inputs) ** 2).mean(axis=1, keepdims=True))
        inputs = [u / sizes for u in inputs]
    energy = sum((response**2).sum(axis=1) for response in respond_each(A, model.B, C, inputs))
    noise_variance = ((record.sensors @ model.noise) ** 2).sum(axis=1)
    return np.where(record.dead_sensors, 1.0, np.sqrt(energy / record.samples + noise_variance))
