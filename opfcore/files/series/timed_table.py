"""A wide or long table as values by time and name, with one row for each time."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError, warn
from opfcore.files.series.series import HOUR
from opfcore.files.series.time_columns import TimeColumns, is_time_name, time_columns
from opfcore.files.series.times import Times, calendar_times, counted_times
from opfcore.files.series.value_columns import (
    Role,
    ValueColumns,
    name_in,
    one_value,
    role_of,
    site_column,
    sites_of,
    unit_of,
    wide_columns,
)
from opfcore.files.tables.header import Heading
from opfcore.files.tables.labels import Names
from opfcore.files.tables.layout import TimedFile
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted

_SWITCHES = {"true": "1", "on": "1", "yes": "1", "false": "0", "off": "0", "no": "0"}


@dataclass(frozen=True)
class Found:
    """What the columns of a table are."""

    clock: TimeColumns
    values: ValueColumns
    sites: Ints  # (row,) in a long table the index into the names, or -1; otherwise 0
    unused: list[int]
    unknown_sites: list[str]

    @property
    def positions(self) -> list[int]:
        """Rising index into the names."""
        is_wide = self.values.site is None
        return sorted(set(self.values.positions if is_wide else self.sites.tolist()) - {-1})


@dataclass(frozen=True)
class TimedValues:
    clock: TimeColumns
    times: Times  # of the table's rows
    rows: Ints  # (time,) a row of the table for each, in order of time
    positions: list[int]  # (name,) rising index into the names
    values: Floats  # (time, name) NaN in a gap
    unit: str | None  # as the table states it, in lower case

    @property
    def table(self) -> Table:
        return self.clock.table

    @property
    def stamps(self) -> Floats:
        return self.times.stamps[self.rows]

    def label(self, time: int) -> str:
        return _label(self.clock, int(self.rows[time]))


def timed_heading(names: Names | None) -> Heading:
    def knows(cell: str) -> bool:
        if names is None:
            return is_time_name(cell)
        return is_time_name(cell) or names.fits(cell) or name_in(cell, names)[0] is not None

    return Heading(knows, "a time" if names is None else names.plural)


def find_columns(
    table: Table, names: Names | None, role: Role | None, taken: Collection[int] = ()
) -> Found:
    """Without `names` there is one value for each time. Others have `taken` some columns."""
    values = wide_columns(table, names or Names(()), role)
    used = {*values.columns, *values.others, *taken}
    clock = time_columns(table, [one for one in range(len(table.header)) if one not in used])
    free = [column for column in range(len(table.header)) if column not in used | clock.all]
    sites, unknown = np.zeros(len(table), np.int64), list[str]()
    if not values.columns:
        site = None if names is None else site_column(table, names, free)
        free = [column for column in free if column != site]
        sure = names is None or site is not None
        is_single = names is not None and len(names.names) == 1
        columns = one_value(table, free, role, sure=sure) if sure or is_single else []
        others = tuple(one for one in free if role_of(table.header[one]) not in (None, role))
        values = ValueColumns(columns, [0] * len(columns), site, values.others + others)
        if names is not None and site is not None:
            sites, unknown = sites_of(table, site, names)
    unused = [
        column
        for column in free
        if column not in (*values.columns, *values.others) and not _is_remark(table, column)
    ]
    return Found(clock, values, sites, unused, unknown)


def _is_remark(table: Table, column: int) -> bool:
    """A count of the rows, or one word all the way down, such as the area that was asked for."""
    if not column and not table.header[column]:
        return True
    first = table.first(column)
    return bool(first) and not is_number(first) and len(set(table.cells(column))) == 1


def warn_unknown_sites(found: Found) -> None:
    if found.unknown_sites:
        table, labels = found.clock.table, listed(map(quoted, found.unknown_sites))
        warn(table.source, table.place(None, found.values.site), f"rows not used: {labels}")


def read_values(
    found: Found, layout: TimedFile, role: Role | None, positions: list[int]
) -> TimedValues:
    """Those of the names at `positions`. Errors need no calendar, only an order."""
    table, kept = found.clock.table, found.values
    if kept.site is None:
        pairs = [
            pair for pair in zip(kept.columns, kept.positions, strict=True) if pair[1] in positions
        ]
        kept = replace(kept, columns=[one for one, _ in pairs], positions=[one for _, one in pairs])
        sites = found.sites
    else:
        rows = np.flatnonzero(np.isin(found.sites, positions))
        table, sites = table.rows(rows), np.searchsorted(positions, found.sites[rows])
    clock = replace(found.clock, table=table)
    numbers = table.measurements(kept.columns, {} if role else _SWITCHES)
    numbers[np.isin(numbers, layout.missing)] = np.nan
    if layout.gaps == "refuse":
        for row, index in np.argwhere(np.isnan(numbers))[:1].tolist():
            raise table.error(row, kept.columns[index], "has no value, and gaps are refused")
    times = _times(clock, layout, role, sites, numbers)
    usable = _by_issue(times, layout, role, table)
    rows, slots = _slots(times, usable)
    several = len(usable) - np.count_nonzero(np.bincount((slots * len(positions) + sites)[usable]))
    if several and not layout.model_fields_set & {"issue", "lead_hours"}:
        cause = f"has several issues for one time: the latest counts, and {several:,} rows do not"
        warn(table.source, None, f"{cause}; {{file: ..., issue: day_ahead}} chooses otherwise")
    values = np.full((len(rows), len(positions)), np.nan)
    for position, column in _summed(numbers, kept.positions).items():
        known = usable[~np.isnan(column[usable])]
        name = sites[known] if kept.site is not None else positions.index(position)
        # Rows are in rising order of merit, so the last of each time and name counts.
        values.put(slots[known] * len(positions) + name, column[known])
    return TimedValues(clock, times, rows, positions, values, unit_of(table, kept.columns))


def _summed(numbers: Floats, positions: list[int]) -> dict[int, Floats]:
    sums: dict[int, Floats] = {}
    for position, column in zip(positions, numbers.T, strict=True):
        sums[position] = sums[position] + column if position in sums else column
    return sums


def _times(
    clock: TimeColumns, layout: TimedFile, role: Role | None, sites: Ints, numbers: Floats
) -> Times:
    table = clock.table
    if not clock.has_calendar:
        if role != "error":
            has = listed(map(quoted, table.header))
            cause = f"needs a column of dates, or of year, month and day; it has {has}"
            raise table.error(None, None, cause)
        return _unique(counted_times(clock), clock, sites)
    try:
        times = calendar_times(clock, layout, sites)
        if times.skipped is not None:
            cause = f"is in the hour that clocks skip in {layout.timezone}"
            table.require(~times.skipped | np.isnan(numbers).all(axis=1), None, cause)
        return _unique(times, clock, sites)
    except InputError:
        # A date beside a running count, say, is no calendar, but puts a record in order.
        if role == "error" and len(clock.ordering) > 1 and layout.timezone is None:
            with suppress(InputError):
                return _unique(counted_times(clock), clock, sites)
        raise


def _unique(times: Times, clock: TimeColumns, sites: Ints) -> Times:
    table = clock.table
    keys = np.column_stack([times.stamps, sites, *([] if times.lead is None else [times.lead])])
    rows = np.arange(len(table)) if times.skipped is None else np.flatnonzero(~times.skipped)
    order = rows[np.lexsort(keys[rows].T[::-1])]
    for position in np.flatnonzero((np.diff(keys[order], axis=0) == 0).all(axis=1))[:1]:
        first, second = order[position : position + 2].tolist()
        advice = "if clocks go back then, give {file: ..., timezone: ...}"
        for column in set(range(len(table.header))) - clock.all:
            one, other = (table.cells(column)[row] for row in (first, second))
            if one != other and not is_number(one or "0"):
                choice = f"{quoted(table.heading(column))}: {quoted(one)}"
                advice = f"choose rows with {{file: ..., where: {{{choice}}}}}"
        cause = f"the time {quoted(_label(clock, second))} is there twice"
        raise table.error(second, None, f"{cause}, first on {table.place(first)}; {advice}")
    return times


def _label(clock: TimeColumns, row: int) -> str:
    cells = clock.table.row(row)
    return " ".join(cells[column] for column in sorted(clock.all)) or f"of row {row + 1}"


def _by_issue(times: Times, layout: TimedFile, role: Role | None, table: Table) -> Ints:
    """The rows that may be used, the most wanted last."""
    usable = np.ones(len(table), bool) if times.skipped is None else ~times.skipped
    if times.lead is None or times.day_ahead is None:
        if layout.model_fields_set & {"issue", "lead_hours"}:
            cause = "has no column for the time of issue; `columns` can name one as issued"
            raise table.error(None, None, cause)
        return np.flatnonzero(usable)
    if layout.lead_hours is not None:
        usable &= times.lead >= HOUR * layout.lead_hours
    if layout.issue == "day_ahead":
        usable &= times.day_ahead
    if not usable.any():
        raise table.error(None, None, "has no forecast that was issued early enough")
    rows = np.flatnonzero(usable)
    lead = times.lead[rows]
    # What was issued after its time is a last resort as a forecast, but the best as an actual.
    in_time = (lead >= 0) | (role == "actual")
    return rows[np.lexsort((lead if layout.issue == "earliest" else -lead, in_time))]


def _slots(times: Times, usable: Ints) -> tuple[Ints, Ints]:
    """(time,) a row for each distinct time in rising order, and (row,) each one's time."""
    order = usable[np.lexsort(times.stamps[usable].T[::-1])]
    is_new = np.r_[True, np.diff(times.stamps[order], axis=0).any(axis=1)]
    slots = np.full(len(times.stamps), -1)
    slots[order] = np.cumsum(is_new) - 1
    return order[is_new], slots
