"""Imports point one way, and scikit-learn is used by its public names alone."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import sklearn_cheapperm

ROOT = Path(sklearn_cheapperm.__file__).parent
MODULES = sorted(path for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py")

#: A part may import only from the layers before its own.
LAYERS = [
    {"_typing", "_notices", "_estimator", "_version", "_threads"},
    {"_storage", "kernels"},
    {"_inputs", "_results"},
    {"_engine.pieces"},
    {"_engine.parallel", "_engine.kernels"},
    {"_engine.features", "_engine.schemes", "_engine.partitions"},
    {"_engine.sums"},
    {"_engine.statistics"},
    {"_engine.verdict"},
    {"_base"},
    {"homogeneity", "independence", "drift"},
    {"baselines", "tuning", "feature_selection", "power", "plots", "_show_versions"},
    {"report"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def part_of(names):
    return ".".join(names[: 2 if names[0] == "_engine" else 1])


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(ROOT)))
def test_imports(path):
    parts = path.relative_to(ROOT.parent).with_suffix("").parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
            for alias in node.names:
                package, *rest = f"{module}.{alias.name}".split(".")
                if package == "sklearn":
                    assert not any(name.startswith("_") for name in rest)
                elif package == "sklearn_cheapperm" and part_of(rest) != part_of(parts[1:]):
                    assert DEPTH[part_of(rest)] < DEPTH[part_of(parts[1:])]
