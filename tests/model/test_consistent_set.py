"""The set must hold every plant that could have made the log, so each of its terms is put to its worst case."""

import numpy as np
import pytest

from kreisfilter.data.preparation import make_records
from kreisfilter.identification.uncertainty.consistency import consistent_set
from kreisfilter.numerics.filter_bank.filter_gains import filter_bank
from kreisfilter.numerics.lti.systems import System
from tests.support import UNSTABLE_SISO, steps_log


def set_of(log, poles, hold="zoh"):
    record = next(record for record in make_records([log]) if record.hold == hold)
    return consistent_set(record, record.units.per_sample(np.array(poles, complex))), record.units.outputs


def edge(plants, deviations, count):
    """Plants in random directions on the set's edge."""
    directions = np.random.default_rng(0).standard_normal((count, *plants.H.shape))
    directions /= np.linalg.norm(directions, axis=(1, 2), keepdims=True)
    return plants.H + deviations.left @ directions @ deviations.right


def test_no_noise_within_the_bound_lets_a_plant_outside_the_set_explain_the_log():
    plants, outputs = set_of(steps_log(UNSTABLE_SISO, 1e-3, step=0.002), [-3, -5])
    bound = outputs.normalised_size(np.array([0.004]))
    F, G = filter_bank(plants.poles, 2)
    points = 1j * np.append(0, np.geomspace(1e-4, 1e3, 300))
    to_xi = System(F, G[:, :1], np.eye(4), np.zeros((4, 1))).response(points)
    shares = []
    for H in edge(plants, plants.deviations(bound), 300):
        needed = np.hypot(np.linalg.norm(plants.residual), np.linalg.norm(plants.regressors[:4, :4] @ (H - plants.H).T))
        possible = abs(1 - H @ to_xi).max() * bound[0] * np.sqrt(plants.samples)
        shares.append(possible / needed)
    assert 0.5 < max(shares) <= 1  # nor is the set twice as large as it has to be


@pytest.mark.parametrize("hold", ["zoh", "linear"])
def test_the_allowance_for_sampling_covers_the_plants_on_the_edge(hold):
    plants, outputs = set_of(steps_log(UNSTABLE_SISO, samples=150, step=0.04, hold=hold), [-3, -5], hold)
    bound = outputs.normalised_size(np.array([1e-9]))
    deviations = plants.deviations(bound)
    radius = deviations.left[0, 0] / bound[0]
    for H in edge(plants, deviations, 40):
        error = plants.sampling_error(H, bound)
        left_by_feedthrough = np.sqrt(max(error.feedthrough**2 - np.linalg.norm(plants.residual / bound) ** 2, 0))
        assert error.shift + left_by_feedthrough <= radius
