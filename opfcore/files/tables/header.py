"""Finding a table's header among the titles and notes above it. It may take several rows."""

import re
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from opfcore.errors import InputError, Source
from opfcore.files.tables.dates import is_clock, is_date
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import GAPS, is_fault
from opfcore.files.text import listed, quoted, tidy

TITLE_ROWS = 50
_HEADER_ROWS = 4

Row = tuple[int, list[str]]  # a line's number, and its cells without the empty ones at the end

_DEFAULT_UNIT = re.compile(r"[(\[]?(mw|([$€£]|usd|eur)(/mwh?)?|utc|-+|–|)[)\]]?", re.IGNORECASE)


class Heading(NamedTuple):
    """What a kind of table expects of its header, which tells the header from a title above it."""

    knows: Callable[[str], bool]  # whether a cell names a column that is expected
    wanted: str  # those columns, for a message
    # Whether a cell adds to the heading above it, as a unit does. None: the header is one row.
    continues: Callable[[str], bool] | None = None
    advice: str = "`columns` in the study gives other headings their names"  # if none is found


class Header(NamedTuple):
    known: int  # how much speaks for this row
    line: int  # the last, if it takes several
    cells: list[str]
    rows: Sequence[list[str]] = ()  # as they are written
    title: str = ""  # all that stands above it

    def missing(self, source: Source, heading: Heading, line_word: str = "line") -> InputError:
        seen = listed(quoted(cell) for cell in self.cells)
        cause = f"found no header with {heading.wanted}; this row has {seen or 'nothing'}"
        advice = f"; {heading.advice}" if seen else ""
        return InputError(source, f"{line_word} {self.line}", cause + advice)


def is_default_units(cells: Sequence[str]) -> bool:
    """Whether a row below the header only states units that are assumed anyway, or is a rule."""
    return all(map(_DEFAULT_UNIT.fullmatch, cells))


def find_header(rows: Sequence[Row], heading: Heading) -> Header:
    """The row with the most of the expected columns; failing that, the widest."""
    rows = rows[: TITLE_ROWS + _HEADER_ROWS]
    if not rows:
        return Header(0, 1, [])
    cells = [row for _, row in rows]
    known, first = _best_row(cells, heading)
    last = first
    if known and heading.continues is not None:
        last = _last_row(cells, first, heading)
        first = _first_row(cells, first, last, heading)
    own = [
        row for row in cells[first : last + 1] if row is cells[first] or not is_default_units(row)
    ]
    title = " ".join(cell for row in cells[:first] for cell in row)
    return Header(known, rows[last][0], _joined(own), own, title)


def _best_row(rows: list[list[str]], heading: Heading) -> tuple[int, int]:
    """How much speaks for the likeliest header, and its position."""
    most, best = 0, 0
    neighbours = zip(rows[:TITLE_ROWS], [[], *rows], [*rows[1:], []], strict=False)
    for position, (cells, above, below) in enumerate(neighbours):
        named = [cell for cell in set(cells) if cell and heading.knows(tidy(cell))]
        heads_times = len(cells) > 1 and _heads_times(cells, below)
        known = len(named) + heads_times
        if all(map(is_number, named)) and not heads_times and _is_data(cells, named, above, below):
            known = 0
        if known > most or (not most and len(cells) > len(rows[best])):
            most, best = known, position
        # A title may hold numbers too, but the row below it is then of another kind.
        is_body = _has_numbers(cells) and (most or _has_numbers(below))
        if (len(named) > 1 and known) or is_body:
            break
    return most, best


def _last_row(rows: list[list[str]], first: int, heading: Heading) -> int:
    """The position of the header's last row: units, or `forecast` and `actual`, may follow it."""
    assert heading.continues is not None
    last = first
    for position in range(first + 1, min(first + _HEADER_ROWS, len(rows) - 1)):
        cells = rows[position]
        if is_default_units(cells):
            continue
        is_part = all(not cell or heading.continues(cell) for cell in cells)
        if not is_part and _is_words(cells) and any(map(_has_time, rows[position:][:_HEADER_ROWS])):
            merits = (_merit(rows[first : end + 1], heading) for end in (position, last))
            is_part = next(merits) >= next(merits)
        if not is_part:
            break
        last = position
    return last


def _first_row(rows: list[list[str]], first: int, last: int, heading: Heading) -> int:
    """The position of the header's first row: those above count if they tell columns apart."""
    starts = [first]
    for position in range(first - 1, max(last - _HEADER_ROWS, -1), -1):
        if not any(rows[position][1:]) or _has_time(rows[position]):
            break
        starts.append(position)
    return max(starts, key=lambda start: _merit(rows[start : last + 1], heading))


def _merit(rows: list[list[str]], heading: Heading) -> tuple[bool, int]:
    """Whether these rows give each column a heading of its own, and how many are expected."""
    cells = [tidy(cell) for cell in _joined(rows) if cell]
    return len(set(cells)) == len(cells), sum(map(heading.knows, set(cells)))


def _joined(rows: Sequence[list[str]]) -> list[str]:
    """One heading for each column. A heading that spans several columns is written once."""
    headings, above = [], [""] * len(rows)
    for cells in zip_longest(*rows, fillvalue=""):
        top = next((level for level, cell in enumerate(cells) if cell), 0)
        above = [*above[:top], *cells[top:]]
        headings.append(" ".join(filter(None, above)))
    return headings


def _is_time(cell: str) -> bool:
    return is_date(cell) or is_clock(cell)


def _has_time(cells: list[str]) -> bool:
    return any(map(_is_time, cells))


def _has_numbers(cells: list[str]) -> bool:
    return sum(map(is_number, cells)) > 1


def _is_words(cells: list[str]) -> bool:
    """Whether a row could hold headings for the columns of values, and holds no data."""
    is_data = any(is_number(cell) or _is_time(cell) or is_fault(cell) for cell in cells)
    return not is_data and any(cell.lower() not in GAPS for cell in cells[1:])


def _heads_times(cells: list[str], below: list[str]) -> bool:
    return (
        len(below) <= len(cells)
        and _has_time(below)
        and any(map(is_number, below))
        and not _has_time(cells)
    )


def _is_data(cells: list[str], named: list[str], above: list[str], below: list[str]) -> bool:
    """Whether numbers that could name buses are values, under a header that names none."""
    others = [cell for cell in cells if cell not in named]
    if any(_is_time(cell) or (is_number(cell) and not cell.isdigit()) for cell in others):
        return True
    if len(above) != len(cells) or not all(above[1:]):
        return False
    if len(cells) == 1:
        return " " not in above[0] or all(cell.lstrip("-").isdigit() for cell in below)
    return all(map(is_number, above)) or not any(map(is_number, above))
