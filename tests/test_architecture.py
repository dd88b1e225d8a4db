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
    {"_inputs"},
    {"_results"},
    {"_engine.pieces"},
    {"_engine.parallel", "_engine.kernels"},
    {"_engine.features", "_engine.schemes", "_engine.partitions"},
    {"_engine.sums"},
    {"_engine.statistics"},
    {"_engine.verdict", "_engine.intervals"},
    {"_base"},
    {"_intervals"},
    {"homogeneity", "independence", "drift"},
    {"multiple"},
    {"baselines", "tuning", "feature_selection", "power", "plots", "_show_versions"},
    {"report"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def part_of(names):
    return ".".join(names[: 2 if names[0] == "_engine" else 1])


def imported_names(path):
    """Each name that a module imports from another, as the list of its dotted parts."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("path", MODULES, ids=lambda path: str(path.relative_to(ROOT)))
def test_imports(path):
    part = part_of(path.relative_to(ROOT).with_suffix("").parts)
    for package, *rest in imported_names(path):
        if package == "sklearn":
            assert not any(name.startswith("_") for name in rest)
        elif package == "sklearn_cheapperm" and part_of(rest) != part:
            assert DEPTH[part_of(rest)] < DEPTH[part]


#: Likewise within drift. The estimators, which are not listed, come last.
DRIFT_LAYERS = [
    {"_labels", "_impact"},
    {"_incident"},
    {"_reading", "_results"},
    {"_amendments", "_explanation"},
    {"_views", "_model"},
    {"_findings"},
    {"_reference", "_history", "_accounts", "_change_search"},
]
DRIFT_DEPTH = {part: depth for depth, layer in enumerate(DRIFT_LAYERS) for part in layer}


@pytest.mark.parametrize("part", sorted(DRIFT_DEPTH))
def test_the_steps_of_a_batch_import_only_earlier_ones(part):
    paths = [*ROOT.glob(f"drift/{part}/*.py"), *ROOT.glob(f"drift/{part}.py")]
    assert paths
    for path in paths:
        for names in imported_names(path):
            if names[:2] == ["sklearn_cheapperm", "drift"] and names[2] != part:
                assert DRIFT_DEPTH.get(names[2], len(DRIFT_LAYERS)) < DRIFT_DEPTH[part], path
