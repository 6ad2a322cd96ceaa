"""The notebooks run and keep their claims, and what is stored of them is complete and small."""

import json
import re

import pytest

from docs.refresh import NOTEBOOKS, run_notebook

EACH_NOTEBOOK = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def check_outputs(notebook):
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert any("check" in cell["metadata"] for cell in cells)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    for output in outputs:
        text = "".join(output.get("text") or output["data"]["text/plain"])
        assert not re.search(r"Warning|(^|[\s'\"])(/\w+/|[A-Z]:\\)", text), "a warning or a path"


@EACH_NOTEBOOK
def test_a_notebook_keeps_its_claims_and_leaves_no_files(path, tmp_path):
    pytest.importorskip("nbclient")
    pytest.importorskip("ipykernel")
    before = path.read_bytes()
    check_outputs(run_notebook(path, with_checks=True))
    assert path.read_bytes() == before
    assert not list(tmp_path.iterdir())


@EACH_NOTEBOOK
def test_a_notebook_is_stored_with_its_outputs_and_is_small(path):
    check_outputs(json.loads(path.read_bytes()))
    assert path.stat().st_size < 400_000
