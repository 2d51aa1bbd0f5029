"""Compiled kernels on disk, a file each, named by all that their machine code depends on.

Numba's own cache watches a kernel's file but not what it calls, fails on a file that was cut short,
and has an index that processes on different processors overwrite for each other.
"""

import atexit
import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize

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


class KernelCache(caching.NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], options: dict[str, bool]) -> None:
        self._function, self._options = function, options
        self._compiler: subprocess.Popen[bytes] | None = None

    def fill_elsewhere(self, signature: Any, codegen: Any) -> None:
        """In a process of its own. Should that fail, the kernel is compiled here when needed."""
        name = self._name(signature, codegen)
        if self._compiler or any(os.path.exists(folder / name) for folder in _folders()):  # noqa: PTH110
            return
        job = (
            sys.path,
            pickle.dumps((self._function.__module__, self._function.__name__, signature)),
        )
        with suppress(OSError), tempfile.TemporaryFile() as given:
            pickle.dump(job, given)
            given.seek(0)
            command, quiet = [sys.executable, "-P", "-c", _COMPILER], subprocess.DEVNULL
            self._compiler = subprocess.Popen(command, stdin=given, stdout=quiet, stderr=quiet)
            atexit.register(self._compiler.kill)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._compiler:
            self._compiler.wait()
        context.refresh()
        name = self._name(signature, context.codegen())
        for folder in _folders():
            with suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, body = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(body).digest() == checksum:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(body))
        for tell in on_compile:
            tell(self._function.__name__)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        name, body = self._name(signature, result.codegen), serialize.dumps(result._reduce())
        for folder in _folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(dir=folder) as aside:
                    Path(aside, name).write_bytes(hashlib.sha256(body).digest() + body)
                    Path(aside, name).replace(folder / name)
                return
        _warn_unsaved()

    def _name(self, signature: Any, codegen: Any) -> str:
        versions = sys.version_info[:2], numba.__version__, llvmlite.__version__
        vectors = Path(__file__).with_name("lanes.py").read_bytes()
        types = list(map(_spelt, getattr(signature, "args", signature)))
        code = list(_ingredients(self._function, set()))
        text = repr((versions, codegen.magic_tuple(), self._options, types, vectors, code))
        return f"{self._function.__name__}-{hashlib.sha256(text.encode()).hexdigest()[:24]}.kernel"


def _folders() -> list[Path]:
    """Where kernels are looked for. They are kept in the first that can be written to."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "opfcore")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [Path(__file__).with_name("__pycache__"), Path(home, "opfcore", "kernels")]


@cache
def _warn_unsaved() -> None:
    cause = "cannot be written, so each process compiles the solvers again"
    warn(_folders()[-1], None, f"{cause}; set NUMBA_CACHE_DIR to a folder of yours")


def _spelt(kind: Any) -> str:
    """A type, with the names of a tuple's fields: they are places in the machine code."""
    members = ",".join(map(_spelt, getattr(kind, "types", ())))
    return f"{kind}{getattr(kind, 'fields', '')}{members}"


def _ingredients(function: Callable[..., Any], seen: set[object]) -> Iterator[object]:
    """A function's code, and that of the subroutines and the constants that it uses."""
    seen.add(function)
    yield function.__module__, function.__qualname__
    codes = [function.__code__]
    for code in codes:
        codes += [item for item in code.co_consts if isinstance(item, CodeType)]
        constants = [item for item in code.co_consts if not isinstance(item, CodeType)]
        yield code.co_code, code.co_names, constants
        values = [function.__globals__.get(name) for name in code.co_names]
        for module in [value for value in values if isinstance(value, ModuleType)]:
            if module.__name__.startswith("opfcore."):
                values += [getattr(module, name, None) for name in code.co_names]
        for value in values:
            if isinstance(value, int | float | str | tuple | range | np.generic):
                yield value
            elif isinstance(value, type):
                yield getattr(value, "_fields", None)
            elif (called := getattr(value, "py_func", None)) and called not in seen:
                yield from _ingredients(called, seen)
