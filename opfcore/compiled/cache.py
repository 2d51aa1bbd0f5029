"""Keeps compiled kernels on disk, one file each, in place of Numba's own cache.

Numba's cache watches a kernel's file but not what the kernel calls, fails on a file that was cut
short, and has an index that processes on different processors overwrite for each other.

This module uses Numba's private interfaces. Where one of them is missing or has changed, a kernel
is compiled in each process, as Numba does without a cache, and a warning says so.
"""

import atexit
import hashlib
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import Any

import numba

from opfcore.compiled import folders
from opfcore.compiled.identity import file_name
from opfcore.errors import warn

# Each is called with a kernel's name before it is compiled, so that a command can say so.
on_compile: list[Callable[[str], None]] = []

_CHECKSUM_BYTES = 32
_COMPILER = """
import importlib, os, pickle, sys
sys.path[:], job = pickle.load(sys.stdin.buffer)
module, name, signature = pickle.loads(job)
getattr(importlib.import_module(module), name).compile(signature)
os._exit(0)
"""


@contextmanager
def using_private_interfaces() -> Iterator[None]:
    """Turn any failure of the block into a warning, since kernels work without their cache."""
    try:
        yield
    except Exception:
        _warn_unsupported()


@cache
def _warn_unsupported() -> None:
    cause = (
        "opfcore cannot keep compiled kernels with this release, so each process compiles the "
        "solvers again; install a release of Numba that opfcore's requirements allow"
    )
    warn(f"Numba {numba.__version__}", None, cause)


class KernelCache:
    """The cache of one kernel. Numba calls `load_overload` and `save_overload` as it compiles."""

    def __init__(self, function: Callable[..., Any], options: dict[str, bool], idle: Any) -> None:
        """`idle` is the cache that Numba gave the kernel, which stores nothing."""
        self._function, self._options, self._idle = function, options, idle
        self._compiler: subprocess.Popen[bytes] | None = None

    def __getattr__(self, name: str) -> Any:
        """Leave whatever else Numba asks of a cache to its own."""
        return getattr(self._idle, name)

    def fill_elsewhere(self, signature: Any, codegen: Any) -> None:
        """Compile the kernel in another process. Should that fail, it is compiled when needed."""
        if self._compiler or self._stored(signature, codegen):
            return
        kernel = self._function.__module__, self._function.__name__, signature
        with suppress(OSError), tempfile.TemporaryFile() as given:
            pickle.dump((sys.path, pickle.dumps(kernel)), given)
            given.seek(0)
            command, quiet = [sys.executable, "-P", "-c", _COMPILER], subprocess.DEVNULL
            self._compiler = subprocess.Popen(command, stdin=given, stdout=quiet, stderr=quiet)
            atexit.register(self._compiler.kill)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        """Return the stored machine code for a signature, or None to have Numba compile it."""
        if self._compiler:
            self._compiler.wait()
        with using_private_interfaces():
            signature, context = arguments
            context.refresh()
            if body := self._stored(signature, context.codegen()):
                result_type = import_module("numba.core.compiler").CompileResult
                return result_type._rebuild(context, *pickle.loads(body))
        for tell in on_compile:
            tell(self._function.__name__)
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        """Store the machine code that Numba has just compiled."""
        body = None
        with using_private_interfaces():
            signature, result = arguments
            name = self._name(signature, result.codegen)
            body = import_module("numba.core.serialize").dumps(result._reduce())
        if body is not None:
            folders.write(name, _checksum(name, body) + body)

    def _stored(self, signature: Any, codegen: Any) -> bytes | None:
        """The serialised kernel from the first file that is trusted and whole."""
        name = self._name(signature, codegen)
        for content in folders.read(name):
            checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(name, body):
                return body
        return None

    def _name(self, signature: Any, codegen: Any) -> str:
        return file_name(self._function, self._options, signature, codegen.magic_tuple())


def _checksum(name: str, body: bytes) -> bytes:
    return hashlib.sha256(name.encode() + body).digest()
