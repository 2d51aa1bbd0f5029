"""The time of each row of a table: the start of its step, in UTC where the zone is known."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.files.series.calendar import Calendar, CalendarReader
from opfcore.files.series.clock_changes import may_change, offsets, second_pass
from opfcore.files.series.columns import Role
from opfcore.files.series.parse import Stamps, TimeColumns, read_stamps
from opfcore.files.series.series import Clock
from opfcore.files.tables.dates import DAY, HOUR
from opfcore.files.tables.layout import TimedFile
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted

_ENDS_OR_STARTS = (
    "its times run from one step after midnight to midnight, and are read as starts; "
    "if they are ends, give {file: ..., stamps: end}"
)
_REPORT_ENDS = (
    "its times are read as starts, but reports of this kind give the end of each interval; "
    "say which they are, as {file: ..., stamps: end}"
)
_SOME_OFFSETS = "only some of its times have an offset; the others are read as UTC"


@dataclass(frozen=True)
class Times:
    """The times of a table's rows, and what is known of them."""

    stamps: Floats  # (row, part) which sort the rows. On a calendar: one part, seconds since 1970
    step: int | None = None  # seconds; None without a calendar
    clock: Clock = "unstated"
    lead: Floats | None = None  # (row,) seconds from a forecast's issue to its time
    day_ahead: Bools | None = None  # (row,) issued on an earlier day
    skipped: Bools | None = None  # (row,) in the hour that the zone's spring leaves out
    is_guess: bool = False  # day and month could be the other way round
    doubts: list[str] = field(default_factory=list)
    written_as_ends: bool = False


def row_times(
    clock: TimeColumns, layout: TimedFile, role: Role | None, sites: Ints, numbers: Floats
) -> Times:
    """`sites` tells apart the rows of a long table that share a time. `numbers` are its values."""
    table = clock.table
    if not clock.has_calendar:
        if role != "error":
            has = listed(map(quoted, table.header))
            cause = f"needs a column of dates, or of year, month and day; it has {has}"
            raise table.error(None, None, cause)
        return _unique(_counted_times(clock), clock, sites)
    try:
        times = _calendar_times(clock, layout, sites)
        if times.skipped is not None:
            cause = f"is in the hour that clocks skip in {layout.timezone}"
            table.require(~times.skipped | np.isnan(numbers).all(axis=1), None, cause)
        return _unique(times, clock, sites)
    except InputError:
        # A date beside a running count, say, is no calendar, but puts a record in order.
        if role == "error" and len(clock.ordering) > 1 and layout.timezone is None:
            with suppress(InputError):
                return _unique(_counted_times(clock), clock, sites)
        raise


def _counted_times(columns: TimeColumns) -> Times:
    """Times with no calendar: enough to order rows, and to pair them with a like table's."""
    table = columns.table
    for column in columns.ordering:
        table.note(column, "orders the rows")
    parts = [
        table.numbers([column])[:, 0]
        if is_number(table.first(column))
        else read_stamps(table, column).utc
        for column in columns.ordering
    ]
    return Times(np.column_stack(parts or [np.arange(len(table), dtype=float)]))


