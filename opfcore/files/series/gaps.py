"""Times that lack a value: counted, and dropped or filled."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import warn
from opfcore.files.tables.layout import TimedFile
from opfcore.files.tables.table import Table

_DONE = {
    "interpolate": "filled by straight lines",
    "previous": "filled with the value before",
    "zero": "filled with zero",
}


def mended(values: Floats, at: Floats, layout: TimedFile, table: Table, first: str) -> Floats:
    """(time, name) filled as the study asks, at the rising times `at`. NaN is to be dropped."""
    lacking = int(np.isnan(values).any(axis=1).sum())
    if not lacking:
        return values
    cause = f"{lacking:,} of {len(values):,} times {'lack' if lacking > 1 else 'lacks'} a value"
    if layout.gaps == "refuse":
        raise table.error(None, None, f"{cause}, first {first}, and gaps are refused")
    done = "dropped; {file: ..., gaps: interpolate} fills gaps instead"
    if layout.gaps in _DONE:
        values = np.column_stack([_filled(column, at, layout.gaps) for column in values.T])
        left = int(np.isnan(values).any(axis=1).sum())
        done = _DONE[layout.gaps] + (f", but for {left:,} at the ends, dropped" if left else "")
    warn(table.source, None, f"{cause}, first {first}: {done}")
    return values


def _filled(column: Floats, at: Floats, how: str) -> Floats:
    known = ~np.isnan(column)
    if how == "zero" or not known.any():
        return np.nan_to_num(column) if how == "zero" else column
    if how == "previous":
        return column[np.maximum.accumulate(np.where(known, np.arange(len(column)), 0))]
    return np.where(known, column, np.interp(at, at[known], column[known], np.nan, np.nan))
