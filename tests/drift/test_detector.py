"""The drift detector, its explanations, and the monitor."""

import datetime
import json
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.signal import lfilter
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import sklearn_cheapperm as cp

from .. import dense
from ..binomial import REPLICATIONS, assert_rate, assert_size
from .tables import compare, detector


def customers(rng, n):
    start = datetime.date(2000, 1, 1)
    return {
        "age": rng.integers(18, 80, n),
        "income": np.where(rng.random(n) < 0.1, np.nan, rng.lognormal(10, 1, n)),
        "city": rng.choice(["Oslo", "Lima", "Pune", None], n, p=[0.5, 0.3, 0.15, 0.05]).tolist(),
        "member": rng.random(n) < 0.3,
        "joined": [start + datetime.timedelta(int(day)) for day in rng.integers(0, 50, n)],
        "version": np.ones(n),
        "notes": [None] * n,
    }


def cubic(A, B):
    K = A @ B.T / 4 + 1
    return K * K * K  # A power of negative numbers is many times slower.


@pytest.mark.parametrize("kernel", ["rbf", ["laplacian", "linear", "poly"]])
@pytest.mark.parametrize("n_bins", ["auto", 40, None])
@pytest.mark.parametrize("n_batch", [2, 45, 300, 1300])
def test_stored_sums_give_the_dense_statistics(route, kernel, n_bins, n_batch):
    rng = np.random.default_rng(0)
    fitted = detector(kernel=kernel, n_bins=n_bins, bandwidth_scales=[1, 0.5], n_landmarks=None)
    fitted.fit(rng.normal(size=(777, 2)))
    batch = rng.normal(1, 3, (n_batch, 2))
    batch[0, 0] = np.nan
    comparison, baseline = compare(fitted, batch), fitted._baseline
    values = comparison.layout.arranged(baseline.sample.rows.values, comparison.batch.values)
    rows = baseline.reader.encoder.matrix(values, compact=False)
    statistic = comparison.statistic.parts[-1]
    formulas = [dense.named(np.ravel(kernel)[0], b) for b in fitted.bandwidths_[:2]]
    formulas += [] if kernel == "rbf" else [lambda A, B: A @ B.T, cubic]

    arrangements = np.vstack([statistic.scheme.observed(), statistic.scheme.draw(1, rng)])
    for arrangement, values in zip(arrangements, statistic(arrangements), strict=True):
        labels = np.repeat(arrangement, statistic.scheme.lengths)
        expected = [dense.mmd(f, rows[labels == 0], rows[labels == 1]) for f in formulas]
        np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-12)


@pytest.mark.slow
def test_false_alarms_on_mixed_frames():
    def sampler(rng):
        return pd.DataFrame(customers(rng, 200)), pd.DataFrame(customers(rng, 57))

    test = detector(n_permutations=39)
    assert_size(cp.estimate_power(test, sampler, REPLICATIONS, random_state=0))


@pytest.mark.slow
def test_false_alarms_behind_pca():
    def sampler(rng):
        return rng.normal(size=(400, 100)), rng.normal(size=(100, 100))

    test = detector(preprocessor=PCA(5), n_permutations=39)
    assert_size(cp.estimate_power(test, sampler, REPLICATIONS, random_state=0))


def series(rng):
    return tuple(lfilter([1], [1, -0.9], rng.normal(size=(2, 4196)))[:, 100:])


def test_a_time_series_gets_a_warning():
    with pytest.warns(UserWarning, match="autocorrelated.*shuffle=False"):
        detector().fit(series(np.random.default_rng(0))[0])


@pytest.mark.slow
def test_time_series_hold_their_level_in_blocks():
    test = detector(shuffle=False, n_landmarks=16, n_permutations=99)
    assert_rate(cp.estimate_power(test, series, REPLICATIONS, random_state=0), 0.05, 0.05)


def test_two_rare_neighbours_are_no_autocorrelation():
    flags = np.isin(np.arange(500), [70, 71])
    assert not detector().fit(flags).test(flags[::-1]).is_drift


