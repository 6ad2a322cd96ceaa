"""The manual's examples run and show what they print, its links lead somewhere, and its reference is complete."""

import dataclasses
import inspect
import re

import pytest

import kreisfilter
from docs.refresh import EXAMPLE, PAGES, ROOT, run_page

NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


def text(page):
    return page.read_text(encoding="utf-8")


def words_and_numbers(printed):
    parts = NUMBER.split(" ".join(printed.split()))
    return parts[::2], [float(number) for number in parts[1::2]]


@pytest.mark.filterwarnings("error::kreisfilter.UntrustedDesignWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLE.search(text(page))], ids=lambda page: page.name)
def test_each_example_keeps_its_claim_and_shows_its_result(page):
    for example, printed, picture, names in run_page(page):
        assert eval(f"({example['check']})", names), example["code"]
        assert printed or picture, example["code"]
        assert bool(picture) == bool(example["picture"]), example["code"]
        words, numbers = words_and_numbers(printed)
        stored_words, stored_numbers = words_and_numbers(example["printed"] or "")
        assert stored_words == words, "run docs/refresh.py"
        assert stored_numbers == pytest.approx(numbers, rel=0.15), "run docs/refresh.py"  # some have a single digit


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            assert anchor in [line.lower().replace(" ", "-") for line in re.findall(r"^#+ (.*)", text(target), re.M)]


def test_every_picture_is_shown_and_small():
    shown = {
        page.parent / each["picture"] for page in PAGES for each in EXAMPLE.finditer(text(page)) if each["picture"]
    }
    assert shown == set(ROOT.glob("docs/figures/*"))
    assert max(path.stat().st_size for path in shown) < 150_000


def test_the_reference_has_every_public_name():
    for name in kreisfilter.__all__:
        assert re.search(rf"^\.\. auto\w+:: (kreisfilter\.)?{name}\b", text(ROOT / "docs" / "api.rst"), re.M), name


def test_the_docstrings_describe_every_parameter_and_every_field_of_the_report():
    for documented, names in (
        (kreisfilter.DataDrivenStabilizer, kreisfilter.DataDrivenStabilizer().get_params()),
        (kreisfilter.Report, [field.name for field in dataclasses.fields(kreisfilter.Report)]),
    ):
        headings = re.findall(r"^([\w, ]+)(?: : .*)?$", inspect.getdoc(documented), re.M)
        assert set(names) <= set(re.findall(r"\w+", " ".join(headings)))
