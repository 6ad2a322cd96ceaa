"""The public model: its plant, its free run and its plausible plants, all in the user's units."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, PlantModel, load, run_experiment
from tests.support import LAG, REACTOR, assert_same_response, lqg, responses, steps_log


def on_the_rig(log):
    return Experiment(log.u * [1e3, 1] + 7, log.y * [1, 50] - 300, log.t + 60, None, "auto", ["a", "b"], ["c", "d"])


@pytest.fixture(scope="module", params=["fitted", "loaded"])
def model(request, tmp_path_factory):
    log = steps_log(REACTOR, 1e-3, samples=2000, step=0.01, controller=ct.c2d(lqg(REACTOR), 0.01))
    design, path = DataDrivenStabilizer().fit(on_the_rig(log)), tmp_path_factory.mktemp("model") / "design.json"
    design.save(path)
    return design.model_ if request.param == "fitted" else load(path).model_


def test_it_is_the_plant_with_its_names(model):
    plant = model.to_statespace()
    assert isinstance(model, PlantModel)
    assert (model.order, plant.input_labels, plant.output_labels) == (4, ["a", "b"], ["c", "d"])
    np.testing.assert_allclose(responses(plant) / [[1], [50]] * [1e3, 1], responses(REACTOR), atol=5e-3)
    assert set(model.delay) == set("abcd")


def test_an_unstable_plant_is_simulated_over_a_long_closed_loop_log(model):
    fresh = on_the_rig(steps_log(REACTOR, seed=1, samples=4000, step=0.01, controller=ct.c2d(lqg(REACTOR), 0.01)))
    errors = (model.simulate(fresh) - fresh.y).std(axis=0)  # over 80 e-foldings
    assert (errors < 2e-3 * fresh.y.std(axis=0)).all()


@pytest.mark.parametrize("hold", ["zoh", "linear"])
def test_a_free_run_is_exact_on_an_uneven_clock_and_takes_a_list(hold):
    model, rng = DataDrivenStabilizer().fit(steps_log(REACTOR)).model_, np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 3, 300))
    fresh = run_experiment(REACTOR, t, rng.standard_normal((300, 2)), x0=[1, 0, -1, 0], hold=hold)
    for outputs in model.simulate([fresh, fresh]):
        np.testing.assert_allclose(outputs, fresh.y, atol=1e-5)


def test_a_free_run_does_not_follow_the_measured_outputs():
    model = DataDrivenStabilizer().fit(steps_log(LAG, step=0.03)).model_
    other = steps_log(2 * LAG, step=0.03)
    assert (model.simulate(other) - other.y).std() == pytest.approx(other.y.std() / 2, rel=0.05)


def test_samples_spread_by_twice_the_error_of_repeated_experiments():
    models = [DataDrivenStabilizer(2).fit(steps_log(LAG, 0.05, seed, step=0.03)).model_ for seed in range(16)]
    error = np.sqrt(np.mean([abs(model.to_statespace()(2j) - LAG(2j)) ** 2 for model in models]))
    gains = np.array([plant(2j) for plant in models[0].sample(400)])
    for part in (gains[:64], gains[64:]):
        assert 1.3 * error < part.std() < 3 * error
    assert len(set(gains)) == 400
    assert_same_response(models[0].sample(400)[-1], models[0].sample(400)[-1], 0)


def test_bad_arguments_are_refused(model):
    for use, message in (
        (lambda: model.sample(0), "count must be"),
        (lambda: model.sample(2.5), "count must be"),
        (lambda: model.sample(10**9), "count must be"),
        (lambda: model.simulate(np.ones((50, 2))), "Wrap arrays as Experiment"),
        (lambda: model.simulate(steps_log(LAG)), "same channels"),
        (lambda: model.simulate(Experiment(np.eye(3, 2), np.eye(3, 2), dt=1)), "Too few samples"),
    ):
        with pytest.raises(KreisfilterError, match=message):
            use()
