"""Dask's settings in the processes that a run starts itself."""

# A worker only hands batches to a solver process, and no result stays on it. So Dask's watching of
# its memory and its time would only take CPU time from the solvers.
DASK_CONFIG = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.cycle": "10s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.large-graph-warning-threshold": "1TB",
    "distributed.scheduler.work-stealing-interval": "500ms",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.profile.enabled": False,
}
