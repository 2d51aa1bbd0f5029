"""A record of how a table was understood, filled in while it is read, for `opfcore check`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats


class Range(NamedTuple):
    """The numbers of one column, or of one site, without their gaps."""

    least: float
    most: float
    total: float
    size: int


@dataclass(eq=False)
class Timing:
    """How the times and the values of a series or of a record of errors were understood."""

    count: int  # of distinct times
    first: str | None = None  # the start of the first step; None where no date is given
    last: str | None = None
    step: int | None = None  # seconds
    zone: str | None = None  # in words
    stamps: str | None = None  # which end of its step a written time marks: start or end
    issue: str | None = None  # which forecast counts, where the table tells when each was issued
    unit: str | None = "MW"  # of the values in the file; None for on and off
    unit_from: str = "default"  # or the study, or the table
    range_unit: str | None = "MW"
    gaps: int = 0  # times that lack a value
    first_gap: str | None = None
    gaps_become: str | None = None
    members: int | None = None  # of an ensemble


@dataclass(eq=False)
class Reading:
    """Every view of one table shares this record, so whoever uses a column notes it here."""

    format: str = "a table in memory"
    header_line: int | None = None
    headings: Sequence[str] = ()  # as the file has them
    rows: int = 0
    rows_left_out: dict[str, int] = field(default_factory=dict)  # by the reason
    meanings: dict[str, str] = field(default_factory=dict)  # of the columns in use, by heading
    ranges: dict[str, Range] = field(default_factory=dict)  # by heading
    site_ranges: dict[str, Range] = field(default_factory=dict)  # of a series, by the site's name
    timing: Timing | None = None


def note_ranges(ranges: dict[str, Range], names: Sequence[str], values: Floats) -> None:
    """Widen the `ranges` of these names by the (row, name) values, of which NaN is a gap."""
    if not len(values):
        return
    figures = np.fmin.reduce(values), np.fmax.reduce(values), np.nansum(values, axis=0)
    sizes = np.count_nonzero(values == values, axis=0).tolist()
    for name, size, least, most, total in zip(
        names, sizes, *(figure.tolist() for figure in figures), strict=True
    ):
        if size:
            old = ranges.get(name, Range(least, most, 0, 0))
            bounds = min(old.least, least), max(old.most, most)
            ranges[name] = Range(*bounds, old.total + total, old.size + size)
