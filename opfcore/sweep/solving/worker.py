"""What runs on a Dask worker: it keeps a solver process for each busy thread."""

import threading
from functools import partial
from pathlib import Path

from opfcore.sweep.solving.solver_process import Batch, Reply, SolverProcess, Unfit

COMPILING = "opfcore-compiling"  # the topic of the event that a worker logs
# A run that was killed says no goodbye, so a solver process ends after this long without work.
_IDLE_SECONDS = 15.0

_idle: dict[SolverProcess, threading.Timer | None] = {}
_lock = threading.RLock()


def warm_up(run: str, count: int, log: Path) -> None:
    """Start the local worker's solver processes, so that they load while Dask does."""
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_bytes(b"")
    for _ in range(count):
        solver = SolverProcess(log)
        solver.holds, _idle[solver] = (run, ""), None


def solve_batch(batch: Batch) -> Reply:
    from distributed import Status, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def is_abandoned() -> bool:
        """Dask cannot stop a running task. It only marks it, as when the driver has gone."""
        return task.state == "cancelled" or worker.status in (Status.closing, Status.closed)

    solver = _take_idle(batch) or SolverProcess(batch.log)
    try:
        reply = solver.solve(batch, is_abandoned, partial(worker.log_event, COMPILING, batch.run))
    except Unfit as error:
        raise Unfit(str(error), worker.address) from None
    reply.worker = worker.address
    with _lock:
        _idle[solver] = expiry = threading.Timer(_IDLE_SECONDS, _end, [solver])
        expiry.daemon = True
        expiry.start()
    return reply


def release(run: str) -> None:
    """End the run's idle solver processes. A busy one ends when its task is cancelled."""
    for solver in list(_idle):
        if solver.holds[0] == run:
            _end(solver)


def _end(solver: SolverProcess) -> None:
    with _lock:
        if solver in _idle:
            del _idle[solver]
            solver.close()


def _take_idle(batch: Batch) -> SolverProcess | None:
    """The one whose caches are of most use."""
    with _lock:
        usable = [each for each in _idle if each.is_alive and each.holds[0] == batch.run]
        if not usable:
            return None
        best = max(usable, key=lambda s: (s.holds[1] == batch.case, s.group == batch.group))
        if expiry := _idle.pop(best):
            expiry.cancel()
        return best
