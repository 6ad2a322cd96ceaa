"""Large changes of a set point, on a drive whose current is many times its logged range if nothing holds it back."""

import numpy as np
import pytest

from tests.export.compiled import Compiled, needs_gcc
from tests.export.rigs import DRIVE, DRIVE_PERIOD, ovens_at_rest, ovens_design, run_heater, run_ovens, run_plant


def speed_and_current(drive, set_points, load=lambda k: 0, **options):
    controller = drive.deploy(DRIVE_PERIOD, (-24, 24), **options)
    controller.reset(0, [0, 0])

    def law(k, y):
        return controller.step(y, set_points[k]) + load(k)

    return run_plant(DRIVE, law, len(set_points), DRIVE_PERIOD, noise=np.array([0.01, 0.02]))[0].T


THERE_AND_BACK = np.repeat([20.0, 0], 2000)


def test_with_the_limit_lifted_the_current_leaves_its_logged_range(drive):
    _, current = speed_and_current(drive, THERE_AND_BACK, output_limits={"current": (None, None)})
    assert current.max() > 10 * drive.experiments_[0].y[:, 1].max()


def test_a_stated_limit_is_used_in_full_and_not_passed(drive):
    speed, current = speed_and_current(drive, THERE_AND_BACK, output_limits={"current": (-3, 8)})
    assert (current.min(), current.max()) == pytest.approx((-3, 8), abs=0.3)
    assert speed[[400, 1999, -1]] == pytest.approx([5 * 8 * 0.4, 20, 0], abs=0.8)


def test_by_default_it_stays_near_the_logged_range(drive):
    speed, current = speed_and_current(drive, THERE_AND_BACK)
    assert abs(current).max() < 1.65 * abs(drive.experiments_[0].y[:, 1]).max()
    assert speed[[1999, -1]] == pytest.approx([20, 0], abs=0.1)


@pytest.mark.parametrize("language", ["Python", pytest.param("C", marks=needs_gcc)])
def test_the_default_lets_an_output_settle_far_beyond_its_logged_range(language, tmp_path):
    design, (u0, y0) = ovens_design(objective="regulate", integral_action=["T2"]), ovens_at_rest()
    controller = design.deploy(2) if language == "Python" else Compiled(design.deploy(2), tmp_path)
    controller.reset(u0, y0)
    y, _ = run_ovens(controller.step, np.full((400, 2), 200.0))
    logged = design.experiments_[0].y[:, 0]
    assert y[-1, 1] == pytest.approx(200, abs=0.2)
    assert logged.max() + np.ptp(logged) < y[:, 0].max() < y[-1, 0] + 0.3 * np.ptp(logged)


def test_a_stated_rate_replaces_that_default(drive):
    speed, current = speed_and_current(drive, THERE_AND_BACK, set_point_rates=50)
    assert (speed[300] - speed[100]) / 0.2 == pytest.approx(50, rel=0.01)
    assert current[100:300].mean() == pytest.approx(50 / 5, rel=0.02)


def test_a_set_point_stops_at_its_own_outputs_limit(heater):
    controller = heater.deploy(1, (0, 100), output_limits={"T": (None, 40)})
    controller.reset(0, 0)
    y, _ = run_heater(lambda k, y: controller.step(y, 70), 900)
    assert y.max() < 40.3
    assert y[-1] == pytest.approx(40, abs=0.2)
