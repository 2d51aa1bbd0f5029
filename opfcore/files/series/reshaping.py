"""From a table that is laid out for the eye to one header, and rows that each have their time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, chain

import numpy as np

from opfcore.errors import warn
from opfcore.files.series.stamps import is_clock, is_date
from opfcore.files.series.time_columns import is_time_name
from opfcore.files.series.value_columns import role_of
from opfcore.files.tables.labels import Names
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import GAPS, Column, Table

_HOUR = re.compile(r"(he|h|hr|hour(?: ending)?|)[ _]?(\d\d?)", re.IGNORECASE)
_UNIT = re.compile(r"[(\[]?([kmg]wh?|%|p\.?u\.?)[)\]]?", re.IGNORECASE)


def reshaped(table: Table, names: Names | None) -> Table:
    table = _with_one_header(table)
    dates = [column for column, cell in enumerate(table.row(0)) if is_date(cell)]
    if not dates:
        return table
    return _with_a_row_a_step(_with_every_date(_without_footnotes(table), dates), names)


def _carried(cells: Sequence[str]) -> list[str]:
    """A cell that spans several rows or columns is written once."""
    return list(accumulate(cells, lambda before, cell: cell or before, initial=""))[1:]


def _with_one_header(table: Table) -> Table:
    """Rows of units, or of `forecast` and `actual`, add to the headings above them."""

    def joined(header: Sequence[str], below: list[str]) -> list[str]:
        return [
            f"{over} {under}".strip() if under else own
            for own, over, under in zip(header, _carried(header), below, strict=True)
        ]

    def is_heading(cell: str) -> bool:
        return bool(not cell or _UNIT.fullmatch(cell) or role_of(cell) or is_time_name(cell))

    while len(table) > 1 and any(below := table.row(0)) and all(map(is_heading, below)):
        header, written = joined(table.header, below), joined(table.written or table.header, below)
        table = replace(table.rows(np.arange(1, len(table))), header=header, written=written)
    return table


def _without_footnotes(table: Table) -> Table:
    count = len(table)
    while count > 1:
        cells = table.row(count - 1)
        is_prose = " " in cells[0] and not cells[0][0].isdigit()
        if not is_prose or any(is_number(cell) or is_date(cell) for cell in cells):
            break
        count -= 1
    return table.rows(np.arange(count))


def _with_every_date(table: Table, dates: list[int]) -> Table:
    """A day may be written only beside its first step."""
    columns = list(table.columns)
    for column in dates:
        cells = table.cells(column, 3)
        if list(cells[1:]) == ["", ""] and ":" not in cells[0]:
            columns[column] = _carried(table.cells(column))
    return replace(table, columns=columns)


def _with_a_row_a_step(table: Table, names: Names | None) -> Table:
    """In place of a row for each day, and a column for each of its hours or shorter steps."""
    hours = {i: match for i, cell in enumerate(table.header) if (match := _HOUR.fullmatch(cell))}
    steps = {column: str(int(match[2])) for column, match in hours.items()}
    prefixes, counted = {match[1] for match in hours.values()}, list(map(int, steps.values()))
    if counted not in [list(range(*ends)) for ends in ((0, 24), (1, 25), (1, 26))]:
        steps = {column: cell for column, cell in enumerate(table.header) if is_clock(cell)}
    if len(steps) < 24 or (names and any(names.index(table.header[i]) is not None for i in steps)):
        return table
    others = [column for column in range(len(table.header)) if column not in steps]
    day = np.repeat(np.arange(len(table)), len(steps))
    long = replace(table, columns=[table.columns[column] for column in others]).rows(day)
    values = list(chain.from_iterable(zip(*map(table.cells, steps), strict=True)))
    labels = list(steps.values()) * len(table)
    added = ["hour ending" if prefixes <= {"HE", "he"} and hours else "hour", "value"]
    columns: list[Column] = [*long.columns, labels, values]
    header = [table.header[column] for column in others] + added
    written = [table.heading(column) for column in others] + added
    long = replace(long, header=header, written=written, columns=columns)
    # Only the days when clocks change have no hour 24, or an hour 25.
    pairs = zip(labels, values, strict=True)
    kept = np.array([hour not in ("24", "25") or cell.lower() not in GAPS for hour, cell in pairs])
    if (kept & (np.array(labels) == "25")).any():
        warn(table.source, None, "hour 25 is read as the last of its day, not as the repeated one")
    return long.rows(np.flatnonzero(kept))
