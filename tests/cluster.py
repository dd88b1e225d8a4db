"""A Dask cluster on this machine."""

import pytest


def local_cluster(n_workers):
    """On free ports only, as another process of the suite may run a cluster at the same time."""
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Even without a dashboard, the scheduler would serve HTTP on a fixed port.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
