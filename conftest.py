"""Settings for every test, the docstrings' examples included."""

import os

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run one process a core
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