def test_a_batch_shorter_than_a_block_cannot_alarm():
    reference, batch = series(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="cannot reject"):
        assert detector(shuffle=False).fit(reference).test(batch[:10]).pvalue == 1


CHANGES = {
    "age": lambda values: values + 8,
    "income": lambda values: np.where(np.arange(len(values)) % 3, values, np.nan),
    "city": lambda values: ["Kyiv" if city == "Pune" else city for city in values],
    "member": np.logical_not,
    "joined": lambda values: [day + datetime.timedelta(15) for day in values],
    "version": lambda values: values + 1e-6,
    "notes": lambda values: ["late"] * len(values),
}


@pytest.mark.parametrize("column", CHANGES)
def test_a_change_in_any_kind_of_column_is_found_and_ranked_first(frames, column):
    rng = np.random.default_rng(0)
    fitted, batch = detector().fit(frames.DataFrame(customers(rng, 1500))), customers(rng, 500)
    batch[column] = CHANGES[column](batch[column])
    explanation = fitted.explain(frames.DataFrame(batch))
    assert explanation.result.is_drift
    assert explanation.features[0].feature == column
    assert explanation.features[0].pvalue < 0.01
    assert sorted(explanation.features.feature) == sorted(CHANGES)


def test_a_frame_from_another_library_or_with_other_dtypes_is_the_same_batch():
    polars, rng = pytest.importorskip("polars"), np.random.default_rng(0)
    fitted, batch = detector().fit(pd.DataFrame(customers(rng, 300))), customers(rng, 80)
    frame = pd.DataFrame(batch)
    expected = fitted.test(frame)
    retyped = frame.astype(
        {"age": "Int64", "city": "category", "member": float, "joined": "datetime64[ns]"}
    )
    assert fitted.test(retyped) == expected
    assert (
        fitted.test(
            retyped.assign(joined=retyped.joined.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"))
        )
        == expected
    )
    assert fitted.test(polars.DataFrame(batch)) == expected
    assert fitted.test(frame.astype({"joined": str})) == expected


@pytest.mark.slow
def test_column_pvalues_control_the_family_wise_error():
    def any_alarm(seed):
        reference, batch = np.random.default_rng(seed).normal(size=(2, 50, 6))
        explanation = detector(random_state=seed, n_permutations=39).fit(reference).explain(batch)
        return explanation.features.pvalue.min() <= 0.05

    assert_rate([any_alarm(seed) for seed in range(REPLICATIONS)], 0.05, 0.05)


def test_the_witness_points_at_the_changed_rows():
    reference, batch = np.random.default_rng(0).normal(size=(2, 500, 3))
    batch[100:150] += 4
    witness = detector().fit(reference).explain(batch).witness
    assert np.isin(np.argsort(-witness)[:50], range(100, 150)).mean() > 0.9


def test_explanations_print_convert_and_escape(frames):
    Y, Z = (
        frames.DataFrame({"<b>x</b>": A[0], "y": A[1]})
        for A in np.random.default_rng(0).normal(size=(2, 2, 90))
    )
    explanation = detector().fit(Y).explain(Z)
    assert "<b>x</b>" in str(explanation)
    assert "<b>" not in explanation._repr_html_()
    assert "&lt;b&gt;x" in explanation._repr_html_()
    assert list(explanation.to_frame(frames.__name__).columns) == [
        "feature",
        "effect_size",
        "pvalue",
        "change",
    ]
    logged = json.loads(json.dumps(explanation.to_dict(), allow_nan=False))
    assert logged["result"]["is_drift"] is explanation.result.is_drift


@pytest.mark.parametrize(
    "values",
    [
        np.arange(200),
        [f"u{i * 7919 % 1000}" for i in range(200)],
        np.arange(200).astype("datetime64[h]").astype("datetime64[us]"),
        1.7e9 + np.arange(200) / 7,
    ],
    ids=["counter", "text", "timestamp", "epoch"],
)
def test_identifiers_are_named_and_can_be_left_out(frames, values):
    x = np.random.default_rng(0).normal(size=200)
    frame = frames.DataFrame({"key": values, "x": x})
    with pytest.warns(UserWarning, match="column_types={'key': 'ignore'}"):
        detector().fit(frame)
    fitted = detector(column_types={"key": "ignore"}).fit(frame)
    expected = detector().fit(x).test(x[:50])
    assert fitted.test(frame[:50]) == fitted.test(frame[["x"]][:50]) == expected


def test_numbers_that_arrived_as_text_warn():
    ages = np.random.default_rng(0).integers(18, 80, 300).astype(str)
    with pytest.warns(UserWarning, match="numbers as text"):
        detector().fit(ages)


@pytest.mark.parametrize("estimator", [cp.CheapDriftDetector, cp.CheapChangePointTest])
@pytest.mark.parametrize("negative", ["\N{MINUS SIGN}{}", "\N{EN DASH}{}", "({})", "{}-"])
def test_negative_numbers_as_text_warn_in_any_spelling(estimator, negative):
    values = np.random.default_rng(0).normal(0, 0.3, 300)
    texts = [(negative if value < 0 else "{}").format(f"{abs(value):.2f}") for value in values]
    with pytest.warns(UserWarning, match="numbers as text, and"):
        estimator(random_state=0).fit(np.array(texts))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            [*map(str, np.random.default_rng(0).integers(18, 80, 300)), "?"],
            r"numbers as text \(beside '\?'\)",
        ),
        (np.datetime64("2030-01-01") + np.arange(300), "dates or timestamps"),
        (np.arange(1000, 1900, 3), "look like IDs"),
    ],
    ids=["stray text", "dates", "ids with gaps"],
)
def test_a_shuffled_column_is_known_for_what_it_is(values, message):
    with pytest.warns(UserWarning, match=message):
        detector().fit(np.random.default_rng(0).permutation(values))


