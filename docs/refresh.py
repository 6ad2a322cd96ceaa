"""Run the examples of the manual and the notebooks, and store what they show: ``python docs/refresh.py [FILE ...]``.

On a page, a block of Python is followed by a comment with the claim that the tests check, and then by a text block with
what it prints, by its picture, or by both. In a notebook, that claim is the "check" in a cell's metadata.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
from base64 import b64decode, b64encode
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(<!-- check: (?P<check>.*?) -->\n)?"
    r"(\n```text\n(?P<printed>.*?)^```\n)?"
    r"(\n!\[[^\]]*\]\((?P<picture>[^)]*)\)\n)?",
    re.DOTALL | re.MULTILINE,
)
CELL_SECONDS = 120


class Result(NamedTuple):
    example: re.Match[str]
    printed: str
    picture: bytes | None
    names: dict[str, Any]  # all that the page has defined so far


def run_page(page: Path) -> Iterator[Result]:
    """Each example in turn. They may write files into the present folder."""
    names: dict[str, Any] = {}
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        plt.close("all")
        with redirect_stdout(StringIO()) as printed:
            exec(compile(example["code"], page.name, "exec"), names)
        picture = BytesIO()
        if plt.get_fignums():
            plt.savefig(picture, format="png", dpi=100)
        yield Result(example, printed.getvalue(), with_palette(picture.getvalue()) if picture.tell() else None, names)


def run_notebook(path: Path, with_checks: bool = False) -> Any:
    """The notebook with fresh outputs. The file stays as it is, and a cell that fails raises."""
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if with_checks and "check" in cell.metadata:
            cell.source += "".join(f"\nassert {claim}" for claim in cell.metadata["check"])
    client = NotebookClient(notebook, timeout=CELL_SECONDS, record_timing=False, coalesce_streams=True)
    client.execute(env=os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"})
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in cell.outputs:
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = b64encode(with_palette(b64decode(output.data["image/png"]))).decode()
            if "text" in output:
                output.text = re.sub(r"[^\n]*\r", "", output.text)  # what is left of the line of progress
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    return notebook


def with_palette(png: bytes) -> bytes:
    """The picture in 256 colours, which looks the same in less than half the bytes."""
    smaller, picture = BytesIO(), Image.open(BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(smaller, "png", optimize=True)
    return smaller.getvalue()


def refresh_page(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        results = list(run_page(page))
    for example, printed, picture, _ in reversed(results):
        if example["printed"] is not None:
            text = text[: example.start("printed")] + printed + text[example.end("printed") :]
        if picture and example["picture"]:
            (page.parent / example["picture"]).write_bytes(picture)
    page.write_text(text, encoding="utf-8")


def refresh_notebook(path: Path) -> None:
    import nbformat

    nbformat.write(run_notebook(path), path)


def main(names: list[str]) -> None:
    plt.switch_backend("Agg")
    for path in [Path(name).resolve() for name in names] or [*PAGES, *NOTEBOOKS]:
        print(path.name)
        (refresh_notebook if path.suffix == ".ipynb" else refresh_page)(path)


if __name__ == "__main__":
    main(sys.argv[1:])
