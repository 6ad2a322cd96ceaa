"""The README's and the manual's examples run, their links lead somewhere, and the reference is complete."""

import dataclasses
import re
from pathlib import Path

import pytest

import kreisfilter

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", text(page), re.S | re.M)


@pytest.mark.filterwarnings("error::kreisfilter.UntrustedDesignWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run_and_check_their_claims(page):
    namespace = {}
    for example in examples(page):
        assert "assert " in example
        exec(compile(example, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            assert anchor in [line.lower().replace(" ", "-") for line in re.findall(r"^#+ (.*)", text(target), re.M)]


def test_the_reference_names_everything_public(reactor):
    fields = [field.name for field in dataclasses.fields(reactor.report_)]
    for name in (*kreisfilter.__all__, *kreisfilter.plots.__all__, *reactor.get_params(), *fields):
        assert re.search(rf"\b{name}\b", text(ROOT / "docs" / "reference.md")), name
