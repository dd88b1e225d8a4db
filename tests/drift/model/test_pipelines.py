"""Pipelines with the user's own steps and with samplers. Nothing fitted is fitted again."""

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklearn_cheapperm as cp

from .steps import Centring, PlainCentring, Stateless, Unclonable

TRAINING, REFERENCE = np.random.default_rng(0).normal(size=(2, 600, 2))


def labels(X):
    return 1 * (X[:, 0] + np.random.default_rng(1).normal(size=len(X)) > 1)


def preprocessor_in_use(kind, preprocessor):
    cls = cp.HistoryDriftDetector if kind == "history" else cp.CheapDriftDetector
    detector = cls(preprocessor=preprocessor, random_state=0)
    if kind in ("reference", "history"):
        return detector.fit(REFERENCE).preprocessor_
    wrapper = cp.OnlineDriftDetector if kind == "online" else cp.DriftMonitor
    return wrapper(detector).fit(REFERENCE).detector_.preprocessor_


@pytest.mark.parametrize("kind", ["reference", "history", "online", "monitor"])
@pytest.mark.parametrize(
    "steps",
    [
        make_pipeline(Stateless(), StandardScaler()),
        make_pipeline(StandardScaler(), make_pipeline(Stateless(), FunctionTransformer())),
        make_pipeline(make_union(Stateless(), StandardScaler()), FunctionTransformer()),
        make_pipeline(Centring(), FunctionTransformer()),
        Centring(),
        PlainCentring(),
        make_pipeline(Unclonable(9), StandardScaler()),
    ],
    ids=["first", "nested", "union", "own state", "own state alone", "no base", "unclonable"],
)
def test_a_fitted_preprocessor_is_not_fitted_again(kind, steps):
    expected = steps.fit(TRAINING + 5).transform(REFERENCE)
    np.testing.assert_array_equal(preprocessor_in_use(kind, steps).transform(REFERENCE), expected)


@pytest.mark.parametrize(
    "first", [Stateless(), Centring(), PlainCentring(), FrozenEstimator(PCA().fit(TRAINING))]
)
def test_an_unfitted_pipeline_is_fitted(first):
    fitted = preprocessor_in_use("reference", make_pipeline(first, StandardScaler()))
    assert fitted[-1].n_samples_seen_ == len(REFERENCE) // 5


def test_only_the_unfitted_steps_of_a_pipeline_are_fitted():
    steps = make_pipeline(StandardScaler().fit(TRAINING + 5), "passthrough", PCA())
    before = joblib.hash(steps)
    fitted = preprocessor_in_use("reference", steps)
    assert fitted[0].mean_ == pytest.approx([5, 5], abs=0.2)
    assert fitted[-1].mean_ == pytest.approx([-5, -5], abs=0.5)
    assert joblib.hash(steps) == before


def test_the_fitted_step_of_an_unfitted_pipeline_gets_its_columns_by_name():
    scaler = StandardScaler().fit(pd.DataFrame(TRAINING + np.array([0, 5]), columns=["a", "b"]))
    detector = cp.CheapDriftDetector(preprocessor=make_pipeline(scaler, PCA()), random_state=0)
    detector.fit(pd.DataFrame(REFERENCE, columns=["b", "a"]))
    assert detector.preprocessor_[-1].mean_ == pytest.approx([0, -5], abs=0.5)


@pytest.mark.parametrize("cls", [cp.CheapDriftDetector, cp.HistoryDriftDetector])
@pytest.mark.parametrize("wrap", [lambda model: model, FrozenEstimator], ids=["plain", "frozen"])
def test_a_model_with_a_stateless_step(cls, wrap):
    model = make_pipeline(Stateless(), LogisticRegression()).fit(TRAINING, labels(TRAINING))
    fitted = cls(model=wrap(model), random_state=0).fit(REFERENCE, labels(REFERENCE))
    impact = fitted.explain(TRAINING[:100] * [9, 1]).impact[0]
    assert impact.score == pytest.approx(model.score(REFERENCE, labels(REFERENCE)))


def test_a_model_whose_last_step_is_not_fitted_is_refused():
    model = make_pipeline(StandardScaler().fit(TRAINING), Stateless(), LogisticRegression())
    with pytest.raises(ValueError, match="model is not fitted"):
        cp.CheapDriftDetector(model=model).fit(REFERENCE)


def test_a_stateless_step_may_read_a_column_that_is_not_tested():
    class Weekend(Stateless):
        def transform(self, X):
            return X[["x"]].assign(weekend=X.day % 7 > 4)

    def table(X):
        return pd.DataFrame({"day": np.arange(len(X)) // 60, "x": X[:, 0], "y": labels(X)})

    training, history = table(TRAINING), table(REFERENCE)
    model = make_pipeline(Weekend(), LogisticRegression()).fit(training, training.y)
    fitted = cp.HistoryDriftDetector("day", model=model, target="y", random_state=0).fit(history)
    impact = fitted.explain(training[:60].assign(day=10, x=9)).impact["x"]
    assert impact.score == pytest.approx(model.score(history, history.y))


@pytest.mark.parametrize("is_searched", [False, True])
def test_a_sampler_before_nearest_neighbours(is_searched):
    pipelines = pytest.importorskip("imblearn.pipeline")
    smote = pytest.importorskip("imblearn.over_sampling").SMOTE(random_state=0)
    model = pipelines.make_pipeline(StandardScaler(), smote, KNeighborsClassifier(50))
    model = GridSearchCV(model, {}, cv=2) if is_searched else model
    detector = cp.CheapDriftDetector(model=model.fit(TRAINING, labels(TRAINING)), random_state=0)
    assert detector.fit(REFERENCE, labels(REFERENCE)).explain(TRAINING + 3).impact
    with pytest.warns(UserWarning, match="seems to have been trained on the detector's rows"):
        detector.fit(TRAINING, labels(TRAINING))


def test_a_monitor_warns_only_of_the_users_steps_that_learn():
    for step in (Stateless(), make_column_transformer((Stateless(), [0]), remainder="passthrough")):
        make_pipeline(step, cp.DriftMonitor(), PCA()).fit(REFERENCE)  # Warnings are errors.
    for step in (Centring(), make_column_transformer((Centring(), [0]))):
        with pytest.warns(UserWarning, match="Centring was fitted on the monitor's reference"):
            make_pipeline(step, cp.DriftMonitor(), PCA()).fit(REFERENCE)
