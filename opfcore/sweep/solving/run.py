"""Solves a study's missing points on a cluster, in a thread of its own."""

import asyncio
import signal
import threading
import uuid
from importlib import import_module
from time import monotonic
from typing import TYPE_CHECKING

from opfcore.errors import RunError
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.sweep.progress import CARRIES_ON, Status, duration, showing, tell
from opfcore.sweep.solving.backlog import Backlog
from opfcore.sweep.solving.worker import release, start_solvers
from opfcore.sweep.storage.plan import Plan, Work

if TYPE_CHECKING:
    from opfcore.sweep.solving.dispatcher import Dispatcher

_POLL_SECONDS = 0.1


def prepare_main_thread(cluster: ClusterSettings) -> None:
    """Import dask-jobqueue now: it sets a handler for Ctrl-C, which fails in any other thread."""
    if cluster.is_queue:
        handler = signal.getsignal(signal.SIGINT)
        import_module("dask_jobqueue")
        signal.signal(signal.SIGINT, handler)


class Run:
    """A run starts at once, and ends early when `stop` is set. Without work it needs no cluster."""

    def __init__(
        self, plan: Plan, work: Work, cluster: ClusterSettings, cores: int, stop: threading.Event
    ) -> None:
        self._plan, self._cluster, self._stop = plan, cluster, stop
        self._name, self._backlog = uuid.uuid4().hex, Backlog(work)
        self._cores = min(cluster.workers or cores, self._backlog.unfinished.total())
        self.is_solving, self._started = bool(work), monotonic()
        self._total = sum(len(part.points) for part in plan.parts)
        self._dispatcher: Dispatcher | None = None
        self._ended = threading.Event()
        self._error: BaseException = RunError(f"the run was stopped. {CARRIES_ON}")
        if work:
            if cluster.kind == "local":
                start_solvers(self._name, self._cores, plan.solver_log)
            # Dask takes a second to import, which a finished study is spared. The thread would
            # import it beside Snakemake, and two threads can deadlock on the modules they share.
            import_module("opfcore.sweep.solving.dispatcher")
            threading.Thread(target=asyncio.run, args=[self._main()], daemon=True).start()
        else:
            self._ended.set()

    def wait(self, part: str | None = None) -> None:
        """Wait until the journal holds a whole part, or by default until the cluster is closed."""
        unfinished = self._backlog.unfinished
        while part is None or part in unfinished:
            if self._ended.wait(_POLL_SECONDS):
                if part in unfinished or (part is None and unfinished):
                    raise self._error
                return

    def join(self) -> None:
        self._ended.wait()

    async def _main(self) -> None:
        solving = asyncio.create_task(self._solve())
        try:
            while not solving.done() and not self._stop.is_set():
                await asyncio.wait([solving], timeout=_POLL_SECONDS)
            # The dispatcher heeds `stop` itself, and a cancellation would cut its parting short.
            if self._dispatcher is None:
                solving.cancel()
            await solving
        except asyncio.CancelledError:
            pass
        except BaseException as error:
            self._error = error
        finally:
            release(self._name)
            self._ended.set()

    async def _solve(self) -> None:
        from opfcore.sweep.clusters.choice import open_cluster
        from opfcore.sweep.solving.dispatcher import Dispatcher

        missing = self._backlog.unfinished.total()
        tell(f"solving {missing:,} of {self._total:,} points; cluster: {self._cluster.kind}")
        cluster = open_cluster(self._cluster, self._cores, missing, self._plan.logs)
        with showing(self._status):
            async with cluster as connection:
                self._dispatcher = Dispatcher(self._name, self._plan, self._backlog, connection)
                await self._dispatcher.run(self._stop)

    def _status(self) -> Status:
        finished = self._total - self._backlog.unsolved.copy().total()
        outlook = self._dispatcher.outlook if self._dispatcher else "starting the cluster"
        count = f"{finished:,}/{self._total:,} points in {duration(monotonic() - self._started)}"
        return Status(f"{count}, {outlook}", finished / self._total)
