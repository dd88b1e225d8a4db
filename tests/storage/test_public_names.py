"""A public class is stored under its public name, and its source can still be read."""

import inspect
import pickle

import pytest

import sklearn_cheapperm as cp

CLASSES = [
    member
    for module in (cp, cp.baselines)
    for _, member in inspect.getmembers(module, inspect.isclass)
]


@pytest.mark.parametrize("cls", CLASSES)
def test_the_source_is_found_and_the_name_is_public(cls):
    assert f"class {cls.__name__}" in inspect.getsource(cls)
    assert b"._" not in pickle.dumps(cls)


@pytest.mark.parametrize("package", [cp, cp.baselines, cp.plots, cp.report])
def test_a_package_is_otherwise_as_any_other(package):
    assert package.__file__ == inspect.getfile(package) == package.__spec__.origin
    with pytest.raises(AttributeError, match="has no attribute 'nothing'"):
        _ = package.nothing
