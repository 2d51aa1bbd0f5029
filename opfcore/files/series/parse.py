"""Which columns of a table tell the time, and the times that such a column holds."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import takewhile

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.files.tables.dates import (
    DAY,
    is_clock,
    is_date,
    is_interval,
    is_numeric_date,
    may_swap_day_and_month,
    numeric_form,
    parse_time,
    zone_offset,
)
from opfcore.files.tables.labels import squeezed
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table
from opfcore.files.text import quoted

# From the largest unit to the smallest, which is the order to sort by.
_NAMES = (
    *("year", "month", "day", "date", "datetime", "timestamp", "time"),
    *("hour", "period", "interval", "minute", "step", "t"),
)
_DATES = {"date", "datetime", "timestamp", "time", "datum", "zeit", "day", "dt", "epoch"}
_COUNTERS = {
    "lead": {"lead", "leadtime", "horizon"},
    "period": {"period", "periodo", "interval", "step", "t", "quarter", "position"}
    | {"isp", "ptu", "sp"},
    "minute": {"minute", "min"},
    "hour": {"hour", "hours", "hr", "he", "hourending", "stunde", "heure", "hora", "ora", "time"},
    "day": {"day", "tag"},
    "month": {"month", "monat"},
    "year": {"year", "jahr"},
}
# Words that may stand beside a counter's name. With any other, `Day-ahead` say, it is a value.
_BESIDE = {"delivery", "settlement", "trading", "market", "operating", "opr", "local", "utc", "gmt"}
_BESIDE |= {"of", "day", "in", "number", "no", "id", "index", "time", "h", "hour", "hours"}
_ISSUED = re.compile(
    r"\b(issue\w*|publi\w+|creat\w+|run|reference|ref|init\w*|origin|vintage|as of|asof|posted"
    r"|updated?|made|base|evaluated|generated|erstell\w+)\b"
)
_VALID = {"valid", "target", "delivery", "start", "begin", "beginning", "starting", "from", "von"}
_ENDS = {"end", "ending", "ended", "he", "hourending", "to", "until", "bis", "ende"}
_FLAG = re.compile(r"(is)?dst(flag)?|repeated(hour)?(flag)?|fold")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")  # which NumPy reads at once
_EXCEL_EPOCH = 25_569  # 1970, in a spreadsheet's days
UNCLEAR_DATES = (
    "the dates could be day/month or month/day; write them as 2024-01-31, "
    "or say which in the study: {file: ..., day_first: true}"
)


def words(heading: str) -> list[str]:
    """A heading's words in lower case, the same for `HourEnding` and for `HOUR_ENDING`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading)).casefold()
    return re.findall(r"[^\W_]+", re.sub(r"(interval)?(start|end)time", r"\2 time", text))


def is_time_name(cell: str) -> bool:
    return _rank(cell) is not None


def _rank(cell: str) -> int | None:
    name = squeezed(cell).removesuffix("utc")
    return _NAMES.index(name) if name in _NAMES else None


@dataclass(frozen=True)
class TimeColumns:
    """The columns of a table that have a part in telling the time, by their positions."""

    table: Table
    dates: list[int] = field(default_factory=list)  # with or without a time of day
    clocks: list[int] = field(default_factory=list)  # times of day alone
    counters: dict[str, int] = field(default_factory=dict)  # year, month, day, hour, period ...
    zone: int | None = None  # CEST, +02:00
    flag: int | None = None  # of summer time, or of the hour that comes twice
    ordering: list[int] = field(default_factory=list)  # what sorts rows that have no calendar
    spare: list[int] = field(default_factory=list)

    @property
    def all(self) -> set[int]:
        marks = (column for column in (self.zone, self.flag) if column is not None)
        counted = (*self.counters.values(), *self.ordering, *self.spare)
        return {*self.dates, *self.clocks, *marks, *counted}

    @property
    def has_calendar(self) -> bool:
        return bool(self.dates) or {"year", "month", "day"} <= self.counters.keys()

    def words(self, column: int) -> set[str]:
        return {*words(self.table.header[column]), *words(self.table.heading(column))}

    def is_issue(self, column: int) -> bool:
        return _ISSUED.search(" ".join(words(self.table.header[column]))) is not None

    def is_start(self, column: int) -> bool:
        return bool(self.words(column) & _VALID) and not self.words(column) & (_ENDS - {"to"})

    def is_end(self, column: int) -> bool:
        return bool(self.words(column) & _ENDS) and not self.is_start(column)

    def is_utc(self, column: int) -> bool:
        return bool(self.words(column) & {"utc", "gmt"})

    def is_chosen(self, column: int) -> bool:
        """Whether the study has named this column as the time."""
        table = self.table
        return table.header[column] == "time" != table.heading(column)