def test_waiting_times_are_no_clock():
    waits = (1e6 * np.random.default_rng(0).exponential(size=500)).astype("m8[ms]")
    assert not detector().fit(waits).test(waits).is_drift


def test_advice_on_a_batch_fits_the_detector():
    reference = pd.DataFrame({"age": np.random.default_rng(0).integers(18, 80, 300)})
    with pytest.raises(ValueError, match="The reference had numbers there"):
        detector().fit(reference).partial_fit(reference.astype(str))
    with pytest.raises(ValueError, match=r"extra 'prediction'.*'ignore' in column_types"):
        detector().fit(reference).test(reference.assign(prediction=1))
    fitted = detector(column_types={"prediction": "ignore"}).fit(reference)
    assert fitted.test(reference.assign(prediction=1)) == fitted.test(reference)


def test_types_can_be_overridden():
    codes = np.random.default_rng(0).choice([10, 11, 5000], (2, 400))
    batch = np.where(codes[1] == 11, 12, codes[1])
    as_codes = detector(column_types={0: "categorical"}).fit(codes[0]).explain(batch)
    as_numbers = detector().fit(codes[0]).explain(batch)
    assert as_codes.features[0].effect_size > 0.3
    assert as_numbers.features[0].effect_size < 0.15


@pytest.mark.parametrize("d", [20, 300])
def test_sparse_matrices(d):
    rng = np.random.default_rng(0)
    reference, batch = rng.random((2, 300, d)) * (rng.random((2, 300, d)) < 0.03)
    batch[::2, 5], batch[1, 0] = 1, np.nan
    fitted = detector().fit(sparse.csr_matrix(reference))
    explanation = fitted.explain(sparse.csc_array(batch))
    assert explanation.result.is_drift
    assert explanation.result == fitted.test(batch)
    assert explanation.features[0].feature == 5


def test_a_fitted_model_stays_as_fitted_and_sees_only_what_it_uses():
    train, reference, batch = np.random.default_rng(0).normal(size=(3, 400, 2))
    model = Ridge().fit(train[:300], train[:300, 0]).set_params(alpha=1e9)
    fitted = detector(preprocessor=model, min_effect=0.3).fit(reference)
    np.testing.assert_array_equal(fitted.preprocessor_.coef_, model.coef_)
    assert fitted.test(batch + np.array([1, 0])).is_drift
    explanation = fitted.explain(batch + np.array([0, 1]))
    assert not explanation.result.is_drift
    assert explanation.features[0].feature == 1


