"""A time series in MW on regular steps, from a table."""

import re
import warnings
from dataclasses import replace
from itertools import pairwise
from typing import Literal

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import warn
from opfcore.files.series.clock_changes import may_change
from opfcore.files.series.columns import Found, find_columns, warn_unknown_sites
from opfcore.files.series.parse import UNCLEAR_DATES
from opfcore.files.series.series import Series, Starts
from opfcore.files.series.shape import reshaped
from opfcore.files.series.units import to_mw
from opfcore.files.series.values import TimedValues, mended, read_values, time_text
from opfcore.files.tables import limits
from opfcore.files.tables.dates import HOUR
from opfcore.files.tables.labels import Names, squeezed, warn_unused
from opfcore.files.tables.layout import SeriesFile
from opfcore.files.tables.reading import note_ranges
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted

SeriesRole = Literal["forecast", "actual"] | None

RENAME = "match them as {file: ..., columns: {old: new}}"
# So many equal distances in a row are another resolution, and not as many gaps.
_RUN = 12


def read_series(
    table: Table,
    names: Names | None,
    layout: SeriesFile,
    role: SeriesRole = None,
    capacity_mw: Floats | None = None,
    advice: str = RENAME,
) -> Series:
    """The series in a table. Without `names` it has one column of values, such as a total load.

    The `role` picks the columns of a table that has both. `capacity_mw` is by name. `advice` ends
    the message about a table that has none of the names.
    """
    found = _columns(reshaped(table, names), names, role, advice)
    return _series(found, layout, role, capacity_mw)


def read_members(
    table: Table,
    names: Names | None,
    layout: SeriesFile,
    role: SeriesRole = None,
    capacity_mw: Floats | None = None,
    advice: str = RENAME,
) -> dict[str, Series]:
    """The series of each member of an ensemble, by its label in the table's column `member`."""
    table = reshaped(table, names)
    headings = [squeezed(heading) for heading in table.header]
    if "member" not in headings:
        cause = f"needs a column 'member'; it has {listed(map(quoted, table.header), 12)}"
        advice = "name one as {file: ..., columns: {heading: member}}"
        raise table.error(None, None, f"{cause}; {advice}")
    column = headings.index("member")
    labels = np.array(table.texts(column))
    table.require(labels != "", column, "is empty, but needs the label of a member")
    table.note(column, "member")
    found = _columns(table, names, role, advice, (column,))
    members = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for label in dict.fromkeys(labels.tolist()):
            rows = np.flatnonzero(labels == label)
            clock = replace(found.clock, table=table.rows(rows))
            own = replace(found, clock=clock, sites=found.sites[rows])
            if own.positions != found.positions:
                lacking = (found.names[one] for one in found.positions if one not in own.positions)
                cause = f"member {quoted(label)} has no rows for {listed(map(quoted, lacking))}"
                raise table.error(None, None, cause)
            members[label] = _series(own, layout, role, capacity_mw)
    # The members mostly share their faults, so each kind is told once, whatever its figures.
    for one in {re.sub(r"[\d,]+", "", str(one.message)): one for one in caught[::-1]}.values():
        warnings.warn(one.message, stacklevel=2)
    if table.reading.timing:
        table.reading.timing.members = len(members)
    return members


def _columns(
    table: Table, names: Names | None, role: SeriesRole, advice: str, taken: tuple[int, ...] = ()
) -> Found:
    found = find_columns(table, names, role, taken)
    if names is not None and not found.positions:
        has = listed(map(quoted, found.unknown_sites or table.header))
        cause = f"has none of {names.plural} ({listed(map(quoted, names.names), 3)}), but {has}"
        raise table.error(None, None, f"{cause}; {advice}")
    return found


