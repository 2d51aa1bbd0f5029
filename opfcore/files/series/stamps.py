"""Dates and times of day, as a column of a table spells them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import lru_cache
from itertools import takewhile

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.files.series.series import DAY, HOUR
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table
from opfcore.files.text import quoted

_WINTER = {"wet": 0, "cet": 1, "mez": 1, "eet": 2, "aest": 10, "nzst": 12}
_WINTER |= {"ast": -4, "est": -5, "cst": -6, "mst": -7, "pst": -8}
_SUMMER = {"west": 1, "bst": 1, "cest": 2, "mesz": 2, "eest": 3, "aedt": 11, "nzdt": 13}
_SUMMER |= {"adt": -3, "edt": -4, "cdt": -5, "mdt": -6, "pdt": -7}
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0} | _WINTER | _SUMMER
# Words that say that a clock is local, and leave its offset open.
_LOCAL = re.compile(r"[a-z]{3,4}/[a-z]{3,4}|[ecmp]p?t|ist|local|uhr")
_SECOND_PASS = ("b", "x", "*", "dst")
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?(\d\d))?")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:"
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})(?:,? |[-/.] ?)(\d{1,4})"
    r"|((?:19|20)\d\d)()(\d\d)(\d\d)(?=[ t_]\d\d?:|t\d{4})"
    r")(?:$|[t_]|,? +)"
)
_CLOCK = re.compile(
    r"(?:he? ?)?(\d\d?)([abx](?!m))?(?:[:h.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?([ap]m)? ?(.*)"
)
_UNTIL = re.compile(r" (?:-|to|bis|/) |[–—]|(?:(?<=:\d\d)|(?<=z))[-/](?=\d+[-./]\d\d?[-./]\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")  # which NumPy reads at once
_EXCEL_EPOCH = 25_569  # 1970, in a spreadsheet's days


@dataclass(frozen=True)
class Stamps:
    """A column's times. Of an interval, `start - end`, they are the starts."""

    wall: Floats  # (row,) seconds since 1970, or since midnight, on the clock as it is written
    offset: Floats  # (row,) seconds ahead of UTC; NaN where none is stated
    marked: Bools  # (row,) written as the second pass of an hour: 2B, 02X, 02:00 DST
    is_interval: bool = False
    is_local: bool = False  # said to be, with no offset
    day_first: bool | None = None  # where the dates show it
    is_guess: bool = False  # they could as well be the other way round

    @classmethod
    def plain(cls, wall: Floats, offset: float = np.nan) -> "Stamps":
        return cls(wall, np.full(len(wall), offset), np.zeros(len(wall), bool))

    @property
    def utc(self) -> Floats:
        """A time with no offset counts as UTC."""
        return self.wall - np.nan_to_num(self.offset)


def zone_offset(text: str) -> float:
    """Seconds ahead of UTC for `CEST`, `+02:00` or `UTC-5`; NaN for other text."""
    text = text.lower().strip("()[] ")
    if match := _OFFSET.fullmatch(text):
        return int(f"{match[1]}1") * (HOUR * int(match[2]) + 60 * int(match[3] or 0))
    return HOUR * _ZONE_HOURS.get(text, np.nan)


def is_date(cell: str) -> bool:
    """Alone, with a time of day, or as the start of an interval."""
    return _DATE.match(cell.lower()) is not None and any(
        _parse(cell, day_first) for day_first in (True, False)
    )


def is_clock(cell: str) -> bool:
    return ":" in cell and _DATE.match(cell.lower()) is None and _parse(cell, True) is not None


def is_numeric_date(cell: str) -> bool:
    return is_number(cell) and _numeric_form(cell) is not None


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
    date = _DATE.match(cells[0].lower())
    is_open = bool(date and date[2] in tuple("-/ ") and len(date[1]) < 3 and date[3].isdigit())
    orders = [True, False] if is_open and day_first is None else [day_first is not False]
    parsed = {order: _parse_all(cells, order) for order in orders}
    interval = _UNTIL.search(cells[0].lower()) is not None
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
    """Days in a row are likelier than a day in each month."""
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


UNCLEAR_DATES = (
    "the dates could be day/month or month/day; write them as 2024-01-31, "
    "or say which in the study: {file: ..., day_first: true}"
)

_Parsed = tuple[float, float, bool, bool]  # wall, offset, marked, is_local


def _parse_all(cells: Sequence[str], day_first: bool) -> Floats:
    """(row, part) up to the first cell that is no time."""
    return np.array(list(takewhile(bool, (_parse(cell, day_first) for cell in cells))), float)


def _parse(cell: str, day_first: bool) -> _Parsed | None:
    text = _UNTIL.split(cell.lower(), maxsplit=1)[0].strip()
    with suppress(ValueError, OverflowError):
        if (date := _DATE.match(text)) is None:
            return _clock(text)
        midnight, rest = _midnight(date.groups(), day_first), text[date.end() :]
        seconds, offset, marked, is_local = _clock(rest or "0")
        return midnight + seconds, offset, marked, is_local
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(cell)
        ahead = moment.utcoffset()
        wall = moment.replace(tzinfo=UTC).timestamp()
        return wall, np.nan if ahead is None else ahead.total_seconds(), False, False
    return None


@lru_cache(maxsize=4096)
def _midnight(parts: tuple[str, ...], day_first: bool) -> float:
    first, _, second, third = parts[:4] if parts[0] else parts[4:]
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif second.isalpha() or (first.isdigit() and day_first):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
    century = 0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000
    return datetime(century + int(year), month_number, int(day), tzinfo=UTC).timestamp()


@lru_cache(maxsize=4096)
def _clock(text: str) -> _Parsed:
    match = _CLOCK.fullmatch(text)
    if match is None:
        raise ValueError("not a time of day")
    hour, letter, minute, second, half, tail = match.groups("")
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    tail = tail.strip("()[] ")
    offset, is_local = zone_offset(tail), _LOCAL.fullmatch(tail) is not None
    is_known = is_local or not np.isnan(offset) or tail in ("", "a", *_SECOND_PASS)
    if hours > 25 or int(minute or 0) > 59 or not is_known:
        raise ValueError("not a time of day")
    seconds = HOUR * hours + 60 * int(minute or 0) + float(second.replace(",", ".") or 0)
    return seconds, offset, letter in _SECOND_PASS or tail in _SECOND_PASS, is_local


def _numeric_form(cell: str) -> str | None:
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", cell):
        return "digits"
    if re.fullmatch(r"(9|1\d)\d{8}(\d{3})?(\.0*)?", cell):
        return "unix"
    return "serial" if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", cell) else None


def _from_numbers(table: Table, column: int) -> Stamps:
    """2024013113, seconds or milliseconds since 1970, or a spreadsheet's count of days."""
    cells = table.cells(column)
    form = _numeric_form(cells[0])
    if form == "digits":
        spelt = [f"{cell[:4]}-{cell[4:6]}-{cell[6:8]} {cell[8:]}" for cell in cells]
        return _from_text(table, column, spelt, None)
    numbers = table.numbers([column])[:, 0]
    table.require((numbers > numbers[0] / 3) & (numbers < numbers[0] * 3), column, "is not a time")
    if form == "unix":
        return Stamps.plain(numbers / (1000 if numbers[0] > 1e11 else 1), offset=0)
    # Five decimals of a day, as spreadsheets export them, hold the minute but not the second.
    return Stamps.plain(np.round((numbers - _EXCEL_EPOCH) * DAY / 60) * 60)
