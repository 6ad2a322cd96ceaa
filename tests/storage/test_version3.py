"""Files of format version 3 open whole. Never regenerate those in version3/: they stand for the files of users."""

import json
from pathlib import Path

import control as ct
import pytest

from kreisfilter import load
from tests.support import REACTOR, assert_same_response, stabilises

FOLDER = Path(__file__).with_name("version3")
NAMES = ["direct_integral", "feedforward", "pid_fixed_filter"]


def content(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", NAMES)
def test_it_keeps_its_controller_and_its_verdict_and_saves_again_whole(name):
    design, stored = load(FOLDER / f"{name}.json"), content(FOLDER / f"{name}.json")
    K = design.to_statespace()
    assert_same_response(K, ct.ss(*(stored["controller"][matrix] for matrix in "ABCD")), 1e-9)
    saved = stored["design"]["report"]
    assert design.report_.trusted == saved["trusted"] == (name != "direct_integral")
    assert design.report_.failure_distance == saved["failure_distance"]
    assert design.assess(K).trusted  # a loop that is judged anew gets today's verdict
    assert not design.assess(-K).trusted
    design.save("again.json")
    assert all(content("again.json")[key] == stored[key] for key in ("parameters", "design"))


def test_a_direct_design_keeps_its_internal_model():
    design = load(FOLDER / "direct_integral.json")
    assert stabilises(design, REACTOR)
    assert abs(design.to_statespace().poles()).min() < 1e-9


def test_a_pid_is_designed_again_for_its_fixed_filter():
    assert load(FOLDER / "pid_fixed_filter.json").redesign(max_sensitivity=1.4).pid_[0].Tf == 0.5


def test_the_disturbance_the_curve_and_the_logged_controller_are_kept_and_it_deploys():
    design = load(FOLDER / "feedforward.json")
    assert all([design.model_.disturbance_names, design.model_.input_curves, design.report_.logged_controller])
    controller, (u, y, d) = design.deploy(1), design.report_.operating_point.values()
    controller.reset(u, y, d)
    assert controller.step(y, d=d) == pytest.approx(u)
    assert controller.step(y, d=d + 1) != pytest.approx(u, abs=0.01)
