import gc
import sys

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from sklearn_cheapperm._engine.kernels.routes import ROUTE_VARIABLE, available_routes

from .cluster import local_cluster

pytest.register_assert_rewrite("tests.binomial")  # A study that fails then shows its rate.

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


#: A test that uses one of these is a study of size or power.
BINOMIAL = {
    "assert_level",
    "assert_not_grossly_above",
    "assert_pooled_level",
    "assert_pooled_size",
    "assert_rate",
    "assert_size",
    "bounds",
}


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    """A study repeats a few paths thousands of times, so tracing it for coverage only slows it.

    The marker `no_cover` would not do: a worker of xdist has two tracers, and it pauses one.
    """
    is_study = BINOMIAL & set(pyfuncitem.function.__code__.co_names)
    if not (is_study and pyfuncitem.config.getoption("cov_source", None)):
        return (yield)
    tracer = sys.gettrace()
    sys.settrace(None)
    try:
        return (yield)
    finally:
        sys.settrace(tracer)


def pytest_collection_finish():
    """Spare the garbage collector from going through every module and test again and again."""
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """The suite already runs on every core."""
    with threadpool_limits(1):
        yield


@pytest.fixture(params=available_routes())
def route(request, monkeypatch):
    """Each instruction set that this machine can run, and the NumPy fallback."""
    monkeypatch.setenv(ROUTE_VARIABLE, request.param)
    return request.param


@pytest.fixture(params=["pandas", "polars"])
def frames(request):
    """A data frame library."""
    return pytest.importorskip(request.param)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with local_cluster(n_workers=2) as cluster, distributed.Client(cluster) as client:
        yield client
