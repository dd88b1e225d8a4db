"""Pipelines and searches."""

import inspect
import pickle

import numpy as np
import pytest
import sklearn
from scipy import sparse
from scipy.stats import loguniform
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process.kernels import RBF
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

import sklearn_cheapperm as cp

from ..binomial import REPLICATIONS, assert_size
from ..estimators import ESTIMATORS, TESTS, TWO_SAMPLE, make

Y, Z = np.random.default_rng(0).normal(size=(2, 60, 4))
X, LABELS = cp.stack_samples(Y, Z + 1)


@pytest.fixture(params=[False, True], ids=["plain", "routing"])
def _routing(request):
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield


@pytest.mark.usefixtures("_routing")
@pytest.mark.parametrize("cls", [*TESTS, cp.TunedTest])
def test_every_test_ends_a_pipeline(cls, frames):
    frame = frames.DataFrame({"a": X[:, 0], "b": X[:, 1]})
    pipeline = make_pipeline(StandardScaler(), make(cls)).fit(frame, LABELS)
    scaled = pipeline[0].transform(frame)
    direct = make(cls).fit(scaled, LABELS)
    assert pipeline[-1].test() == direct.test()
    assert pipeline.score(frame, LABELS) == direct.score(scaled, LABELS)


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_every_parameter_is_documented_and_cloned(cls):
    estimator = make(cls)
    assert repr(pickle.loads(pickle.dumps(clone(estimator)))) == repr(estimator)
    for name in estimator.get_params(deep=False):
        assert f"{name} : " in cls.__doc__


@pytest.mark.parametrize("cls", ESTIMATORS)
def test_a_class_declares_all_its_parameters_and_shares_their_defaults(cls):
    parameters = inspect.signature(cls).parameters
    assert set(parameters) <= set(inspect.get_annotations(cls))
    shared = {"n_bins", "n_permutations", "alpha", "shuffle", "n_jobs"}
    own = {cp.CheapFeatureScreen: {"n_permutations"}, cp.PairwiseTests: {"n_permutations", "alpha"}}
    for name in shared & set(parameters) - own.get(cls, set()):
        assert parameters[name] == inspect.signature(cp.CheapMMDTest).parameters[name]


def test_hsic_pipeline_with_class_labels_as_strings():
    names = np.array(["cat", "dog"])[LABELS]
    test = make_pipeline(StandardScaler(), PCA(2), cp.CheapHSICTest()).fit(X, names)[-1]
    assert test.bandwidth_[1] is None
    assert test.test().pvalue == 0.001
    assert cp.CheapHSICTest().fit(X, LABELS).bandwidth_[1] == 1


def test_sorted_labels_decide_which_sample_is_first():
    test = cp.CheapWelchTest().fit(X[:, :1], np.array(["z", "a"])[LABELS])
    assert test.classes_.tolist() == ["a", "z"]
    assert test.test().statistic > 0


@pytest.mark.parametrize("cls", [*TWO_SAMPLE, cp.TunedTest])
def test_a_pipeline_refuses_two_samples(cls):
    with pytest.raises(ValueError, match="stack_samples"):
        make_pipeline(StandardScaler(), make(cls)).fit(Y, Z)
    fitted = make_pipeline(StandardScaler(), make(cls)).fit(X, LABELS)
    with pytest.raises(ValueError, match="stack_samples"):
        fitted.score(Y, Z)


@pytest.mark.parametrize(
    "wrapped",
    [
        make_pipeline(PCA(2), cp.CheapMMDTest()),
        make_pipeline(StandardScaler(), make_pipeline(cp.CheapMMDTest())),
        make_pipeline(StandardScaler(), GridSearchCV(cp.CheapMMDTest(), {"bandwidth": [1]})),
        GridSearchCV(
            make_pipeline(StandardScaler(), cp.CheapMMDTest()), {"cheapmmdtest__bandwidth": [1]}
        ),
    ],
)
def test_nested_pipelines_refuse_two_samples_too(wrapped):
    with pytest.raises(ValueError, match="stack_samples"):
        wrapped.fit(Y, Z)


def test_a_step_may_run_tests_of_its_own():
    def checked(rows):
        assert cp.CheapMMDTest().fit(rows, rows + 9).test().reject
        return rows

    assert (
        make_pipeline(FunctionTransformer(checked), cp.CheapMMDTest())
        .fit(X, LABELS)[-1]
        .test()
        .reject
    )


def test_harmless_pipelines_are_let_through():
    expected = make(cp.CheapMMDTest).fit(Y, Z).test()
    bare = Pipeline([("nothing", "passthrough"), ("test", make(cp.CheapMMDTest))])
    assert bare.fit(Y, Z)[-1].test() == expected
    assert make_pipeline(StandardScaler(), cp.CheapHSICTest()).fit(Y, Y)[-1].test().reject
    frozen = FrozenEstimator(SelectKBest(k=1).fit(X[:60], LABELS[:60]))
    with pytest.warns(cp.LeakWarning):  # Which rows it saw, no guard can tell.
        assert make_pipeline(frozen, cp.CheapMMDTest()).fit(X[60:], LABELS[60:])[-1].test().reject