def _series(found: Found, layout: SeriesFile, role: SeriesRole, capacity: Floats | None) -> Series:
    table = found.clock.table
    timed = read_values(found, layout, role, found.positions)
    if timed.times.is_guess:
        raise table.error(None, None, UNCLEAR_DATES)
    for doubt in timed.times.doubts:
        warn(table.source, None, doubt)
    warn_unused(table, found.unused)
    warn_unknown_sites(found)
    series = _on_regular_steps(timed, layout, capacity)
    reading = table.reading
    note_ranges(reading.site_ranges, [found.names[one] for one in found.positions], series.values)
    if timing := reading.timing:
        timing.first, timing.last = map(time_text, series.times[[0, -1]].astype(np.int64))
        timing.count, timing.step, timing.range_unit = len(series.times), series.step, "MW"
        if role is None and timing.unit_from == "default" and np.isin(series.values, (0, 1)).all():
            timing.unit = timing.range_unit = None
    return series


def _on_regular_steps(timed: TimedValues, layout: SeriesFile, capacity_mw: Floats | None) -> Series:
    table = timed.table
    starts, values = _first_passes(timed)
    step = timed.times.step or HOUR
    if layout.step_minutes is None:
        starts, values, step = _without_spare_rows(starts, values, step)
    lengths = _lengths(starts, step)
    values = _in_mw(values, lengths, timed, layout, capacity_mw)
    step, longest = int(np.gcd.reduce(lengths)), int(lengths.max())
    if np.ptp(starts) // step * values.shape[1] > limits.MAX_CELLS:
        cause = f"has times from {quoted(timed.label(0))} to {quoted(timed.label(-1))}"
        raise table.error(None, None, f"{cause}, too far apart for steps of {step / 60:g} minutes")
    if step < longest:
        starts, rows = _cut(starts, lengths, step)
        values = values[rows]
    positions = np.array(timed.positions)
    series = _regular(
        Series(table.source or "", _stamps(starts), step, positions, values, timed.times.clock)
    )
    gap = time_text(series.times[np.isnan(series.values).any(axis=1).argmax()].astype(np.int64))
    values = mended(series.values, series.times.astype(float), layout, table, f"at {gap}")
    series = replace(series, values=values)
    if step == longest:
        return series
    cause = f"has steps of {step / 60:g} and of {longest / 60:g} minutes; the shorter are averaged"
    warn(table.source, None, cause)
    times = series.starts(longest)
    return replace(series, times=times, step=longest, values=series.at(times, longest))


def _first_passes(timed: TimedValues) -> tuple[Ints, Floats]:
    """Times and values without the second pass of an hour, which a clock with no zone lacks."""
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
    """Drop the empty rows of half-hourly values that share a table with quarter-hourly ones."""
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
    return to_mw(values, unit, lengths)


def _cut(starts: Ints, lengths: Ints, step: int) -> tuple[Ints, Ints]:
    """Rising starts of steps of one length, and the row that each is part of."""
    counts = np.minimum(lengths, np.r_[np.diff(starts), lengths[-1]]).clip(step) // step
    rows = np.repeat(np.arange(len(starts)), counts)
    return starts[rows] + step * (np.arange(len(rows)) - np.searchsorted(rows, rows)), rows


def _regular(series: Series) -> Series:
    """The series on every step from first to last. Extra readings count as long as they last."""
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
    """The length of each row's step, in a table whose resolution changes on the way."""
    lengths = np.full(len(starts), step)
    distances = np.diff(starts)
    edges = np.flatnonzero(np.r_[True, np.diff(distances) != 0, True]).tolist()
    for first, end in pairwise(edges):
        if end - first >= _RUN and HOUR % distances[first] == 0:
            lengths[first : end + (end == len(distances))] = distances[first]
    return lengths


def _in_skipped_hour(grid: Ints, known: Ints) -> Bools:
    """The times in a lone hour without values, in a night when clocks go forward: no gap."""
    hours = np.setdiff1d(grid[may_change(grid.astype(float), back=False)] // HOUR, known // HOUR)
    is_alone = np.isin(hours - 1, known // HOUR) & np.isin(hours + 1, known // HOUR)
    return np.isin(grid // HOUR, hours[is_alone])
