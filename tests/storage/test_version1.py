"""Files of format version 1 open whole.

The files in version1/, and what version1_results.json holds of them, were written by the release 72e63c9. Never
regenerate them: they stand for the files that users have.
"""

import json
from pathlib import Path

import control as ct
import numpy as np
import pytest

from kreisfilter import load
from tests.support import PAPER, REACTOR, assert_same_response, responses, stabilises

FOLDER = Path(__file__).with_name("version1")
RESULTS = json.loads(Path(__file__).with_name("version1_results.json").read_text())
LOGGED_REACTOR = ct.ss(REACTOR.A, REACTOR.B / [2, 0.1], np.diag([50, 1]) @ REACTOR.C, 0)
PLANTS = {
    "plain": LOGGED_REACTOR,
    "regions": LOGGED_REACTOR,
    "certified": LOGGED_REACTOR,
    "paper_filter": PAPER,
    "named": REACTOR,
}


@pytest.fixture(params=["as released", "saved again"])
def opened(request):
    def open_design(name):
        design = load(FOLDER / f"{name}.json")
        if request.param == "saved again":
            design.save("again.json")
            design = load("again.json")
        return design, json.loads((FOLDER / f"{name}.json").read_text())

    return open_design


@pytest.mark.parametrize("name", PLANTS)
def test_the_controller_is_the_saved_one(opened, name):
    design, stored = opened(name)
    K = design.to_statespace()
    assert_same_response(K, ct.ss(*(stored["controller"][matrix] for matrix in "ABCD")), 1e-9)
    assert K.nstates == len(stored["controller"]["A"])
    assert (K.input_labels, K.output_labels) == (stored["controller"]["inputs"], stored["controller"]["outputs"])
    assert stabilises(design, PLANTS[name])


@pytest.mark.parametrize("name", PLANTS)
def test_the_report_and_the_parameters_are_the_saved_ones(opened, name):
    design, stored = opened(name)
    for field, value in stored["design"]["report"].items():
        if field.endswith("_poles"):
            value = [complex(*pole) for pole in value]
        assert getattr(design.report_, field) == (tuple(value) if isinstance(value, list) else value)
    params = design.get_params()
    for key, value in stored["parameters"].items():
        if key == "filter" and value:
            assert list(params["filter__poles"]) == [real for real, _ in value["poles"]]
        elif key == "decomposer" and value:
            assert params["decomposer__order"] == value["order"]
        else:
            assert params[key] == value


@pytest.mark.parametrize("name", RESULTS)
def test_the_gain_the_digital_form_and_a_redesign_are_those_of_the_release(opened, name):
    design, expected = opened(name)[0], RESULTS[name]
    np.testing.assert_allclose(design.gain_, expected["gain"], atol=1e-7 * np.abs(expected["gain"]).max())
    redesigned = design.redesign(noise_bound=None, objective="lqg", output_weight=1)
    for key, K, tolerance in (
        ("digital", design.to_statespace(dt=0.002), 1e-7),
        ("redesigned", redesigned.to_statespace(), 1e-3),  # a region's LMI is solved to the solver's tolerance
    ):
        response = np.array(expected[key]["real"]) + 1j * np.array(expected[key]["imag"])
        assert_same_response(responses(K), response, tolerance)


@pytest.mark.parametrize("name", PLANTS)
def test_it_deploys_and_follows_a_set_point(name):
    design = load(FOLDER / f"{name}.json")
    controller, plant = design.deploy(0.002), ct.c2d(PLANTS[name], 0.002)
    u0, y0 = np.split(np.array(list(design.report_.operating_point.values())), 2)
    x, r = np.zeros(plant.nstates), PLANTS[name].dcgain() @ [0.01, 0.02]
    for _ in range(int(2 * controller.settling / 0.002) + 2000):
        x = plant.A @ x + plant.B @ (controller.step(y0 + plant.C @ x, y0 + r) - u0)
    follows = controller.law.servo.follows
    assert (plant.C @ x)[follows] == pytest.approx(r[follows], rel=0.2)