@pytest.mark.usefixtures("_routing")
def test_searches():
    grid = {
        "pca__n_components": [1, 2],
        "cheapmmdtest__kernel": ["rbf", "linear"],
        "cheapmmdtest__bandwidth_scale": [0.01, 1],
    }
    search = GridSearchCV(make_pipeline(PCA(), make(cp.CheapMMDTest)), grid, cv=5).fit(X, LABELS)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    with pytest.raises(ValueError, match=r"GridSearchCV chose this test.*TunedTest"):
        search.best_estimator_[-1].test()
    assert clone(search.best_estimator_).fit(*cp.stack_samples(Y, Z + 2))[-1].test().reject

    lengths = {"kernel__length_scale": loguniform(0.01, 10)}
    search = RandomizedSearchCV(make(cp.CheapMMDTest, kernel=RBF()), lengths, random_state=0)
    assert search.fit(X, LABELS).best_params_["kernel__length_scale"] > 0.5
    assert cross_val_score(make(cp.CheapHSICTest), Y, Y + 0.1 * Z, cv=3, params={}).min() > 3


def test_a_fold_of_one_sample_scores_nothing_and_names_the_way_out():
    with pytest.warns(UserWarning, match="scores 0.*StratifiedKFold"):
        scores = cross_val_score(make(cp.CheapMMDTest), X, np.sort(LABELS), error_score="raise")
    assert (scores == 0).tolist() == [True, True, False, True, True]  # The middle fold has both.

    search = GridSearchCV(make(cp.CheapMMDTest), {"bandwidth": [1, 2]}, error_score="raise")
    with pytest.warns(UserWarning, match="scores 0.*StratifiedKFold"):
        search.fit(X, np.sort(LABELS))
    assert search.cv_results_["split0_test_score"].tolist() == [0, 0]


def test_stack_samples_keeps_containers_and_order(frames):
    first = frames.DataFrame({"a": range(12), "b": ["y"] * 12})
    second = frames.DataFrame({"b": ["z"] * 4, "a": [0.5, 1.5, 2.5, 3.5]})
    stacked, labels = cp.stack_samples(first, second)
    assert isinstance(stacked, frames.DataFrame)
    assert list(stacked["b"]) == [("y", "z")[label] for label in labels]
    assert np.array(stacked["a"])[labels == 0].tolist() == list(range(12))
    assert labels.reshape(4, 4).sum(axis=1).tolist() == [1] * 4
    stacked, labels = cp.stack_samples(sparse.csr_matrix(Y), Z, Y[:5])
    np.testing.assert_array_equal(stacked.toarray()[labels == 1], Z)


def test_a_frozen_preprocessor_is_used_as_it_is():
    pca = PCA(1).fit(Y[:9])
    result = make(cp.CheapWelchTest, preprocessor=FrozenEstimator(pca)).fit(Y, Z).test()
    expected = make(cp.CheapWelchTest).fit(pca.transform(Y), pca.transform(Z)).test()
    assert result.statistic == pytest.approx(expected.statistic)


def test_a_preprocessor_takes_what_the_test_cannot(frames):
    first = frames.DataFrame({"size": [1.0, 2.0, None] * 20, "colour": ["red", "blue"] * 30})
    second = frames.DataFrame({"colour": ["red"] * 60, "size": [2.0, 1.0, 1.0] * 20})
    encoder = make_column_transformer((SimpleImputer(), ["size"]), (OneHotEncoder(), ["colour"]))
    assert cp.CheapMMDTest(preprocessor=encoder).fit(first, second).test().reject
    assert not hasattr(encoder, "transformers_")
    test = cp.CheapEnergyTest(preprocessor=TfidfVectorizer())
    assert test.fit(["good film", "fine film"] * 9, ["bad film", "dull film"] * 9).test().reject


def noise(rng):
    return rng.normal(5, 3, (50, 15)), rng.normal(5, 3, (70, 15))


@pytest.mark.slow
@pytest.mark.parametrize(
    "test",
    [
        make_pipeline(StandardScaler(), PCA(10), cp.CheapMMDTest(n_permutations=39)),
        cp.CheapMMDTest(preprocessor=make_pipeline(StandardScaler(), PCA(3)), n_permutations=39),
        cp.TunedTest(
            GridSearchCV(cp.CheapMMDTest(n_permutations=39), {"bandwidth": [3, 10, 30]}, cv=2)
        ),
        cp.TunedTest(
            make_pipeline(LinearDiscriminantAnalysis(), cp.CheapMMDTest(n_permutations=39))
        ),
    ],
    ids=["pipeline", "preprocessor", "search", "supervised"],
)
def test_size_of_workflows(test):
    assert_size(cp.estimate_power(test, noise, REPLICATIONS, random_state=0))
