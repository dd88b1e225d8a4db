"""Threads, processes and Dask all give the same digits."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np
import pytest
from sklearn import config_context, get_config
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info, threadpool_limits

import sklearn_cheapperm as cp
from sklearn_cheapperm._engine.parallel import Runner

from .. import dense
from ..cluster import local_cluster
from ..estimators import TESTS, make, run

Y, Z = np.random.default_rng(0).normal(size=(2, 2600, 3))


def normals(rng):
    return rng.normal(size=30), rng.normal(0.5, 1, 30)


def outcome(estimate):
    return estimate.power, estimate.randomized_power


@pytest.mark.parametrize(
    "cls", [cp.CheapMMDAggTest, cp.CheapHSICTest, cp.CheapRFFTest, cp.CheapDriftDetector]
)
def test_threads(route, cls):
    assert run(make(cls, n_jobs=3), Y, Z) == run(make(cls), Y, Z)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_processes(backend):
    tests = [make(cp.CheapMMDTest), make(cp.CheapHSICTest), make(cp.CheapMMDTest, kernel="cosine")]
    expected = [run(test, Y, Z) for test in tests]
    with joblib.parallel_config(backend, n_jobs=2):
        assert [run(test, Y, Z) for test in tests] == expected


def test_joblibs_configured_n_jobs_is_used():
    both = threading.Barrier(2, timeout=30)
    with joblib.parallel_config(n_jobs=2):
        assert sorted(Runner().map(lambda shared, item: shared.wait(), both, range(2))) == [0, 1]


def test_estimate_power_in_processes():
    estimate = partial(cp.estimate_power, cp.CheapMMDTest(), normals, 40, random_state=0)
    assert outcome(estimate(n_jobs=2)) == outcome(estimate())


def test_fits_from_several_threads_at_once():
    def result(cls):
        n = 50 if cls is cp.CheapPolynomialTest else 500
        return run(
            make(cls, n_permutations=39) if hasattr(cls, "n_bins") else make(cls), Y[:n], Z[:n]
        )

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        results = list(pool.map(result, TESTS * 2))
        assert {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"} == {2}
    one_at_a_time = [result(cls) for cls in TESTS]
    for actual, expected in zip(results, one_at_a_time * 2, strict=True):
        assert tuple(actual) == pytest.approx(tuple(expected))


@pytest.fixture
def _interruptible():
    """A background job starts with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.usefixtures("_interruptible")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_leaves_the_remaining_pieces_undone(n_jobs):
    calls = []

    def kernel(A, B):
        calls.append(None)
        if len(calls) == 5:
            os.kill(os.getpid(), signal.SIGINT)
        return dense.rbf(A, B, 1)

    test = cp.CheapMMDTest(cp.BlockKernel(kernel), n_jobs=n_jobs)
    with pytest.raises(KeyboardInterrupt):
        test.fit(Y.repeat(10, axis=0), Z.repeat(10, axis=0))
    assert len(calls) < 100  # of 1,326
    assert not hasattr(test, "bandwidth_")


def test_progress_bar(capsys):
    pytest.importorskip("tqdm")
    cp.CheapMMDTest(verbose=True).fit(Y, Z)
    cp.estimate_power(cp.CheapMMDTest(), normals, 7, verbose=True)
    shown = capsys.readouterr().err
    assert "3/3" in shown
    assert "7/7" in shown


class Counted:
    """Leaves a line in a file each time it is unpickled."""

    def __init__(self, log):
        self.log = log

    def __setstate__(self, state):
        self.log = state["log"]
        with open(self.log, "a") as log:
            log.write("arrived\n")


def process_id(shared, item):
    return os.getpid()


def dying_kernel(A, B, client_id, marker):
    """Ends the first worker process that calls it."""
    if os.getpid() != client_id:
        try:
            os.mkdir(marker)
            os._exit(1)
        except FileExistsError:
            pass
    return dense.rbf(A, B, 1)


def output_setting(shared, item):
    return get_config()["transform_output"]


@pytest.mark.parametrize("prefer", ["threads", "processes"])
def test_the_configuration_reaches_the_workers(prefer):
    with config_context(transform_output="pandas"):
        assert set(Runner(2).map(output_setting, None, range(4), prefer=prefer)) == {"pandas"}


def test_an_adaptive_cluster_starts_a_worker():
    distributed = pytest.importorskip("distributed")
    expected = run(make(cp.CheapMMDTest), Y, Z)
    with local_cluster(n_workers=0) as cluster, distributed.Client(cluster):
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=1000)
        with joblib.parallel_config(backend="dask"):
            assert run(make(cp.CheapMMDTest), Y, Z) == expected


def test_threads_that_share_a_detector_leave_the_settings_alone():
    """Like KMeans, the preprocessor sets BLAS's thread count and puts back what it found."""
    detector = make(cp.CheapDriftDetector, preprocessor=limiting, n_permutations=39).fit(Y[:500])
    errors = np.geterr()
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        results = list(pool.map(detector.test, [Z[:100]] * 40))
        assert {i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"} == {2}
    assert set(results) == {detector.test(Z[:100])}
    assert np.geterr() == errors


def limiting(rows):
    with threadpool_limits(1, "blas"):
        return np.tanh(rows)


class TestDask:
    def test_fits_and_power(self, client):
        tests = [make(cp.CheapMMDTest), make(cp.CheapHSICTest)]
        estimate = partial(cp.estimate_power, cp.CheapMMDTest(), normals, 20, random_state=0)
        expected = [run(test, Y, Z) for test in tests], outcome(estimate())
        with joblib.parallel_config(backend="dask"):
            assert ([run(test, Y, Z) for test in tests], outcome(estimate())) == expected

    def test_rows_reach_each_worker_once(self, client, tmp_path):
        with joblib.parallel_config(backend="dask"):
            ids = set(Runner().map(process_id, Counted(tmp_path / "log"), range(200)))
        assert len(ids - {os.getpid()}) == 2
        assert len((tmp_path / "log").read_text().split()) <= 3  # two workers and the scheduler

    def test_one_job_stays_at_home(self, client):
        expected = run(make(cp.CheapMMDTest), Y, Z)
        with joblib.parallel_config(backend="dask"):
            assert run(make(cp.CheapMMDTest, n_jobs=1), Y, Z) == expected
            assert set(Runner(1).map(process_id, None, range(4))) == {os.getpid()}

    def test_work_in_a_worker_never_waits_for_the_cluster(self, client):
        search = GridSearchCV(cp.CheapMMDTest(), {"bandwidth": [1, 2]}, cv=2, n_jobs=2)
        tuned, data = cp.TunedTest(search, random_state=0), (Y.repeat(4, 0), Z.repeat(4, 0))
        with joblib.parallel_config(backend="sequential"):
            expected = tuned.fit(*data).test()
        with joblib.parallel_config(backend="dask"):
            assert tuned.fit(*data).test() == expected

    def test_the_configuration_reaches_the_workers(self, client):
        with joblib.parallel_config(backend="dask"), config_context(transform_output="pandas"):
            assert set(Runner().map(output_setting, None, range(4))) == {"pandas"}

    def test_a_worker_may_die_midway(self, client, tmp_path):
        parameters = {"client_id": os.getpid(), "marker": tmp_path / "died"}
        test = make(cp.CheapMMDTest, kernel=cp.BlockKernel(dying_kernel), kernel_params=parameters)
        expected = run(test, Y, Z)
        with joblib.parallel_config(backend="dask"):
            assert run(test, Y, Z) == expected
        assert parameters["marker"].exists()
        client.wait_for_workers(2)
