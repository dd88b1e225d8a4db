"""Inputs that trip libraries of this kind, for every estimator that they can touch."""

import pickle
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.parallel import Runner

from .. import dense
from ..estimators import CHEAP, INDEPENDENCE, TESTS, TWO_SAMPLE, fit, make, run

DETECTOR = cp.CheapDriftDetector
JOINT = cp.CheapJointIndependenceTest
PAIRED = [cls for cls in INDEPENDENCE if cls is not JOINT]
CHEAP_TWO_SAMPLE = [cls for cls in CHEAP if cls in TWO_SAMPLE]
STRICT = [*TESTS, cp.TunedTest]
EVERY = [*STRICT, DETECTOR]


def draw(n=40, d=2):
    Y, noise = np.random.default_rng(0).normal(size=(2, n, d))
    return Y, 0.3 * Y + noise


def peak_megabytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "cls", [*(c for c in CHEAP_TWO_SAMPLE if c is not cp.CheapPolynomialTest), DETECTOR]
)
def test_overwhelming_evidence_gives_the_least_pvalue(cls):
    Y, Z = draw(200, 1)
    assert run(make(cls, n_permutations=99), Y, Z + 5).pvalue == 0.01


@pytest.mark.parametrize("value", [0.0, 0.1, 1e9])
@pytest.mark.parametrize("cls", EVERY)
def test_constant_data(cls, value):
    result = run(make(cls), np.full(50, value), np.full(50, value))
    assert result.pvalue == 1
    assert getattr(result, "effect_size", 0) == 0
    if cls is not cp.CheapL2IndependenceTest:  # whose zeroed diagonals leave (n - 1) / n^2
        assert getattr(result, "statistics", result.statistic) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("cls", CHEAP_TWO_SAMPLE)
def test_mostly_zeros(cls):
    x = np.repeat([0.0, 1.0], [90, 10])
    test = make(cls).fit(x, x)
    assert test.test().pvalue > 0.9
    assert getattr(test, "bandwidth_", 1) == 1


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapEnergyTest])
def test_five_rows_against_fifty_thousand(cls):
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(100, 2)), np.full(100, 500)
    Y, Z = rng.normal(size=(5, 2)), points.repeat(weights, axis=0)
    test = make(cls)
    assert peak_megabytes(lambda: test.fit(Y, Z)) < 40
    kernel = dense.distance if cls is cp.CheapEnergyTest else dense.named("rbf", test.bandwidth_)
    K, K_yy = kernel(points, points), kernel(Y, Y)
    within_z = (weights @ K @ weights - weights @ K.diagonal()) / (50_000 * 49_999)
    expected = (K_yy.sum() - K_yy.trace()) / 20 + within_z - 2 * kernel(Y, points).mean()
    assert test.test().statistic == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("gap", [np.nan, np.inf, None, pd.NA, np.ma.masked], ids=repr)
@pytest.mark.parametrize("cls", STRICT)
def test_gaps_are_refused_by_sample_and_column(cls, gap):
    Y, Z = draw()
    Z = np.ma.array(Z) if gap is np.ma.masked else Z if isinstance(gap, float) else Z.astype(object)
    Z[7, 1] = gap
    where = "column 3 of X" if cls is JOINT else "column 1 of Z"
    with pytest.raises(ValueError, match=f"missing .*{where}.*row 7. Drop or impute"):
        fit(make(cls), Y, Z)


@pytest.mark.parametrize("cls", [cp.CheapL2Test, cp.CheapL2IndependenceTest, cp.CheapHSICTest])
def test_missing_categories_are_refused(cls, frames):
    with pytest.raises(ValueError, match=r"missing .* in Z"):
        cls().fit(frames.Series(["a", "b"] * 5), frames.Series(["a", None] * 5))


def read_only(A, _):
    A = A.copy()
    A.flags.writeable = False
    return A


def mapped(A, folder):
    np.save(path := folder / f"{len(list(folder.iterdir()))}.npy", A)
    return np.load(path, mmap_mode="r")


FORMS = {
    "int": lambda A, _: A.astype(np.int64),
    "unsigned": lambda A, _: A.astype(np.uint8),
    "half": lambda A, _: A.astype(np.float16),
    "big-endian": lambda A, _: A.astype(">f8"),
    "object": lambda A, _: A.astype(object),
    "list": lambda A, _: A.tolist(),
    "nullable": lambda A, _: pd.DataFrame(A).astype("Int64"),
    "read-only": read_only,
    "fortran": lambda A, _: np.asfortranarray(A),
    "strided": lambda A, _: A.repeat(2, axis=1)[:, ::2],
    "mapped": mapped,
}


