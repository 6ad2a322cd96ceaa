"""Imports run one way."""

import ast
from pathlib import Path

import kreisfilter

LAYERS = """errors limits numerics experiment intake record report excitation simulation plants estimation synthesis
base export filtered filter decomposer realization verdict design digital fitted stabilizer plots files cli __main__"""


def test_a_module_imports_only_from_those_before_it():
    root, layers = Path(kreisfilter.__file__).parent, LAYERS.split()
    for path in set(root.rglob("*.py")) - {root / "__init__.py"}:
        own = layers.index(Path(path.relative_to(root).parts[0]).stem)
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.ImportFrom) and node.module.startswith("kreisfilter."):
                assert layers.index(node.module.split(".")[1]) <= own, f"{path.name} imports {node.module}"
