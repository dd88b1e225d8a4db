"""The screen, against dense formulas and as a scikit-learn selector."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse, stats
from sklearn import config_context
from sklearn.datasets import load_diabetes, load_digits
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.kernels.ranks import ColumnValues, rank_sums

from ..binomial import assert_rate


def screen(*arguments, **parameters):
    return cp.CheapFeatureScreen(*arguments, **{"random_state": 0, **parameters})


def noise(n_rows, n_columns, seed=0):
    return np.random.default_rng(seed).normal(size=(n_rows, n_columns))


def centred_ranks(column):
    return (stats.rankdata(column, nan_policy="omit") - 0.5) / np.sum(~np.isnan(column)) - 0.5


CELLS = st.sampled_from([0.0, -0.0, 0.0, 1.0, -1.0, 2.5, 1e-300, np.nan, np.inf, -np.inf, -7e300])


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("lists_zeros", [True, False])
@given(X=arrays(float, st.tuples(st.integers(1, 30), st.integers(1, 4)), elements=CELLS))
def test_rank_sums_are_those_of_scipys_ranks(lists_zeros, X):
    bin_of_row = np.arange(len(X)) % 5
    columns, rows = np.nonzero((X.T != 0) | lists_zeros)
    starts = np.searchsorted(columns, np.arange(X.shape[1] + 1))
    found = rank_sums(ColumnValues(X[rows, columns], bin_of_row[rows], starts), len(X), 5)
    for sums, column in zip(found, X.T, strict=True):
        is_gap = np.isnan(column)
        n_unlisted = 0 if lists_zeros else np.sum(column == 0)
        zero = (np.sum(column < 0) + n_unlisted / 2) / max(np.sum(~is_gap), 1) - 0.5
        ranks = np.where(is_gap, zero, 0 if is_gap.all() else centred_ranks(column))
        terms = [*(ranks**power - zero**power for power in range(1, 5)), is_gap]
        expected = [np.bincount(bin_of_row, each, minlength=5) for each in terms]
        np.testing.assert_allclose(sums.T, expected, atol=1e-12)


def orthonormal(columns):
    """Return the centred columns that add to those before them, made orthonormal."""
    basis = np.full((len(columns[0]), 1), len(columns[0]) ** -0.5)
    for column in columns:
        rest = column - basis @ (basis.T @ column)
        if np.linalg.norm(rest) > 1e-8:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return basis[:, 1:]


def dense_statistic(column, scores, is_ordered):
    ranks = centred_ranks(column)
    powers = [np.nan_to_num(ranks**k, nan=np.nanmean(ranks**k)) for k in range(1, 5)]
    features = orthonormal([*powers, 1.0 * np.isnan(column)])
    squares = (len(column) - 1) * (features.T @ orthonormal(list(scores.T))) ** 2
    degrees = 1 if is_ordered else squares.shape[1]
    squares = squares if is_ordered else squares.sum(axis=1, keepdims=True)
    price = degrees + degrees**0.5
    return (squares - price).cumsum(axis=0).cumsum(axis=1).max() + price


def awkward_columns(n_rows):
    X = noise(n_rows, 6)
    X[:, 1], X[:, 2], X[:, 3] = X[:, 1].round(), X[:, 2] > 0, np.maximum(X[:, 3], 1) - 1
    X[::7, 4] = np.nan
    X[:, 5] = np.where(X[:, 5] > 1, np.nan, 3.0)
    return X


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize("n_classes", [2, 3, 7, None])
def test_observed_and_permuted_statistics_follow_the_dense_formula(n_classes):
    X, rng = awkward_columns(96), np.random.default_rng(1)
    y = rng.integers(n_classes, size=96) if n_classes else rng.normal(size=96) + X[:, 0] ** 2
    fitted = screen().fit(X, y)
    if n_classes:
        scores = np.eye(n_classes)[y]
    else:
        ranges = (stats.rankdata(y) - 1) // 12
        scores = np.column_stack([ranges, np.abs(ranges - 3.5)])
    expected = [dense_statistic(column, scores, not n_classes) for column in X.T]
    np.testing.assert_allclose(fitted.scores_, expected, rtol=1e-4, atol=1e-4)

    tests = fitted._tests
    arrangements = tests.scheme.draw(5, rng)
    for values, samples in zip(tests(arrangements), arrangements, strict=True):
        table = tests.table.astype(float)
        for value, features in zip(values, table, strict=True):
            squares = (features[features.any(axis=1)] @ tests.contrasts[samples]) ** 2
            squares = squares.sum(axis=1, keepdims=True) if n_classes else squares
            price = n_classes - 1 + (n_classes - 1) ** 0.5 if n_classes else 2
            best = (squares - price).cumsum(axis=0).cumsum(axis=1).max() + price
            assert value == pytest.approx(best, abs=1e-3)


def test_few_rows_get_the_pvalue_of_all_permutations():
    X, y = awkward_columns(10)[:, :3] + np.arange(10)[:, None] // 5, np.arange(10) // 5
    found = screen(None).fit(X, y).pvalues_
    for column, pvalue in zip(X.T, found, strict=True):

        def statistic(first, second):
            return round(dense_statistic(np.append(first, second), y[:, None] * 1.0, False), 8)

        exact = stats.permutation_test((column[:5], column[5:]), statistic, alternative="greater")
        assert pvalue == pytest.approx(exact.pvalue)


@pytest.mark.parametrize("share", [0.5, 0.02])
def test_the_effect_size_is_the_rank_biserial_correlation_of_all_rows(share):
    X, y = awkward_columns(3000)[:, :5], np.random.default_rng(1).random(3000) < share
    X[y] += [0.5, -1, 0, 0, -0.5]
    for column, effect in zip(X.T, screen().fit(X, y).test().effect_sizes, strict=True):
        second, first = (column[side & ~np.isnan(column)] for side in (y, ~y))
        u = stats.mannwhitneyu(second, first).statistic
        assert effect == pytest.approx(2 * u / len(first) / len(second) - 1)


def test_directions_say_what_differs_and_where():
    X, y = noise(6000, 7), np.resize(["a", "b", "c"], 6000)
    X[y == "a", 0] += 0.5
    X[y == "c", 1] -= 3
    X[y == "b", 2] *= 2
    X[y == "b", 3] = 0.5 * X[y == "b", 3] + 0.02
    X[(y == "c") & (X[:, 0] > 0), 4] = np.nan
    X[y == "a", 5] = 0.3 * X[y == "a", 5] + np.resize([-0.7, 0.7], 2000) * 1.15
    X[:, 6] = 1
    result = screen().fit(X, y).test()
    assert result.directions == (
        "higher in 'a'",
        "lower in 'c'",
        "more spread in 'b'",
        "less spread in 'b'",
        "more gaps in 'c'",
        "another shape in 'a'",
        "",
    )
    assert result.reject.tolist() == result.can_reject.tolist() == [True] * 6 + [False]
    assert np.sign(result.effect_sizes[:2]).tolist() == [1, -1]
    assert repr(result).startswith("MultipleTestResult(6 of 7 rejected, cannot tell for 1, ")


def test_a_marker_of_a_rare_class_is_higher_there():
    rng = np.random.default_rng(0)
    y = rng.choice(6, 3000, p=[0.4, 0.3, 0.1, 0.1, 0.07, 0.03])
    counts = rng.poisson(np.array([0.1, 1, 0.3, 2, 0.1, 30])[y])
    assert screen().fit(counts[:, None], y).test().directions == ("higher in 5",)


def test_the_first_degree_is_the_test_of_kruskal_and_wallis():
    X, y = awkward_columns(300)[:, :4], np.arange(300) % 3
    expected = stats.kruskal(*(X[y == k] for k in range(3))).statistic
    np.testing.assert_allclose(screen(degree=1).fit(X, y).scores_, expected, rtol=1e-4)


def test_a_continuous_target_finds_trends_bends_and_spread():
    X, y = noise(2000, 40), noise(2000, 1, seed=1)[:, 0]
    X[:, 0] -= 0.5 * y
    X[:, 1] += 0.3 * y**2
    X[:, 2] *= np.exp(0.3 * y)
    fitted = screen("fwer").fit(X, y)
    assert fitted.classes_ is None
    assert fitted.get_support(indices=True).tolist() == [0, 1, 2]
    result = fitted.test()
    words = "lower as y rises", "higher at both ends of y", "more spread as y rises"
    assert result.directions[:3] == words
    assert screen("fwer", degree=1).fit(X, y).get_support(indices=True).tolist() == [0]
    assert result.effect_sizes[0] == pytest.approx(stats.spearmanr(X[:, 0], y)[0], abs=0.02)


def test_whole_numbers_are_classes_unless_they_are_many_and_rare():
    X, progression = load_diabetes(return_X_y=True)
    assert screen().fit(X, progression).classes_ is None
    assert len(screen().fit(X, np.arange(442) % 26).classes_) == 26
    assert screen(target="continuous").fit(X, np.arange(442) % 26).classes_ is None
    with pytest.raises(cp.LimitError, match="target='continuous'"):
        screen(target="classes").fit(X, progression)


def test_five_among_a_thousand_are_found():
    X, y = noise(200, 1000), np.arange(200) % 2
    X[y == 1, :5] += 3
    for correction in ("fdr", "fwer"):
        result = screen(correction).fit(X, y).test()
        assert result.reject[:5].all()
        assert result.reject.sum() <= 7
    assert np.median(screen().fit(X, y).test().n_permutations) == 999


def test_a_fixed_number_of_permutations_is_kept_and_may_be_too_few():
    X, y = noise(200, 1000), np.arange(200) % 2
    with pytest.warns(UserWarning, match=r"lone difference among 1,000 tests.* to 19,999 or more"):
        result = screen(n_permutations=99).fit(X, y).test()
    assert (result.n_permutations == 99).all()
    assert result.pvalues.min() == 0.01


def test_few_clusters_cannot_tell():
    X, patients = noise(600, 50), np.arange(600) // 100
    with pytest.warns(UserWarning, match=r"cannot reject .* 0\.1, .*clusters"):
        result = screen().fit(X, patients % 2, clusters=patients).test()
    assert not result.can_reject.any()
    assert (result.pvalues == 1).all()


PROBLEMS = {
    "shift": (lambda z, _: z + 0.13, 0.68),
    "scale": (lambda z, _: z * 1.12, 0.7),
    "two modes": (lambda z, rng: 0.66 * z + rng.choice([-0.75, 0.75], z.shape), 0.75),
    "outliers": (lambda z, rng: z + 3 * (rng.random(z.shape) < 0.04), 0.68),
}


@pytest.mark.parametrize(("change", "power"), PROBLEMS.values(), ids=PROBLEMS)
def test_power(change, power):
    X, y = noise(2048, 1000), np.arange(2048) % 2
    X[y == 1] = change(X[y == 1], np.random.default_rng(1))
    assert_rate(screen(None).fit(X, y).get_support(), power, 1)


CONTAINERS = [
    sparse.csr_array,
    sparse.csc_matrix,
    sparse.coo_array,
    np.asfortranarray,
    pd.DataFrame,
]


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers_and_threads_change_nothing_and_are_not_changed(container):
    X, y = np.tile(awkward_columns(700), 200), np.arange(700) % 3
    given = container(X)
    before = pickle.dumps(given)
    found, expected = screen(n_jobs=2).fit(given, y).test(), screen().fit(X, y).test()
    assert pickle.dumps(given) == before
    np.testing.assert_allclose(found.statistics, expected.statistics, atol=1e-4)
    np.testing.assert_allclose(found.effect_sizes, expected.effect_sizes, atol=1e-9)
    np.testing.assert_array_equal(found.pvalues, expected.pvalues)


def test_stored_zeros_and_repeated_entries_of_a_sparse_matrix_count_as_their_values():
    values, rows = np.resize([1, -1, 0, 2, 1], 60), np.arange(60) // 2
    X, y = sparse.csc_array((values, rows, [0, 60]), shape=(40, 1)), np.arange(40) % 2
    assert screen().fit(X, y).test() == screen().fit(X.toarray(), y).test()
    assert X.nnz == 60


def test_a_sparse_matrix_is_neither_made_dense_nor_copied_whole():
    rng, n_rows = np.random.default_rng(0), 100_000
    columns = np.arange(0, 800, 10) + rng.integers(10, size=(n_rows, 80))
    parts = rng.integers(1, 9, columns.size) * 1.0, columns.ravel(), np.arange(n_rows + 1) * 80
    X = sparse.csr_matrix(parts)
    tracemalloc.start()
    screen(None).fit(X, np.arange(n_rows) % 2)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < X.data.nbytes + X.indices.nbytes


def test_frames_keep_their_names_and_ids_are_never_selected(frames):
    X, patient = noise(800, 2), np.arange(800) // 10
    y = np.where(patient % 2, "ill", "well")
    columns = {"a": X[:, 0], "patient": patient.astype(str), "b": X[:, 1] + patient % 2}
    table = frames.DataFrame(columns)
    fitted = screen().set_output(transform=frames.__name__).fit(table, y, clusters="patient")
    assert list(fitted.transform(table).columns) == ["b"]
    assert np.isnan(fitted.pvalues_).tolist() == [False, True, False]
    summary = fitted.test().to_frame(frames.__name__)
    assert list(summary["name"]) == ["a", "b"]
    assert summary["direction"][1] == "lower in 'well'"
    with pytest.raises(ValueError, match=r"column 'patient' of X.*OneHotEncoder"):
        screen().fit(table, y)


def test_nullable_and_ordered_columns_are_ranked():
    y, grades = np.arange(200) // 100, ["low", "mid", "high"]
    codes = np.random.default_rng(0).integers(2, size=200) + y
    table = pd.DataFrame(
        {
            "grade": pd.Categorical.from_codes(codes, grades, ordered=True),
            "count": pd.array([None, *codes[1:]], dtype="Int64"),
            "flag": pd.array([None, *(codes[1:] == 0)], dtype="boolean"),
        }
    )
    assert screen().fit(table, y).test().directions == ("higher in 1", "higher in 1", "lower in 1")


def test_strata_take_out_a_batch_and_leave_the_effect_within():
    rng = np.random.default_rng(0)
    batch = np.arange(4000) % 2
    y = rng.random(4000) < np.where(batch, 0.8, 0.2)
    X = noise(4000, 2, seed=1) + 2 * batch[:, None] - np.outer(y, [0, 0.4])
    assert (screen().fit(X, y).test().effect_sizes > 0.2).all()
    result = screen().fit(X, y, strata=batch).test()
    assert result.reject.tolist() == [False, True]
    assert abs(result.effect_sizes[0]) < 0.04
    assert result.effect_sizes[1] < -0.1


def test_it_serves_in_a_pipeline_and_a_search():
    X, y = load_digits(return_X_y=True)
    X, y = np.hstack([X / 16, noise(len(X), 100)])[y < 3], y[y < 3]
    pipeline = make_pipeline(screen(), LogisticRegression())
    search = GridSearchCV(pipeline, {"cheapfeaturescreen__alpha": [0.01, 0.1]}, cv=2).fit(X, y)
    assert search.best_score_ > 0.9
    chosen = search.best_estimator_[0].test().reject
    assert chosen[:64].sum() > 40 > 4 * chosen[64:].sum()

    writers = np.arange(len(y)) // 30 * 3 + y
    with config_context(enable_metadata_routing=True):
        params = {"clusters": writers, "groups": writers}
        assert cross_val_score(pipeline, X, y, cv=GroupKFold(3), params=params).min() > 0.9


def test_selecting_by_the_labels_casts_doubt_on_a_later_test():
    X, y = noise(200, 20), np.arange(200) % 2
    X[:, 0] += y
    for steps in [(screen(), cp.CheapMMDTest()), (SelectKBest(k=3), screen())]:
        with pytest.warns(cp.LeakWarning):
            make_pipeline(*steps).fit(X, y)[-1].test()


def test_other_settings_need_no_new_fit():
    X, y = noise(400, 100), np.arange(400) % 2
    X[y == 1] += np.linspace(0, 0.6, 100)
    fitted = pickle.loads(pickle.dumps(screen().fit(X, y)))
    strict = screen(alpha=0.001).fit(X, y)
    assert fitted.test(alpha=0.001) == strict.test() != fitted.test()
    assert (fitted.set_params(alpha=0.001).get_support() == strict.get_support()).all()


def test_a_progress_bar_shows(capsys):
    screen(verbose=True).fit(noise(50, 3), np.arange(50) % 2)
    assert "100%" in capsys.readouterr().err


X, Y = noise(40, 3), np.arange(40) % 2
MISTAKES = [
    (lambda: screen("bh").fit(X, Y), "correction must be one of 'fdr', 'fwer', None"),
    (lambda: screen(n_permutations=0).fit(X, Y), "n_permutations must be 'auto' or"),
    (lambda: screen().fit(X, X), "stack_samples"),
    (lambda: screen().fit(X[:, 0], Y), "X is 1-D"),
    (lambda: screen().fit(X, Y[1:]), "40 rows but there are 39 labels"),
    (lambda: screen().fit(X, 0 * Y), "one class"),
    (lambda: screen().fit(X, np.where(Y, np.nan, X[:, 0])), "20 missing"),
    (lambda: screen().fit(X, Y, clusters=np.arange(40) // 4), "pass their IDs as strata"),
    (lambda: screen().fit(X, Y, strata=Y), "No stratum has rows of both"),
]


@pytest.mark.parametrize(("call", "message"), MISTAKES)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