@pytest.mark.parametrize("cls", EVERY)
def test_any_container_gives_the_float64_result_and_is_left_alone(cls, tmp_path):
    Y, Z = (np.abs(3 * A).round() for A in draw(30))
    test = make(cls) if cls not in CHEAP else make(cls, n_permutations=39)
    expected = run(test, Y, Z)
    assert run(test, Y.astype(np.float32), Z) == expected
    for name, form in FORMS.items():
        given = form(Y, tmp_path), form(Z, tmp_path)
        result = run(test, *given)
        assert result.pvalue == pytest.approx(expected.pvalue, rel=1e-10), name
        assert result.statistic == pytest.approx(expected.statistic, rel=1e-10), name
        np.testing.assert_array_equal(np.array(given, dtype=float), [Y, Z])
    if cls is not DETECTOR:  # to which booleans are categories
        assert run(test, Y > 2, Z > 2) == run(test, 1.0 * (Y > 2), 1.0 * (Z > 2))


@pytest.mark.parametrize("cls", [cls for cls in EVERY if cls is not JOINT])
def test_frames_give_the_result_of_their_arrays(cls, frames):
    Y, Z = draw()
    as_frames = (frames.DataFrame({"a": A[:, 0], "b": A[:, 1]}) for A in (Y, Z))
    assert tuple(run(make(cls), *as_frames)) == pytest.approx(tuple(run(make(cls), Y, Z)))
    series = frames.Series(Y[:, 0]), frames.Series(Z[:, 0])
    assert run(make(cls), *series) == run(make(cls), Y[:, 0], Z[:, 0])


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-150), (0, 1e150)])
@pytest.mark.parametrize("n", [40, 600])
@pytest.mark.parametrize("cls", EVERY)
def test_offsets_and_extreme_scales(cls, n, offset, scale):
    Y, Z = (A.round(2) * 64 // 1 for A in draw(60 if cls is cp.CheapPolynomialTest else n))
    Z[:] = Z[::-1]
    expected = run(make(cls), Y, Z).pvalue
    assert run(make(cls), Y * scale + offset, Z * scale + offset).pvalue == pytest.approx(expected)


@pytest.mark.parametrize("d", [1, 3, 300])
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_far_outliers(route, d, dtype):
    Y, Z = (A.astype(dtype) for A in draw(150, d))
    Y[0, 0] = Z[:2, 0] = 1e12  # near each other, and far from the rest
    tolerance = 1e-10 if dtype == "float64" else 1e-4
    test = make(cp.CheapMMDTest).fit(Y, Z)
    expected = dense.mmd(dense.named("rbf", test.bandwidth_), Y, Z)
    assert test.test().statistic == pytest.approx(expected, rel=tolerance)
    test = make(cp.CheapHSICTest).fit(Y, Z)
    expected = dense.hsic(*map(dense.rbf, (Y, Z), (Y, Z), test.bandwidth_))
    assert test.test().statistic == pytest.approx(expected, rel=tolerance)
    result = make(cp.CheapEnergyTest, unbiased=False).fit(Y, Z).test()
    assert result.statistic == pytest.approx(dense.mmd(dense.distance, Y, Z, unbiased=False))


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapEnergyTest, cp.CheapRFFTest, DETECTOR])
def test_an_outlier_does_not_hide_a_difference(cls):
    Y, Z = draw(300)
    Y[0] = 1e12
    assert run(make(cls), Y, Z + 1).pvalue == 0.001


@pytest.mark.parametrize("n", [300, 700])
def test_a_sentinel_near_the_largest_float(route, n):
    Y, Z = draw(n)
    Y[0] = 1e300
    assert run(make(cp.CheapMMDTest), Y, Z + 1).pvalue == 0.001
    with pytest.warns(UserWarning, match="drowns the distances"):
        make(cp.CheapEnergyTest).fit(Y, Z)


@pytest.mark.parametrize("n", [0, 1])
@pytest.mark.parametrize("cls", EVERY)
def test_too_few_rows(cls, n):
    with pytest.raises(ValueError, match=rf"has {n} row.*at least \d"):
        run(make(cls), *draw(n))


@pytest.mark.parametrize("cls", [*TWO_SAMPLE, cp.TunedTest, DETECTOR])
def test_columns_are_matched_by_name(cls, frames):
    Y, Z = (frames.DataFrame({"age": A[:, 0], "income": 9 * A[:, 1]}) for A in draw())
    assert run(make(cls), Y, Z[["income", "age"]]) == run(make(cls), Y, Z)
    with pytest.raises(ValueError, match="lacks 'income'"):
        run(make(cls), Y, Z[["age"]])
    with pytest.raises(ValueError, match="has the extra 'age'"):
        run(make(cls), Y[["income"]], Z)


@pytest.mark.parametrize("cls", [*PAIRED, cp.CheapMMDTest, cp.TunedTest])
def test_a_reordered_index_is_never_paired_by_position(cls):
    X, y = pd.DataFrame(draw()[0]), pd.Series(np.arange(40) % 2)
    with pytest.raises(ValueError, match="same index labels in a different order"):
        make(cls).fit(X, y[::-1])


