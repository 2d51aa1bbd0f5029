"""Locks that the kernel releases when their holder dies, so that none ever needs removing."""

import errno
import fcntl
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from opfcore.errors import InputError, warn
from opfcore.sweep.progress import doing
from opfcore.sweep.storage.plan import Plan

# A dry run holds the lock for a moment, which is no reason to refuse a run.
_PATIENCE_SECONDS = 0.5
# ENOTSUP differs from EOPNOTSUPP on macOS. 524 is Linux's ENOTSUPP, which Cray's DVS gives.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, 524)


def run_lock(plan: Plan) -> BinaryIO:
    """Take the right to change the journal. It lasts until the returned file is closed."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return _lock(plan.state / "run.lock", fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise already_running(plan) from None
        time.sleep(0.05)


def already_running(plan: Plan) -> InputError:
    cause = "another run is already using these results; wait for it, or stop it"
    return InputError(plan.folder, None, f"{cause} (`opfcore status` shows how far it is)")


def cube_lock(plan: Plan) -> BinaryIO:
    """Wait for the right to write the cube, so that an earlier one never replaces a later one."""
    path = plan.state / "cube.lock"
    with suppress(BlockingIOError):
        return _lock(path, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with doing(f"waiting for another command that is writing {plan.cube}"):
        return _lock(path, fcntl.LOCK_EX)


def job_lock(plan: Plan) -> BinaryIO:
    """Wait for the turn of a job that the holder of the run's lock started as a process."""
    return _lock(plan.state / "job.lock", fcntl.LOCK_EX)


def _lock(path: Path, operation: int) -> BinaryIO:
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("ab")
    try:
        fcntl.flock(file, operation)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            file.close()
            raise
        warn(path.parent, None, "this file system has no locks, so start only one run at a time")
    return file
