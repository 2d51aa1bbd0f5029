"""The folders that hold compiled kernels, and the rule for trusting a file in them.

Loading a kernel runs its code. So a file is read only if nobody but this user and root could have
written it or put it in its place, and whatever is created here is private to this user.
"""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from opfcore.errors import warn

_ROOT = 0
_HAS_OWNERS = hasattr(os, "geteuid")  # Windows has access lists in their place


def candidates() -> list[Path]:
    """The folders in which kernels are looked for. A new kernel goes to the first usable one."""
    # A folder with the user's number serves where the usual one belongs to somebody else.
    own = f"-{os.geteuid()}" if _HAS_OWNERS else "-own"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "opfcore"), Path(chosen, f"opfcore{own}")]
    folders = [Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # The user has no home.
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "opfcore")
        folders += [home / "kernels", home / f"kernels{own}"]
    with suppress(OSError):  # No temporary folder can be written.
        folders.append(Path(tempfile.gettempdir(), f"opfcore-kernels{own}"))
    return folders


def read(name: str) -> Iterator[bytes]:
    """Yield the content of each trusted file of this name."""
    for folder in candidates():
        # Without O_NONBLOCK, opening a named pipe would wait for ever.
        flags = sum(getattr(os, flag, 0) for flag in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))
        with suppress(OSError), os.fdopen(os.open(_trusted(folder) / name, flags), "rb") as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode) and not _others_can_write(status):
                yield file.read()


def write(name: str, content: bytes) -> None:
    """Store a file in the first usable folder, whole or not at all. Warn if there is none."""
    failures = []
    for folder in candidates():
        try:
            _make_private(folder)
            _replace(_trusted(folder) / name, content)
        except OSError as error:
            failures.append((folder, error.strerror or str(error)))
        else:
            return
    _warn_unsaved(*failures[0])


def _make_private(folder: Path) -> None:
    """Create the folder and its missing parents, for this user alone whatever the umask."""
    for path in (*reversed(folder.parents), folder):
        if not path.exists():
            with suppress(FileExistsError):
                path.mkdir(stat.S_IRWXU)
                path.chmod(stat.S_IRWXU)


def _replace(file: Path, content: bytes) -> None:
    handle, draft = tempfile.mkstemp(dir=file.parent, suffix=".draft")
    try:
        with os.fdopen(handle, "wb") as opened:
            opened.write(content)
        Path(draft).chmod(stat.S_IRUSR | stat.S_IWUSR)
        Path(draft).replace(file)
    finally:
        Path(draft).unlink(missing_ok=True)


def _trusted(folder: Path) -> Path:
    """The folder's real path. Raises OSError if another user could change what it holds."""
    real = Path(os.path.realpath(folder, strict=True))
    for path in (real, *real.parents):
        if _others_can_write(path.stat(), is_parent=path != real):
            raise PermissionError(f"another user can write to {path}")
    return real


def _others_can_write(status: os.stat_result, *, is_parent: bool = False) -> bool:
    """Whether anybody but this user and root can change a file, or the entries of a folder."""
    if not _HAS_OWNERS:
        return False
    if status.st_uid not in (_ROOT, os.geteuid()):
        return True
    # In a sticky folder, such as /tmp, only its owner can remove or rename an entry.
    if is_parent and status.st_mode & stat.S_ISVTX:
        return False
    by_group = status.st_mode & stat.S_IWGRP and not (is_parent and _is_own_group(status.st_gid))
    return bool(by_group or status.st_mode & stat.S_IWOTH)


@cache
def _is_own_group(group_id: int) -> bool:
    """Whether the group is this user's alone. Systems that make such groups use a umask of 002."""
    import grp
    import pwd

    with suppress(KeyError):
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(group_id)
        return user.pw_gid == group_id and {group.gr_name, *group.gr_mem} == {user.pw_name}
    return False


@cache
def _warn_unsaved(folder: Path, why: str) -> None:
    cause = f"cannot hold compiled kernels ({why}), so each process compiles the solvers again"
    warn(folder, None, f"{cause}; set NUMBA_CACHE_DIR to a folder that only you can write to")
