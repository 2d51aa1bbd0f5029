"""The decorators of compiled functions.

Machine code that was just compiled must agree to the last bit with the same code from the cache.
So arithmetic is done in the order written, unless a kernel calls no other: LLVM optimises a
function again within each caller, and which of the copies runs depends on what was loaded first.
"""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar, cast

import numba

from opfcore.compiled.cache import KernelCache, using_private_interfaces

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(*, reorder: bool = False, allocates: bool = True) -> Callable[[_Function], _Function]:
    """Compile a function that Python calls, and keep its machine code on disk.

    With `reorder`, sums may be reordered: arguments must be finite, and it must call no other.
    A kernel that allocates no array need count no references, which halves the time to compile it.
    """

    def compile_lazily(function: _Function) -> _Function:
        options = {"fastmath": reorder} | _if_known(_nrt=allocates, no_cfunc_wrapper=True)
        compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
        with using_private_interfaces():
            compiled._cache = KernelCache(function, options, compiled._cache)
        return cast(_Function, compiled)

    return compile_lazily


def compile_ahead(compiled: Any, *arguments: Any) -> None:
    """Have a spare core compile a kernel for arguments like these, unless it is in the cache."""
    with using_private_interfaces():
        if not compiled.signatures and numba.config.NUMBA_NUM_THREADS > 1:
            signature = tuple(map(compiled.typeof_pyval, arguments))
            compiled._cache.fill_elsewhere(signature, compiled.targetctx.codegen())


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that allocates no array."""
    options = _if_known(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(_Function, numba.njit(function, error_model="numpy", fastmath=False, **options))


def _if_known(**options: bool) -> dict[str, bool]:
    """Keep the undocumented options that this release of Numba has. They only save time."""
    with suppress(ImportError, AttributeError):
        known = import_module("numba.core.cpu").CPUTargetOptions
        return {name: value for name, value in options.items() if hasattr(known, name)}
    return {}
