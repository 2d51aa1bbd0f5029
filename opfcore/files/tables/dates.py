"""Dates and times of day, as a cell of a table spells them."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from opfcore.files.tables.numbers import is_number

HOUR, DAY = 3600, 86_400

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


class Moment(NamedTuple):
    """The time in one cell. Of an interval, `start - end`, it is the start."""

    wall: float  # seconds since 1970, or since midnight, on the clock as it is written
    offset: float  # seconds ahead of UTC; NaN where none is stated
    marked: bool  # written as the second pass of an hour: 2B, 02X, 02:00 DST
    is_local: bool  # said to be local time, with no offset


def zone_offset(text: str) -> float:
    """Seconds ahead of UTC for `CEST`, `+02:00` or `UTC-5`; NaN for other text."""
    text = text.lower().strip("()[] ")
    if match := _OFFSET.fullmatch(text):
        return int(f"{match[1]}1") * (HOUR * int(match[2]) + 60 * int(match[3] or 0))
    return HOUR * _ZONE_HOURS.get(text, np.nan)


def is_date(cell: str) -> bool:
    """Whether a cell holds a date: alone, with a time of day, or as the start of an interval."""
    return _DATE.match(cell.lower()) is not None and any(
        parse_time(cell, day_first) for day_first in (True, False)
    )


def is_clock(cell: str) -> bool:
    return ":" in cell and _DATE.match(cell.lower()) is None and parse_time(cell, True) is not None


def is_numeric_date(cell: str) -> bool:
    return is_number(cell) and numeric_form(cell) is not None


def is_interval(cell: str) -> bool:
    return _UNTIL.search(cell.lower()) is not None


def may_swap_day_and_month(cell: str) -> bool:
    """Whether a date has a form, such as 1/2/2024, that is written in both orders."""
    date = _DATE.match(cell.lower())
    return bool(date and date[2] in tuple("-/ ") and len(date[1]) < 3 and date[3].isdigit())


def parse_time(cell: str, day_first: bool) -> Moment | None:
    text = _UNTIL.split(cell.lower(), maxsplit=1)[0].strip()
    with suppress(ValueError, OverflowError):
        if (date := _DATE.match(text)) is None:
            return _clock(text)
        midnight, rest = _midnight(date.groups(), day_first), text[date.end() :]
        seconds, offset, marked, is_local = _clock(rest or "0")
        return Moment(midnight + seconds, offset, marked, is_local)
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(cell)
        ahead = moment.utcoffset()
        wall = moment.replace(tzinfo=UTC).timestamp()
        return Moment(wall, np.nan if ahead is None else ahead.total_seconds(), False, False)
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
def _clock(text: str) -> Moment:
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
    return Moment(seconds, offset, letter in _SECOND_PASS or tail in _SECOND_PASS, is_local)


def numeric_form(cell: str) -> str | None:
    """How a number could stand for a time: by its `digits`, in `unix` time or as a `serial`."""
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", cell):
        return "digits"
    if re.fullmatch(r"(9|1\d)\d{8}(\d{3})?(\.0*)?", cell):
        return "unix"
    return "serial" if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", cell) else None