def _calendar_times(columns: TimeColumns, layout: TimedFile, sites: Ints) -> Times:
    calendar = CalendarReader(columns, layout).read()
    valid, issued = calendar.valid, calendar.issued
    doubts, is_stated = list(calendar.doubts), ~np.isnan(valid.offset)
    if layout.timezone is None and np.nan_to_num(valid.offset).any() and not is_stated.all():
        nights = may_change(valid.wall, back=True) | may_change(valid.wall, back=False)
        if nights[is_stated].all():  # the zone is named only where the clock leaves it open
            is_winter = valid.offset == np.nanmin(valid.offset)
            valid = replace(Stamps.plain(valid.wall), marked=is_winter, is_local=True)
        else:
            doubts.append(_SOME_OFFSETS)
    step = calendar.step or _usual_step(valid.utc)
    span = valid.wall.min() % DAY, valid.wall.max() % DAY
    if calendar.may_be_ends and span == (step, 0) and not is_stated.any():
        doubts.append(_ENDS_OR_STARTS)
    elif calendar.may_be_ends and columns.table.is_report:
        doubts.append(_REPORT_ENDS)
    wall = valid.wall - step * calendar.ends
    groups = sites
    if issued is not None:
        groups = sites + (sites.max() + 1) * np.unique(issued.utc, return_inverse=True)[1]
    offset, skipped, is_open = valid.offset.copy(), None, np.isnan(valid.offset)
    if is_open.any() and layout.timezone is not None:
        before, after = offsets(wall, layout.timezone)
        second = second_pass(wall, is_open & (before > after), valid.marked, groups)
        offset[is_open], skipped = np.where(second, after, before)[is_open], before < after
        seconds = wall - offset
    else:
        seconds = wall - np.nan_to_num(offset)
        twice = is_open & may_change(wall, back=True)
        second = second_pass(wall, twice & _repeats(wall, twice, groups), valid.marked, groups)
        # Fractions of the hour's last second keep both passes in order, and move no other time.
        late = wall[second] % HOUR
        seconds[second] += HOUR - 1 - late + (late + 1) / (HOUR + 1)
    clock: Clock = "converted" if np.nan_to_num(offset).any() else "utc"
    if np.isnan(offset).all():
        clock = "local" if valid.is_local else "unstated"
    lead, day_ahead = _leads(calendar, wall, np.nan_to_num(offset))
    guess, ends = valid.is_guess, calendar.written_as_ends
    return Times(seconds[:, None], step, clock, lead, day_ahead, skipped, guess, doubts, ends)


def _repeats(wall: Floats, possible: Bools, groups: Ints) -> Bools:
    """The rows of a night's one hour whose times come twice."""
    rows = np.flatnonzero(possible)
    pairs, counts = np.unique(np.c_[wall[rows], groups[rows]], axis=0, return_counts=True)
    hours = np.unique(pairs[counts > 1, 0] // HOUR)
    nights, per_night = np.unique(hours // 24, return_counts=True)
    return np.isin(wall // HOUR, hours[np.isin(hours // 24, nights[per_night == 1])])


def _leads(calendar: Calendar, wall: Floats, offset: Floats) -> tuple[Floats | None, Bools | None]:
    if (issued := calendar.issued) is None:
        return None, None
    # An issue that states no zone is on the clock of its forecast.
    on_wall = np.where(np.isnan(issued.offset), issued.wall, issued.utc + offset)
    return wall - on_wall, on_wall // DAY < wall // DAY


def _usual_step(seconds: Floats) -> int:
    """The commonest distance between times. A few hours that lie far apart are still hours."""
    times = np.unique(seconds)
    distances, counts = np.unique(np.diff(times).round(), return_counts=True)
    usual = max(int(distances[counts.argmax()]), 1) if len(counts) else HOUR
    if usual <= HOUR:
        return usual
    is_regular = DAY % usual == 0 and len(times) > 2 and distances[0] >= usual - HOUR
    is_daily = not (times % DAY).any() or np.ptp(times % DAY) == HOUR
    return usual if is_regular and (usual < DAY or is_daily) else min(HOUR, int(distances[0]))


def _unique(times: Times, clock: TimeColumns, sites: Ints) -> Times:
    """Refuse two rows of one time, site and issue."""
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
        cause = f"the time {quoted(time_label(clock, second))} is there twice"
        raise table.error(second, None, f"{cause}, first on {table.place(first)}; {advice}")
    return times


def time_label(clock: TimeColumns, row: int) -> str:
    cells = clock.table.row(row)
    return " ".join(cells[column] for column in sorted(clock.all)) or f"of row {row + 1}"


def rows_by_issue(times: Times, layout: TimedFile, role: Role | None, table: Table) -> Ints:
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


def distinct_times(times: Times, usable: Ints) -> tuple[Ints, Ints]:
    """(time,) a row for each distinct time in rising order, and (row,) each one's time."""
    order = usable[np.lexsort(times.stamps[usable].T[::-1])]
    is_new = np.r_[True, np.diff(times.stamps[order], axis=0).any(axis=1)]
    slots = np.full(len(times.stamps), -1)
    slots[order] = np.cumsum(is_new) - 1
    return order[is_new], slots
