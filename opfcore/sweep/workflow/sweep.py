"""One sweep within one Snakemake process: its lock, its jobs and its end."""

import atexit
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from signal import SIGHUP, SIGINT, SIGTERM, Signals

from opfcore.errors import InputError, RunError
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.sweep.pending import last_run
from opfcore.sweep.pending.reasons import why_pending
from opfcore.sweep.progress import CARRIES_ON, doing, tell
from opfcore.sweep.solving.run import Run, prepare_main_thread
from opfcore.sweep.storage import collection, error_fit, locks
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.summary import part_log, solving_again, summary
from opfcore.sweep.workflow import console
from opfcore.sweep.workflow.caches import shelter_matplotlib


class Sweep:
    def __init__(self, plan: Plan, cluster: ClusterSettings, **which_points: bool) -> None:
        """`which_points` are the options of `Plan.unfinished`."""
        self.plan, self._cluster, self._which_points = plan, cluster, which_points
        self._is_module = self._is_job = self._has_lock = self._has_concluded = False
        self.prints_best = True
        self._held = ExitStack()
        self._run: Run | None = None
        self._turn, self._first_job = threading.Lock(), threading.Lock()
        self._stop = threading.Event()
        self._signal: int | None = None
        self._exit_status = 0

    def lock(self) -> None:
        """Take the results, and correct the markers before Snakemake decides what is up to date."""
        self._held.enter_context(locks.run_lock(self.plan))
        self._has_lock = True
        shelter_matplotlib(self.plan)
        collection.withdraw_false_markers(self.plan, self.plan.unfinished(**self._which_points))

    def listen(self) -> None:
        """Handle Ctrl-C from now on. Only the main thread may call this."""
        prepare_main_thread(self._cluster)
        console.on_signals(self._interrupt, SIGINT)

    def prepare(self, *, is_module: bool, is_job: bool) -> None:
        """Take the lock while the Snakefile is read. A job in a process of its own reads it too."""
        if self._has_lock:
            return
        self._is_module, self._is_job = is_module, is_job
        atexit.register(self.close)
        self.listen()
        try:
            if not is_job:
                self.lock()
        except InputError:
            # A dry run may go on. A real one is refused in `onstart`, which a module may not get.
            if is_module:
                raise

    def on_start(self, *, is_verbose: bool = True) -> None:
        """Refuse a second run, and take over SIGTERM, for which Snakemake has set a handler."""
        if not self._has_lock:
            sys.exit(console.report(locks.already_running(self.plan)))
        console.on_signals(self._interrupt, SIGTERM, SIGHUP)
        # On a full disk, each line of Dask's and Snakemake's logs would print a traceback.
        logging.raiseExceptions = False
        if not (is_verbose or self._is_module):
            console.hide_chatter()

    def start(self, cores: int) -> Run:
        """Start solving all missing points, unless that has begun."""
        with self._turn:
            if self._run is None:
                if self._is_job:  # The first solves all, and the others wait.
                    self._held.enter_context(locks.job_lock(self.plan))
                if not self._which_points.get("keep_earlier"):
                    tell(*solving_again(self.plan))
                work = self.plan.unfinished(**self._which_points)
                outline = last_run.outline(self.plan)
                tell(*why_pending(self.plan, outline))
                last_run.store(self.plan, outline)
                collection.forget_other_parts(self.plan)
                self._run = Run(self.plan, work, self._cluster, cores, self._stop)
            return self._run

    def solve(self, part: str, log: str, cores: int | None, *, is_remote: bool) -> None:
        """Return when the journal holds all of a part."""
        with self.job():
            if is_remote and self._cluster.kind == "local":
                cause = "Dask solves the points, so they would all run on this machine"
                advice = "set `cluster` to a scheduler's address, or to a job queue"
                raise InputError(None, "--executor", f"{cause}; {advice}")
            run = self.start(cores or 1)
            # Not in `start`: a thread that imports beside Snakemake's own imports can deadlock.
            if not self._is_job and self._first_job.acquire(blocking=False):
                error_fit.work_out_ahead(self.plan)
            run.wait(None if self._is_job else part)
            Path(log).write_text(part_log(self.plan, part), encoding="utf-8")

    def collect(self, log: str) -> None:
        with self.job(), locks.cube_lock(self.plan):
            points = collection.collect(self.plan, mark=True)
            if self._run is not None:
                self._run.wait()
            if points.pending:
                cause = f"{self.plan.journal.folder} lost points during the run"
                raise RunError(f"{cause}. {CARRIES_ON}")
            Path(log).write_text(f"{points}\n", encoding="utf-8")
            if self._is_module:  # Snakemake calls no `onsuccess` of a module.
                tell(*summary(self.plan))

    @contextmanager
    def job(self, activity: str = "") -> Iterator[None]:
        """Wrap a rule's body, so that an error that is no bug ends the run with one message."""
        try:
            with doing(activity) if activity else nullcontext():
                yield
        except Exception as error:
            # Snakemake would take what a failed job was to make from this cube as up to date.
            collection.cube_marker(self.plan).unlink(missing_ok=True)
            if isinstance(error, InputError | RunError | OSError):
                with self._turn:
                    if not self._stop.is_set():
                        self._exit_status = console.report(error, self.plan.folder)
                    self._halt()
            raise

    def on_success(self, best_table: Callable[[Path], str]) -> None:
        """Give the summary and print the table of the cheapest points, once."""
        if not self._has_concluded and collection.cube_marker(self.plan).exists():
            self._has_concluded = True
            tell(*summary(self.plan))
            if self.prints_best:
                with suppress(BrokenPipeError):  # A reader such as `head` has seen enough.
                    print(best_table(self.plan.folder), flush=True)

    def on_error(self) -> None:
        self.close()
        if self._signal is not None:
            tell(f"stopped by {Signals(self._signal).name}. {CARRIES_ON}")
            sys.exit(128 + self._signal)
        if self._exit_status:
            sys.exit(self._exit_status)

    def close(self) -> None:
        self._stop.set()
        if self._run is not None:
            self._run.join()
        self._held.close()

    def _interrupt(self, number: int) -> None:
        self._signal = number
        self._halt()

    def _halt(self) -> None:
        self._stop.set()
        if not (self._is_job or self._is_module):
            # The cause is known, and each waiting job would add a traceback to it.
            console.hide_chatter(errors_too=True)
