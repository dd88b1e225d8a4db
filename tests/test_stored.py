"""Estimators that a release stored still open, and give the answers that they gave.

To store the current release's, run ``python -m tests.test_stored``.
"""

import copy
import gzip
import pickle
from pathlib import Path

import numpy as np
import pytest

import sklearn_cheapperm as cp

from .estimators import ESTIMATORS, make

FOLDER = Path(__file__).with_name("stored")

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 2 wrote these pickles"),
]


def fitted_estimators():
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(48, 2)), np.arange(48) % 2
    mixed = np.array([X[:, 0], rng.choice(["a", "b", None], 48)], dtype=object).T
    small = {"n_bins": 16, "n_permutations": 99}
    estimators = [
        make(cls, **({} if cls.__name__.startswith("Cross") else small)) for cls in ESTIMATORS
    ]
    estimators += [make(cp.CheapMMDTest, kernel=k, **small) for k in ("linear", "cosine", "delta")]
    estimators += [make(cp.CheapHSICTest, swap_size="all")]
    for estimator in estimators:
        rows = X.round() if getattr(estimator, "kernel", None) == "delta" else X
        yield estimator.fit(rows, labels), rows, labels
    yield make(cp.CheapRFFTest, n_components=8).partial_fit(X, labels), X, labels
    yield make(cp.CheapDriftDetector, **small).fit(mixed), mixed, None


def answers(estimator, X, labels):
    """Numbers from each method that reads the stored state."""
    detector = getattr(estimator, "detector_", estimator)
    if isinstance(detector, cp.CheapDriftDetector):
        explanation = detector.explain(X[:20])
        return [*detector.test(X[:20]), *explanation.features.pvalue, *explanation.witness]
    numbers = [*estimator.test(), estimator.score(X[::-1], labels)]
    if hasattr(estimator, "partial_fit"):
        numbers += copy.copy(estimator).partial_fit(X, labels[::-1]).test()
    return numbers


def load(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle.gz")), ids=lambda path: path.name)
def test_stored_estimators_answer_as_they_did(path):
    for case, expected in load(path):
        assert answers(*case) == pytest.approx(expected, rel=1e-8), case[0]


def test_every_public_estimator_is_stored():
    stored = load(FOLDER / f"{cp.__version__}.pickle.gz")
    assert {type(case[0]) for case, _ in stored} == set(ESTIMATORS)


if __name__ == "__main__":
    cases = [(case, list(map(float, answers(*case)))) for case in fitted_estimators()]
    with open(FOLDER / f"{cp.__version__}.pickle.gz", "xb") as file:
        file.write(gzip.compress(pickle.dumps(cases, protocol=4), mtime=0))
