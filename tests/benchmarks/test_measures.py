"""The measures agree with closed forms, and the rivals work where they should."""

import control as ct
import numpy as np
import pytest

from benchmarks import model_based, peer
from benchmarks.literal import filtered, literal_recipe
from benchmarks.measures import closed_loop, cost, cost_ratio, margin, stabilises
from benchmarks.plants import Plant, literature_plants, random_plant
from benchmarks.speed import PAPER_POLES, paper_log
from benchmarks.timing import peak_megabytes
from kreisfilter import Experiment, plants, run_experiment

INTEGRATOR = Plant("integrator", np.zeros((1, 1)), np.ones((1, 1)), np.ones((1, 1)))
PLANTS = {plant.name: plant for plant in literature_plants()}


def test_the_cost_is_the_closed_form_for_an_integrator():
    """Both Riccati equations give 1, so the optimum is 1/(s + 2), with the cost tr(P B B') + tr(S K'K) = 2."""
    assert cost(INTEGRATOR, ct.ss(-2, 1, 1, 0)) == pytest.approx(2)
    assert cost_ratio(INTEGRATOR, ct.ss(-2, 1, 1, 0)) == pytest.approx(1)


def test_an_unstable_loop_has_no_cost_and_no_margin():
    for K in (ct.ss(-2, 1, -1, 0), ct.ss(-2, 1, np.nan, 0)):
        assert (cost(INTEGRATOR, K), margin(INTEGRATOR, K)) == (np.inf, 0)


@pytest.mark.filterwarnings("ignore:Convergence was not reached")  # of the eigenvectors; the poles are placed
@pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)
def test_lqg_on_the_true_model_scores_1_and_its_neighbours_more(plant):
    K = model_based.lqg(plant)
    assert cost_ratio(plant, K) == pytest.approx(1)
    assert all(1 < cost_ratio(plant, K * gain) < np.inf for gain in (0.99, 1.01))
    assert 1 < cost_ratio(plant, model_based.pole_placement(plant, 0.3)) < np.inf


@pytest.mark.parametrize("name", ["cart_pendulum", "flexible_beam", "batch_reactor"])
def test_the_margin_is_that_of_a_dense_frequency_response(name):
    plant = PLANTS[name]
    K, s = model_based.lqg(plant), 1j * np.geomspace(1e-2, 1e3, 4000)
    loops = np.einsum("ijw,jkw->wik", K(s, squeeze=False), plant.system()(s, squeeze=False))
    assert margin(plant, K) == pytest.approx(np.linalg.svd(np.eye(plant.inputs) + loops)[1].min(), rel=2e-3)


@pytest.mark.parametrize("name", ["cart_pendulum", "spinning_satellite"])
def test_h_infinity_has_a_lower_peak_than_lqg(name):
    pytest.importorskip("slycot")
    plant = PLANTS[name]
    controllers = model_based.h_infinity(plant), model_based.lqg(plant)
    ours, theirs = (ct.linfnorm(ct.ss(*closed_loop(plant, K), 0))[0] for K in controllers)
    assert stabilises(plant, controllers[0])
    assert ours < theirs


@pytest.mark.parametrize(("hold", "decimation"), [("zoh", 1), ("zoh", 4), ("linear", 1)])
def test_the_peer_recovers_the_continuous_plant_from_a_clean_log(hold, decimation):
    pytest.importorskip("sippy_unipi")
    plant, u = random_plant([2], 1, 0), np.random.default_rng(0).standard_normal(400).repeat(decimation)
    log = run_experiment(plant.system(), 0.03 * np.arange(len(u)), u, hold=hold, noise=1e-7)
    model = peer.identify(log, 2, decimation)
    assert model.system()(2j) == pytest.approx(plant.system()(2j), rel=1e-3)


def test_the_literal_filter_is_exact_for_a_ramp():
    t = np.linspace(0, 2, 21)
    z, z_dot = filtered(Experiment(np.ones(21), t, t), np.array([-1.0]))
    np.testing.assert_allclose(z, [np.exp(-t), t - 1 + np.exp(-t), 1 - np.exp(-t)], atol=1e-12)
    np.testing.assert_allclose(z_dot, [-np.exp(-t), 1 - np.exp(-t), np.exp(-t)], atol=1e-12)


def test_the_literal_recipe_stabilises_the_papers_example_from_nearly_continuous_data():
    system = plants.paper_example()
    K, optimal = literal_recipe(paper_log(30_001), np.array(PAPER_POLES), 60)
    assert optimal
    assert stabilises(Plant("paper", system.A, system.B, system.C), K)


def test_peak_memory_counts_what_is_freed_again_and_not_what_was_there():
    data = np.ones(1_000_000)
    assert peak_megabytes(lambda: (2 * data).sum()) == pytest.approx(8, rel=0.05)