@pytest.mark.parametrize("text", ["1,5", " 2.0", "cat"])
@pytest.mark.parametrize("cls", [cls for cls in EVERY if cls not in (JOINT, cp.CheapDriftDetector)])
def test_text_among_numbers(cls, text):
    """A detector reports such a cell as a defect."""
    Y, Z = (pd.DataFrame(A, columns=["age", "price"]) for A in draw())
    Z = Z.astype(object)
    Z.loc[3, "price"] = text
    with pytest.raises(ValueError, match=f"column 'price' .*'{text}'"):
        run(make(cls), Y, Z)


def test_numbers_as_text_are_no_new_categories():
    with pytest.raises(ValueError, match="text such as '1'"):
        cp.CheapL2Test().fit([1, 2] * 5, ["1", "2"] * 5)


@pytest.mark.parametrize("cls", [cp.CheapL2Test, cp.CheapL2IndependenceTest])
def test_a_column_of_ids(cls):
    Y, Z = (pd.DataFrame({"id": [f"{name}{i}" for i in range(20_000)]}) for name in "yz")
    with pytest.warns(UserWarning, match="column 'id'"):
        assert peak_megabytes(lambda: cls().fit(Y, Z).test()) < 150


@pytest.mark.parametrize("cls", EVERY)
def test_images(cls):
    with pytest.raises(ValueError, match=r"Flatten it with .*reshape"):
        run(make(cls), *np.zeros((2, 20, 4, 4)))


@pytest.mark.parametrize("cls", EVERY)
def test_one_seed_gives_one_result_and_leaves_the_global_generator_alone(cls):
    data, state = draw(70 if cls is cp.CheapPolynomialTest else 700), np.random.get_state()  # noqa: NPY002
    test = make(cls)
    result = run(test, *data)
    assert run(make(cls, n_jobs=2), *data) == result
    restored = pickle.loads(pickle.dumps(test))
    assert (restored.test(data[1]) if cls is DETECTOR else restored.test()) == result
    run(make(cls).set_params(random_state=None), *draw())
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002


@pytest.mark.parametrize("source", [np.random.RandomState, np.random.default_rng])
def test_generators_seed_too(source):
    first, second, third = (
        cp.CheapMMDTest(random_state=source(s)).fit(*draw()).test() for s in (1, 1, 2)
    )
    assert first == second != third


@pytest.mark.parametrize("cls", [*CHEAP, DETECTOR])
def test_settings_that_cannot_reject_warn_and_excess_bins_are_clipped(cls):
    with pytest.warns(UserWarning, match="cannot reject.*n_permutations to 19"):
        run(make(cls, n_permutations=9), *draw())
    with pytest.warns(UserWarning, match="cannot reject.*more bins"):
        run(make(cls, n_bins=4), *draw())
    assert run(make(cls, n_bins=10**9), *draw()).n_bins <= 80


def test_mirrored_arrangements_count_towards_the_least_pvalue():
    with pytest.warns(UserWarning, match="smallest possible p-value is 0.1"):
        cp.CheapMMDTest().fit([1, 2, 3], [7, 8, 9]).test()


@pytest.mark.parametrize(
    ("test", "n"),
    [
        (cp.CheapMMDTest(n_bins=None), 250_000),
        (cp.CheapMMDAggTest(n_bins=None), 250_000),
        (cp.CheapEnergyTest(n_bins=None), 250_000),
        (cp.CheapQuadraticTest(n_bins=None), 250_000),
        (cp.CheapRFFTest(10**9), 100),
        (cp.CheapRFFTest(4096, n_bins=None), 250_000),
        (cp.CheapHSICTest(swap_size="all"), 500_000),
        (cp.CheapHSICTest(swap_size=2, n_bins=None), 500_000),
        (cp.CheapL2IndependenceTest(1.0, n_bins=None), 500_000),
        (JOINT(n_bins=None), 500_000),
        (DETECTOR(n_bins=None), 500_000),
        (cp.CheapPolynomialTest(degree=6), 100),
        *((make(cls, n_permutations=10**10), 60) for cls in [*CHEAP, DETECTOR]),
    ],
    ids=repr,
)
def test_what_would_blow_up_is_refused_before_allocating(test, n):
    data = draw(n, 1)

    def attempt():
        with pytest.raises(cp.LimitError, match=r"would need [\d,.]+ GB of memory.* 4 GB"):
            run(test, *data)

    assert peak_megabytes(attempt) < 150


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: cp.CheapPolynomialTest().fit(*draw(5000)), "number of tuples"),
        (lambda: JOINT().fit(draw(40, 33)[0]), "number of variables is 33"),
        (lambda: cp.CheapL2Test(1e-3).fit(*draw(10**5, 1)), "cells per column"),
        (
            lambda: cp.CheapMMDTest().fit(draw(500)[0], np.arange(500) // 2),
            "distinct labels is 250",
        ),
    ],
)
def test_other_limits(attempt, message):
    with pytest.raises(cp.LimitError, match=message):
        attempt()


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("SKLEARN_CHEAPPERM_MEMORY_GB", "0.001")
    with pytest.raises(cp.LimitError, match=r"limit is 0\.001 GB"):
        cp.CheapMMDTest(n_bins=None).fit(*draw(500))


