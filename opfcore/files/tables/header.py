"""Finding a table's header among the titles and notes above it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from opfcore.errors import InputError, Source
from opfcore.files.series.stamps import is_clock, is_date
from opfcore.files.tables.numbers import is_number
from opfcore.files.text import listed, quoted, tidy

TITLE_ROWS = 50

Row = tuple[int, list[str]]  # a line's number, and its cells without the empty ones at the end


class Heading(NamedTuple):
    """How to tell a table's header from a title above it."""

    knows: Callable[[str], bool]  # whether a cell names a column that is expected
    wanted: str  # those columns, for a message


class Header(NamedTuple):
    known: int  # how much speaks for this row
    line: int
    cells: list[str]

    def missing(self, source: Source, heading: Heading, line_word: str = "line") -> InputError:
        seen = listed(quoted(cell) for cell in self.cells)
        cause = f"found no header with {heading.wanted}; this row has {seen or 'nothing'}"
        advice = "; `columns` in the study gives other headings their names" if seen else ""
        return InputError(source, f"{line_word} {self.line}", cause + advice)


def find_header(rows: Sequence[Row], heading: Heading) -> Header:
    """The row with the most of the expected columns; failing that, the widest."""
    best = Header(0, 1, [])
    cells_of = [[], *(cells for _, cells in rows), []]
    for (line, cells), above, below in zip(rows[:TITLE_ROWS], cells_of, cells_of[2:], strict=False):
        named = [cell for cell in set(cells) if cell and heading.knows(tidy(cell))]
        heads_times = len(cells) > 1 and _heads_times(cells, below)
        known = len(named) + heads_times
        if all(map(is_number, named)) and not heads_times and _is_data(cells, named, above, below):
            known = 0
        if (known, 0 if known else len(cells)) > (best.known, 0 if known else len(best.cells)):
            best = Header(known, line, cells)
        if (len(named) > 1 and known) or sum(map(is_number, cells)) > 1:
            break
    return best


def _is_time(cell: str) -> bool:
    return is_date(cell) or is_clock(cell)


def _heads_times(cells: list[str], below: list[str]) -> bool:
    return (
        len(below) <= len(cells)
        and any(map(_is_time, below))
        and any(map(is_number, below))
        and not any(map(_is_time, cells))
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
