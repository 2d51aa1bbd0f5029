"""A scheduler and a worker in this process, on loopback.

The worker's threads only wait for their solver processes. Workers in processes of their own, as
`LocalCluster` starts them, would each import Dask and Snakemake again for that.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import dask
from distributed import Scheduler, Worker

from opfcore.errors import RunError
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.sweep.clusters.connection import Connection, connected, parting

# Even without a dashboard there is an HTTP server, which by default is on every interface, and
# shows logs to whoever asks.
_PRIVATE: dict[str, Any] = {
    "host": "127.0.0.1",
    "dashboard": False,
    "dashboard_address": "127.0.0.1:0",
}
_WORKER: dict[str, Any] = _PRIVATE | {"memory_limit": 0}
_CONFIG: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.scheduler.worker-ttl": None,  # It falls silent only when both are suspended.
}


@asynccontextmanager
async def local_cluster(settings: ClusterSettings, threads: int) -> AsyncIterator[Connection]:
    try:
        with dask.config.set(_CONFIG):
            async with asyncio.timeout(4 * settings.connect_timeout):
                scheduler = await Scheduler(port=0, **_PRIVATE)
                worker = await Worker(scheduler.address, nthreads=threads, **_WORKER)
    except (OSError, RuntimeError) as error:
        cause = str(error.__cause__ or error) or "no answer on loopback"
        raise RunError(f"cannot start Dask on this machine: {cause}") from error
    try:
        async with connected(scheduler.address, settings) as connection:
            yield connection
    finally:
        await parting(worker.close(executor_wait=False))
        await parting(scheduler.close())
