"""What runs on a Dask worker: it keeps a solver process for each busy thread."""

import threading
from pathlib import Path

from opfcore.sweep.solving.solver_process import Batch, Crashed, Reply, SolverProcess, Unfit

ACTIVITY_TOPIC = "opfcore-activity"  # of the events that tell a run what its solvers are doing
# A run that was killed says no goodbye, so a solver process ends after this long without work.
_IDLE_SECONDS = 15.0

_idle: dict[SolverProcess, threading.Timer | None] = {}
_lock = threading.RLock()


def start_solvers(run: str, count: int, log: Path) -> None:
    """Start the local worker's solver processes ahead of it, so that they load while Dask does."""
    log.parent.mkdir(parents=True, exist_ok=True)
    log.write_bytes(b"")
    for _ in range(count):
        _idle[SolverProcess(run, log)] = None


def solve_batch(batch: Batch) -> Reply:
    """The Dask task. It raises `Crashed` for a point's fault, and `Unfit` for the worker's."""
    from distributed import Status, get_worker

    worker, terms = get_worker(), batch.terms
    task = worker.state.tasks[worker.get_current_task()]

    def is_abandoned() -> bool:
        """Dask cannot stop a running task. It only marks it, as when the run has gone."""
        return task.state == "cancelled" or worker.status in (Status.closing, Status.closed)

    def announce(activity: str) -> None:
        worker.log_event(ACTIVITY_TOPIC, (terms.run, activity))

    try:
        solver = _take_idle(batch) or SolverProcess(terms.run, terms.log)
        reply = solver.solve(batch, is_abandoned, announce)
    except Crashed:
        raise
    except Unfit as error:
        raise Unfit(str(error), worker.address) from None
    except Exception as error:
        cause = f"its solver process does not start: {type(error).__name__}: {error}"
        raise Unfit(cause, worker.address) from None
    reply.worker, reply.solver = worker.address, solver.pid
    with _lock:
        _idle[solver] = expiry = threading.Timer(_IDLE_SECONDS, _end, [solver])
        expiry.daemon = True
        expiry.start()
    return reply


def release(run: str) -> None:
    """End the run's idle solver processes. A busy one ends when its task is cancelled."""
    for solver in list(_idle):
        if solver.run == run:
            _end(solver)


def _end(solver: SolverProcess) -> None:
    with _lock:
        if solver in _idle:
            del _idle[solver]
            solver.close()


def _take_idle(batch: Batch) -> SolverProcess | None:
    """The idle solver process that has the most of the work that this batch shares."""
    with _lock:
        usable = [solver for solver in _idle if solver.is_alive and solver.run == batch.terms.run]
        if not usable:
            return None
        best = max(usable, key=lambda s: (s.pid == batch.last_solver, s.case == batch.case))
        if expiry := _idle.pop(best):
            expiry.cancel()
        return best
