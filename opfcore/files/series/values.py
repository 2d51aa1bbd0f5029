"""A wide or a long table as values by time and name, and what becomes of its gaps."""

from dataclasses import dataclass, replace

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import warn
from opfcore.files.series.columns import Found, Role
from opfcore.files.series.index import Times, distinct_times, row_times, rows_by_issue, time_label
from opfcore.files.series.parse import TimeColumns
from opfcore.files.series.units import spelt, stated_unit, warn_of_other_unit
from opfcore.files.tables.layout import TimedFile
from opfcore.files.tables.limits import Size
from opfcore.files.tables.reading import Timing, note_ranges
from opfcore.files.tables.table import Table
from opfcore.files.text import tidy

_SWITCHES = {"true": "1", "on": "1", "yes": "1", "false": "0", "off": "0", "no": "0"}
_ZONES = {
    "utc": "UTC",
    "converted": "turned into UTC from {}",
    "local": "local time, kept as written",
    "unstated": "not stated, kept as written",
}
_DONE = {
    "interpolate": "filled by straight lines",
    "previous": "filled with the value before",
    "zero": "filled with zero",
}


@dataclass(frozen=True)
class TimedValues:
    """A table's values with one row for each time, in the table's own unit."""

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
        return time_label(self.clock, int(self.rows[time]))


def read_values(
    found: Found, layout: TimedFile, role: Role | None, positions: list[int]
) -> TimedValues:
    """The values of the names at `positions`. Errors need no calendar, only an order."""
    table, kept = found.clock.table, found.values
    if kept.site is None:
        pairs = [
            pair for pair in zip(kept.columns, kept.positions, strict=True) if pair[1] in positions
        ]
        kept = replace(kept, columns=[one for one, _ in pairs], positions=[one for _, one in pairs])
        parts, name_of = found.sites, np.searchsorted(positions, kept.positions)
    else:
        rows = np.flatnonzero(np.isin(found.sites, positions))
        if unknown := np.count_nonzero(found.sites < 0):
            table.reading.rows_left_out["they name no site of the study"] = int(unknown)
        table, sites = table.rows(rows), np.searchsorted(positions, found.sites[rows])
        parts, name_of = _parts(table, kept.site, sites)
    clock = replace(found.clock, table=table)
    numbers = table.measurements(kept.columns, {} if role else _SWITCHES)
    numbers[np.isin(numbers, layout.missing)] = np.nan
    if layout.gaps == "refuse":
        for row, index in np.argwhere(np.isnan(numbers))[:1].tolist():
            raise table.error(row, kept.columns[index], "has no value, and gaps are refused")
    times = row_times(clock, layout, role, parts, numbers)
    usable = rows_by_issue(times, layout, role, table)
    rows, slots = distinct_times(times, usable)
    several = len(usable) - len(np.unique((slots * len(name_of) + parts)[usable]))
    if several and not layout.model_fields_set & {"issue", "lead_hours"}:
        cause = f"has several issues for one time: the latest counts, and {several:,} rows do not"
        warn(table.source, None, f"{cause}; {{file: ..., issue: day_ahead}} chooses otherwise")

    # Rows are in rising order of merit, so the last of each time and site counts.
    if kept.site is None:
        values = np.full((len(rows), len(positions)), np.nan)
        for name, column in _summed(numbers, name_of).items():
            known = usable[~np.isnan(column[usable])]
            values[:, name][slots[known]] = column[known]
    else:
        Size(len(rows) * len(name_of)).check(table.source or "")
        column = _summed(numbers, np.zeros(len(kept.columns), np.int64))[0]
        known = usable[~np.isnan(column[usable])]
        values = np.full((len(rows), len(name_of)), np.nan)
        values.put(slots[known] * len(name_of) + parts[known], column[known])
        values = _joined_parts(values, name_of, len(positions))
    timed = TimedValues(
        clock, times, rows, positions, values, stated_unit(table, kept.columns, found.names)
    )
    _record(timed, replace(found, values=kept), layout, role)
    return timed


def _parts(table: Table, column: int, sites: Ints) -> tuple[Ints, Ints]:
    """(row,) the part of a site that each row gives, and (part,) the site of each part.

    A site has several parts where the study gives its name to several labels.
    """
    firsts, index = table.distinct(column)
    renamed = [tidy(cell) in table.renamed for cell in firsts.cells(column)]
    label = np.where(np.array(renamed)[index], index + 1, 0)
    keys, parts = np.unique(sites * (len(firsts) + 1) + label, return_inverse=True)
    return parts, keys // (len(firsts) + 1)


def _joined_parts(values: Floats, name_of: Ints, names: int) -> Floats:
    """(time, name) sums of parts. Parts that share no time are one site under changing labels."""
    if len(name_of) == names:
        return values
    sums = _summed(values, name_of)
    for name in sums:
        own = values[:, name_of == name]
        if np.count_nonzero(own == own, axis=1).max() == 1:
            sums[name] = np.fmax.reduce(own, axis=1)
    return np.column_stack([sums[name] for name in range(names)])


def _summed(numbers: Floats, name_of: Ints) -> dict[int, Floats]:
    sums: dict[int, Floats] = {}
    for name, column in zip(name_of.tolist(), numbers.T, strict=True):
        sums[name] = sums[name] + column if name in sums else column
    return sums


def _record(timed: TimedValues, found: Found, layout: TimedFile, role: Role | None) -> None:
    """Note how the table was understood, and warn if its unit is in doubt."""
    table, times, columns = timed.table, timed.times, found.values
    for column, position in zip(columns.columns, columns.positions, strict=True):
        table.note(column, found.names[position] if columns.site is None else "values")
    if columns.site is not None:
        table.note(columns.site, "names each row's site")
    given = getattr(layout, "unit", None)
    if not (given or timed.unit):
        warn_of_other_unit(table, columns.columns, times.step)
    unit = given or spelt(timed.unit or "mw")
    table.reading.timing = timing = Timing(len(timed.rows), unit=unit, range_unit=unit)
    timing.unit_from = "study" if given else "table" if timed.unit else "default"
    if times.step is not None:
        timing.first, timing.last = (time_text(timed.stamps[end, 0]) for end in (0, -1))
        timing.step, timing.stamps = times.step, "end" if times.written_as_ends else "start"
        timing.zone = _ZONES[times.clock].format(layout.timezone or "the stated offsets")
    if times.lead is not None:
        early = f", issued {layout.lead_hours:g} hours ahead or more" if layout.lead_hours else ""
        timing.issue = layout.issue + early
    if role == "error":  # A series notes its ranges once they are in MW.
        names = [found.names[position] for position in timed.positions]
        note_ranges(table.reading.site_ranges, names, timed.values)


def time_text(seconds: float) -> str:
    return str(np.datetime64(int(seconds), "s"))[:16].replace("T", " ")


def mended(values: Floats, at: Floats, layout: TimedFile, table: Table, first: str) -> Floats:
    """(time, name) values at the rising times `at`, with their gaps filled as the study asks.

    A time that still has a NaN is to be dropped. `first` says where the first gap is.
    """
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
    if timing := table.reading.timing:
        timing.gaps, timing.first_gap, timing.gaps_become = lacking, first, done.partition(";")[0]
    return values


def _filled(column: Floats, at: Floats, how: str) -> Floats:
    known = ~np.isnan(column)
    if how == "zero" or not known.any():
        return np.nan_to_num(column) if how == "zero" else column
    if how == "previous":
        return column[np.maximum.accumulate(np.where(known, np.arange(len(column)), 0))]
    return np.where(known, column, np.interp(at, at[known], column[known], np.nan, np.nan))
