"""What a user of scikit-learn types first: names of arguments, kernels, grids and folds."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import pairwise
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KernelCenterer, StandardScaler

import sklearn_cheapperm as cp

from ..binomial import assert_size
from ..estimators import INDEPENDENCE, TESTS, TWO_SAMPLE, fit, make, run

Y, Z = np.random.default_rng(0).normal(size=(2, 60, 4))
X, LABELS = cp.stack_samples(Y, Z + 1)
IRIS, SPECIES = load_iris(return_X_y=True)
WITH_KERNEL = [cls for cls in TESTS if hasattr(cls, "kernel")]
WITH_METRIC = [cls for cls in TESTS if hasattr(cls, "metric")]
OF_TWO = [cls for cls in TESTS if cls is not cp.CheapJointIndependenceTest]


def assert_alike(first, second):
    assert first.statistic == pytest.approx(second.statistic)
    assert first.pvalue == pytest.approx(second.pvalue)


@pytest.mark.parametrize("cls", [*OF_TWO, cp.TunedTest])
def test_the_data_may_be_named_as_the_manual_names_it(cls):
    fitted = make(cls).fit(Y, Z)
    assert make(cls).fit(Z=Z, Y=Y).test() == fitted.test()
    assert make(cls).fit(Y, Z=Z).test() == fitted.test()
    assert make(cls).fit(X=Y, Y=Z).test() == fitted.test()
    assert fitted.score(Y=Z, Z=Y) == fitted.score(Z, Y)
    assert make(cls).fit(X=X, labels=LABELS).test() == make(cls).fit(X=X, y=LABELS).test()
    with pytest.raises(TypeError, match="takes two sets of data"):
        make(cls).fit(Y, Y, Z=Z)


def test_chunks_may_be_named_too():
    named = make(cp.CheapRFFTest).partial_fit(Y=Y, Z=Z)
    assert named.test() == make(cp.CheapRFFTest).partial_fit(Y, Z).test()


@pytest.mark.parametrize("cls", [*WITH_KERNEL, cp.CheapDriftDetector])
@pytest.mark.parametrize(
    ("function", "name", "parameters"),
    [
        (pairwise.rbf_kernel, "rbf", {"gamma": 1 / 4}),
        (partial(pairwise.laplacian_kernel, gamma=0.3), "laplacian", {"gamma": 0.3}),
        (pairwise.linear_kernel, "linear", {}),
        (partial(pairwise.polynomial_kernel, degree=2), "poly", {"degree": 2}),
        (lambda A, B: pairwise.cosine_similarity(A, B), "cosine", {}),
    ],
    ids=["rbf", "laplacian", "linear", "poly", "own"],
)
def test_a_function_of_two_matrices_is_a_kernel(cls, function, name, parameters):
    named = make(cls, kernel=name, kernel_params=parameters, n_jobs=None)
    if cls is cp.CheapDriftDetector:
        named.set_params(holdout_size=20)
    assert_alike(
        run(clone(named).set_params(kernel=function, kernel_params=None), X, X[::-1]),
        run(named, X, X[::-1]),
    )


def test_scikit_learns_kernels_take_the_fast_route_and_keep_their_values():
    test = cp.CheapMMDTest(pairwise.rbf_kernel, unbiased=False).fit(Y, Z)
    dense = pairwise.rbf_kernel(Y).mean() + pairwise.rbf_kernel(Z).mean()
    assert test.test().statistic == pytest.approx(dense - 2 * pairwise.rbf_kernel(Y, Z).mean())
    assert test.bandwidth_ == pytest.approx(2**0.5)
    assert test.set_params(bandwidth=3).fit(Y, Z).bandwidth_ == 3


@pytest.mark.parametrize("cls", WITH_METRIC)
@pytest.mark.parametrize(
    ("function", "name"),
    [
        (pairwise.euclidean_distances, "euclidean"),
        (pairwise.cosine_distances, "cosine"),
        (partial(cdist, metric="cityblock"), "manhattan"),
    ],
)
def test_a_function_of_two_matrices_is_a_metric(cls, function, name):
    assert_alike(run(make(cls, metric=function), Y, Z), run(make(cls, metric=name), Y, Z))


@pytest.mark.parametrize("n_columns", [1, 7, 9])
def test_a_function_of_two_rows_is_not_taken_for_one_of_blocks(n_columns):
    first, second = np.random.default_rng(0).normal(size=(2, 20, n_columns))
    own = run(make(cp.CheapMMDTest, kernel=lambda a, b: a @ b), first, second)
    assert_alike(own, run(make(cp.CheapMMDTest, kernel="linear"), first, second))


def test_a_function_that_learns_from_its_blocks_is_refused():
    def with_own_median(A, B):
        distances = cdist(A, B)
        return np.exp(-distances / np.median(distances))

    with pytest.raises(ValueError, match="compute that once"):
        cp.CheapMMDTest(with_own_median).fit(Y, Z)


def test_a_function_that_fails_either_way_is_quoted():
    with pytest.raises(ValueError, match=r"two blocks of rows.*negative values"):
        cp.CheapMMDTest(pairwise.chi2_kernel).fit(Y, Z)


@pytest.mark.parametrize("cls", WITH_KERNEL)
@pytest.mark.parametrize("prefix", ["", "kernel_params__", "kernel__"])
def test_kernel_parameters_can_be_set_one_by_one(cls, prefix):
    for kernel, parameters in [("rbf", {"gamma": 0.3}), ("poly", {"degree": 2, "coef0": 3})]:
        test = make(cls, kernel=kernel).set_params(**{prefix + k: v for k, v in parameters.items()})
        expected = run(make(cls, kernel=kernel, kernel_params=parameters), Y, Z)
        assert run(clone(test), Y, Z) == expected


def test_a_nested_parameter_leaves_the_users_dict_alone():
    given = {"degree": 2}
    test = cp.CheapHSICTest("poly", kernel_params=(given, None)).set_params(kernel_params__coef0=3)
    assert test.kernel_params == [{"degree": 2, "coef0": 3}, {"coef0": 3}]
    assert given == {"degree": 2}


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapRFFTest])
def test_gamma_means_what_it_means_to_svc(cls, container):
    for gamma, value in [(0.3, 0.3), ("auto", 1 / 4), ("scale", 1 / (4 * X.var()))]:
        fitted = cls(gamma=gamma).fit(container(X), LABELS)
        assert fitted.bandwidth_ == pytest.approx((2 * value) ** -0.5)


def test_gamma_may_not_be_given_twice():
    with pytest.raises(ValueError, match="left out if gamma is given"):
        cp.CheapMMDTest(bandwidth=1, gamma=1).fit(Y, Z)
    with pytest.raises(ValueError, match="left out if kernel_params has it"):
        cp.CheapMMDTest(kernel_params={"gamma": 1}, gamma=1).fit(Y, Z)


@pytest.mark.parametrize("name", ["gamma", "kernel_params__gamma"])
def test_a_grid_over_gamma(name):
    pipeline = make_pipeline(StandardScaler(), make(cp.CheapMMDTest))
    search = GridSearchCV(pipeline, {f"cheapmmdtest__{name}": [100, 0.1]}).fit(X, LABELS)
    assert search.best_params_ == {f"cheapmmdtest__{name}": 0.1}


def test_a_grid_may_cross_gamma_with_kernels_that_have_none():
    grid = {"kernel": ["linear", "rbf"], "gamma": [0.1, 100]}
    scores = GridSearchCV(make(cp.CheapMMDTest), grid).fit(X, LABELS).cv_results_["mean_test_score"]
    assert scores[0] == scores[2] > scores[3]


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapHSICTest, cp.baselines.CrossMMDTest])
def test_a_search_on_sorted_rows_ends_with_one_warning(cls):
    rows, labels = IRIS[:100], SPECIES[:100]
    search = GridSearchCV(make(cls), {"bandwidth": [0.01, 1]})
    with pytest.warns(UserWarning, match=r"cv=StratifiedKFold\(\)") as caught:
        search.fit(rows, labels)
    assert len(caught) == 1
    assert search.best_params_ == {"bandwidth": 1}
    with pytest.warns(UserWarning, match=r"cv=StratifiedKFold\(\)"):
        assert np.count_nonzero(cross_val_score(make(cls), rows, labels)) == 1
    assert cross_val_score(make(cls), rows, labels, cv=StratifiedKFold()).min() > 3


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapHSICTest, *WITH_METRIC])
@pytest.mark.parametrize("n_folds", [2, 3])
def test_folds_of_a_precomputed_matrix(cls, n_folds):
    is_distance = cls in WITH_METRIC
    choice = "precomputed" if cls in TWO_SAMPLE else ("precomputed", "delta")
    matrix = cdist(X, X) if is_distance else pairwise.rbf_kernel(X)
    test = cls(choice, random_state=0)
    assert cross_val_score(test, matrix, LABELS, cv=n_folds).min() > 5
    unrelated = np.random.default_rng(0).permutation(LABELS)
    assert cross_val_score(test, matrix, unrelated, cv=n_folds).mean() < 3

    of_rows = cls(random_state=0) if is_distance else cls(gamma=1 / 4, random_state=0)
    if cls not in TWO_SAMPLE:
        of_rows.set_params(
            **{"metric" if is_distance else "kernel": (of_rows._comparer(), "delta")}
        )
    tuned = cp.TunedTest(test, random_state=0).fit(matrix, LABELS)
    assert_alike(tuned.test(), cp.TunedTest(of_rows, random_state=0).fit(X, LABELS).test())


def test_a_precomputed_matrix_behind_a_step():
    pipeline = make_pipeline(KernelCenterer(), cp.CheapMMDTest("precomputed"))
    assert cp.TunedTest(pipeline).fit(pairwise.rbf_kernel(X), LABELS).test().reject


def test_folds_of_two_precomputed_matrices_say_what_to_type():
    K, L = pairwise.rbf_kernel(Y), pairwise.rbf_kernel(Y + 0.1 * Z)
    with pytest.raises(ValueError, match=r"np\.arange\(len\(K\)\) in its place"):
        cross_val_score(cp.CheapHSICTest("precomputed"), K, L)
    test = cp.CheapHSICTest(("precomputed", lambda A, B: L[A.astype(int), B.astype(int).T]))
    assert cross_val_score(test, K, np.arange(len(L)), cv=2).min() > 3


@pytest.mark.parametrize("cls", INDEPENDENCE)
def test_each_variable_is_preprocessed_by_itself(cls):
    first, second = Y * [1000, 1, 1, 1], (Y + Z) * [1, 1, 1, 1000]
    scaled = [StandardScaler().fit_transform(rows) for rows in (first, second)]
    fitted = fit(make(cls, preprocessor=StandardScaler()), first, second)
    assert_alike(fitted.test(), run(make(cls), *scaled))
    one = run(make(cls, preprocessor=(None, StandardScaler())), first, second)
    assert_alike(one, run(make(cls), first, scaled[1]))


def test_a_preprocessor_leaves_a_target_alone():
    test = make(cp.CheapHSICTest, preprocessor=PCA(2)).fit(X, LABELS)
    reduced = PCA(2).fit_transform(X)
    expected = make(cp.CheapHSICTest).fit(reduced, LABELS)
    assert_alike(test.test(), expected.test())
    assert test.score(X[:50], LABELS[:50]) == pytest.approx(
        expected.score(reduced[:50], LABELS[:50])
    )


def test_a_preprocessor_that_suits_one_variable_says_what_to_type():
    first, second = pd.DataFrame(Y, columns=list("abcd")), pd.DataFrame(Z, columns=list("efgh"))
    scaler = make_column_transformer((StandardScaler(), ["a", "b"]))
    with pytest.raises(ValueError, match=r"preprocessor=\(transformer, None\)"):
        cp.CheapHSICTest(preprocessor=scaler).fit(first, second)
    assert cp.CheapHSICTest(preprocessor=(scaler, None)).fit(first, second).test().can_reject


@pytest.mark.parametrize("cls", [cp.CheapEnergyTest, cp.CheapHSICTest])
def test_texts_and_their_labels_go_through_a_vectorizer(cls):
    texts = [f"{word} film {i % 7}" for i in range(20) for word in ("good", "bad")]
    labels = np.arange(40) % 2
    test = make(cls, preprocessor=TfidfVectorizer())
    assert test.fit(texts, labels).test().reject
    assert cp.TunedTest(test).fit(texts, labels).test().reject
    assert (
        cp.TunedTest(make_pipeline(TfidfVectorizer(), make(cls))).fit(texts, labels).test().reject
    )


@pytest.mark.slow
def test_size_of_independence_behind_a_preprocessor():
    test = cp.CheapHSICTest(preprocessor=PCA(2), n_permutations=39)
    estimate = cp.estimate_power(
        test, lambda rng: rng.normal(size=(2, 30, 10)), 1000, random_state=0
    )
    assert_size(estimate)


@pytest.fixture
def visits(frames):
    rng = np.random.default_rng(0)
    region, plan = rng.choice(["north", "south"], 400), rng.integers(2, size=400)
    both = np.char.add(region, plan.astype(str))
    columns = {"x": rng.normal(size=400) + plan, "region": region, "plan": plan}
    return frames.DataFrame(columns), frames.DataFrame({"x": columns["x"], "both": both})


@pytest.mark.parametrize("cls", [cp.CheapWelchTest, cp.CheapHSICTest, cp.TunedTest])
def test_several_columns_make_up_the_strata(cls, visits):
    table, joined = visits
    labels, names = np.arange(400) % 2, ["region", "plan"]
    expected = make(cls).fit(joined, labels, strata="both").test()
    by_name = make(cls).fit(table, labels, strata=names).test()
    assert by_name == make(cls).fit(table[["x"]], labels, strata=table[names]).test()
    assert by_name.n_left_out == expected.n_left_out
    assert len(getattr(by_name, "names", ())) == len(getattr(expected, "names", ()))
    assert make(cls).fit(joined, labels, strata=["both"]).test() == expected


def test_several_columns_of_two_samples_and_of_a_detector(visits):
    table, names = visits[0], ["region", "plan"]
    result = make(cp.CheapWelchTest).fit(table[:200], table[200:], strata=names).test()
    assert "stratum ('north', 1)" in result.names
    detector = make(cp.CheapDriftDetector, strata=names).fit(table[:300])
    explanation = detector.explain(table[300:])
    assert [entry.feature for entry in explanation.features] == ["x"]
    assert not explanation.result.is_drift
    with pytest.raises(ValueError, match="names the column 'plna'"):
        cp.CheapWelchTest().fit(table[:200], table[200:], strata=["region", "plna"])
