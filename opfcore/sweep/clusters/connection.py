"""A client's tie to a scheduler: who its workers are, and whether it is still there."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from distributed import Client, Security

from opfcore.errors import InputError, RunError
from opfcore.study.settings.cluster import ClusterSettings, TlsFiles
from opfcore.sweep.progress import CARRIES_ON

# Roll calls take CPU time from local solvers, so they thin out while nothing changes.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0
_PARTING_SECONDS = 2.0


class Queue(Protocol):
    """The jobs that a run keeps in a queue."""

    def check(self) -> None:
        """Raise a `RunError` once the jobs cannot be replaced."""

    @property
    def expects_workers(self) -> bool:
        """Whether a job that has no worker yet may still bring one."""


@dataclass(frozen=True)
class Connection:
    client: Any  # an asynchronous distributed.Client
    address: str  # of the scheduler
    settings: ClusterSettings
    queue: Queue | None  # None where the workers are not in a queue's jobs

    async def roll_calls(self) -> AsyncIterator[dict[str, int]]:
        """Yield the workers' thread counts by address, again and again."""
        pause, threads = _FIRST_PAUSE, dict[str, int]()
        while True:
            before, threads = threads, await self._ask("ncores")
            yield threads
            if self.queue is not None:
                self.queue.check()
            is_steady = threads and threads == before
            pause = min(1.5 * pause, _LONGEST_PAUSE) if is_steady else _FIRST_PAUSE
            await asyncio.sleep(pause)

    async def say_goodbye(self, function: Callable[[str], None], run: str) -> None:
        """Call a function on the workers that outlive the run, if they can still be reached."""
        if self.queue is None and self.client.status == "running":
            with suppress(Exception):
                await asyncio.wait_for(self.client.run(function, run), _PARTING_SECONDS)

    async def tasks_of(self, workers: Collection[str]) -> set[str]:
        """The keys of the tasks that these workers are to run, or whose results they hold."""
        if not workers:
            return set()
        tables = [await self._ask(question) for question in ("processing", "has_what")]
        return {key for table in tables for worker in workers for key in table.get(worker, ())}

    async def _ask(self, question: str) -> dict[str, Any]:
        """The scheduler's answer, by worker."""
        # Two tries, because this process may itself have been suspended during one.
        for _ in range(2):
            if self.client.status == "running":
                with suppress(OSError):
                    answer = getattr(self.client.scheduler, question)()
                    return await asyncio.wait_for(answer, self.settings.connect_timeout / 2)
        raise RunError(f"lost the scheduler at {self.address}. {CARRIES_ON}")


@asynccontextmanager
async def connected(
    address: str,
    settings: ClusterSettings,
    security: Security | None = None,
    queue: Queue | None = None,
) -> AsyncIterator[Connection]:
    timeout = settings.connect_timeout
    client = Client(
        address, asynchronous=True, security=security, timeout=timeout, set_as_default=False
    )
    try:
        await _connect(client, address, timeout + _PARTING_SECONDS)
        yield Connection(client, address, settings, queue)
    finally:
        await parting(client.close())
        # A client that could not close would try again when it is collected, with no event loop.
        client.status = "closed"


async def _connect(client: Client, address: str, seconds: float) -> None:
    try:
        await asyncio.wait_for(client.__aenter__(), seconds)
    except (OSError, RuntimeError, AssertionError) as error:
        cause = str(error.__cause__ or error) or "no answer"
        raise RunError(f"cannot connect to the scheduler at {address}: {cause}") from error
    except (ValueError, TypeError) as error:
        raise InputError(None, "cluster", f"cannot use the address {address}: {error}") from error


async def parting(closing: Awaitable[Any], seconds: float = _PARTING_SECONDS) -> None:
    """Close something whose other end may be gone, without waiting for it or hiding an error."""
    with suppress(Exception):
        await asyncio.wait_for(closing, seconds)


def tls_security(files: TlsFiles) -> Security:
    for key, file in files:
        if file is not None and not Path(file).is_file():
            raise InputError(file, f"cluster.tls.{key}", "no such file")
    own = {
        f"tls_{role}_{key}": getattr(files, key)
        for role in ("client", "scheduler", "worker")
        for key in ("cert", "key")
    }
    security = Security(tls_ca_file=files.ca_file, require_encryption=True, **own)
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise InputError(files.cert, "cluster.tls", f"not a usable certificate: {error}") from error
    return security
