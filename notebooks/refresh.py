"""Execute every notebook in place, and draw the README's picture: ``python notebooks/refresh.py``."""

from __future__ import annotations

import os
from base64 import b64decode, b64encode
from io import BytesIO
from pathlib import Path

import nbformat
import numpy as np
from matplotlib.figure import Figure
from nbclient import NotebookClient
from PIL import Image

from kreisfilter import DataDrivenStabilizer, plants, plots, prbs, run_experiment

FOLDER = Path(__file__).resolve().parent
CELL_SECONDS = 120


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs. The file stays as it is, and a cell that fails raises."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=CELL_SECONDS, record_timing=False, coalesce_streams=True)
    client.execute(env=os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"})
    for cell in notebook.cells:
        for data in (output.get("data", {}) for output in cell.get("outputs", ())):
            if "image/png" in data:
                data["image/png"] = b64encode(with_palette(b64decode(data["image/png"]))).decode()
    return notebook


def with_palette(png: bytes) -> bytes:
    """The picture in 256 colours, which looks the same in less than half the bytes."""
    smaller = BytesIO()
    Image.open(BytesIO(png)).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(
        smaller, "png", optimize=True
    )
    return smaller.getvalue()


def draw_summary(path: Path) -> None:
    """The default design for the batch reactor, from three seconds of noisy data."""
    t = np.arange(1500) / 500
    log = run_experiment(plants.batch_reactor(), t, prbs(t, 2, order=4, band=(1, 55)), noise=0.01)
    picture = BytesIO()
    plots.summary(DataDrivenStabilizer().fit(log), Figure()).figure.savefig(picture, format="png", dpi=110)
    path.write_bytes(with_palette(picture.getvalue()))


def main() -> None:
    """Write the notebooks and the picture, naming each one."""
    for path in sorted(FOLDER.glob("*.ipynb")):
        nbformat.write(executed(path), path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB")
    path = FOLDER.parent / "docs" / "summary.png"
    draw_summary(path)
    print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
