"""Opens the kind of cluster that the settings name, with Dask's own output kept to a log file."""

import logging
import warnings
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from pathlib import Path

import dask

from opfcore.study.settings.cluster import ClusterSettings
from opfcore.sweep.clusters.address import address_cluster
from opfcore.sweep.clusters.connection import Connection
from opfcore.sweep.clusters.local import local_cluster

# A worker only hands batches to a solver process, and no result stays on it. So Dask's watching of
# its memory and its time would only take CPU time from the solvers.
_CONFIG = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1TB",
    "distributed.scheduler.work-stealing-interval": "500ms",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.profile.enabled": False,
}
_LOGGERS = ("distributed", "dask_jobqueue", "tornado", "asyncio")
# Dask gives these a handler of their own.
_INNER_LOGGERS = ("distributed.client", "distributed.gc", "tornado.application")


@asynccontextmanager
async def open_cluster(
    settings: ClusterSettings, cores: int, points: int, logs: Path
) -> AsyncIterator[Connection]:
    """A local cluster solves on `cores`. A queue gets no more workers than there are points."""
    if settings.kind == "local":
        cluster = local_cluster(settings, cores)
    elif settings.kind == "address":
        cluster = address_cluster(settings)
    else:
        from opfcore.sweep.clusters.queues import queue_cluster

        cluster = queue_cluster(settings, points, logs)
    logs.mkdir(parents=True, exist_ok=True)
    # Workers of another opfcore version are refused; other packages may differ.
    warnings.filterwarnings("ignore", "Mismatched versions found")
    with dask.config.set(_CONFIG), _logging_to(logs / "dask.log"):
        async with cluster as connection:
            yield connection


@contextmanager
def _logging_to(file: Path) -> Iterator[None]:
    """Send Dask's log to a file. The closed handler stays, since tasks log as they wind down."""
    with closing(logging.FileHandler(file, "w", encoding="utf-8")) as handler:
        handler.setFormatter(logging.Formatter("%(asctime)s %(name)s %(message)s"))
        for logger in map(logging.getLogger, (*_LOGGERS, *_INNER_LOGGERS)):
            logger.handlers, logger.propagate = [handler], False
        yield
