"""Sphinx's settings. The source is the repository's root, so that links work there and on the site alike."""

from __future__ import annotations

import shutil
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

project = "kreisfilter"
release = installed_version(project)
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.rst", "notebooks/*.ipynb"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # refresh.py stores the outputs, and the tests run the notebooks

default_role = "code"
smartquotes = False  # "auto" in a docstring is there to be copied
toc_object_entries_show_parents = "hide"
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = project
html_static_path = html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False

CONTENTS = {
    "Design a controller": ["docs/guide", "docs/verdict", "docs/regulation", "docs/tuning", "docs/running"],
    "Logs and files": ["docs/logs", "docs/reading", "docs/cli", "docs/files"],
    "Notebooks": ["notebooks/*"],
    "Reference": ["docs/reference", "docs/api", "docs/method"],
    "Project": ["docs/results", "docs/benchmarks", "docs/benchmark-plants", "docs/contributing"],
}


def add_contents(app: Any, page: str, source: list[str]) -> None:
    """The sidebar. It is added here, since the repository would show it as code in the README."""
    if page == root_doc:
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(["\n```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", *pages, "```\n"])


def add_index(app: Any, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    app.connect("source-read", add_contents)
    app.connect("build-finished", add_index)
