"""Estimators that a release stored still open, and give the answers that they gave.

To store the current release's, run ``python -m tests.storage.test_stored``.
"""

import copy
import gzip
import io
import pickle
from pathlib import Path

import cloudpickle
import joblib
import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import sklearn_cheapperm as cp

from ..estimators import ESTIMATORS, make

FOLDER = Path(__file__).parents[1] / "stored"

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
    pytest.mark.filterwarnings("ignore:The reference is too small"),
    pytest.mark.skipif(np.__version__.startswith("1."), reason="NumPy 2 wrote these pickles"),
]


def fitted_estimators():
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(48, 2)), np.arange(48) % 2
    mixed = np.array([X[:, 0], rng.choice(["a", "b", None], 48)], dtype=object).T
    small = {"n_bins": 16, "n_permutations": 99}
    estimators = [
        make(cls, **({} if cls.__name__.startswith(("Cross", "History")) else small))
        for cls in ESTIMATORS
    ]
    estimators += [make(cp.CheapMMDTest, kernel=k, **small) for k in ("linear", "cosine", "delta")]
    estimators += [make(cp.CheapHSICTest, swap_size="all")]
    for estimator in estimators:
        rows = X.round() if getattr(estimator, "kernel", None) == "delta" else X
        yield estimator.fit(rows, labels), rows, labels
    yield make(cp.CheapRFFTest, n_components=8).partial_fit(X, labels), X, labels
    yield make(cp.CheapDriftDetector, **small).fit(mixed), mixed, None
    for cls in (cp.CheapMMDTest, cp.CheapMMDAggTest, cp.CheapHSICTest):
        yield make(cls, n_landmarks=8, **small).fit(X, labels), X, labels
    for cls in (cp.CheapWelchTest, cp.CheapMMDTest, cp.CheapHSICTest):
        yield make(cls, **small).fit(X, labels, strata=np.arange(48) // 24), X, labels
    grouped = np.column_stack([X, np.arange(48), labels])
    yield make(cp.CheapDriftDetector, clusters=2, strata=3, **small).fit(grouped), grouped, None
    online = make(cp.OnlineDriftDetector, **small).set_params(min_rows=20).fit(X)
    for batch in (X[:20] + 9, X[:20], X[:5]):
        online.update(batch)
    yield online, X, None
    days = np.column_stack([np.arange(880) // 40, rng.normal(size=(880, 2))])
    in_incident = make(cp.HistoryDriftDetector, time=0).fit(days[:800])
    in_incident.update(days[800:840] * [1, 60, 1])
    yield in_incident, days[840:] * [1, 60, 1], None
    labelled = np.column_stack([days, days[:, 1] + rng.normal(size=880) > 0])
    with_model = {
        "model": LogisticRegression().fit(labelled[800:840, 1:3], labelled[800:840, 3]),
        "target": 3,
        "scoring": "accuracy",
    }
    yield (
        make(cp.HistoryDriftDetector, time=0, **with_model).fit(labelled[:800]),
        labelled[840:] * [1, 9, 1, 1],
        None,
    )
    types = {0: "ignore"}
    yield (
        make(cp.CheapDriftDetector, column_types=types, **with_model).fit(labelled[:200]),
        labelled[840:] * [1, 9, 1, 1],
        None,
    )


def answers(estimator, X, labels):
    """Numbers from each method that reads the stored state."""
    if isinstance(estimator, cp.CheapChangePointTest):
        return [*estimator.test(), *estimator.test(n_permutations=39), *estimator.change_points()]
    if isinstance(estimator, cp.OnlineDriftDetector):
        return [*copy.copy(estimator).update(np.vstack([X, X])), len(estimator.history_)]
    if isinstance(estimator, cp.HistoryDriftDetector):
        explanation, result = estimator.explain(X), copy.copy(estimator).update(X)
        return [
            *result,
            result.is_drift,
            result.is_new,
            *explanation.features.surprise,
            *costs(explanation),
        ]
    detector = getattr(estimator, "detector_", estimator)
    if isinstance(detector, cp.CheapDriftDetector):
        explanation = detector.explain(X[:20])
        return [
            *detector.test(X[:20]),
            *explanation.features.pvalue,
            *explanation.witness,
            *costs(explanation),
        ]
    if isinstance(estimator, cp.CheapFeatureScreen | cp.PairwiseTests):
        results = estimator.test(), estimator.test(n_permutations=199)
        return [n for r in results for n in [*r.statistics, *r.adjusted_pvalues, *r.effect_sizes]]
    numbers = [*estimator.test(), estimator.score(X[::-1], labels)]
    if isinstance(estimator, cp.CheapSpectralMMDTest):
        numbers += estimator.witness(X[:5]).tolist()
    if hasattr(estimator, "partial_fit"):
        numbers += copy.copy(estimator).partial_fit(X, labels[::-1]).test()
    return numbers


def costs(explanation):
    return [impact.as_fault for impact in explanation.impact.values()]


def load(path):
    return pickle.loads(gzip.decompress(path.read_bytes()))


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.pickle.gz")), ids=lambda path: path.name)
def test_stored_estimators_answer_as_they_did(path):
    for case, expected in load(path):
        # Instruction sets round float32 differently, and the later detectors sum in it.
        is_narrow = getattr(case[1], "dtype", None) == np.float32 or not path.name.startswith(
            "0.1.0"
        )
        tolerance = {"rel": 1e-4, "abs": 1e-6} if is_narrow else {"rel": 1e-8}
        found = answers(*case)
        if isinstance(case[0], cp.HistoryDriftDetector) and path.name.startswith("0.3.0"):
            # Its surprises are measured in another way now. The verdict and the costs are not.
            n_costs = len(costs(case[0].explain(case[1])))
            found, expected = (
                [*each[2:4], *each[len(each) - n_costs :]] for each in (found, expected)
            )
        assert found == pytest.approx(expected, **tolerance), case[0]


def test_a_stored_history_keeps_its_periods_its_results_and_its_open_incident():
    cases = [case for case, _ in load(FOLDER / "0.3.0.pickle.gz")]
    _, (detector, broken, _), _ = (c for c in cases if isinstance(c[0], cp.HistoryDriftDetector))
    [earlier] = detector.history_
    assert (detector.n_periods_, earlier.label, earlier.is_new) == (21, 20, True)
    lasting = detector.test(broken)
    assert (lasting.is_drift, lasting.is_new, lasting.since) == (True, False, 20)
    assert not detector.test(broken / [1, 60, 1]).is_drift


def test_change_points_that_were_stored_without_explanations_ask_for_a_new_fit():
    stored = {type(case[0]): case[0] for case, _ in load(FOLDER / "0.2.0.pickle.gz")}
    with pytest.raises(ValueError, match=r"kept no explanations\. Fit it anew"):
        stored[cp.CheapChangePointTest].explain()


@pytest.mark.skipif("dev" in cp.__version__, reason="only a release has a stored file")
def test_every_public_estimator_is_stored():
    stored = load(FOLDER / f"{cp.__version__}.pickle.gz")
    assert {type(case[0]) for case, _ in stored} == set(ESTIMATORS)


def test_stored_results_hold_what_they_held():
    for result, expected in load(FOLDER / "0.1.0.results.gz"):
        assert_contains(result.to_dict(), expected)
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def assert_contains(actual, expected):
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_contains(actual[key], value)
    elif isinstance(expected, list):
        for pair in zip(actual, expected, strict=True):
            assert_contains(*pair)
    else:
        assert actual == expected


def by_joblib(estimator, folder):
    joblib.dump(estimator, path := folder / f"{len(list(folder.iterdir()))}.joblib")
    return joblib.load(path, mmap_mode="r")


def by_skops(estimator, folder):
    skops = pytest.importorskip("skops.io")
    data = skops.dumps(estimator)
    return skops.loads(data, trusted=skops.get_untrusted_types(data=data))


WAYS = {
    "pickle": lambda estimator, _: pickle.loads(pickle.dumps(estimator, protocol=0)),
    "cloudpickle": lambda estimator, _: pickle.loads(cloudpickle.dumps(estimator)),
    "deepcopy": lambda estimator, _: copy.deepcopy(estimator),
    "joblib": by_joblib,
    "skops": by_skops,
}


@pytest.fixture(scope="module")
def new_and_upgraded():
    """Each case with its answers, as in a stored file."""
    upgraded = [case for case, _ in load(FOLDER / "0.1.0-options.pickle.gz")]
    return [(case, answers(*case)) for case in (*fitted_estimators(), *upgraded)]


@pytest.mark.parametrize("way", WAYS)
def test_every_way_of_storing_keeps_the_answers(new_and_upgraded, way, tmp_path):
    for (estimator, *data), expected in new_and_upgraded:
        restored = WAYS[way](estimator, tmp_path)
        assert answers(restored, *data) == pytest.approx(expected, rel=1e-12)


def test_a_pickle_names_nothing_private(new_and_upgraded):
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    names, results = set(), load(FOLDER / "0.1.0.results.gz")
    Recorder(io.BytesIO(pickle.dumps([*new_and_upgraded, results]))).load()
    ours = {name for name in names if name.startswith("sklearn_cheapperm")}
    assert "sklearn_cheapperm.DriftResult" in ours
    assert not [name for name in ours if "._" in name]


def test_a_newer_format_is_refused_with_both_versions(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("sklearn_cheapperm._storage.stored.FORMAT", 99)
        later.setattr("sklearn_cheapperm._storage.stored.__version__", "7.0")
        data = pickle.dumps(cp.CheapMMDTest())
    with pytest.raises(ValueError, match=f"7.0, in format 99, but this is {cp.__version__}"):
        pickle.loads(data)


if __name__ == "__main__":
    cases = [(case, list(map(float, answers(*case)))) for case in fitted_estimators()]
    with open(FOLDER / f"{cp.__version__}.pickle.gz", "xb") as file:
        file.write(gzip.compress(pickle.dumps(cases, protocol=4), mtime=0))
