import gc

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
