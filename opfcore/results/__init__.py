"""What comes after a sweep: Pareto sets, queries, figures, tables and the report."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from opfcore.results.interface import Results, open_results

__all__ = ["Results", "open_results"]


def __getattr__(name: str) -> Any:
    """Loads xarray on first use, so that `opfcore --help` does not wait for it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from opfcore.results import interface

    return getattr(interface, name)
