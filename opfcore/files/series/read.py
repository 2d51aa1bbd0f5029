"""A time series in MW from a table."""

from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import Source, warn
from opfcore.files.series.clock_changes import may_change
from opfcore.files.series.gaps import mended
from opfcore.files.series.reshaping import reshaped
from opfcore.files.series.series import HOUR, Series, Starts
from opfcore.files.series.stamps import UNCLEAR_DATES
from opfcore.files.series.timed_table import (
    TimedValues,
    find_columns,
    read_values,
    timed_heading,
    warn_unknown_sites,
)
from opfcore.files.tables.formats import parse_table
from opfcore.files.tables.labels import Names, warn_unused
from opfcore.files.tables.layout import SeriesFile
from opfcore.files.tables.table import MAX_CELLS
from opfcore.files.text import listed, quoted

_PREFIXES = {"k": 1e-3, "m": 1.0, "g": 1e3}
# So many equal distances in a row are another resolution, and not as many gaps.
_RUN = 12


def read_series(
    content: bytes,
    source: Source,
    names: Names | None,
    layout: SeriesFile,
    role: Literal["forecast", "actual"] | None = None,
    capacity_mw: Floats | None = None,
) -> Series:
    """Without `names` the table has one column of values, such as a total load.

    The `role` picks the columns of a table that has both. `capacity_mw` is by name.
    """
    table = reshaped(parse_table(content, source, timed_heading(names), layout), names)
    found = find_columns(table, names, role)
    if names is not None and not found.positions:
        has = listed(map(quoted, found.unknown_sites or table.header))
        cause = f"has none of {names.plural} ({listed(map(quoted, names.names), 3)}), but {has}"
        raise table.error(
            None, None, f"{cause}; match them as {{file: ..., columns: {{old: new}}}}"
        )
    timed = read_values(found, layout, role, found.positions)
    if timed.times.is_guess:
        raise table.error(None, None, UNCLEAR_DATES)
    for doubt in timed.times.doubts:
        warn(table.source, None, doubt)
    warn_unused(table, found.unused)
    warn_unknown_sites(found)
    starts, values = _first_passes(timed)
    step = timed.times.step or HOUR
    if layout.step_minutes is None:
        starts, values, step = _without_spare_rows(starts, values, step)
    lengths = _lengths(starts, step)
    values = _in_mw(values, lengths, timed, layout, capacity_mw)
    step, longest = int(np.gcd.reduce(lengths)), int(lengths.max())
    if np.ptp(starts) // step * values.shape[1] > MAX_CELLS:
        cause = f"has times from {quoted(timed.label(0))} to {quoted(timed.label(-1))}"
        raise table.error(None, None, f"{cause}, too far apart for steps of {step / 60:g} minutes")
    if step < longest:
        starts, rows = _cut(starts, lengths, step)
        values = values[rows]
    positions = np.array(timed.positions)
    series = _regular(Series(source, _stamps(starts), step, positions, values, timed.times.clock))
    gap = str(series.times[np.isnan(series.values).any(axis=1).argmax()])[:16].replace("T", " ")
    values = mended(series.values, series.times.astype(float), layout, table, f"at {gap}")
    series = replace(series, values=values)
    if step == longest:
        return series
    cause = f"has steps of {step / 60:g} and of {longest / 60:g} minutes; the shorter are averaged"
    warn(table.source, None, cause)
    times = series.starts(longest)
    return replace(series, times=times, step=longest, values=series.at(times, longest))


def _first_passes(timed: TimedValues) -> tuple[Ints, Floats]:
    """A clock with no zone has no name for the second pass of an hour."""
    seconds = timed.stamps[:, 0]
    again = (seconds % HOUR > HOUR - 1) & (timed.times.clock in ("local", "unstated"))
    if again.any():
        time = int(again.argmax())
        cause = (
            f"the hour of {quoted(timed.label(time))} comes twice as clocks go back, and its "
            "second pass is left out; {file: ..., timezone: ...} keeps both, in UTC"
        )
        warn(timed.table.source, timed.table.place(int(timed.rows[time])), cause)
    return seconds[~again].round().astype(np.int64), timed.values[~again]


