"""TunedTest."""

import numpy as np
import pytest
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import sklearn_cheapperm as cp

from .binomial import assert_rate

Y, Z = np.random.default_rng(0).normal(size=(2, 60, 4))
X, LABELS = cp.stack_samples(Y, Z + 1)


def blobs(rng, n=2000):
    """A grid of blobs, which are round in Y and stretched in Z."""
    centres, noise = 10 * rng.integers(3, size=(2, n, 2)), rng.normal(size=(2, n, 2))
    return centres[0] + noise[0], centres[1] + noise[1] @ np.linalg.cholesky([[1, 0.8], [0.8, 1]]).T


def test_tuning_finds_a_fine_scale():
    test = cp.CheapMMDTest(n_permutations=99)
    tuned = cp.TunedTest(GridSearchCV(test, {"bandwidth": [1, 4, 16]}, cv=3), random_state=0)
    assert tuned.fit(*blobs(np.random.default_rng(0))).best_params_ == {"bandwidth": 1}
    assert_rate(cp.estimate_power(tuned, blobs, 50, random_state=0), 0.9, 1)
    assert cp.estimate_power(test, blobs, 200, random_state=0).power < 0.2


def test_tuned_test_stratifies_and_freezes():
    order = np.argsort(LABELS, kind="stable")[:100]
    search = GridSearchCV(cp.CheapMMDTest(), {"bandwidth_scale": [0.5, 1]})
    tuned = cp.TunedTest(search, test_size=0.25, random_state=0).fit(X[order], LABELS[order])
    assert tuned.test_._summary.scheme.sizes.tolist() == [15, 10]
    assert tuned.test_.bandwidth_ == tuned.search_.best_estimator_.bandwidth_
    assert tuned.test(alpha=0.2).alpha == 0.2


@pytest.mark.parametrize(
    "search", [cp.CheapL2Test(), make_pipeline(TfidfVectorizer(), cp.CheapMMDTest())]
)
def test_tuned_test_of_two_samples_of_text(search):
    tuned = cp.TunedTest(search, random_state=0)
    assert tuned.fit(["good film", "fine film"] * 20, ["bad film"] * 30).test().reject


def test_tuned_test_of_independence(frames):
    grid = {"bandwidth_scale": [0.5, 1]}
    tuned = cp.TunedTest(GridSearchCV(cp.CheapHSICTest(), grid, cv=2), random_state=0)
    assert tuned.fit(Y, Y + 0.1 * Z).test().reject
    assert tuned.fit(X, frames.Series(np.array(["a", "b"])[LABELS])).test().reject
    joint = cp.TunedTest(GridSearchCV(cp.CheapJointIndependenceTest(), grid, cv=2), random_state=0)
    assert joint.fit(Y[:, [0, 0, 1]]).test().reject
