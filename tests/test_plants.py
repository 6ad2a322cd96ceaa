import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, prbs, run_experiment
from kreisfilter.plants import batch_reactor, cart_pendulum, paper_example


@pytest.mark.parametrize(
    ("make", "poles"),
    [
        (paper_example, [0.3906 - 1.5274j, 0.3906 + 1.5274j, 3.2188]),
        (batch_reactor, [-8.6659, -5.0566, 0.0635, 1.9910]),
        (cart_pendulum, [-5.6041, -0.1428, 0, 5.5651]),
    ],
)
def test_plants_are_minimal_and_have_the_published_poles(make, poles):
    plant = make()
    np.testing.assert_allclose(np.sort_complex(plant.poles()), poles, atol=1e-4)
    assert np.linalg.matrix_rank(ct.ctrb(plant.A, plant.B)) == plant.nstates
    assert np.linalg.matrix_rank(ct.obsv(plant.A, plant.C)) == plant.nstates


def test_signal_names():
    assert paper_example().input_labels == batch_reactor().input_labels == ["u[0]", "u[1]"]
    assert (cart_pendulum().input_labels, cart_pendulum().output_labels) == (["force"], ["position", "angle"])


@pytest.fixture
def _restored_defaults():
    yield
    ct.reset_defaults()


@pytest.mark.usefixtures("_restored_defaults")
@pytest.mark.filterwarnings("ignore:NumPy matrix class")
@pytest.mark.parametrize(
    "change",
    [
        lambda: ct.set_defaults("control", default_dt=True),
        lambda: ct.set_defaults("control", default_dt=0.1),
        lambda: ct.set_defaults("control", default_dt=None),
        lambda: ct.set_defaults("control", squeeze_time_response=True, squeeze_frequency_response=True),
        lambda: ct.set_defaults("control", squeeze_time_response=False, squeeze_frequency_response=False),
        lambda: ct.set_defaults("statesp", remove_useless_states=True),
        lambda: ct.use_legacy_defaults("0.8.3"),
        ct.use_matlab_defaults,
    ],
)
def test_python_controls_defaults_change_nothing(change):
    t = np.arange(600) / 200
    with_idle_state = ct.ss([[-1, 0], [0, 0]], [[1], [0]], [[1, 1]], 0)  # the second holds an offset

    def outcome():
        log = run_experiment(batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
        design = DataDrivenStabilizer().fit(log)
        systems = [paper_example(), batch_reactor(), cart_pendulum(), *design.model_.sample(1)]
        systems += [each.to_statespace() for each in (design, design.model_, design.realization_)]
        systems.append(design.to_statespace(form="filter"))
        assert all(system.dt == 0 for system in systems)
        offset = run_experiment(with_idle_state, t, t, x0=[0, 1])
        return [log.y, offset.y, design.assess(np.eye(2)).margin, *(system.A for system in systems)]

    expected = outcome()
    change()
    np.testing.assert_equal(outcome(), expected)