def time_columns(table: Table, candidates: Sequence[int]) -> TimeColumns:
    dates, clocks, zones, flags, spare = [], [], [], [], []
    counters: dict[str, int] = {}
    for column in candidates:
        heading, cell = table.header[column], table.first(column)
        counter = _counter(heading)
        is_named = not heading or _DATES & set(words(heading))
        if is_date(cell) or (is_named and is_numeric_date(cell) and counter != "lead"):
            dates.append(column)
        elif is_clock(cell) or (counter == "hour" and re.fullmatch(r"\d\d? ?[-–] ?\d\d?", cell)):
            clocks.append(column)
        elif _FLAG.fullmatch(squeezed(heading)):
            flags.append(column)
        elif not is_number(cell) and not np.isnan(zone_offset(cell)) and _is_zone(table, column):
            zones.append(column)
        elif counter and counter not in counters and re.search(r"\d", cell):
            counters[counter] = column
        elif is_time_name(heading):
            spare.append(column)
    ordering = _ordering(table, candidates, dates)
    zone, flag = next(iter(zones), None), next(iter(flags), None)
    found = TimeColumns(table, dates, clocks, counters, zone, flag, ordering, spare + zones)
    return found if found.has_calendar else TimeColumns(table, ordering=ordering)


def _counter(heading: str) -> str | None:
    own = set(words(re.sub(r"\(.*\)|\[.*\]", "", heading)))
    for name, spellings in _COUNTERS.items():
        if own & spellings and own <= spellings | _BESIDE | _VALID | _ENDS:
            return name
    return None


def _is_zone(table: Table, column: int) -> bool:
    """Whether a column holds time zones. `WEST` alone may as well be a region."""
    cells = {cell.lower() for cell in table.cells(column)}
    is_named = re.search("time|tz|zeit|offset", table.header[column].lower()) is not None
    return is_named or (cells != {"west"} and not np.isnan(list(map(zone_offset, cells))).any())


def _ordering(table: Table, candidates: Sequence[int], dates: list[int]) -> list[int]:
    """The columns to sort rows by: those of times and dates, or else a first one with no name."""
    ranks = {column: _rank(table.header[column]) for column in candidates}
    if dates and all(ranks[column] is None for column in dates):
        ranks[dates[0]] = _NAMES.index("date")
    found = sorted((rank, column) for column, rank in ranks.items() if rank is not None)
    # A full date makes the year, the month and the day needless.
    least = _NAMES.index("date") if dates else 0
    columns = [column for rank, column in found if rank >= least or column in dates]
    return columns or ([0] if 0 in candidates and not table.header[0] else [])


@dataclass(frozen=True)
class Stamps:
    """A column's times. Of an interval, `start - end`, they are the starts."""

    wall: Floats  # (row,) seconds since 1970, or since midnight, on the clock as it is written
    offset: Floats  # (row,) seconds ahead of UTC; NaN where none is stated
    marked: Bools  # (row,) written as the second pass of an hour: 2B, 02X, 02:00 DST
    is_interval: bool = False
    is_local: bool = False  # said to be local time, with no offset
    day_first: bool | None = None  # where the dates show it
    is_guess: bool = False  # day and month could as well be the other way round

    @classmethod
    def plain(cls, wall: Floats, offset: float = np.nan) -> "Stamps":
        return cls(wall, np.full(len(wall), offset), np.zeros(len(wall), bool))

    @property
    def utc(self) -> Floats:
        """Seconds since 1970 in UTC. A time with no offset counts as UTC."""
        return self.wall - np.nan_to_num(self.offset)


