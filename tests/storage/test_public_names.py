"""A public class is stored under its public name."""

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
def test_the_name_is_public(cls):
    assert b"._" not in pickle.dumps(cls)


@pytest.mark.parametrize("package", [cp, cp.baselines, cp.plots, cp.report])
def test_a_package_is_as_any_other(package):
    assert vars(package)["__file__"] == package.__spec__.origin
