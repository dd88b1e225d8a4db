"""Dask collections give what the same rows give in memory, in whatever order they come out."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.sums.partitioned import draw_shares
from sklearn_cheapperm._inputs.tables import as_table
from sklearn_cheapperm.feature_selection import hsic_scores, mmd_scores

from ..estimators import TESTS, make

dask = pytest.importorskip("dask")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")

N = 400
rng = np.random.default_rng(0)
TABLE = pd.DataFrame({"id": np.arange(N), "label": np.arange(N) // 4 % 2})
TABLE = TABLE.assign(
    user=TABLE.id // 4,
    site=TABLE.id // 8 % 2,
    x=rng.normal(3 * TABLE.label, 1 + TABLE.label),
    before=rng.normal(0, 10, N),
    after=lambda table: table.before + rng.normal(0.2, 0.1, N),
)


@pytest.fixture(autouse=True)
def _in_this_thread(request):
    with dask.config.set({} if "client" in request.fixturenames else {"scheduler": "synchronous"}):
        yield


def reshuffled(part):
    """Another order at each call."""
    order = np.random.default_rng().permutation(part.shape[0])
    return part.iloc[order].reset_index(drop=True) if hasattr(part, "iloc") else part[order]


def restless(table=TABLE):
    return dd.from_pandas(table, 4).map_partitions(reshuffled)


def merged(n_left=5, n_right=4):
    left = dd.from_pandas(TABLE[["id", "x", "before"]], n_left)
    right = dd.from_pandas(
        TABLE.drop(columns=["x", "before"]).sample(frac=1, random_state=0), n_right
    )
    return left.merge(right, on="id")


UNREPEATABLE = {
    "restless": restless,
    "merge": merged,
    "shuffle": lambda: restless().shuffle("user"),
    "set_index": lambda: merged().set_index("site", drop=False),
    "drop_duplicates": lambda: merged().drop_duplicates(split_out=3),
}


@pytest.mark.parametrize("source", UNREPEATABLE)
@pytest.mark.parametrize("options", [{}, {"n_landmarks": 8}], ids=["gathered", "in partitions"])
def test_rows_keep_their_labels(source, options):
    frame, test = UNREPEATABLE[source](), make(cp.CheapMMDTest, kernel="linear", **options)
    test.set_params(unbiased=False)
    expected = test.fit(TABLE[["x"]], TABLE.label).test().statistic
    assert test.fit(frame[["x"]], frame.label).test().statistic == pytest.approx(expected)
    assert test.score(frame[["x"]], frame.label) > 10


@pytest.mark.parametrize(
    "cls", [*(cls for cls in TESTS if cls is not cp.CheapJointIndependenceTest), cp.TunedTest]
)
def test_every_test_keeps_the_pairing(cls):
    frame, test = restless(), make(cls)
    result = test.fit(frame[["x"]], frame.label).test()
    if cls is cp.CheapPolynomialTest:  # It is blind to this change, but free of the rows' order.
        expected = test.fit(TABLE[["x"]], TABLE.label).test()
        assert result.statistic == pytest.approx(expected.statistic)
    else:
        assert result.pvalue <= 0.002


def test_so_does_all_else_that_takes_two_arguments():
    frame = restless()
    for scores in (hsic_scores, mmd_scores):
        assert scores(frame[["x"]], frame.label)[0][0] > 10
    assert make(cp.CheapRFFTest).partial_fit(frame[["x"]], frame.label).test().pvalue == 0.001
    paired = make(cp.CheapWelchTest, paired=True)
    assert paired.fit(frame.before, frame.after).test().pvalue == 0.001
    assert paired.fit(*cp.stack_samples(frame.before, frame.after)).test().pvalue == 0.001


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.TunedTest])
def test_rows_keep_their_clusters_and_strata(cls):
    frame = restless()
    ids = {"clusters": frame.user, "strata": frame.site}
    assert make(cls).fit(frame[["x"]], frame.label, **ids).test().pvalue <= 0.002
    Y, Z = frame[frame.label == 0], frame[frame.label == 1]
    ids = {"clusters": (Y.user, Z.user), "strata": [Y.site, Z.site]}
    assert make(cls).fit(Y[["x"]], Z[["x"]], **ids).test().pvalue <= 0.002


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapSpectralMMDTest, cp.CheapHSICTest])
def test_arguments_that_cannot_be_kept_paired_get_a_warning(cls):
    frame = merged()
    for X, y in [(frame[["x"]].values, frame.label.values), (frame[["x"]], np.arange(N) % 2)]:
        with pytest.warns(UserWarning, match="X and y are paired by position.*persist"):
            make(cls).fit(X, y)
    frame = frame.persist()
    assert make(cls).fit(frame[["x"]].values, frame.label.values).test().pvalue == 0.001


def test_a_search_for_changes_keeps_rows_in_their_clusters():
    calls = []
    frame = dd.from_pandas(TABLE, 4).map_partitions(
        lambda part: calls.append(len(part)) or part, meta=TABLE[:0]
    )
    make(cp.CheapChangePointTest).fit(frame[["before"]], clusters=frame.user)
    assert sum(calls) == N  # One computation gave both.


def test_bags_and_sparse_arrays_are_gathered():
    Y, Z = TABLE[["x", "before"]].to_numpy()[:60].reshape(2, 30, 2)
    bag = pytest.importorskip("dask.bag").from_sequence(Y.tolist(), npartitions=2)
    test = make(cp.CheapMMDTest, n_permutations=39)
    expected = tuple(test.fit(Y, Z).test())
    for lazy in (bag, da.from_array(Y, 20).map_blocks(sparse.csr_matrix)):
        assert tuple(test.fit(lazy, Z).test()) == pytest.approx(expected)
    for cls in (cp.CheapRFFTest, cp.CheapDriftDetector):
        with pytest.raises(TypeError, match=r"is a Dask Bag.*to_dataframe"):
            make(cls).fit(bag, Z)


def test_two_samples_need_no_pairing():
    assert make(cp.CheapMMDTest).fit(merged()[["x"]], TABLE[["x"]] + 3).test().reject


class Remembering(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        self.rows_, self.y_ = X, y
        return self

    def transform(self, X):
        return X


@pytest.mark.filterwarnings("ignore:.*(looks like an ID|autocorrelated|runs|cluster)")
@pytest.mark.parametrize("source", ["restless", "merge"])
@pytest.mark.parametrize("options", [{}, {"clusters": "user"}, {"shuffle": False}], ids=str)
def test_a_detector_never_tests_against_the_rows_it_learned_from(source, options):
    frame = UNREPEATABLE[source]()
    columns = ["x", "user"] if "clusters" in options else ["x"]
    detector = make(cp.CheapDriftDetector, preprocessor=Remembering(), **options)
    learned = detector.fit(frame[columns], frame.id).preprocessor_
    np.testing.assert_array_equal(learned.rows_.x, TABLE.x[learned.y_.to_numpy()])
    held = detector._baseline.sample.rows.as_given[:, 0]
    np.testing.assert_allclose(np.sort([*held, *learned.rows_.x]), np.sort(TABLE.x), rtol=1e-6)


def test_rows_set_aside_are_found_again_whatever_they_hold():
    kinds = {
        "text": rng.choice(["a", "b", None], N),
        "count": pd.array(rng.choice([1, 2, None], N), dtype="Int64"),
        "day": pd.Timestamp("2030", tz="Asia/Tokyo")
        + pd.to_timedelta(rng.integers(3, size=N), "D"),
        "code": pd.Categorical(rng.integers(2, size=N)),
        "tags": [frozenset(pair) for pair in rng.choice(list("abc"), (N, 2)).tolist()],
    }
    table = pd.DataFrame(kinds)  # Most rows have copies.
    with dask.config.set({"dataframe.convert-string": False}):  # or the sets would become text
        detector = make(cp.CheapDriftDetector, preprocessor=Remembering()).fit(restless(table))
    reader = detector._baseline.reader
    parts = detector._baseline.sample.rows.as_given, detector.preprocessor_.rows_
    aside, whole = (reader.read(as_table(t, "X")) for t in (parts[1], table))
    actual = np.vstack([parts[0], aside.as_given])
    assert sorted(map(str, actual.tolist())) == sorted(map(str, whole.as_given.tolist()))


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_a_detector_takes_arrays_in_any_order(container):
    rows = da.from_array(TABLE[["x", "before"]].to_numpy(), (100, 2))
    rows = rows.map_blocks(lambda part: reshuffled(container(part)), meta=np.zeros((0, 0)))
    assert make(cp.CheapDriftDetector).fit(rows).n_reference_ == 320


def test_a_detector_refuses_partitions_whose_rows_change():
    noisy = restless(TABLE[["x"]]).map_partitions(
        lambda part: part + np.random.default_rng().random()
    )
    with pytest.raises(ValueError, match=r"holds other rows than it did.*persist"):
        make(cp.CheapDriftDetector).fit(noisy)


@pytest.mark.parametrize("n_partitions", [None, 3, 4])
@pytest.mark.parametrize("cls", [cp.CheapSpectralMMDTest, cp.CheapMMDTest])
def test_ordered_labels_say_which_sample_is_first(cls, n_partitions):
    order = pd.CategoricalDtype(["old", "new"], ordered=True)
    labels = TABLE.label.map({0: "old", 1: "new"}).astype(order)
    test = make(cls, n_landmarks=16)
    expected = test.fit(TABLE[["x"]], labels).witness(np.array([[0.0], [2.0]]))
    lazy = labels if n_partitions is None else dd.from_pandas(labels, n_partitions)
    test.fit(dd.from_pandas(TABLE[["x"]], 4), lazy)
    assert test.classes_.tolist() == ["old", "new"]
    assert (np.sign(test.witness(np.array([[0.0], [2.0]]))) == np.sign(expected)).all()


@pytest.mark.filterwarnings("ignore:.*autocorrelated")
def test_categories_that_differ_between_partitions_stay_categories():
    table = pd.DataFrame({"zip": np.repeat([10001, 94110, 60601, 30301], N // 4)})
    lazy = dd.from_pandas(table, 4).astype("category")
    batch = table.sample(100, random_state=0).replace(60601, 60602).astype("category")
    words = make(cp.CheapDriftDetector).fit(lazy).explain(batch).features[0].change
    assert "new value" in words
    assert make(cp.CheapHSICTest).fit(lazy, TABLE.x).bandwidth_[0] is None


@pytest.mark.parametrize("options", [{}, {"n_landmarks": 8}], ids=["gathered", "in partitions"])
def test_ordered_categories_have_one_rank_in_all_partitions(options):
    table = pd.DataFrame({"grade": np.repeat(list("dabc"), N // 4)})
    labels = pd.Series((table.grade < "c") ^ (np.arange(N) % 10 == 0))
    lazy = dd.from_pandas(table, 4).grade.astype("category").cat.as_ordered().to_frame()
    eager = table.grade.astype("category").cat.as_ordered().to_frame()
    test = make(cp.CheapMMDTest, kernel="linear", unbiased=False, **options)
    expected = test.fit(eager, labels).test().statistic
    assert test.fit(lazy, labels).test().statistic == pytest.approx(expected)


def test_partitions_with_no_category_at_all_are_missing():
    parts = [pd.Series([None] * 4, dtype=dtype) for dtype in ("category", object)]
    lazy = dd.from_map(lambda i: parts[i], range(2), meta=parts[0][:0], enforce_metadata=False)
    with pytest.raises(ValueError, match="Found 8 missing"):
        make(cp.CheapL2Test).fit(lazy, ["a", "b"])


def test_partitions_that_disagree_on_an_order_are_refused():
    parts = [
        pd.DataFrame({"grade": pd.Categorical(list("abab"), list(order), ordered=True)})
        for order in ("ab", "ba")
    ]
    with pytest.raises(ValueError, match="disagree on the order of the categories in 'grade'"):
        make(cp.CheapDriftDetector).fit(dd.from_map(lambda i: parts[i], range(2)))


@pytest.mark.parametrize("name", ["chunks", "shape", "columns", "ndim", "rechunk", "to_delayed"])
def test_a_column_may_have_the_name_of_an_attribute(name):
    table = TABLE[["before", "x"]].rename(columns={"before": name})
    lazy = dd.from_pandas(table, 3)
    assert make(cp.CheapRFFTest).fit(lazy, lazy + 20).test().reject
    assert make(cp.DriftMonitor).fit_transform(lazy) is lazy


def test_a_mapping_of_dask_frames_is_a_history():
    table = TABLE[["before"]]
    batches = {"calm": table[:99] + 0.01, "off": table[:0], "short": table[:1], "odd": table + 30}
    lazy = {label: dd.from_pandas(batch, 2) for label, batch in batches.items()}
    detector = make(cp.CheapDriftDetector).fit(table)
    assert detector.test_batches(lazy) == detector.test_batches(batches)
    assert repr(cp.DriftReport(detector, lazy)) == repr(cp.DriftReport(detector, batches))
    with pytest.raises(TypeError, match="Pass a dict of Dask frames"):
        detector.test_batches(restless().groupby("site"))


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_the_output_setting_reaches_every_partition(output):
    pytest.importorskip(output)
    lazy = dd.from_pandas(TABLE[["before"]], 3)
    steps = make_pipeline(StandardScaler(), make_column_transformer(("passthrough", ["before"])))
    with config_context(transform_output=output), dask.config.set(scheduler="threads"):
        assert make(cp.CheapRFFTest, preprocessor=steps).fit(lazy, lazy + 30).test().reject
        assert make(cp.CheapDriftDetector, preprocessor=steps).fit(lazy).test(lazy + 30).is_drift
        passed = make(cp.DriftMonitor).fit_transform(lazy)
    assert type(passed).__module__.startswith(output)
    np.testing.assert_array_equal(passed["before"], TABLE.before)


@pytest.mark.parametrize("partitions", [[10**6, 4 * 10**9 - 10**6], [10**9] * 4])
def test_billions_of_rows_are_shared_out_by_the_hypergeometric_law(partitions):
    partitions, bins = np.array(partitions), np.array([1, 3]) * 10**9
    rng, n_draws = np.random.default_rng(0), 2000
    shares = np.array([draw_shares(partitions, bins, rng) for _ in range(n_draws)])
    assert (shares.sum(axis=1) == bins).all()
    assert (shares.sum(axis=2) == partitions).all()
    variance = partitions[0] * 3 / 16 * (1 - partitions[0] / bins.sum())
    scores = (shares[:, 0, 0] - partitions[0] / 4) / np.sqrt(variance)
    assert abs(scores.mean()) < 4 / np.sqrt(n_draws)
    assert abs(scores.var() - 1) < 4 * np.sqrt(2 / n_draws)


# Last, as Dask shuffles for a cluster for as long as the module's client lives.
@pytest.mark.slow
def test_rows_keep_their_labels_on_a_cluster(client):
    frame = merged(3, 3)
    for cls in (cp.CheapMMDTest, cp.CheapSpectralMMDTest):
        assert make(cls).fit(frame[["x"]], frame.label).score(frame[["x"]], frame.label) > 10
    detector = make(cp.CheapDriftDetector).fit(frame[["before"]])
    assert detector.n_reference_ == 320
