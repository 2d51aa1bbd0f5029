"""Stochastic DC optimal power flow with reserve saturation.

The names in `__all__` are the public interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from opfcore.api import evaluate, solve
    from opfcore.api.hand_back import apply_dispatch
    from opfcore.api.run import run
    from opfcore.api.sample import sample
    from opfcore.errors import InputError, InputWarning, RunError
    from opfcore.results import Results, open_results

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Results",
    "RunError",
    "apply_dispatch",
    "evaluate",
    "open_results",
    "run",
    "sample",
    "solve",
]

# Loaded on first use, so that a command starts without xarray or Numba.
_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "RunError": "errors",
    "run": "api.run",
    "sample": "api.sample",
    "Results": "results",
    "open_results": "results",
    "evaluate": "api",
    "solve": "api",
    "apply_dispatch": "api.hand_back",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
