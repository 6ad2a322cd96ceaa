"""Periodic disturbances, which are named and are no modes of the plant."""

import re

import control as ct
import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment
from kreisfilter.identification.structure.order_selection import OrderSelection
from tests.support import HEATER, delayed_response, quiet_fit, random_steps, stabilises, under_a_pid

T = np.arange(2400)
U = random_steps(2400, 45)


def named_tones(design):
    """(frequency, amplitude) from the report."""
    found = [re.search(r"disturbance at (\S+) rad/s.*±(\S+)\. ", note) for note in design.report_.notes]
    return np.array([match.groups() for match in found if match], float)


def is_the_heater(design):
    poles = np.sort(design.model_.to_statespace().poles())[-2:]
    return design.order_ == 2 and poles == pytest.approx([-1 / 8, -1 / 40], rel=0.08)


@pytest.mark.parametrize("order", ["auto", 2])
@pytest.mark.parametrize("delay", [0, 7])
def test_two_tones_in_open_loop(order, delay):
    y = delayed_response(HEATER, U, delay, noise=0.02)[:, 0] + 1.5 * np.sin(0.031 * T) + 0.2 * np.cos(1.9 * T)
    design = DataDrivenStabilizer(order).fit(U, y, dt=1)
    assert is_the_heater(design)
    assert named_tones(design) == pytest.approx(np.array([[0.031, 1.5], [1.9, 0.2]]), rel=0.03)
    assert design.report_.trusted


@pytest.mark.parametrize("order", ["auto", 2])
def test_a_tone_under_feedback_is_named_by_its_size_in_open_loop(order):
    u, y = under_a_pid(HEATER, 3 * random_steps(2400, 150)[:, 0], Kp=2, Ti=40, load=0.8 * np.sin(0.05 * T))
    design = DataDrivenStabilizer(order).fit(u, y, dt=1)
    assert is_the_heater(design)
    assert named_tones(design) == pytest.approx(np.array([[0.05, 0.8]]), rel=0.05)
    assert design.report_.trusted


def test_reject_frequencies_tells_of_a_swing_with_too_few_cycles_to_be_found():
    frequency = 2 * np.pi * 1.6 / len(T)
    y = delayed_response(HEATER, U, noise=0.02)[:, 0] + np.sin(frequency * T + 1)
    told = DataDrivenStabilizer(reject_frequencies=[frequency]).fit(U, y, dt=1)
    assert named_tones(told) == pytest.approx(np.array([[frequency, 1]]), rel=0.02)
    assert is_the_heater(told)
    assert not named_tones(quiet_fit(DataDrivenStabilizer(), U, y, dt=1)).size


def test_an_undamped_mode_that_the_input_rings_stays_in_the_plant():
    plant = HEATER + ct.ss(ct.tf(0.004, [1, 0, 0.16]))
    design = quiet_fit(DataDrivenStabilizer(), U[400:], delayed_response(plant, U, noise=0.02)[400:], dt=1)
    assert not named_tones(design).size
    assert design.order_ == 4
    assert stabilises(design, plant)


def test_the_harmonics_of_a_periodic_input_are_no_disturbance():
    u = (np.sin(0.02 * T) + np.sin(0.11 * T) + 0.5 * np.sin(0.43 * T))[:, None]
    y = delayed_response(HEATER, u + 0.2 * u**2, noise=0.01)
    assert not named_tones(quiet_fit(DataDrivenStabilizer(), Experiment(u, y, dt=1, hold="zoh"))).size


def test_each_experiment_has_its_own_phase_and_fresh_data_are_scored_without_the_tone():
    def log(seed):
        u = random_steps(1200, 45, seed=seed)
        return Experiment(
            u, delayed_response(HEATER, u, noise=0.02, seed=seed)[:, 0] + np.sin(0.3 * T[:1200] + 2 * seed), dt=1
        )

    design, fresh = DataDrivenStabilizer().fit([log(0), log(1)]), log(2)
    assert is_the_heater(design)
    assert design.score(fresh) == pytest.approx(np.log10(fresh.y.std() / 0.02), abs=0.05)


def test_spikes_that_were_set_aside_stay_so_in_the_search_without_the_tone(monkeypatch):
    select, marked = OrderSelection.select, []

    def watched(search, first):
        model = select(search, first)
        marked.append(int(model.record.runs[0].spikes.sum()))
        return model

    monkeypatch.setattr(OrderSelection, "select", watched)
    y = delayed_response(HEATER, U, noise=0.02)[:, 0] + 0.2 * np.cos(1.9 * T)
    y[100::200] += 0.3
    design = DataDrivenStabilizer().fit(U, y, dt=1)
    assert is_the_heater(design)
    assert len(named_tones(design)) == 1
    assert marked == sorted(marked)
    assert marked[-1] == 12
