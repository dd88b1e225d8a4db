import gc

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from sklearn_cheapperm._engine.kernels.routes import ROUTE_VARIABLE, available_routes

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
BINOMIAL = {"assert_size", "assert_rate", "bounds", "RISK"}


def pytest_collection_modifyitems(items):
    """A study repeats a few paths thousands of times, so tracing it for coverage only slows it."""
    for item in items:
        if hasattr(item, "function") and BINOMIAL & set(item.function.__code__.co_names):
            item.add_marker("no_cover")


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
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        yield client
