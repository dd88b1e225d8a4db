"""What a detector does with the user's model, and with one that does not suit it."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

import sklearn_cheapperm as cp

from .loans import days, detector, flagged, loans, model, unlabelled, watcher

NUMBERS = ["income", "debt", "shoe"]


@pytest.fixture(params=["reference", "history"])
def make(request):
    if request.param == "history":
        return watcher
    return lambda **parameters: detector(column_types={"day": "ignore"}, **parameters)


@pytest.fixture(scope="module")
def history():
    return days(np.random.default_rng(0), range(6))


@pytest.fixture(scope="module")
def broken():
    return unlabelled(days(np.random.default_rng(1), [6])).eval("debt = debt * 10")


def test_the_model_survives_cloning_and_storage_unchanged(make, history, broken):
    before = joblib.hash(model())
    original = make().fit(history)
    expected = original.explain(broken).impact
    copies = [clone(original).fit(history), pickle.loads(pickle.dumps(original))]
    copies.append(clone(cp.DriftMonitor(make())).fit(history).detector_)
    assert all(each.explain(broken).impact == expected for each in copies)
    assert pickle.loads(pickle.dumps(original.explain(broken))).impact == expected
    assert b"sklearn_cheapperm.drift._" not in pickle.dumps((original, expected))
    assert joblib.hash(model()) == before


def test_training_the_original_again_changes_nothing(make, history, broken):
    own = LogisticRegression().fit(*_numbers(loans(np.random.default_rng(2), 500)))
    fitted = make(model=own).fit(history)
    expected = fitted.explain(broken).impact
    own.fit(history[NUMBERS], 1 - history.repaid)
    assert fitted.explain(broken).impact == expected


def test_threads_chunks_and_containers_agree(history, broken):
    dask_frames, polars = pytest.importorskip("dask.dataframe"), pytest.importorskip("polars")
    table, batch = history.drop(columns="day"), broken.drop(columns="day")
    expected = detector().fit(table).explain(batch).impact["debt"]
    others = [
        detector(n_jobs=2).fit(table).explain(batch),
        detector().fit(table[:2000]).partial_fit(table[2000:]).explain(batch),
        detector().fit(dask_frames.from_pandas(table, npartitions=3)).explain(batch),
        detector(target=None).fit(unlabelled(table), table.repaid).explain(batch),
        detector().fit(table).explain(polars.from_pandas(batch[batch.columns[::-1]])),
        detector().fit(polars.from_pandas(table)).explain(polars.from_pandas(batch)),
    ]
    for explanation in others:
        assert explanation.impact["debt"].as_fault == pytest.approx(expected.as_fault, abs=1e-4)


class Counting(LogisticRegression):
    n_rows = 0

    def decision_function(self, X):
        Counting.n_rows += len(X)
        return super().decision_function(X)


def _numbers(rows):
    return rows[NUMBERS], rows.repaid


def test_the_model_meets_a_bounded_number_of_rows(make):
    rng, counts = np.random.default_rng(3), []
    counting = Counting().fit(*_numbers(loans(rng, 500)))
    for n in (9000, 30_000):
        Counting.n_rows, table = 0, days(rng, range(5), n).drop(columns="branch")
        fitted = make(model=counting).fit(table[table.day < 4])
        assert "debt" in fitted.explain(table[table.day == 4].eval("debt = debt * 10")).impact
        counts.append(Counting.n_rows)
    assert counts[1] <= counts[0] + 2 * 8000  # A column that is flagged by chance takes calls too.


@pytest.mark.parametrize("n_rows", [1, 200])
def test_a_model_that_fails_is_a_finding(make, history, n_rows):
    fitted = make(model=model(unknown="error"), min_cost=0.5).fit(history)
    batch = days(np.random.default_rng(4), [6])
    batch.loc[: n_rows - 1, "branch"] = "east"
    explanation = fitted.explain(batch)
    words = {name: words for name, _, _, words in explanation.flagged}
    assert words["(prediction)"].startswith("the model fails (ValueError: Found unknown categories")
    assert fitted.test(batch).is_new
    assert "The model fails on this batch" in cp.DriftReport(fitted, batch).to_html()
    if n_rows > 1:
        assert "if this is a fault, the model fails" in explanation.impact["branch"].words


@pytest.mark.parametrize(
    "learner",
    [
        HistGradientBoostingClassifier(max_iter=50),
        RandomForestClassifier(20, random_state=0),
        KNeighborsClassifier(),
        DecisionTreeClassifier(random_state=0),
    ],
    ids=lambda learner: type(learner).__name__,
)
def test_a_reference_that_the_model_was_trained_on(make, history, learner):
    trained = clone(learner).fit(*_numbers(history))
    with pytest.warns(UserWarning, match="seems to have been trained on the detector's rows"):
        make(model=trained).fit(history)
    make(model=trained).fit(days(np.random.default_rng(5), range(6)))  # Warnings are errors.


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"model": LogisticRegression()}, ValueError, "model is not fitted"),
        ({"model": "boosted"}, TypeError, "must have a predict method"),
        ({"model": None}, ValueError, "need a model"),
        ({"target": "paid"}, ValueError, "target names the column 'paid'"),
        ({"target": None}, ValueError, "needs labelled rows"),
        ({"scoring": "auc"}, ValueError, "not a valid scoring value"),
        ({"scoring": ["f1"]}, ValueError, "scoring must be"),
        ({"scoring": lambda model, X, y: 1 / 0}, ValueError, "cannot score this model"),
        ({"min_cost": -1}, ValueError, "min_cost must be"),
        ({"model": LogisticRegression().fit(np.eye(9), range(9))}, ValueError, "model fails on"),
    ],
)
def test_errors(make, history, parameters, error, message):
    with pytest.raises(error, match=message):
        make(**parameters).fit(history)


def test_labels_and_columns_that_do_not_suit_the_model():
    rows = loans(np.random.default_rng(0), 200)
    with pytest.raises(ValueError, match="it is undefined on some of them"):
        detector().fit(rows.assign(repaid=1 * (rows.index == 7)))
    with pytest.raises(ValueError, match="X has 200 rows, and y must hold one label for each"):
        detector(target=None).fit(unlabelled(rows), rows.repaid[:100])
    fitted = detector(column_types={"debt": "ignore"}).fit(rows)
    with pytest.raises(ValueError, match=r"takes the column\(s\) \['debt'\], but the batch lacks"):
        fitted.test(rows.drop(columns="debt"))


def test_a_model_that_refuses_rows_which_cannot_be_is_not_taken_for_trained_on_them():
    class Duration:
        def predict(self, X):
            if (X[:, 1] < X[:, 0]).any():
                raise ValueError("It ends before it starts.")
            return X[:, 1] - X[:, 0]

    starts, lengths = np.random.default_rng(0).random((2, 300))
    rows = np.column_stack([starts, starts + lengths / 10])
    fitted = cp.CheapDriftDetector(model=Duration(), random_state=0).fit(rows, lengths / 10)
    assert "It ends before it starts" in fitted.explain(rows[:, ::-1]).model_failure


def test_a_model_of_wide_sparse_rows():
    rng = np.random.default_rng(0)
    X = 1.0 * (rng.random((3, 150, 130)) < 0.1)
    y, tables = 5 * X[..., 0] + rng.normal(size=(3, 150)), list(map(sparse.csr_array, X))
    fitted = cp.CheapDriftDetector(model=Ridge().fit(tables[0], y[0]), random_state=0)
    fitted.set_params(n_permutations=99, n_landmarks=8).fit(tables[1], y[1])
    X[2, :, 0] = 1
    result = fitted.test(sparse.csr_array(X[2]))
    assert result.adjusted_pvalues[result.names.index("prediction")] <= 0.05


def test_a_model_that_always_says_the_same_is_not_blamed():
    rng = np.random.default_rng(0)
    history = days(rng, range(6), 200)
    constant = DummyRegressor().fit(*_numbers(history))
    fitted = watcher(model=constant, scoring="neg_mean_absolute_error").fit(history)
    explanation = fitted.explain(days(rng, [6], 200).eval("debt = debt * 10"))
    assert flagged(explanation) == ["debt"]
    assert explanation.impact["debt"].as_fault == 0


def test_the_online_detector_does_not_pass_over_a_model(history):
    with pytest.raises(ValueError, match="watches the inputs alone"):
        cp.OnlineDriftDetector(detector()).fit(history)


def test_without_labels_the_predictions_are_still_watched(make, history, broken):
    explanation = make(target=None, scoring=None).fit(unlabelled(history)).explain(broken)
    assert flagged(explanation) == ["debt", "(prediction)"]
    assert (explanation.impact, explanation.cost) == ({}, None)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_three_classes_with_the_labels_in_a_column_of_an_array(container):
    X = np.random.default_rng(6).normal(size=(3, 2000, 3))
    tables = np.dstack([X.argmax(axis=2), X])
    trained = LinearSVC().fit(container(X[0]), tables[0, :, 0])
    fitted = cp.CheapDriftDetector(model=trained, target=0, scoring="f1_macro", random_state=0)
    fitted.fit(container(tables[1]))
    explanation = fitted.explain(container(X[2] + [0, 2, 0]))
    assert flagged(explanation)[0] == 2
    assert "(prediction)" in flagged(explanation)
    assert explanation.impact[2].as_fault < -0.3
    assert "(score)" in flagged(fitted.explain(container(tables[2] + [0, 0, 2, 0])))


def test_changed_text_has_no_cost_as_a_fault_and_so_is_never_tolerated():
    rng = np.random.default_rng(7)
    words = np.array([f"{a}{b}" for a in "abcdefgh" for b in ("ok", "it", "um", "an")])

    def reviews(n):
        text = [" ".join(rng.choice(words, 8)) for _ in range(n)]
        return pd.DataFrame({"text": text, "liked": ["aok" in each for each in text]})

    training, batch = reviews(500), reviews(300)
    trained = make_pipeline(CountVectorizer(), LogisticRegression()).fit(
        training.text, training.liked
    )
    fitted = cp.CheapDriftDetector(model=trained, target="liked", min_cost=1, random_state=0)
    explanation = fitted.fit(reviews(1000)).explain(batch.assign(text=batch.text.str.upper()))
    assert explanation.impact["text"].as_fault is None
    assert explanation.result.is_drift


def test_a_failure_never_becomes_the_new_normal(history):
    fitted = watcher(model=model(unknown="error")).fit(history)
    later = days(np.random.default_rng(8), range(6, 12))
    results = fitted.test_batches(later.assign(branch=later.branch.str.upper()))
    assert [(r.is_drift, r.is_new) for r in results] == [(True, True), *[(True, False)] * 5]


def test_a_score_of_probabilities_where_most_bins_lack_a_class():
    rng = np.random.default_rng(9)
    X = rng.normal(size=(3, 2000, 2))
    tables = np.dstack([X, np.digitize(X[..., 0] + rng.normal(0, 0.3, (3, 2000)), [-2.6, 0, 2.6])])
    trained = LogisticRegression().fit(X[0], tables[0, :, 2])
    fitted = cp.CheapDriftDetector(model=trained, target=2, scoring="neg_log_loss", random_state=0)
    batch = tables[2, :100].copy()
    batch[:, 2] = rng.integers(1, 3, 100)
    assert "(score)" in flagged(fitted.fit(tables[1]).explain(batch))
