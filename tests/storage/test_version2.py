"""Files of format version 2 open whole. Never regenerate those in version2/: they stand for the files of users."""

import json
from pathlib import Path

import control as ct
import numpy as np
import pytest

from kreisfilter import load
from tests.export.rigs import run_plant
from tests.support import REACTOR, assert_same_response, stabilises

FOLDER = Path(__file__).with_name("version2")
LATE_OVEN = ct.ss(ct.tf(0.6, [3000, 170, 1]) * ct.tf(*ct.pade(20, 4)))
PLANTS = {"refined": REACTOR, "direct": REACTOR, "regulator": LATE_OVEN, "pid": LATE_OVEN}
# The samples become the set of plants, and the rest served only rules that the set has replaced.
MIGRATED = {"draws", "design_draws", "rivals", "excess", "distortion", "outlier_energy", "ringing", "unresolved"}


@pytest.mark.parametrize("name", PLANTS)
def test_the_controller_is_the_saved_one(name):
    path = FOLDER / f"{name}.json"
    design, stored = load(path), json.loads(path.read_text(encoding="utf-8"))["controller"]
    K = design.to_statespace()
    assert_same_response(K, ct.ss(*(stored[matrix] for matrix in "ABCD")), 1e-9)
    assert (K.input_labels, K.output_labels) == (stored["inputs"], stored["outputs"])
    assert stabilises(design, PLANTS[name])


def holds_all_of(newer, older):
    if isinstance(older, dict):
        return all(holds_all_of(newer[key], older[key]) for key in older.keys() - MIGRATED)
    return newer == older


@pytest.mark.parametrize("name", PLANTS)
def test_saving_it_again_loses_nothing(name):
    load(FOLDER / f"{name}.json").save("again.json")
    before, after = (json.loads(path.read_text("utf-8")) for path in (FOLDER / f"{name}.json", Path("again.json")))
    assert all(holds_all_of(after[key], before[key]) for key in ("parameters", "design"))
    assert after["design"]["estimate"]["draws"] == before["design"]["estimate"]["design_draws"]
    assert [each["plant"] for each in after["design"]["estimate"]["plants"]["variants"]] == before["design"][
        "estimate"
    ]["rivals"]


@pytest.mark.parametrize("name", PLANTS)
def test_it_keeps_its_report_and_can_be_assessed(name):
    design = load(FOLDER / f"{name}.json")
    K, report = design.to_statespace(), design.report_
    assert (report.trusted, report.failure_distance) == (True, None)
    assert design.assess(K).trusted
    lowest, highest = report.gain_margin
    assert not design.assess((0.9999 * highest if highest < np.inf else 1.0001 * lowest) * K).trusted


@pytest.mark.parametrize("name", ["refined", "regulator", "pid"])
def test_it_can_be_designed_again_without_the_log(name):
    assert stabilises(load(FOLDER / f"{name}.json").redesign(), PLANTS[name])


@pytest.mark.parametrize("name", ["regulator", "pid"])
def test_it_deploys_with_a_safe_input(name):
    controller = load(FOLDER / f"{name}.json").deploy(1, (0, 100), safe_input=0)
    controller.reset(0, 0)
    y, _ = run_plant(LATE_OVEN, lambda k, y: controller.step(y, 30), 900)
    assert (controller.condition, y[-1, 0]) == ("running", pytest.approx(30, abs=0.05))
