"""The name of a compiled kernel's file: a hash of everything that its machine code depends on."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

# The entries of `numba.config` that change the machine code. Users set them as NUMBA_OPT and so on.
_SETTINGS = (
    "OPT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "ENABLE_AVX",
    "CPU_NAME",
    "CPU_FEATURES",
    "DISABLE_INTEL_SVML",
    "USING_SVML",
    "LLVM_REFPRUNE_PASS",
    "LLVM_REFPRUNE_FLAGS",
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "EXTEND_VARIABLE_LIFETIMES",
    "ENABLE_PROFILING",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "JIT_COVERAGE",
)


def file_name(
    function: Callable[..., Any], options: dict[str, bool], signature: Any, processor: object
) -> str:
    """Name a kernel, as compiled with these options, for these argument types and this CPU."""
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    vectors = Path(__file__).with_name("lanes.py").read_bytes()
    types = list(map(_type_name, getattr(signature, "args", signature)))
    code = list(_ingredients(function, set()))
    text = repr((versions, settings, processor, options, types, vectors, code))
    return f"{function.__name__}-{hashlib.sha256(text.encode()).hexdigest()[:24]}.kernel"


def _type_name(kind: Any) -> str:
    """Spell out a type with the names of a tuple's fields, whose order the machine code fixes."""
    members = ",".join(map(_type_name, getattr(kind, "types", ())))
    return f"{kind}{getattr(kind, 'fields', '')}{members}"


def _ingredients(function: Callable[..., Any], seen: set[object]) -> Iterator[object]:
    """Yield a function's code, and that of the subroutines and the constants that it uses."""
    seen.add(function)
    yield function.__module__, function.__qualname__, function.__defaults__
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
