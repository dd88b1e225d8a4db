"""The look at the call stack: what it catches, and what it leaves alone."""

import warnings
import weakref
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.feature_selection import SelectFromModel, SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.impute import IterativeImputer
from sklearn.linear_model import BayesianRidge, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_cheapperm as cp

from ..estimators import make

Y, Z = np.random.default_rng(0).normal(size=(2, 60, 4))
X, LABELS = cp.stack_samples(Y, Z + 1)


class Blind(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X


class Untagged(Blind):
    def fit(self, X, y=None):
        self.mean_ = X[y == 0].mean()
        return self


class Opaque(Blind):
    def __sklearn_tags__(self):
        raise AttributeError("as with a mixin that lacks BaseEstimator")


def variances(X, y=None):
    return X.var(axis=0)


@pytest.mark.parametrize(
    "step",
    [
        SelectKBest(k=1),
        LinearDiscriminantAnalysis(),
        make_column_transformer((SelectKBest(k=1), [0, 1])),
        SelectFromModel(LogisticRegression()),
        SelectFromModel(LogisticRegression().fit(X, LABELS), prefit=True),
        FrozenEstimator(SelectKBest(k=1).fit(X, LABELS)),
        Untagged(),
    ],
    ids=lambda step: type(step).__name__,
)
@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapHSICTest])
def test_a_step_that_may_have_used_the_labels_warns(step, cls):
    pipeline = make_pipeline(step, make(cls)).fit(X, LABELS)
    with pytest.warns(cp.LeakWarning, match="may have learned.*TunedTest"):
        result = pipeline[-1].test()
    with warnings.catch_warnings(action="ignore", category=cp.LeakWarning):
        assert pipeline[-1].test() == result
    if not getattr(step, "prefit", False):  # which scikit-learn cannot clone
        assert cp.TunedTest(pipeline, random_state=0).fit(X, LABELS).test().reject


@pytest.mark.parametrize(
    "step", [Opaque(), SelectKBest(partial(variances), k=1)], ids=["tags", "code"]
)
def test_a_step_that_cannot_be_looked_into_warns(step):
    pipeline = make_pipeline(step, make(cp.CheapMMDTest)).fit(X, LABELS)
    with pytest.warns(cp.LeakWarning, match="may have learned"):
        pipeline[-1].test()


@pytest.mark.parametrize(
    "step",
    [
        IterativeImputer(BayesianRidge()),
        SelectKBest(variances, k=2),
        FrozenEstimator(PCA(2).fit(X)),
        make_column_transformer((StandardScaler(), [0, 1])),
        cp.DriftMonitor(),
        Blind(),
    ],
    ids=lambda step: type(step).__name__,
)
def test_a_step_that_cannot_have_is_let_through(step):
    assert make_pipeline(step, cp.CheapMMDTest()).fit(X, LABELS)[-1].test().reject


def test_a_scorer_may_run_a_test_of_its_own():
    def scorer(pipeline, rows, labels):
        return cp.CheapMMDTest().fit(rows[labels == 0], rows[labels == 1]).test().statistic

    pipeline = make_pipeline(PCA(), cp.CheapMMDTest())
    search = GridSearchCV(pipeline, {"pca__n_components": [1]}, scoring=scorer, error_score="raise")
    assert search.fit(X, LABELS).best_score_ > 0


@pytest.mark.parametrize("steps", [[], [StandardScaler()]])
def test_refitting_the_best_estimator_does_not_clear_it(steps):
    grid = {"cheapmmdtest__bandwidth": [1, 2]}
    best = (
        GridSearchCV(make_pipeline(*steps, cp.CheapMMDTest()), grid).fit(X, LABELS).best_estimator_
    )
    with pytest.raises(ValueError, match="GridSearchCV chose this test"):
        best.fit(X[::-1], LABELS[::-1])[-1].test()
    with pytest.warns(cp.LeakWarning, match="some of these rows"):
        best.fit(X[:80], LABELS[:80])[-1].test()
    assert best.fit(X + 1, LABELS)[-1].test().reject


def test_sparse_rows_of_a_search_are_recognized():
    rows, test = sparse.csr_array(X), make(cp.CheapMMDTest, n_permutations=39)
    best = GridSearchCV(test, {"bandwidth": [1]}, cv=2).fit(rows, LABELS).best_estimator_
    with pytest.raises(ValueError, match="GridSearchCV chose this test"):
        best.fit(rows[::-1], LABELS[::-1]).test()
    assert best.fit(2 * rows, LABELS).test().reject


def test_a_caller_is_neither_asked_nor_kept_alive():
    class Odd:
        def __getattr__(self, name):
            raise KeyError(name)

        def fit(self):
            big = np.ones(10)
            gone = weakref.ref(big)
            make_pipeline(StandardScaler(), cp.CheapMMDTest()).fit(X, LABELS)
            del big
            return gone()

    assert Odd().fit() is None


def test_a_search_among_tests_repeats_its_answer():
    pipeline = make_pipeline(StandardScaler(), cp.CheapMMDTest())
    grid = {"cheapmmdtest": [cp.CheapMMDTest(), cp.CheapEnergyTest()]}
    tuned = cp.TunedTest(GridSearchCV(pipeline, grid, cv=KFold(2, shuffle=True)), random_state=0)
    first, second = (clone(tuned).fit(Y, Z) for _ in range(2))
    assert (first.test(), first.search_.best_score_) == (second.test(), second.search_.best_score_)
    assert grid["cheapmmdtest"][0].random_state is None


def test_a_sampler_acts_on_the_training_rows_alone():
    pipelines = pytest.importorskip("imblearn.pipeline")
    sampler = pytest.importorskip("imblearn.over_sampling").SMOTE()
    pipeline = pipelines.make_pipeline(sampler, cp.CheapMMDTest())
    tuned = cp.TunedTest(pipeline, random_state=0).fit(Y, Z[:30] + 1)
    assert tuned.test_._summary.scheme.sizes.tolist() == [30, 15]
    assert tuned.test().reject
    with pytest.warns(cp.LeakWarning, match="SMOTE"):
        pipeline.fit(X, LABELS)[-1].test()


@pytest.mark.parametrize("names", [list("abcd"), [3, 1, 0, 2]])
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_monitor_never_changes_a_prediction(names, output):
    table = pd.DataFrame(X * [1, 10, 100, 1000], columns=names)
    model = make_pipeline(cp.DriftMonitor(), Ridge()).set_output(transform=output)
    expected = model.fit(table, X[:, 0]).predict(table)
    np.testing.assert_allclose(model.predict(table[names[::-1]]), expected)


def test_a_monitor_behind_a_learned_step_warns():
    with pytest.warns(
        UserWarning, match="PCA was fitted on the monitor's reference.*preprocessor="
    ):
        make_pipeline(make_pipeline(PCA(2)), cp.DriftMonitor(), Ridge()).fit(X, LABELS)
    assert make_pipeline(StandardScaler(), cp.DriftMonitor(), PCA(2), Ridge()).fit(X, LABELS)


def test_a_monitor_in_a_caching_pipeline_warns_too(tmp_path):
    with pytest.warns(UserWarning, match="PCA was fitted on the monitor's reference"):
        make_pipeline(PCA(2), cp.DriftMonitor(), Ridge(), memory=str(tmp_path)).fit(X, LABELS)
