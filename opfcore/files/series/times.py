"""The time of each row of a table: the start of its step, in UTC where the zone is known."""

from dataclasses import dataclass, field, replace

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.files.series.calendar import Calendar, CalendarReader
from opfcore.files.series.clock_changes import may_change, offsets, second_pass
from opfcore.files.series.series import DAY, HOUR, Clock
from opfcore.files.series.stamps import Stamps, read_stamps
from opfcore.files.series.time_columns import TimeColumns
from opfcore.files.tables.layout import TimedFile
from opfcore.files.tables.numbers import is_number

_ENDS_OR_STARTS = (
    "its times run from one step after midnight to midnight, and are read as starts; "
    "if they are ends, give {file: ..., stamps: end}"
)
_SOME_OFFSETS = "only some of its times have an offset; the others are read as UTC"


@dataclass(frozen=True)
class Times:
    stamps: Floats  # (row, part) which sort the rows. On a calendar: one part, seconds since 1970
    step: int | None = None  # seconds; None without a calendar
    clock: Clock = "unstated"
    lead: Floats | None = None  # (row,) seconds from a forecast's issue to its time
    day_ahead: Bools | None = None  # (row,) issued on an earlier day
    skipped: Bools | None = None  # (row,) in the hour that the zone's spring leaves out
    is_guess: bool = False  # day and month could be the other way round
    doubts: list[str] = field(default_factory=list)


def counted_times(columns: TimeColumns) -> Times:
    """Enough to order the rows, and to pair them with those of a table of the same columns."""
    table = columns.table
    parts = [
        table.numbers([column])[:, 0]
        if is_number(table.first(column))
        else read_stamps(table, column).utc
        for column in columns.ordering
    ]
    return Times(np.column_stack(parts or [np.arange(len(table), dtype=float)]))


def calendar_times(columns: TimeColumns, layout: TimedFile, sites: Ints) -> Times:
    """`sites` tells apart the rows of a long table that share a time."""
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
    step = calendar.step or usual_step(valid.utc)
    span = valid.wall.min() % DAY, valid.wall.max() % DAY
    if calendar.may_be_ends and span == (step, 0) and not is_stated.any():
        doubts.append(_ENDS_OR_STARTS)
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
    return Times(seconds[:, None], step, clock, lead, day_ahead, skipped, valid.is_guess, doubts)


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


def usual_step(seconds: Floats) -> int:
    """The commonest distance between times. A few hours that lie far apart are still hours."""
    times = np.unique(seconds)
    distances, counts = np.unique(np.diff(times).round(), return_counts=True)
    usual = max(int(distances[counts.argmax()]), 1) if len(counts) else HOUR
    if usual <= HOUR:
        return usual
    is_regular = DAY % usual == 0 and len(times) > 2 and distances[0] >= usual - HOUR
    is_daily = not (times % DAY).any() or np.ptp(times % DAY) == HOUR
    return usual if is_regular and (usual < DAY or is_daily) else min(HOUR, int(distances[0]))
