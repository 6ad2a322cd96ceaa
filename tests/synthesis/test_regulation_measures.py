"""The measures that a regulator is tuned by: their values against simulation, their derivatives against differences."""

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer
from kreisfilter.numerics.linalg.matrices import largest_singular_values
from kreisfilter.synthesis.regulation import full, pid
from kreisfilter.synthesis.regulation.aim import Aim
from kreisfilter.synthesis.regulation.measures import Measures
from kreisfilter.synthesis.regulation.sweep import Sweep
from kreisfilter.synthesis.specification import specify
from tests.support import delayed_response, random_steps

PLANT = ct.ss([[-0.1, 0.2], [-0.2, -0.05]], [[0.2, 0.05], [0.02, -0.3]], [[1, 0], [0, 3], [1, 1]], 0)


@pytest.fixture(scope="module")
def model():
    u = random_steps(1000, 10, 2)
    return DataDrivenStabilizer().fit(u, delayed_response(PLANT, u, [2.5, 1.0], noise=0.01), dt=1).model_


@pytest.fixture(params=[(kind, period) for kind in ("full", "pid") for period in (None, 1.5)], ids=str)
def case(model, request):
    kind, period = request.param
    params = DataDrivenStabilizer(objective="regulate", input_weight=[1, 4]).get_params()
    aim, crossovers = Aim.of(model, specify(params, model.units)), np.array([0.02])
    pids = pid.starts(model, aim, crossovers, derivatives=np.ones(2, bool), fixed_filter=None)
    start = next(full.starts(model, aim, crossovers) if kind == "full" else pids).expanded()
    start = start.with_parameters(start.parameters + 1e-3 * np.random.default_rng(0).normal(size=len(start.parameters)))
    return Measures(Sweep(model, aim.tones, period=period), aim), start.sampled(period) if period else start


def test_the_error_is_that_of_a_simulated_step(case):
    measures, controller = case
    sweep, aim = measures.sweep, measures.aim
    K = controller.response(sweep)[0]
    assert pytest.approx(controller.system().response(sweep.points), rel=1e-6, abs=1e-9) == K
    G, C = (ct.ss(*each, sweep.period or 0) for each in (sweep.fitted, controller.system()))
    A, B, to_y, _ = sweep.model.delay_free
    loaded = ct.ss(A, np.diag(abs(B) @ aim.steps), to_y, 0)
    S = ct.feedback(ct.ss([], [], [], np.eye(3)), G * C, sign=1)
    loops = (
        ct.feedback(G, C, sign=1) * np.diag(aim.steps),
        S * (loaded.sample(sweep.period) if sweep.period else loaded),
    )
    t = np.arange(0, 9000, sweep.period or 0.5)
    areas = np.mean([np.trapezoid(abs(ct.step_response(loop, t).y), t).sum(axis=1) for loop in loops], axis=0)
    assert measures.error(K) == pytest.approx((areas / aim.sizes)[aim.regulated].sum(), rel=0.02)


def test_the_derivatives_are_those_of_finite_differences(case):
    measures, controller = case
    sweep = measures.sweep
    places = np.array([[kind, frequency, 5] for kind in range(3) for frequency in (60, 90, 110)])
    direction = 1e-7 * np.random.default_rng(1).standard_normal(len(controller.parameters))
    K, dK = controller.response(sweep)
    after, before = (controller.with_parameters(controller.parameters + sign * direction) for sign in (1, -1))
    gains = [measures.gains_at(each.response(sweep)[0], places).values for each in (after, before)]
    assert measures.gains_at(K, places).slopes(dK) @ direction == pytest.approx(
        (gains[0] - gains[1]) / 2, rel=1e-3, abs=1e-13
    )
    errors = [measures.smooth_error(*each.response(sweep))[0] for each in (after, before)]
    assert measures.smooth_error(K, dK)[1] @ direction == pytest.approx((errors[0] - errors[1]) / 2, rel=0.02)


def test_the_swept_response_of_a_system_and_of_a_stack(model):
    points = 1j * np.geomspace(1e-4, 10, 7)
    for system in (model.nominal, model.draws):
        assert system.swept(points) == pytest.approx(system.response(points), rel=1e-8, abs=1e-12)


@pytest.mark.parametrize("shape", [(1, 3), (2, 2), (4, 2), (3, 4)])
def test_the_quick_singular_values(shape):
    matrices = np.random.default_rng(0).standard_normal((20, *shape, 2)) @ [1, 1j]
    assert largest_singular_values(matrices) == pytest.approx(np.linalg.norm(matrices, 2, axis=(1, 2)))
