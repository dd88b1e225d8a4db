"""Dask collections, which are never gathered."""

import os

import numpy as np
import pandas as pd
import pytest

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.sums.partitioned import draw_shares

from .. import dense
from ..binomial import REPLICATIONS, assert_size
from ..estimators import make

dask = pytest.importorskip("dask")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")

Y, Z = np.random.default_rng(0).normal([[[0]], [[0.3]]], size=(2, 3000, 3))
LINEAR = [
    make(cp.CheapMMDTest, n_landmarks=64),
    make(cp.CheapMMDAggTest, n_landmarks=64),
    make(cp.CheapSpectralMMDTest, n_landmarks=64),
    make(cp.CheapRFFTest),
]


@pytest.fixture(autouse=True)
def _in_this_thread(request):
    with dask.config.set({} if "client" in request.fixturenames else {"scheduler": "synchronous"}):
        yield


def frame(A, names="abc"):
    return pd.DataFrame(A, columns=list(names))


def test_shares_fill_every_bin_from_every_partition_in_proportion():
    partitions, bins, rng = np.array([10, 0, 30]), np.array([8, 8, 24]), np.random.default_rng(0)
    shares = np.array([draw_shares(partitions, bins, rng) for _ in range(2000)])
    assert (shares.sum(axis=1) == bins).all()
    assert (shares.sum(axis=2) == partitions).all()
    np.testing.assert_allclose(shares.mean(axis=0), np.outer(partitions, bins) / 40, atol=0.15)


def test_the_statistic_is_the_dense_one():
    test = make(cp.CheapMMDTest, kernel="linear", n_landmarks=16, unbiased=False)
    expected = dense.mmd(lambda A, B: A @ B.T, Y, Z[:701], unbiased=False)
    result = test.fit(da.from_array(Y, (499, 2)), da.from_array(Z[:701], 300)).test()
    assert result.statistic == pytest.approx(expected, rel=1e-8)


def test_unshuffled_bins_are_runs_across_partitions():
    samples = [Y[:50], Z[:37]]
    test = make(cp.CheapRFFTest, n_components=8, n_bins=10, shuffle=False)
    features = test.fit(*(da.from_array(A, 13) for A in samples)).feature_map_.transform
    dense.assert_two_sample(
        test, samples, lambda *moved: dense.mmd(lambda A, B: features(A) @ features(B).T, *moved)
    )


@pytest.mark.parametrize("test", LINEAR, ids=lambda test: type(test).__name__)
def test_arrays_frames_and_labels_are_read_a_partition_at_a_time(test, monkeypatch):
    for cls in (da.Array, dd.DataFrame, dd.Series):
        monkeypatch.setattr(cls, "compute", None)
    expected = test.fit(da.from_array(Y, 1000), da.from_array(Z, 1000)).test()
    assert expected.pvalue == 0.001
    frames = dd.from_pandas(frame(Y), 3), dd.from_pandas(frame(Z)[["c", "a", "b"]], 3)
    assert tuple(test.fit(*frames).test()) == pytest.approx(tuple(expected))
    X, labels = cp.stack_samples(Y, Z)
    assert test.fit(da.from_array(X, 700), da.from_array(labels, 1100)).test().pvalue == 0.001
    assert test.fit(da.from_array(Y, 700), Z).test().pvalue == 0.001


class Partitioning(cp.CheapSpectralMMDTest):
    def fit(self, X, y):
        return super().fit(da.from_array(X, 70), da.from_array(y, 110))


@pytest.mark.slow
def test_size_on_sorted_partitions():
    def sampler(rng):
        return np.sort(rng.normal(size=(200, 1)), axis=0), np.sort(rng.normal(size=(330, 1)), 0)

    test = Partitioning(n_landmarks=8, n_bins=32, n_permutations=39)
    assert_size(cp.estimate_power(test, sampler, REPLICATIONS, random_state=0))


@pytest.mark.parametrize("cls", [cp.CheapMMDTest, cp.CheapWelchTest, cp.CheapDriftDetector])
def test_any_test_matches_a_dask_frame_by_name(cls):
    first, second = frame(Y[:200] * [1, 5, 25]), frame(Z[:200] * [1, 5, 25])
    lazy, test = dd.from_pandas(second[["c", "a", "b"]], 2), make(cls)
    if cls is cp.CheapDriftDetector:
        assert test.fit(first).test(lazy) == test.test(second)
    else:
        assert test.fit(first, lazy).test() == test.fit(first, second).test()


def test_what_partitions_cannot_honour_is_refused():
    data = da.from_array(Y, 1000), da.from_array(Z, 1000)
    with pytest.raises(ValueError, match="paired cannot be honoured"):
        cp.CheapSpectralMMDTest(paired=True).fit(*data)
    with pytest.raises(ValueError, match="would be gathered"):
        cp.CheapDriftDetector(n_landmarks=None).fit(data[0])


def test_wrong_numbers_of_rows_are_refused():
    test, rows = cp.CheapRFFTest(), da.from_array(Y[:40], 20)
    with pytest.raises(ValueError, match="40 rows but there are 39 labels"):
        test.fit(rows, np.arange(39) % 2)
    with pytest.raises(ValueError, match="Y has 0 row"):
        test.fit(rows[:0], rows)
    shrinking = da.concatenate([rows[:20].map_blocks(lambda part: part[1:]), rows[20:]])
    with pytest.raises(ValueError, match=r"Partition 0 of Y had 20 rows and now has 19.*persist"):
        test.fit(shrinking, rows)


def dying(part, client_id, marker):
    """Ends the first worker process that calls it."""
    if os.getpid() != client_id and len(part) > 1 and not os.path.exists(marker):
        os.makedirs(marker, exist_ok=True)
        os._exit(1)
    return part


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
def test_a_worker_may_be_lost_midway(client, tmp_path):
    parameters = {"kernel": cp.BlockKernel(rbf_that_dies), "n_landmarks": 32}
    parameters["kernel_params"] = {"client_id": os.getpid(), "marker": str(tmp_path / "died")}
    test = make(cp.CheapSpectralMMDTest, **parameters)
    data = [da.from_array(A, 500) for A in (Y, Z)]
    with dask.config.set(scheduler="synchronous"):
        expected = test.fit(*data).test()
    assert test.fit(*data).test() == expected
    assert (tmp_path / "died").exists()
    client.wait_for_workers(2)


def rbf_that_dies(A, B, **where):
    return dense.rbf(dying(A, **where), B, 2)


def test_a_detector_learns_from_partitions(client):
    table = frame(Y).assign(city=np.array(["Oslo", "Lima"])[(Y[:, 0] > 0).astype(int)])
    detector = make(cp.CheapDriftDetector).fit(dd.from_pandas(table, 4))
    assert detector.n_reference_ == 2400
    batch = table[:300].replace({"Lima": "lima"})
    assert detector.explain(batch).features[0].feature == "city"
