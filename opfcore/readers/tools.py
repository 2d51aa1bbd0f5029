"""Calls another tool's package without its log messages, warnings and tracebacks."""

import gc
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from opfcore.errors import InputError

_EXTRAS = {"pypsa": "pypsa", "pandapower": "pandapower"}


@contextmanager
def using(package: str, source: str) -> Iterator[Any]:
    """Import a package for a block, and report what it raises there as a fault of the source."""
    root, silenced = logging.getLogger(), logging.root.manager.disable
    handlers, level = root.handlers[:], root.level
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield _imported(package, source)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:300]
        cause = f"{package} cannot read it ({type(error).__name__}: {detail})"
        raise InputError(source, None, cause) from error
    finally:
        # PyPSA sets up the root logger, after which every other library would log to the terminal.
        root.handlers[:] = handlers
        root.setLevel(level)
        logging.disable(silenced)


def _imported(package: str, source: str) -> Any:
    collecting = gc.isenabled()
    gc.disable()  # Modules are no garbage, and searching them takes a fifth of the import.
    try:
        return import_module(package)
    except ImportError as error:
        cause = f"reading it needs {package}: pip install 'opfcore[{_EXTRAS[package]}]'"
        broken = "" if error.name == package else f" ({error})"
        raise InputError(source, None, cause + broken) from None
    finally:
        if collecting:
            gc.enable()
