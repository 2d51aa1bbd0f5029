"""The date and time of day of each row, from the columns that share them out."""

import re
from dataclasses import dataclass, replace

import numpy as np

from opfcore.arrays import Floats
from opfcore.files.series.clock_changes import may_change, on_the_wall
from opfcore.files.series.parse import Stamps, TimeColumns, is_time_name, read_stamps
from opfcore.files.tables.dates import DAY, HOUR, zone_offset
from opfcore.files.tables.layout import TimedFile
from opfcore.files.tables.numbers import read_number
from opfcore.files.tables.table import Table
from opfcore.files.text import quoted

_PERIODS = (24, 48, 96, 144, 288, 1440)  # in a day
_YES = {"y", "yes", "true", "t", "1"}


@dataclass(frozen=True)
class Calendar:
    """The times of a table's rows, on the clock on which they are written."""

    valid: Stamps  # the time that each row is about
    issued: Stamps | None
    step: int | None  # seconds, where the way of counting shows it
    ends: bool  # each time is the end of its step
    written_as_ends: bool  # also where hours ending have been turned into starts
    may_be_ends: bool  # nothing says which end they are
    doubts: list[str]  # what had to be assumed


class CalendarReader:
    def __init__(self, columns: TimeColumns, layout: TimedFile) -> None:
        self._columns, self._layout, self._table = columns, layout, columns.table
        self._step = None if layout.step_minutes is None else round(60 * layout.step_minutes)
        self._ends = layout.stamps == "end"  # The caller is then to go back one step.
        self._hours_end = False
        self._doubts: list[str] = []
        self._counted: set[int] = set()  # the columns that the times are made from

    def read(self) -> Calendar:
        columns = self._columns
        valid, issued = self._dates()
        lead = columns.counters.get("lead")
        if lead is not None and issued is None and self._is_issue_alone():
            issued = valid
            self._table.note(columns.dates[0], "time of issue")
            self._table.note(lead, "hours from the issue")
            valid = replace(valid, wall=valid.wall + HOUR * self._table.numbers([lead])[:, 0])
        elif not (valid.wall % DAY).any():
            valid = self._within_days(valid)
        if columns.zone is not None:
            valid = self._with_zones(valid, columns.zone)
            self._table.note(columns.zone, "time zone")
        if columns.flag is not None:
            self._table.note(columns.flag, "marks the hour that comes twice")
            flags = [cell.lower() in _YES for cell in self._table.cells(columns.flag)]
            valid = replace(valid, marked=np.array(flags))
        # Marks that run on beyond the night of a change are those of summer time.
        if (valid.marked & (valid.wall % DAY > 4 * HOUR)).any():
            valid = replace(valid, marked=~valid.marked)
        is_said = any(map(columns.is_start, columns.dates + columns.clocks)) or valid.is_interval
        if self._layout.stamps is None and (ends := self._ends_by_periods(valid)) is not None:
            self._ends, is_said = ends, True
        is_said = is_said or self._ends or self._layout.stamps is not None
        as_ends = self._ends or self._hours_end
        return Calendar(valid, issued, self._step, self._ends, as_ends, not is_said, self._doubts)

    def _ends_by_periods(self, valid: Stamps) -> bool | None:
        """Whether times are ends, if a column beside them numbers the day's periods from 1.

        Period 1 of half an hour starts at 00:00 and ends at 00:30. The periods may be counted on
        another clock than the times, so shorter steps than hours are compared within the hour.
        """
        table, counters = self._table, self._columns.counters
        column = counters.get("period", counters.get("hour"))
        if column is None or column in self._counted or self._ends or valid.is_interval:
            return None
        distances, cells = np.diff(np.unique(valid.wall)), table.cells(column)
        if not len(distances) or self._columns.words(column) & {"step", "t"}:
            return None
        known = {cell: read_number(cell, ".") for cell in set(cells)}
        step, numbers = distances.min(), np.array([known[cell] for cell in cells])
        is_named = "period" in counters or self._columns.is_end(column)
        if HOUR % step or (numbers < 1).any() or not (is_named or (numbers >= 24).any()):
            return None
        turn = DAY if step == HOUR else HOUR
        for ends in (True, False):
            # A few rows may differ: those after a change of the clocks, or with a faulty cell.
            if np.mean((valid.wall - step * (numbers - (not ends))) % turn == 0) > 0.75:
                table.note(column, f"shows that times are {'ends' if ends else 'starts'} of steps")
                return ends
        return None

    def _use(self, column: int, meaning: str) -> int:
        self._counted.add(column)
        self._table.note(column, meaning)
        return column

    def _is_issue_alone(self) -> bool:
        return len(self._columns.dates) == 1 and self._columns.is_issue(self._columns.dates[0])

    def _dates(self) -> tuple[Stamps, Stamps | None]:
        """The time that a row is about, and the time when it was issued."""
        columns = self._columns
        if not columns.dates:
            return self._counted_days(), None
        issues = [column for column in columns.dates if columns.is_issue(column)]
        others = [column for column in columns.dates if column not in issues]
        read = {column: self._stamps(column, self._layout.day_first) for column in others or issues}
        best = min(read, key=lambda column: self._rank(column, read[column]))
        issue = issues[0] if issues and others else None
        if issue is None:
            best, issue = self._by_order(best, read)
        valid = read[self._use(best, "time" if (read[best].wall % DAY).any() else "date")]
        self._ends = self._marks_ends(best, valid, self._closes_days(best))
        order = self._layout.day_first if valid.day_first is None else valid.day_first
        return valid, None if issue is None else self._stamps(
            self._use(issue, "time of issue"), order
        )

    def _rank(self, column: int, stamps: Stamps) -> tuple[bool, ...]:
        columns = self._columns
        is_chosen, has_clock = columns.is_chosen(column), bool((stamps.wall % DAY).any())
        has_zone, is_start = not np.isnan(stamps.offset[0]), columns.is_start(column)
        is_named = is_time_name(self._table.header[column])
        merits = is_chosen, has_clock, has_zone, not columns.is_end(column), is_start, is_named
        return tuple(not merit for merit in merits)

    def _by_order(self, best: int, read: dict[int, Stamps]) -> tuple[int, int | None]:
        """The columns of time and of issue, where no heading tells: the issue is the earlier."""
        columns = self._columns
        for other in (column for column in read if column != best and not columns.is_end(column)):
            lead = read[best].wall - read[other].wall
            is_same_day = np.array_equal(read[best].wall // DAY * DAY, read[other].wall)
            if is_same_day or not lead.any() or columns.is_utc(best) != columns.is_utc(other):
                continue
            is_sure = columns.is_chosen(best) or columns.is_start(best)
            is_sure = is_sure or is_time_name(self._table.header[best])
            is_steady = np.ptp(lead) <= HOUR and np.abs(lead).max() <= HOUR
            if not is_sure and not is_steady and lead.mean() < 0:
                best, other, lead = other, best, -lead
            if not is_sure:
                names = (quoted(self._table.heading(column)) for column in (best, other))
                self._doubts.append(
                    "the time is read from {}, not from {}; `columns` can name either as time, "
                    "and the other as issued or ignore".format(*names)
                )
            return best, other if np.ptp(lead) > HOUR and lead.mean() > 0 else None
        return best, None

    def _stamps(self, column: int, day_first: bool | None) -> Stamps:
        return self._with_heading(read_stamps(self._table, column, day_first), column)

    def _with_heading(self, stamps: Stamps, column: int) -> Stamps:
        """Add a heading's zone. `Time (UTC+1)` is an offset; `Time (CET)` may have summer time."""
        heading = self._table.heading(column).lower()
        if self._columns.is_utc(column) and "bst" not in heading:
            stated = re.search(r"(utc|gmt) ?[-+][\d:]+", heading)
            offset = zone_offset(stated[0]) if stated else 0.0
            return replace(stamps, offset=np.where(np.isnan(stamps.offset), offset, stamps.offset))
        is_local = re.search(r"(?<![a-z])(local|[cew]es?t|[ecmp][psd]t|bst)(?![a-z])", heading)
        return replace(stamps, is_local=stamps.is_local or is_local is not None)

    def _counted_days(self) -> Stamps:
        columns = [
            self._use(self._columns.counters[name], name) for name in ("year", "month", "day")
        ]
        numbers = self._table.numbers(columns)
        for column, values, (least, most) in zip(
            columns, numbers.T, ((1800, 2300), (1, 12), (1, 31)), strict=True
        ):
            fits = (values >= least) & (values <= most) & (values % 1 == 0)
            self._table.require(fits, column, f"should be a whole number from {least} to {most}")
        year, month, day = numbers.astype(np.int64).T
        months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        self._table.require(days.astype("datetime64[M]") == months, columns[2], "is no such day")
        return Stamps.plain(days.astype(float) * DAY)

    def _within_days(self, days: Stamps) -> Stamps:
        columns, counters = self._columns, self._columns.counters
        clocks = [column for column in columns.clocks if not columns.is_issue(column)]
        if clocks:
            column = min(clocks, key=lambda one: (not columns.is_chosen(one), columns.is_end(one)))
            clock = self._clock(column, days.wall)
        elif "hour" in counters and not self._counts_periods_of_days():
            column = counters["hour"]
            clock = self._hours(column, days.wall)
        elif "period" in counters:
            column = counters["period"]
            clock = self._periods(column, days.wall)
        else:
            self._step = self._step or (DAY if len(np.unique(days.wall)) > 1 else None)
            return days
        clock = self._with_heading(clock, self._use(column, "time of day"))
        return replace(
            days,
            wall=days.wall + clock.wall,
            offset=np.where(np.isnan(clock.offset), days.offset, clock.offset),
            marked=clock.marked,
            is_interval=clock.is_interval,
            is_local=days.is_local or clock.is_local,
        )

    def _clock(self, column: int, days: Floats) -> Stamps:
        clock = read_stamps(self._table, column)
        # A day that runs from 00:15 to 00:00 has the end of its last step there.
        closes = np.r_[False, (np.diff(days) == 0) & (clock.wall[:-1] >= 23 * HOUR)]
        opens = np.r_[(np.diff(days) == 0) & (clock.wall[1:] <= HOUR), False]
        is_midnight = clock.wall == 0
        if (closes & is_midnight).any() and not (opens & is_midnight).any():
            clock = replace(clock, wall=np.where(is_midnight, DAY, clock.wall))
        self._ends = self._marks_ends(column, clock, _runs_to_24(clock))
        return clock

    def _marks_ends(self, column: int, stamps: Stamps, runs_to_24: bool) -> bool:
        if self._layout.stamps is not None:
            return self._layout.stamps == "end"
        return (self._columns.is_end(column) or runs_to_24) and not stamps.is_interval

    def _closes_days(self, column: int) -> bool:
        cells = self._table.columns[column]
        text = "" if isinstance(cells, np.ndarray) else "".join(cells)
        return " 24:00" in text or "T24:00" in text

    def _counts_periods_of_days(self) -> bool:
        period = self._columns.counters.get("period")
        return period is not None and self._table.numbers([period]).max() > 12

    def _hours(self, column: int, days: Floats) -> Stamps:
        table, counters = self._table, self._columns.counters
        hours = read_stamps(table, column) if not _all_numbers(table, column) else None
        hours = hours or Stamps.plain(HOUR * table.numbers([column])[:, 0])
        fits = (hours.wall >= 0) & (hours.wall <= 25 * HOUR)
        table.require(fits, column, "should be an hour of the day, from 0 to 23 or from 1 to 24")
        ends = self._marks_ends(column, hours, _runs_to_24(hours))
        is_clear = ends or hours.wall.min() == 0 or self._columns.is_start(column)
        if not (is_clear or self._layout.stamps):
            self._doubts.append(
                "its hours include neither 0 nor 24, and are read as starts; "
                "if they are hours ending, give {file: ..., stamps: end}"
            )
        if (hours.wall % HOUR).any():
            self._ends = ends
            return hours
        self._ends, self._hours_end = False, ends
        hours = self._through_changes(replace(hours, wall=hours.wall - HOUR * ends), days, HOUR)
        table.require(hours.wall < DAY, column, "is past the end of its day")
        within = np.zeros(len(table))
        if "minute" in counters:
            within = 60 * table.numbers([self._use(counters["minute"], "minute")])[:, 0]
            self._ends = within.min() > 0 and within.max() == HOUR
        elif "period" in counters:
            periods = table.numbers([self._use(counters["period"], "part of the hour")])[:, 0]
            within = (periods - periods.min()) * HOUR / (np.ptp(periods) + 1)
        else:
            self._step = self._step or (HOUR if len(np.unique(hours.wall)) < 3 else None)
        return replace(hours, wall=hours.wall + within)

    def _periods(self, column: int, days: Floats) -> Stamps:
        periods = self._table.numbers([column])[:, 0]
        self._table.require((periods >= 0) & (periods % 1 == 0), column, "should count from 1")
        elapsed = periods - min(periods.min(), 1)
        count = elapsed[~may_change(days, back=True)].max(initial=0) + 1
        count = max(count, (elapsed.max() + 1) * 24 / 25)
        if self._step is None:
            self._step = DAY // next((full for full in _PERIODS if full >= count), _PERIODS[-1])
            if count * self._step < DAY - HOUR:
                self._doubts.append(
                    f"its periods fill no day, and are read as {self._step // 60} minutes each; "
                    "if they are not, give {file: ..., step_minutes: ...}"
                )
        self._ends = False
        clock = self._through_changes(Stamps.plain(elapsed * self._step), days, self._step)
        self._table.require(clock.wall < DAY, column, "is past the end of its day")
        return clock

    def _through_changes(self, clock: Stamps, days: Floats, step: int) -> Stamps:
        """The clock's times for periods that are counted straight through 23 or 25 hours."""
        wall, marked = clock.wall.copy(), clock.marked.copy()
        # The last day of a table may be cut short.
        for day in np.unique(days[(days < days.max()) | (wall >= DAY)]).tolist():
            rows = np.flatnonzero(days == day) if day // DAY % 7 in (2, 3, 4) else np.arange(0)
            if not len(rows) or wall[rows].max() + step == DAY:
                continue
            late = rows[wall[rows] == DAY]
            if step == HOUR and len(late) and np.isin(wall[late - 1], (HOUR, 2 * HOUR)).all():
                # Hour 25 is listed after the hour that it repeats.
                wall[late], marked[late] = wall[late - 1], True
            elif (local := on_the_wall(day, wall[rows], step, self._layout.timezone)) is not None:
                elapsed, wall[rows] = wall[rows], local - day
                marked[rows] = wall[rows] < elapsed
                marked[rows] &= wall[rows] < wall[rows][marked[rows]].min(initial=DAY) + HOUR
        return replace(clock, wall=wall, marked=marked)

    def _with_zones(self, stamps: Stamps, column: int) -> Stamps:
        cells = self._table.cells(column)
        known = {cell: zone_offset(cell) for cell in set(cells)}
        offset = np.array([known[cell] for cell in cells])
        self._table.require(~np.isnan(offset), column, "is not a time zone such as CET or +01:00")
        return replace(stamps, offset=np.where(np.isnan(stamps.offset), offset, stamps.offset))


def _runs_to_24(clock: Stamps) -> bool:
    return bool(clock.wall.min() > 0 and clock.wall.max() >= DAY)


def _all_numbers(table: Table, column: int) -> bool:
    return not any(re.search(r"[^\d.,]", cell) for cell in set(table.cells(column)))
