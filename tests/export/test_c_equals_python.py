"""Whatever the sensors, the set points and the operator do, the inputs keep their limits, and C does as Python does."""

import tempfile
from pathlib import Path

import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.export.compiled import Compiled, needs_gcc
from tests.export.rigs import BLOCK, DRIVE, DRIVE_PERIOD, OVENS, cart_design, ovens_design

pytestmark = needs_gcc
STAGES = 16
BAD = (np.nan, np.inf, -np.inf, 9.9e37, -1e300, 1e9)


@pytest.fixture(scope="module")
def rigs(heater, drive):
    """Each design with a plant and its period. The ovens have a spare input."""
    cart = cart_design()
    return {
        "heater": (heater, BLOCK, 1),
        "drive": (drive, DRIVE, DRIVE_PERIOD),
        "ovens": (ovens_design(objective="regulate", structure="pid", integral_action=["T2"]), OVENS, 2),
        "twins": (ovens_design(integral_action=True), OVENS, 2),
        "cart": (cart, cart.model_.to_statespace(), 0.01),
    }


def random_options(rng, log, dt):
    def pairs(signals, widest):
        room = np.ptp(signals, axis=0) * rng.uniform(0.2, widest, (2, signals.shape[1]))
        return np.column_stack([signals.mean(axis=0) - room[0], signals.mean(axis=0) + room[1]])

    limits = pairs(log.u, 3)
    optional = {
        "rate_limits": np.ptp(log.u, axis=0) / dt * rng.uniform(0.05, 1),
        "output_limits": pairs(log.y, 2),
        "set_point_rates": np.ptp(log.y[:, 0]) / dt * rng.uniform(0.005, 0.1),
        "reading_limits": pairs(log.y, 10),
        "safe_input": rng.uniform(*limits.T),
    }
    return {"limits": limits} | {name: value for name, value in optional.items() if rng.random() < 0.5}


def random_sensor(rng, now, span):
    """A function from the true outputs to the readings."""
    faulty, bad, fault = rng.random(len(now)) < 0.6, rng.choice(BAD), rng.integers(8)
    faults = [lambda y: bad, lambda y: np.where(rng.random() < 0.5, bad, y), lambda y: now, lambda y: now - span]
    return (lambda y: np.where(faulty, faults[fault](y), y)) if fault < len(faults) else (lambda y: y)


@pytest.mark.parametrize("rig", ["heater", "drive", "ovens", "twins", "cart"])
@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32))
def test_random_faults_set_points_and_limits(rigs, rig, seed):
    (design, plant, dt), rng = rigs[rig], np.random.default_rng(seed)
    log, sampled = design.experiments_[0], ct.c2d(plant, dt)
    options, span = random_options(rng, log, dt), np.ptp(log.y, axis=0)
    (low, high), most_change = options["limits"].T, dt * options.get("rate_limits", np.inf)
    python = design.deploy(dt, **options)
    with tempfile.TemporaryDirectory() as folder:
        compiled = Compiled(python, Path(folder), "double")
    u0, y0 = python.law.u0, python.law.y0
    x, u = np.zeros(plant.nstates), u0
    for _ in range(STAGES):
        if rig == "cart":  # whoever stands by puts it up again
            x = 0 * x
        sensor, action = random_sensor(rng, y0 + sampled.C @ x, span), rng.choice(["go on", "go on", "reset", "manual"])
        r = np.where(rng.random(len(y0)) < 0.2, rng.choice(BAD), y0 + span * rng.standard_cauchy(len(y0)))
        manual = np.where(rng.random(len(u0)) < 0.2, rng.choice(BAD[:5]), rng.uniform(low - 1, high + 1))
        for k in range(rng.integers(1, 80)):
            y = sensor(y0 + sampled.C @ x + 0.002 * span * rng.standard_normal(len(y0)))
            if action == "manual" or (action == "reset" and k == 0):
                for controller in (python, compiled):
                    (controller.track if action == "manual" else controller.reset)(manual, y)
                u = np.where(abs(manual) < 1e30, manual.clip(low, high), u)
            else:
                before, u = u, python.step(y, r)
                assert compiled.step(y, r) == pytest.approx(u, abs=1e-6 * (high - low).max())
                assert ((low <= u) & (u <= high)).all()
                assert (abs(u - before) <= most_change + 1e-9).all()
                assert compiled.used == (python.condition == "running")
            assert (compiled.condition, compiled.failed_sensors) == (python.condition, python.failed_sensors)
            x = sampled.A @ x + sampled.B @ (u - u0)
