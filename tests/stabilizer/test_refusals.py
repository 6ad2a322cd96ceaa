"""Bad input gets an error that names the cause and the channel, and nothing is lost."""

import pickle

import control as ct
import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

from kreisfilter import (
    DataDrivenStabilizer,
    Experiment,
    KreisfilterError,
    KreisselmeierFilter,
    NonMinimalRealization,
    StabilizableDecomposer,
    run_experiment,
)
from tests.support import PAPER, REACTOR, random_plant, steps_log

LOG = steps_log(REACTOR, samples=400)
T, U, Y = LOG.t, LOG.u, LOG.y


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("u", "y", "time", "message"),
    [
        (U, changed(Y, (17, 1), -np.inf), {"t": T}, r"Output 'y\[1\]' is -inf at row 17"),
        (U, changed(Y, (slice(1, None), 1), np.nan), {"t": T}, r"Output 'y\[1\]' is NaN in nearly every row"),
        (changed(U, (17, 1), np.nan), Y, {"t": T}, r"Input 'u\[1\]' is NaN at row 17"),
        (changed(U, (3, 0), np.inf), Y, {"t": T}, r"Input 'u\[0\]' is inf at row 3"),
        (U, Y, {"t": changed(T, 9, np.nan)}, "time is NaN at row 9"),
        (U, Y[:-1], {"t": T}, "u has 400 rows and y has 399"),
        (U, Y, {"t": T[:-1]}, "lengths differ"),
        (U.T, Y.T, {"t": T}, "transposed"),
        (U, Y.T, {"t": T}, r"transposed.*y\.T"),
        (U[:40].T, Y[:40].T, {"dt": 1}, "transposed"),
        (U, Y, {"t": changed(T, 50, T[49])}, "repeats at row 50"),
        (U, Y, {"t": changed(T, 50, 0)}, "backwards at row 50"),
        (U, Y, {}, "No time was given"),
        (U, Y, {"t": T, "dt": 0.1}, "only one"),
        (U, Y, {"dt": -1}, "dt must be a positive"),
        (U, None, {"t": T}, "outputs are missing"),
        (U * 1j, Y, {"t": T}, "complex"),
        ([["a", "b"]] * 400, Y, {"t": T}, "real numbers"),
        (U[:12], Y[:12], {"dt": 1}, "Too few samples: 12"),
        (U[:3], Y[:3], {"dt": 1}, "Too few samples: 3"),
        (changed(U, np.s_[:, 1], 5), Y, {"t": T}, r"Input 'u\[1\]' is constant"),
        (changed(U, np.s_[:, 1], 2 * U[:, 0] + 1), Y, {"t": T}, r"'u\[0\]' and 'u\[1\]' are duplicates"),
        (U, 0 * Y, {"t": T}, "Every output is constant"),
        (np.ones((400, 70)), Y, {"t": T}, "limit of 64 channels"),
        ([], None, {}, "empty"),
        ([LOG, U], None, {}, "Item 1"),
        ([LOG, Experiment(U, Y[:, 0], T)], None, {}, "Experiment 1 has the outputs"),
        (LOG, Y, {}, "Leave out y"),
    ],
)
def test_bad_data(u, y, time, message):
    with pytest.raises(ValueError, match=message) as refusal:
        DataDrivenStabilizer().fit(u, y, **time)
    assert isinstance(refusal.value, KreisfilterError)