def read_stamps(table: Table, column: int, day_first: bool | None = None) -> Stamps:
    values = table.columns[column]
    if isinstance(values, np.ndarray) and values.dtype.kind == "M" and not np.isnat(values).any():
        return Stamps.plain(values.astype("datetime64[s]").astype(float))
    firsts, index = table.distinct(column)
    stamps = _from_cells(firsts, column, day_first)
    wall, offset, marked = stamps.wall[index], stamps.offset[index], stamps.marked[index]
    return replace(stamps, wall=wall, offset=offset, marked=marked)


def _from_cells(table: Table, column: int, day_first: bool | None) -> Stamps:
    cells = table.cells(column)
    if is_numeric_date(cells[0]):
        return _from_numbers(table, column)
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return Stamps.plain(np.array(cells, "datetime64[s]").astype(float))
    stamps = _from_text(table, column, cells, day_first)
    # No zone has so many offsets: 13:00-14:00 is then an interval.
    if len(np.unique(stamps.offset)) > 3:
        starts = [re.sub(r"-\d\d?(:?\d\d)?$", "", cell) for cell in cells]
        return replace(_from_text(table, column, starts, day_first), is_interval=True)
    return stamps


def _from_text(table: Table, column: int, cells: Sequence[str], day_first: bool | None) -> Stamps:
    is_open = may_swap_day_and_month(cells[0])
    orders = [True, False] if is_open and day_first is None else [day_first is not False]
    parsed = {order: _parse_all(cells, order) for order in orders}
    interval = is_interval(cells[0])
    zone = re.search(r"\(?(utc|gmt)\)?$|\([a-z]+/[a-z]+\)$", cells[0].lower()) if interval else None
    readings = [
        Stamps(
            wall=rows[:, 0],
            offset=np.nan_to_num(rows[:, 1]) if zone and zone[1] else rows[:, 1],
            marked=rows[:, 2] > 0,
            is_interval=interval,
            is_local=bool(rows[:, 3].any() or (zone and not zone[1])),
            day_first=order if is_open else day_first,
        )
        for order, rows in parsed.items()
        if len(rows) == len(cells)
    ]
    if not readings:
        row = max(map(len, parsed.values()))
        cause = f"{quoted(cells[row])} is not a time; write times as 2024-01-31 13:00"
        raise table.error(row, column, cause)
    return readings[0] if len(readings) == 1 else _likelier(readings, table, column)


def _likelier(readings: list[Stamps], table: Table, column: int) -> Stamps:
    """Choose between day/month and month/day: days in a row are likelier than one a month."""
    one, other = (reading.utc for reading in readings)
    if np.array_equal(one, other):
        return replace(readings[0], day_first=None)
    in_order = [reading for reading in readings if (np.diff(reading.utc) >= 0).all()]
    best = min(in_order or readings, key=lambda reading: np.ptp(reading.utc))
    days = np.unique(best.wall // DAY)
    if len(days) > 1 and np.median(np.diff(days)) == 1:
        return best
    if not in_order and not np.array_equal(one.argsort(), other.argsort()):
        raise table.error(None, column, UNCLEAR_DATES)
    return replace(best, is_guess=True)


def _parse_all(cells: Sequence[str], day_first: bool) -> Floats:
    """(row, field of a `Moment`) for the cells up to the first that is no time."""
    return np.array(list(takewhile(bool, (parse_time(cell, day_first) for cell in cells))), float)


def _from_numbers(table: Table, column: int) -> Stamps:
    """Times written as 2024013113, as (milli)seconds since 1970, or as a spreadsheet's days."""
    cells = table.cells(column)
    form = numeric_form(cells[0])
    if form == "digits":
        spelt = [f"{cell[:4]}-{cell[4:6]}-{cell[6:8]} {cell[8:]}" for cell in cells]
        return _from_text(table, column, spelt, None)
    numbers = table.numbers([column])[:, 0]
    table.require((numbers > numbers[0] / 3) & (numbers < numbers[0] * 3), column, "is not a time")
    if form == "unix":
        return Stamps.plain(numbers / (1000 if numbers[0] > 1e11 else 1), offset=0)
    # Five decimals of a day, as spreadsheets export them, hold the minute but not the second.
    return Stamps.plain(np.round((numbers - _EXCEL_EPOCH) * DAY / 60) * 60)