@pytest.mark.parametrize("limit", ["4GB", "0"])
def test_a_memory_limit_that_is_no_positive_number_is_refused(limit, monkeypatch):
    monkeypatch.setenv("SKLEARN_CHEAPPERM_MEMORY_GB", limit)
    with pytest.raises(ValueError, match=f"MEMORY_GB must be a positive number, not '{limit}'"):
        cp.CheapMMDTest().fit(*draw())


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_float32_whose_squares_leave_its_range(scale):
    Y, Z = (np.float32(scale * rows) for rows in draw())
    test = make(cp.CheapMMDTest).fit(Y, Z)
    expected = dense.mmd(dense.named("rbf", test.bandwidth_), Y, Z)
    assert test.test().statistic == pytest.approx(expected, rel=1e-9)


def test_one_permutation_gives_no_spread_to_score_by():
    Y, Z = draw()
    assert make(cp.CheapMMDTest, n_permutations=1).fit(Y, Z).score(Y, Z + 9) == 0


def returns_nan(A, B):
    return np.full((len(A), len(B)), np.nan)


def returns_a_vector(A, B):
    return np.ones(len(A))


def is_lopsided(A, B):
    return 1.0 * (A[:, :1] < B[:, 0])


@pytest.mark.parametrize(
    ("function", "fault"),
    [(returns_nan, "NaN"), (returns_a_vector, "shape"), (is_lopsided, "not symmetric")],
)
@pytest.mark.parametrize(
    "cls", [cls for cls in [*TESTS, DETECTOR] if {"kernel", "metric"} & set(cls().get_params())]
)
def test_a_faulty_kernel_is_named(cls, function, fault):
    parameter = "kernel" if hasattr(cls, "kernel") else "metric"
    with pytest.raises(ValueError, match=f"{function.__name__} .*{fault}"):
        run(make(cls, **{parameter: cp.BlockKernel(function)}), *draw())


def test_other_faulty_kernels():
    with pytest.raises(ValueError, match="<lambda> is not symmetric"):
        cp.CheapMMDTest(lambda x, y: x[0] - y[0]).fit(*draw())
    with pytest.raises(ValueError, match="precomputed matrix is not symmetric"):
        cp.CheapMMDTest("precomputed").fit(draw(40, 40)[0], np.arange(40) % 2)
    with pytest.raises(ValueError, match="base function returns_nan returned NaN"):
        cp.CheapQuadraticTest((None, cp.BlockKernel(returns_nan), None)).fit(*draw())
    with pytest.raises(ValueError, match="returned shape"):
        cp.CheapPolynomialTest(lambda a, b, c: a * b * c).fit(*draw())


@pytest.mark.parametrize(
    "test",
    [
        *map(cp.CheapMMDTest, ["rbf", "linear", "sigmoid"]),
        cp.CheapEnergyTest(exponent=2),
        cp.CheapEnergyTest("cosine"),
        cp.CheapHSICTest(),
        cp.CheapDistanceCovarianceTest(exponent=0.5),
        cp.baselines.CrossMMDTest(),
        cp.baselines.CrossHSICTest(),
        JOINT(),
    ],
    ids=repr,
)
def test_no_n_by_n_array(test):
    """One such array would take 392 MB."""
    data = draw(3500 if type(test) in TWO_SAMPLE else 7000)
    assert peak_megabytes(lambda: run(test, *data)) < 60


@pytest.mark.parametrize("cls", [*EVERY, cp.DriftMonitor])
@pytest.mark.parametrize("was_fitted", [False, True])
def test_an_interrupted_fit_changes_nothing(cls, was_fitted, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    test = fit(make(cls), *draw()) if was_fitted else make(cls)
    before = dict(vars(test))
    monkeypatch.setattr(Runner, "map", interrupt)
    monkeypatch.setattr(type(test), "_shuffler", interrupt, raising=False)
    with pytest.raises(KeyboardInterrupt):
        test.fit(np.hstack(draw(200))) if cls is JOINT else test.fit(*draw(200, 3))
    assert vars(test).keys() == before.keys()
    assert all(vars(test)[name] is value for name, value in before.items())
    with nullcontext() if was_fitted else pytest.raises(NotFittedError):
        check_is_fitted(test)