@pytest.mark.parametrize(
    "preprocessor",
    [LogisticRegression(), make_pipeline(StandardScaler(), FunctionTransformer()), np.tanh],
)
def test_other_preprocessors(preprocessor):
    reference, batch = np.random.default_rng(0).normal(size=(2, 400, 2))
    assert (
        detector(preprocessor=preprocessor)
        .fit(reference, reference[:, 0] > 0)
        .test(batch + 1)
        .is_drift
    )


class Centring:
    """It has scikit-learn's methods, and none of its base classes."""

    def fit(self, X, y=None):
        self.mean_ = X.mean()
        return self

    def transform(self, X):
        return X - self.mean_


def test_a_home_made_preprocessor_is_fitted_unless_it_has_been():
    reference = np.random.default_rng(0).normal(3, 0.1, (100, 2))
    steps = Centring(), Centring().fit(reference + 5)
    means = [detector(preprocessor=step).fit(reference).preprocessor_.mean_ for step in steps]
    assert means == pytest.approx([3, 8], abs=0.1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda X: detector(preprocessor="pca").fit(X), TypeError, "must be a function or have"),
        (lambda X: detector(preprocessor=PCA(1)).fit(X, X[:9, 0]), ValueError, "but y has 9"),
        (lambda X: detector(holdout_size=1.5).fit(X), ValueError, "between 0 and 1; got 1.5"),
        (lambda X: detector(clusters=0).fit(X * [0, 1]), ValueError, r"has 1 cluster\(s\)"),
        (lambda X: detector().fit(X).test_batches(X), ValueError, "For one batch, call test"),
    ],
)
def test_errors_name_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call(np.random.default_rng(0).normal(size=(100, 2)))


def test_a_share_of_the_rows_can_be_set_aside():
    reference = np.random.default_rng(0).normal(size=100)
    assert detector(holdout_size=0.25).fit(reference).n_reference_ == 75


def test_columns_are_tested_apart_where_not_all_rows_are_held():
    reference, batch = np.split(np.random.default_rng(0).normal(size=(140_200, 2)), [140_000])
    fitted = detector(views=["joint"], n_landmarks=4, n_permutations=99).fit(reference)
    first = fitted.explain(batch + np.array([0, 1])).features[0]
    assert (first.feature, first.pvalue) == (1, 0.01)
    assert first.effect_size == pytest.approx(1, abs=0.25)


def test_positions_beside_pairs_become_text_in_a_polars_frame():
    pytest.importorskip("polars")
    reference, batch = np.random.default_rng(0).normal(size=(2, 200, 2))
    frame = detector().fit(reference).explain(batch[:, [0, 0]]).to_frame("polars")
    assert set(frame["feature"]) == {"0", "1", "0 \N{MULTIPLICATION SIGN} 1"}


def test_sets_in_partitions():
    dask, frames = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    table = pd.DataFrame({"tags": [{"a", "b"}, {"c"}] * 100})
    with dask.config.set({"dataframe.convert-string": False}):
        fitted = detector(views=["columns"]).fit(frames.from_pandas(table, 2))
    assert [fitted.test(batch).is_drift for batch in (table[:60], table[:60:2])] == [False, True]


def test_a_monitor_names_only_a_few_of_many_columns():
    reference, batch = np.random.default_rng(0).normal(size=(2, 100, 8))
    with pytest.warns(cp.DriftWarning, match=r"\), and 5 more\."):
        cp.DriftMonitor(detector(views=["columns"])).fit(reference).transform(batch + 3)


def test_a_preprocessor_trained_on_the_reference_warns():
    reference = np.random.default_rng(0).normal(size=(100, 5))
    with pytest.warns(UserWarning, match="fitted on the reference itself"):
        detector(preprocessor=PCA(2).fit(reference)).fit(reference)


