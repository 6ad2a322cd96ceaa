"""Every field of a design survives saving, whatever its value."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer
from kreisfilter.storage.designs import read_design, write_design
from tests.support import HEATER, cooled_heater_log, delayed_response, random_steps


def leaves(value, path="design"):
    """Each number, array, text and flag, with the way to it."""
    if is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in fields(value) if not field.name.startswith("_")}
    elif isinstance(value, list | tuple):
        parts = dict(enumerate(value))
    elif isinstance(value, dict):
        parts = value
    else:
        yield path, value
        return
    for name, part in parts.items():
        yield from leaves(part, f"{path}.{name}")


def unusual(diagnosis):
    """With every field changed, so that a reader which leaves one at its default is caught."""

    def changed(name, value):
        if isinstance(value, bool):
            return not value
        if isinstance(value, list):
            return [changed(name, each) for each in value] or [2.5 if name == "ringing" else "text"]
        return value + ("text" if isinstance(value, str) else 1)

    return replace(diagnosis, **{name: changed(name, value) for name, value in vars(diagnosis).items()})


def assert_round_trip(design, params):
    write_design("design.json", design, params, None)
    loaded, loaded_params = read_design("design.json")
    before, after = dict(leaves(design)), dict(leaves(loaded))
    assert list(after) == list(before)
    assert [path for path in before if not np.array_equal(before[path], after[path])] == []
    assert loaded_params == params


@pytest.fixture(scope="module")
def heater():
    u = random_steps(800, 40)
    return DataDrivenStabilizer().fit(u, delayed_response(HEATER, u, 6, noise=0.02), dt=1)


@pytest.mark.parametrize(
    "params",
    [
        {"integral_action": True, "decay_rate": 0.01, "min_damping": 0.3},
        {"objective": "regulate", "max_sensitivity": 1.8, "reject_frequencies": [0.02]},
        {"objective": "regulate", "structure": "pid", "max_noise_gain": 8},
    ],
)
def test_a_design_with_dead_time(heater, params):
    design = heater.redesign(**{"reject_frequencies": []} | params)
    assert_round_trip(design.design_, design.get_params(deep=False))


@pytest.mark.parametrize("params", [{"method": "direct"}, {"noise_bound": 1.2e-3}])
def test_a_design_on_the_filters_states(reactor, params):
    design = reactor.redesign(reject_frequencies=[], **params)
    assert_round_trip(design.design_, design.get_params(deep=False))


def test_what_this_log_did_not_show(heater):
    design = heater.design_
    model = replace(design.model, diagnosis=unusual(design.model.diagnosis))
    report = replace(design.report, plant=None)  # the diagnosis now says that no plant could be fitted
    params = heater.get_params(deep=False) | {"reject_frequencies": []}
    assert_round_trip(replace(design, model=model, report=report), params)


def test_a_design_with_a_logged_controller_a_disturbance_and_a_curve():
    design = DataDrivenStabilizer(objective="regulate", reject_frequencies=[]).fit(cooled_heater_log(curvature=0.01))
    assert all([design.report_.logged_controller, design.model_.disturbances, design.model_.input_curves])
    assert_round_trip(design.design_, design.get_params(deep=False))
