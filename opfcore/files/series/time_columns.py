"""Which columns of a table tell the time, by their headings and by what they hold."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from opfcore.files.series.stamps import is_clock, is_date, is_numeric_date, zone_offset
from opfcore.files.tables.labels import squeezed
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table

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


def words(heading: str) -> list[str]:
    """`HourEnding`, `HOUR_ENDING` and `hour ending` have the same."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading)).casefold()
    return re.findall(r"[^\W_]+", re.sub(r"(interval)?(start|end)time", r"\2 time", text))


def is_time_name(cell: str) -> bool:
    return _rank(cell) is not None


def _rank(cell: str) -> int | None:
    name = squeezed(cell).removesuffix("utc")
    return _NAMES.index(name) if name in _NAMES else None


@dataclass(frozen=True)
class TimeColumns:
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
        """The study has named it as the time."""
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
    """`WEST` may as well be a region."""
    cells = {cell.lower() for cell in table.cells(column)}
    is_named = re.search("time|tz|zeit|offset", table.header[column].lower()) is not None
    return is_named or (cells != {"west"} and not np.isnan(list(map(zone_offset, cells))).any())


def _ordering(table: Table, candidates: Sequence[int], dates: list[int]) -> list[int]:
    """Those named as times and one that holds dates, or else a first column with no name."""
    ranks = {column: _rank(table.header[column]) for column in candidates}
    if dates and all(ranks[column] is None for column in dates):
        ranks[dates[0]] = _NAMES.index("date")
    found = sorted((rank, column) for column, rank in ranks.items() if rank is not None)
    # A full date makes the year, the month and the day needless.
    least = _NAMES.index("date") if dates else 0
    columns = [column for rank, column in found if rank >= least or column in dates]
    return columns or ([0] if 0 in candidates and not table.header[0] else [])
