"""The layout of docs/contributing.md: imports run one way, private names stay private, and one module has the units."""

import ast
import re
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import kreisfilter

ROOT = Path(kreisfilter.__file__).parent
SOURCES = {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in sorted(ROOT.rglob("*.py"))}

NUMERICS = {"errors", "limits", "arguments", "text", "progress", "numerics"}
DATA = NUMERICS | {"data"}
MODEL = DATA | {"model"}
PAPER = MODEL | {"identification", "synthesis", "paper"}
DESIGN = PAPER - {"identification"} | {"analysis", "design"}
STABILIZER = DESIGN | {"identification", "export", "storage", "stabilizer"}
MAY_USE = {
    "errors": set(),
    "limits": set(),
    "text": set(),
    "progress": {"text"},
    "arguments": {"errors", "limits"},
    "numerics": NUMERICS,
    "data": DATA,
    "experiments": DATA | {"experiments"},
    "plants": DATA,
    "files": DATA | {"files"},
    "model": MODEL,
    "identification": MODEL | {"identification"},
    "synthesis": MODEL | {"synthesis"},
    "paper": PAPER,
    "analysis": MODEL | {"analysis"},
    "design": DESIGN,
    "export": DESIGN | {"export"},
    "storage": DESIGN | {"export", "storage"},
    "stabilizer": STABILIZER,
    "plots": MODEL | {"paper", "analysis", "design", "export", "stabilizer", "plots"},
    "cli": NUMERICS | {"files", "export", "cli", "the package"},
    "__main__": {"cli"},
}
# The parts of each package that has subfolders. A part may use only those before it.
PARTS = {
    "numerics": "linalg lti filter_bank dead_time blas_threads guard",
    "data": "ranges input_curve units statespace arguments experiment resampling screening record rest "
    "preparation dataset richness facts",
    "files": "quoting header_words safeguards signals time options tables text spreadsheets arrays matlab formats "
    "joined describe to_experiment",
    "analysis": "loop margins performance nearest_failure advice verdict reporting assessment "
    "certificate given_controller",
    "identification": "constants prediction_error subspace missing_data diagnostics structure dead_time "
    "corrections search uncertainty disturbances identify",
}
MOST_FILES = 14  # in one folder
NAMED_TUPLE = {"_replace", "_asdict", "_fields"}
SCALES = {"scale", "mean"}


def imports(name, source):
    """The dotted name of everything that a module imports, wherever it does so."""
    package = ".".join(["kreisfilter", *name.split("/")[:-1]])
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield node.args[0].value if isinstance(node.args[0], ast.Constant) else "kreisfilter"


def upward_imports(name, source):
    layer = name.split("/")[0].removesuffix(".py")
    for imported in imports(name, source):
        top, *inner = imported.split(".")
        used = inner[0] if inner and inner[0] in MAY_USE else "the package"
        if top == "kreisfilter" and used not in MAY_USE[layer]:
            yield imported
        elif used == layer and layer in PARTS and name != f"{layer}/__init__.py":
            order = PARTS[layer].split()
            if order.index(inner[1]) > order.index(name.split("/")[1].removesuffix(".py")):
                yield imported


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in NAMED_TUPLE


def foreign_private_names(name, source):
    """Imported, or read from an object other than `self` without being defined in this module."""
    nodes = list(ast.walk(ast.parse(source)))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
    yield from (imported for imported in imports(name, source) if is_private(imported.split(".")[-1]))
    for node in nodes:
        foreign = isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own
        if foreign and ast.unparse(node.value) != "self":
            yield ast.unparse(node)


def unit_conversions(source):
    """Arithmetic with the step of a `Units`, and any use of a `Scaling`'s numbers."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.BinOp):
            yield from (text for text in map(ast.unparse, (node.left, node.right)) if text.endswith("units.step"))
        elif isinstance(node, ast.Attribute) and node.attr in SCALES:
            owner = ast.unparse(node.value)
            if node.attr == "scale" or owner.endswith((".inputs", ".outputs")):
                yield ast.unparse(node)


@pytest.mark.parametrize("name", sorted(set(SOURCES) - {"__init__.py"}))
def test_a_module_keeps_to_its_place(name):
    assert not list(upward_imports(name, SOURCES[name]))
    assert not list(foreign_private_names(name, SOURCES[name]))
    if name != "data/units.py" and not name.startswith("storage/"):  # which writes the numbers down
        assert not list(unit_conversions(SOURCES[name]))


def test_no_folder_is_crowded():
    counts = Counter(Path(name).parent for name in SOURCES if not name.endswith("__init__.py"))
    assert max(counts.values()) <= MOST_FILES


@pytest.mark.parametrize("package", PARTS)
def test_the_tests_have_the_same_subfolders(package):
    def subfolders(root, pattern):
        return {path.parent.name for path in (root / package).glob(f"*/{pattern}")}

    assert subfolders(Path(__file__).parent, "test_*.py") == subfolders(ROOT, "__init__.py")


def test_the_files_that_the_manual_names_exist():
    page = (Path(__file__).parents[1] / "docs" / "contributing.md").read_text(encoding="utf-8")
    named = set(re.findall(r"`((?!tests|docs)\w+/[\w/]+\.py)`", page))
    assert named
    assert named <= set(SOURCES)


def test_the_modules_form_no_cycle():
    modules = {"kreisfilter." + name.removesuffix(".py").replace("/", "."): name for name in SOURCES}
    uses = {}
    for module, name in modules.items():
        imported = set(imports(name, SOURCES[name]))
        uses[module] = (imported | {each.rpartition(".")[0] for each in imported}) & set(modules)
    while leaves := {module for module, used in uses.items() if not used & set(uses)}:
        uses = {module: used for module, used in uses.items() if module not in leaves}
    assert not uses


@pytest.mark.parametrize(
    "statement",
    [
        "from kreisfilter.stabilizer import load",
        "import kreisfilter.export.matlab",
        "from kreisfilter import load",
        "from ...analysis import report",
        "from kreisfilter.data.screening.screen import screen",
        "importlib.import_module('kreisfilter.storage')",
    ],
)
def test_a_deferred_import_is_seen(statement):
    assert list(upward_imports("data/resampling/grid.py", f"def later():\n    {statement}"))


def test_a_reach_into_private_names_and_a_stray_conversion_are_seen():
    assert list(foreign_private_names("design.py", "design._state.report"))
    assert list(foreign_private_names("design.py", "from kreisfilter.data.resampling.grid import _kinks"))
    assert list(unit_conversions("poles / model.units.step"))
    assert list(unit_conversions("y - units.outputs.mean"))
