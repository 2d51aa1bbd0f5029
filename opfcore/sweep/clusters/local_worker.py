"""One worker of the local cluster: `python -m opfcore.sweep.clusters.local_worker ADDRESS`."""

import asyncio
import os
import signal
import sys
import threading
import traceback

from opfcore.sweep.clusters.tuning import DASK_CONFIG, NO_PAGES
from opfcore.sweep.worker import warm_up


def _end_with_the_run() -> None:
    """Standard input closes when the run ends, in whatever way. The group is this worker's own."""
    os.read(0, 1)
    if os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


async def _work(address: str) -> None:
    import dask
    from distributed import Worker

    dask.config.set(DASK_CONFIG | NO_PAGES)
    async with Worker(
        address,
        nthreads=1,
        memory_limit=0,
        host="127.0.0.1",
        dashboard=False,
        dashboard_address="127.0.0.1:0",
    ) as worker:
        await worker.finished()


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_run, daemon=True).start()
    try:
        warm_up()
        asyncio.run(_work(sys.argv[1]))
    except Exception:
        traceback.print_exc()
        sys.exit(os.EX_SOFTWARE)
