import control as ct
import numpy as np
import pytest

from kreisfilter import run_experiment
from kreisfilter.errors import DataError, ParameterError
from kreisfilter.plants import cart_pendulum

T = np.arange(60) * 0.05
U = np.random.default_rng(0).standard_normal((60, 2))
PLANT = ct.ss([[0.5, 2], [-3, -1]], [[1, 0], [0.5, 1]], [[1, 0], [1, 1]], [[0.2, 0], [0, -0.1]])
STRICT = ct.ss(PLANT.A, PLANT.B, PLANT.C, 0)
K = ct.ss([[-4]], [[1, 0.5]], [[1], [0.3]], [[0.5, 0], [0.1, 0.4]])


def as_nonlinear(P):
    return ct.nlsys(
        lambda t, x, u, _: P.A @ x + P.B @ u, lambda t, x, u, _: P.C @ x + P.D @ u, inputs=2, outputs=2, states=2
    )


@pytest.mark.parametrize("hold", ["zoh", "linear"])
def test_open_loop_agrees_with_python_control(hold):
    run = run_experiment(PLANT, T, U, x0=[1, -2], hold=hold)
    expected = ct.forced_response(PLANT.sample(0.05) if hold == "zoh" else PLANT, T, U.T, [1, -2])
    np.testing.assert_allclose(run.y, expected.y.T, atol=1e-12)
    np.testing.assert_array_equal(run.u, U)
    assert run.hold == hold


@pytest.mark.parametrize("pole", [2.0, 1e4])
def test_an_uneven_clock_is_exact(pole):
    t = np.append(0, np.random.default_rng(1).uniform(1e-3, 0.8, 50).cumsum())
    run = run_experiment(ct.tf(pole, [1, pole]), t, t, hold="linear")
    np.testing.assert_allclose(run.y[:, 0], t + np.expm1(-pole * t) / pole, rtol=1e-10)


@pytest.mark.parametrize("hold", ["zoh", "linear"])
def test_closed_loop_agrees_with_feedback(hold):
    P, C = (PLANT.sample(0.05), K.sample(0.05)) if hold == "zoh" else (PLANT, K)
    run = run_experiment(PLANT, T, U, controller=C, hold=hold)
    np.testing.assert_allclose(run.y, ct.forced_response(ct.feedback(P, C), T, U.T).y.T, atol=1e-12)
    unity = ct.ss([], [], [], np.eye(2))
    np.testing.assert_allclose(run.u, ct.forced_response(ct.feedback(unity, C * P), T, U.T).y.T, atol=1e-12)
    assert run.hold == hold


def test_the_controller_sees_the_noise_and_the_log_holds_the_whole_input():
    run = run_experiment(STRICT, T, U, controller=ct.ss([], [], [], K.D, 0.05), noise=0.1)
    np.testing.assert_allclose(run.u, U - run.y @ K.D.T, atol=1e-12)
    np.testing.assert_allclose(run_experiment(STRICT, T, run.u, noise=0.1).y, run.y, atol=1e-12)


def test_an_input_that_follows_neither_hold_is_not_labelled_with_one():
    assert run_experiment(PLANT, T, U, controller=K).hold == "auto"
    assert run_experiment(PLANT, T, U, controller=K.sample(0.05), hold="linear").hold == "auto"


@pytest.mark.parametrize("hold", ["zoh", "linear"])
@pytest.mark.parametrize(("plant", "controller"), [(PLANT, None), (STRICT, K), (STRICT, K.sample(0.05))])
def test_the_integrator_agrees_with_the_exact_solution(plant, controller, hold):
    options = {"x0": [1, 0], "controller": controller, "noise": 0.1, "disturbance": 0.2, "hold": hold}
    exact, integrated = (run_experiment(P, T[:15], U[:15], **options) for P in (plant, as_nonlinear(plant)))
    np.testing.assert_allclose(integrated.y, exact.y, atol=1e-7)
    np.testing.assert_allclose(integrated.u, exact.u, atol=1e-7)


def test_a_nonlinear_plant():
    plant = ct.nlsys(lambda t, x, u, _: u - x**2, None, inputs="flow", outputs="level", states=1)
    run = run_experiment(plant, T, np.ones(60))
    np.testing.assert_allclose(run.y[:, 0], np.tanh(T), atol=1e-8)
    assert run.input_names + run.output_names == ("flow", "level")


def test_noise_and_disturbance_have_their_sizes_and_the_disturbance_is_not_logged():
    wire, t = ct.ss([], [], [], np.eye(2)), np.arange(20000.0)
    run = run_experiment(wire, t, np.zeros((20000, 2)), noise=[0.1, 0], disturbance=[0, 3])
    np.testing.assert_allclose(run.y.std(axis=0), [0.1, 3], rtol=0.02)
    assert not run.u.any()


def test_a_long_log_keeps_its_accuracy():
    t = np.arange(200_000) * 1e-3
    run = run_experiment(ct.tf(1, [1, 0, 1]), t, np.ones(len(t)))
    np.testing.assert_allclose(run.y[:, 0], 1 - np.cos(t), atol=1e-9)


def test_names_carry_through():
    run = run_experiment(cart_pendulum(), T, U[:, 0])
    assert run.input_names + run.output_names == ("force", "position", "angle")


def test_divergence_is_refused():
    with pytest.raises(DataError, match="diverges"):
        run_experiment(ct.tf(1, [1, -500]), T, U[:, 0])
    with pytest.raises(DataError, match="diverges"):
        run_experiment(ct.nlsys(lambda t, x, u, _: u + x**2, None, inputs=1, outputs=1, states=1), T, np.ones(60))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": U.T}, "one row a sample"),
        ({"u": U * np.nan}, "finite"),
        ({"x0": [1]}, "one number a state"),
        ({"hold": "auto"}, "hold must be"),
        ({"noise": -1}, "not negative"),
        ({"plant": PLANT.sample(0.05)}, "continuous-time"),
        ({"plant": np.eye(2)}, "python-control"),
        ({"plant": ct.tf([1, 0], 1)}, "no state-space form"),
        ({"controller": K.sample(0.1)}, "Make them equal"),
        ({"controller": ct.tf(1, [1, 1])}, "to fit the plant"),
        ({"controller": ct.ss([], [], [], -np.linalg.inv(PLANT.D))}, "no solution"),
        ({"plant": as_nonlinear(PLANT), "controller": K}, "feedthrough"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ParameterError, match=message):
        run_experiment(**{"plant": PLANT, "t": T, "u": U, **change})


def test_a_runaway_nonlinear_plant_is_refused_instead_of_taking_ever_shorter_steps():
    def spin(t, x, u, params):
        return [x[1], 20 * x[1] + 100 * np.sin(x[0]) * np.hypot(1, x[1]) + u[0]]

    plant, t = ct.nlsys(spin, lambda t, x, u, params: x[:1], states=2, inputs=1, outputs=1), np.arange(200) / 100
    with pytest.raises(ValueError, match="has diverged"):
        run_experiment(plant, t, 0 * t, x0=[0.1, 0])
