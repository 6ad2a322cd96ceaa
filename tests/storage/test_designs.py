"""Saved designs."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import control as ct
import numpy as np
import pytest
from scipy.io import loadmat

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError, KreisselmeierFilter, load
from tests.support import REACTOR, assert_same_response, stabilises

VERSION_1 = Path(__file__).with_name("version1") / "named.json"


@pytest.mark.parametrize(
    "params",
    [
        {},
        {
            "integral_action": ["y[0]"],
            "reject_frequencies": np.array([2.5]),
            "input_weight": np.eye(2),
            "decay_rate": 1,
        },
        {"objective": "stabilize", "filter": KreisselmeierFilter(poles=[-4 + 3j, -4 - 3j, -8, -9])},
        {"noise_bound": np.float64(1.2e-3), "filter": KreisselmeierFilter(poles=[-12, -18])},
    ],
)
def test_a_loaded_design_exports_identical_matrices(reactor, params):
    design = reactor.redesign(**params)
    design.save("design.json")
    loaded = load("design.json")
    for options in ({}, {"sign": 1}, {"form": "filter"}, {"dt": 0.002}):
        ours, theirs = loaded.to_statespace(**options), design.to_statespace(**options)
        assert (ours.input_labels, ours.output_labels, ours.dt) == (
            theirs.input_labels,
            theirs.output_labels,
            theirs.dt,
        )
        for name in "ABCD":
            np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))
    assert loaded.report_ == design.report_
    np.testing.assert_array_equal(loaded.gain_, design.gain_)
    assert_same_response(*(each.redesign(noise_bound=None).to_statespace() for each in (loaded, design)))
    loaded.save("again.json")
    assert Path("again.json").read_bytes() == Path("design.json").read_bytes()


def test_a_version_1_file_opens_whole():
    design, stored = load(VERSION_1), json.loads(VERSION_1.read_text())["controller"]
    K = design.to_statespace()
    for name in "ABCD":
        np.testing.assert_allclose(getattr(K, name), stored[name], rtol=1e-12, atol=1e-12)
    assert K.input_labels == ["e_température", "e_level"]
    assert design.report_.trusted
    assert set(design.report_.operating_point) == {"feed", "coolant", "température", "level"}
    assert stabilises(design.redesign(decay_rate=1), REACTOR)
    assert abs(ct.feedback(ct.c2d(REACTOR, 0.005), design.to_statespace(dt=0.005)).poles()).max() < 1


def test_a_loaded_design_says_what_needs_the_log():
    design = load(VERSION_1)
    log = Experiment(np.eye(50, 2), np.eye(50, 2), dt=1)
    for use in (lambda: design.score(log), lambda: design.decomposer_, lambda: design.redesign(noise_bound=1)):
        with pytest.raises(KreisfilterError, match="does not hold the log"):
            use()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: "[1, 2]", "not a saved design"),
        (lambda text: text.replace('"version": 1', '"version": 4'), "version 4, from a newer"),
        (lambda text: text.replace('"version": 1', '"version": "x"'), "damaged"),
        (lambda text: text.replace('"trusted": true', '"trusted": false'), "checksum"),
        (lambda text: text.replace('"design":', '"other":'), "'design' is missing"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(damage, message):
    Path("bad.json").write_text(damage(VERSION_1.read_text()))
    with pytest.raises(KreisfilterError, match=message):
        load("bad.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again_opens(encoding):
    text = json.dumps(json.loads(VERSION_1.read_text()), indent=2, ensure_ascii=False)
    Path("edited.json").write_text(text, encoding, newline="\r\n")
    assert load("edited.json").report_ == load(VERSION_1).report_


def test_a_failed_save_leaves_the_old_file_and_no_draft(reactor, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("design.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(KreisfilterError, match="No space left"):
        reactor.save("design.json")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("design.json", "old")]


def test_bad_paths(reactor):
    for use in (lambda: reactor.save("no/such/folder.json"), lambda: reactor.save("."), lambda: load("absent.json")):
        with pytest.raises(KreisfilterError, match=r"Cannot write|no file"):
            use()


@pytest.mark.parametrize("dt", [None, 0.005])
def test_the_matlab_file_closes_the_loop(reactor, dt):
    reactor.save("K.mat", dt=dt)
    saved = loadmat("K.mat", simplify_cells=True)
    K = ct.ss(*(saved[name] for name in "ABCD"), saved["Ts"])
    assert_same_response(K, reactor.to_statespace(dt=dt), 0)
    assert (list(saved["OutputName"]), saved["trusted"]) == (["u[0]", "u[1]"], 1)
    assert [*saved["u0"], *saved["y0"]] == list(reactor.report_.operating_point.values())
    with pytest.raises(KreisfilterError, match="only matrices"):
        load("K.mat")


@pytest.mark.parametrize("reader", ["scipy", "octave"])
def test_text_beyond_ascii_is_whole_in_the_matlab_file(reactor_log, reader):
    log = Experiment(reactor_log.u, reactor_log.y, reactor_log.t, input_names=["Débit (m³/h)", "加热"])
    design = DataDrivenStabilizer().fit(log)
    design.save("K.mat")
    if reader == "scipy":
        saved = loadmat("K.mat", simplify_cells=True)
        lines = [*saved["OutputName"], *saved["report"]]
    elif shutil.which("octave"):
        command = ["octave", "-q", "--eval", r'load K.mat; printf("%s\n", OutputName{:}, report{:})']
        lines = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.splitlines()
    else:
        pytest.skip("Octave is not installed")
    assert lines == [*log.input_names, *str(design.report_).splitlines()]
