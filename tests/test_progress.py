"""Long work shows its steps on a terminal and in a notebook, and nowhere else."""

import io
import logging
import sys
import time

import pytest

from kreisfilter import DataDrivenStabilizer, progress

SLOW_FIT = """
import numpy as np
from kreisfilter import DataDrivenStabilizer, plants, prbs, progress, run_experiment

progress.PATIENCE, progress.REFRESH = 0, 0.002
t = np.arange(600) / 200
log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4), noise=1e-3)
design = DataDrivenStabilizer(objective="regulate").fit(log)
"""


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_shows_the_latest_step_and_is_wiped(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "PATIENCE", 0)

    def shows(text):
        for _ in range(1000):
            if text in screen.getvalue():
                return True
            time.sleep(0.01)
        return False

    with progress.on_a_terminal("Reading"):
        assert shows("Reading")
        progress.announce("Fitting")
        assert shows("Fitting")
    assert screen.getvalue().endswith(" \r")


def test_a_notebook_shows_the_steps_of_a_fit_and_is_wiped():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SLOW_FIT)])
    nbclient.NotebookClient(notebook).execute()
    shown = "".join(output["text"] for output in notebook.cells[0].outputs)
    assert "Tuning the regulator" in shown
    assert shown.endswith(" \r")


def test_a_script_prints_nothing_but_can_log_the_steps(monkeypatch, capsys, caplog, reactor_log):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(progress, "PATIENCE", 0)
    with caplog.at_level(logging.INFO, "kreisfilter"):
        DataDrivenStabilizer().fit(reactor_log)
    assert capsys.readouterr().out == screen.getvalue() == ""
    assert "Measuring the uncertainty of a model of order 4" in caplog.messages