def test_min_effect_silences_a_trivial_change():
    reference, batch = np.random.default_rng(0).normal(size=(2, 8000, 1))
    result = detector(min_effect=0.2).fit(reference).test(batch + 0.12)
    assert result.reject
    assert not result.is_drift
    assert result.effect_interval[0] < result.effect_size < result.effect_interval[1] < 0.2


@pytest.mark.slow
def test_the_interval_covers_cohens_d():
    def misses(seed):
        rng = np.random.default_rng(seed)
        fitted = detector(kernel="linear", n_landmarks=8, n_permutations=19)
        fitted.fit(rng.uniform(size=1500))
        low, high = fitted.test(rng.uniform(size=150) + 0.5 / 12**0.5).effect_interval
        return not low <= 0.5 <= high

    assert_rate([misses(seed) for seed in range(REPLICATIONS)], 0.05, 0.05)


def test_a_batch_gets_one_answer_whatever_came_before_and_in_a_new_process(tmp_path):
    rng = np.random.default_rng(0)
    fitted = cp.CheapDriftDetector().fit(pd.DataFrame(customers(rng, 400)))
    batch = pd.DataFrame(customers(rng, 100)).replace({"Lima": "Cusco"})
    before, expected = pickle.dumps(fitted), fitted.test(batch)
    fitted.explain(pd.DataFrame(customers(rng, 7)))
    assert fitted.test(batch) == expected
    assert pickle.dumps(fitted) == before

    joblib.dump((fitted, batch), tmp_path / "in")
    code = "import joblib; d, b = joblib.load('in', mmap_mode='r'); joblib.dump(d.test(b), 'out')"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert joblib.load(tmp_path / "out") == expected


def test_a_full_cache_is_emptied_and_changes_no_answer(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(2000, 2))
    batches = [rows[:n] + 0.2 for n in (20, 100, 500)]
    expected = detector().fit(rows).test_batches(batches)
    monkeypatch.setattr("sklearn_cheapperm.drift._reference.sample._CACHE_BYTES", 0)
    fitted = detector().fit(rows)
    assert fitted.test_batches(batches) == expected
    assert len(vars(fitted._baseline.sample)["_cache"]) == 1


def test_corrections_across_batches():
    reference, *batches = np.random.default_rng(0).normal(size=(5, 200, 2))
    batches[2] += 1
    fitted = detector().fit(reference)
    plain = fitted.test_batches(iter(batches))
    assert plain == [fitted.test(batch) for batch in batches]
    pvalues = np.array([result.pvalue for result in plain])
    for correction, factor in [("bonferroni", 4), ("holm", 4), ("fdr", 4 * 25 / 12)]:
        results = fitted.test_batches(batches, correction=correction)
        assert results[2].pvalue == pytest.approx(0.001 * factor)
        assert results[2].is_drift
        assert all(
            r.pvalue >= r.uncorrected_pvalue == p for r, p in zip(results, pvalues, strict=True)
        )
    with pytest.warns(UserWarning, match="n_permutations=79"):
        fitted.test_batches(batches, correction="holm", n_permutations=39)


def test_the_monitor_passes_rows_through_and_raises_the_alarm(frames):
    Y, Z = (
        frames.DataFrame({"a": x})
        for x in np.random.default_rng(0).normal([[0], [3]], size=(2, 200))
    )
    monitor = cp.DriftMonitor(detector())
    assert monitor.fit_transform(Y) is Y
    assert monitor.get_feature_names_out().tolist() == ["a"]
    single = Z[:1]
    assert monitor.transform(single) is single
    with pytest.warns(cp.DriftWarning):
        assert monitor.transform(Z) is Z
    with pytest.raises(cp.DriftError) as caught:
        monitor.set_params(on_drift="raise").transform(Z)
    seen = []
    monitor.set_params(on_drift=seen.append).transform(Z)
    assert seen == [caught.value.result] == [pickle.loads(pickle.dumps(caught.value)).result]