def _without_spare_rows(starts: Ints, values: Floats, step: int) -> tuple[Ints, Floats, int]:
    """Half-hourly values may share a table with those of quarter hours."""
    known = ~np.isnan(values).all(axis=1)
    distances = np.diff(starts[known])
    own = int(np.gcd.reduce(distances))
    if len(distances) < _RUN or not step < own <= HOUR or (starts[known] % own).any():
        return starts, values, step
    return starts[starts % own == 0], values[starts % own == 0], own


def _in_mw(
    values: Floats, lengths: Ints, timed: TimedValues, layout: SeriesFile, capacity: Floats | None
) -> Floats:
    table, unit = timed.table, (layout.unit or timed.unit or "mw").lower()
    capacity = np.full(1, np.inf) if capacity is None else capacity[timed.positions]
    if unit == "share_of_capacity":
        if not np.isfinite(capacity).all():
            raise table.error(None, None, "holds shares of capacity, so each column needs one")
        return values * capacity / (100 if timed.unit == "%" else 1)
    advice = "if they are shares of capacity, give {file: ..., unit: share_of_capacity}"
    if unit in ("%", "pu"):
        raise table.error(None, None, f"its values are in {unit}, not in MW; {advice}")
    largest = np.nan_to_num(values).max(initial=0)
    if not (layout.unit or timed.unit) and 0 < largest <= 1 and 5 < capacity.max() < np.inf:
        warn(table.source, None, f"no value is above 1, yet they are read as MW; {advice}")
    values = values * _PREFIXES[unit[0]]
    return values * (HOUR / lengths)[:, None] if unit.endswith("h") else values


def _cut(starts: Ints, lengths: Ints, step: int) -> tuple[Ints, Ints]:
    """Rising starts of steps of one length, and the row that each is part of."""
    counts = np.minimum(lengths, np.r_[np.diff(starts), lengths[-1]]).clip(step) // step
    rows = np.repeat(np.arange(len(starts)), counts)
    return starts[rows] + step * (np.arange(len(rows)) - np.searchsorted(rows, rows)), rows


def _regular(series: Series) -> Series:
    """With every step from the first to the last. Readings between count as long as they last."""
    starts, step = series.times.astype(np.int64), series.step
    phases, counts = np.unique(starts % step, return_counts=True)
    if step > HOUR and len(phases) > 1:  # as summer time moves them
        return series
    first = starts[0] + (phases[counts.argmax()] - starts[0]) % step
    grid = np.arange(first, starts[-1] + 1, step)
    if series.clock in ("local", "unstated"):
        grid = grid[~_in_skipped_hour(grid, starts[~np.isnan(series.values).all(axis=1)])]
    if np.array_equal(grid, starts):
        return series
    return replace(series, times=_stamps(grid), values=series.at(_stamps(grid), step))


def _stamps(seconds: Ints) -> Starts:
    return seconds.astype("datetime64[s]")


def _lengths(starts: Ints, step: int) -> Ints:
    """Of each row's step, in a table whose resolution changes on the way."""
    lengths = np.full(len(starts), step)
    distances = np.diff(starts)
    edges = np.flatnonzero(np.r_[True, np.diff(distances) != 0, True]).tolist()
    for first, end in pairwise(edges):
        if end - first >= _RUN and HOUR % distances[first] == 0:
            lengths[first : end + (end == len(distances))] = distances[first]
    return lengths


def _in_skipped_hour(grid: Ints, known: Ints) -> Bools:
    """One hour without a value, in a night when clocks go forward, is no gap."""
    hours = np.setdiff1d(grid[may_change(grid.astype(float), back=False)] // HOUR, known // HOUR)
    is_alone = np.isin(hours - 1, known // HOUR) & np.isin(hours + 1, known // HOUR)
    return np.isin(grid // HOUR, hours[is_alone])