@pytest.mark.parametrize("order", [4, "auto"])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_one_sinusoid_is_too_little_for_a_fourth_order_plant(order, noise):
    t = np.arange(1000) / 100
    log = run_experiment(random_plant((4,), 1, 0), t, np.sin(3 * t), noise=noise)
    with pytest.raises(ValueError, match=r"Too little excitation.*'u\[0\]'.*order 2"):
        DataDrivenStabilizer(order).fit(log)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"filter": KreisselmeierFilter(poles=[-1, 2, -3, -4])}, "must be stable, and 2 is not"),
        ({"filter": KreisselmeierFilter(poles=[-1, 0, -3, -4])}, "must be stable"),
        ({"filter": KreisselmeierFilter(poles=[-1 + 1j, -2])}, "conjugate pairs"),
        ({"filter": KreisselmeierFilter(3, poles=[-1, -2])}, "order=3 but 2 poles"),
        ({"filter": KreisselmeierFilter(poles="fast")}, "poles must be"),
        ({"filter": KreisselmeierFilter(poles=[-5]), "order": 4}, "at least 2 poles"),
        ({"filter": KreisselmeierFilter(poles=[-5])}, "cannot observe"),
        ({"filter": [-1, -2]}, "must be a KreisselmeierFilter"),
        ({"order": 0}, "positive integer"),
        ({"order": 2.5}, "positive integer"),
        ({"order": 10**6}, "limit of 60"),
        ({"order": 4, "decomposer": StabilizableDecomposer(3)}, "different orders"),
        ({"random_state": "x"}, "random_state"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message) as refusal:
        DataDrivenStabilizer(**params).fit(LOG)
    assert isinstance(refusal.value, KreisfilterError)


@pytest.mark.parametrize("objective", ["lqg", "stabilize"])
def test_an_unstable_mode_out_of_reach_makes_the_lmi_infeasible(objective):
    plant = ct.ss(np.diag([1.0, -2.0]), [[0], [1]], [[1, 1]], 0)
    with pytest.raises(KreisfilterError, match=r"LMI is infeasible.*mode at 1 rad/s"):
        DataDrivenStabilizer(2, objective=objective).fit(steps_log(plant))


@pytest.mark.parametrize(
    "use",
    [
        lambda: DataDrivenStabilizer().to_statespace(),
        lambda: DataDrivenStabilizer().report_,
        lambda: DataDrivenStabilizer().score(LOG),
        lambda: DataDrivenStabilizer().save("design.json"),
        lambda: KreisselmeierFilter().transform(LOG),
        lambda: StabilizableDecomposer().T_z_,
        lambda: NonMinimalRealization().to_statespace(),
    ],
)
def test_use_before_fit(use):
    with pytest.raises(NotFittedError, match="Call fit") as refusal:
        use()
    assert isinstance(refusal.value, KreisfilterError)


@pytest.mark.parametrize("options", [{"sign": 0}, {"form": "small"}, {"dt": 0}, {"dt": True}])
def test_bad_export_options(reactor, options):
    with pytest.raises(KreisfilterError, match=f"{next(iter(options))} must be"):
        reactor.to_statespace(**options)


def test_stages_refuse_data_from_elsewhere():
    filtered, other = (KreisselmeierFilter(poles=poles).fit_transform(LOG) for poles in ([-3, -5], [-3, -6]))
    with pytest.raises(KreisfilterError, match="through a KreisselmeierFilter first"):
        StabilizableDecomposer().fit(U)
    for stage in (StabilizableDecomposer(), NonMinimalRealization()):
        with pytest.raises(KreisfilterError, match="another filter"):
            stage.fit(filtered).transform(other)
    with pytest.raises(KreisfilterError, match="observable"):
        NonMinimalRealization.from_plant(ct.ss(np.diag([1.0, 2.0]), [[1], [1]], [[1, 0]], 0), [-1, -2])
    with pytest.raises(KreisfilterError, match="as many given poles"):
        NonMinimalRealization.from_plant(PAPER, [-1, -2])


def test_a_refused_fit_leaves_the_earlier_one_whole():
    design = DataDrivenStabilizer().fit(LOG)
    gain = design.gain_
    with pytest.raises(KreisfilterError):
        design.fit(0 * U, Y, t=T)
    with pytest.raises(KreisfilterError):
        design.set_params(noise_bound=1e6).fit(LOG)
    np.testing.assert_array_equal(design.gain_, gain)


def test_an_experiment_is_immutable_and_owns_its_arrays():
    u = U.copy()
    log = pickle.loads(pickle.dumps(Experiment(u, Y, T)))
    u[:] = 0
    assert log.u.any()
    with pytest.raises(ValueError, match="read-only"):
        log.y[0] = 1
    with pytest.raises(AttributeError, match="immutable"):
        log.hold = "zoh"
