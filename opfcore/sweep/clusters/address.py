"""A scheduler that somebody else started, and that outlives the run."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from time import monotonic

from opfcore.errors import InputError
from opfcore.study.settings.cluster import ClusterSettings, TlsFiles
from opfcore.sweep.clusters.connection import Connection, connected, tls_security


@asynccontextmanager
async def address_cluster(settings: ClusterSettings) -> AsyncIterator[Connection]:
    security = tls_security(settings.tls) if isinstance(settings.tls, TlsFiles) else None
    address = settings.address or await _written_address(settings)
    if "://" not in address:
        address = f"{'tcp' if security is None else 'tls'}://{address}"
    if security is not None and not address.startswith(("tls://", "wss://")):
        raise InputError(None, "cluster", f"`tls` is set, but {address} is not encrypted")
    async with connected(address, settings, security) as connection:
        yield connection


async def _written_address(settings: ClusterSettings) -> str:
    """The address in the scheduler file, for which a scheduler that is just starting gets time."""
    file = Path(settings.scheduler_file or "")
    deadline = monotonic() + settings.connect_timeout
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            if monotonic() > deadline:
                cause = f"no Dask scheduler has written its address here ({error})"
                raise InputError(file, "cluster.scheduler_file", cause) from error
        await asyncio.sleep(0.1)
