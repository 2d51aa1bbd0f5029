"""From a table that is laid out for the eye to one whose rows each have their time."""

import re
from dataclasses import replace
from itertools import accumulate, chain

import numpy as np

from opfcore.errors import warn
from opfcore.files.series.parse import time_columns
from opfcore.files.tables.dates import is_clock, is_date
from opfcore.files.tables.labels import Names
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import GAPS, Column, Table

_STEP = re.compile(r"(he|h|hr|hour(?: ending)?|p|sp|q|period|)[ _]?(\d{1,3})", re.IGNORECASE)
_HOURS = [list(range(*ends)) for ends in ((0, 24), (1, 25), (1, 26))]
_PERIODS = [list(range(1, last + 1)) for last in (48, 50, 96, 100)]
# The record that closes a file, often with a count of its lines.
_TRAILER = re.compile(r"ftr|trl|trailer|footer|<?eof>?|end( of .*)?", re.IGNORECASE)


def reshaped(table: Table, names: Names | None) -> Table:
    """The table without footnotes, with a date in every row, and with a row for each step."""
    dates = [column for column, cell in enumerate(table.row(0)) if is_date(cell)]
    return _with_a_row_a_step(_with_every_date(_without_footnotes(table, dates), dates), names)


def _without_footnotes(table: Table, dates: list[int]) -> Table:
    count = len(table)
    while count > 1:
        cells = table.row(count - 1)
        is_prose = " " in cells[0] and not cells[0][0].isdigit() and not any(map(is_number, cells))
        is_note = (is_prose and dates) or _TRAILER.fullmatch(cells[0])
        if not is_note or any(map(is_date, cells)):
            break
        count -= 1
    return table.without_rows(np.arange(len(table)) >= count, "they are notes at the end")


def _with_every_date(table: Table, dates: list[int]) -> Table:
    """Fill in the dates of a table that has each day only beside its first step."""
    columns = list(table.columns)
    for column in dates:
        cells = table.cells(column, 3)
        if list(cells[1:]) == ["", ""] and ":" not in cells[0]:
            columns[column] = list(accumulate(table.cells(column), _cell_or_day_above))
    return replace(table, columns=columns)


def _cell_or_day_above(day: str, cell: str) -> str:
    return cell or day


def _with_a_row_a_step(table: Table, names: Names | None) -> Table:
    """Unfold a table that has a row for each day, and a column for each of the day's steps."""
    steps, counter = _step_columns(table)
    if len(steps) < 24 or (names and any(names.index(table.header[i]) is not None for i in steps)):
        return table
    others = [column for column in range(len(table.header)) if column not in steps]
    if not time_columns(table, others).has_calendar:
        return table
    for column in steps:
        table.note(column, "values")
    day = np.repeat(np.arange(len(table)), len(steps))
    long = replace(table, columns=[table.columns[column] for column in others]).rows(day)
    values = list(chain.from_iterable(zip(*map(table.cells, steps), strict=True)))
    labels = list(steps.values()) * len(table)
    columns: list[Column] = [*long.columns, labels, values]
    header = [*(table.header[column] for column in others), counter, "value"]
    written = [*map(table.heading, others), counter, "value"]
    long = replace(long, header=header, written=written, columns=columns)
    # Only the days when clocks change lack the last hour, or have one more.
    last = range(24, 26) if counter != "period" else range(len(steps) // 48 * 46 + 1, 101)
    is_last = np.isin(labels, list(map(str, last)))
    kept = ~is_last | [cell.lower() not in GAPS for cell in values]
    if counter != "period" and (kept & (np.array(labels) == "25")).any():
        warn(table.source, None, "hour 25 is read as the last of its day, not as the repeated one")
    return long.rows(np.flatnonzero(kept))


def _step_columns(table: Table) -> tuple[dict[int, str], str]:
    """The columns whose headings are a day's steps, with their labels, and what those count."""
    found = {i: match for i, cell in enumerate(table.header) if (match := _STEP.fullmatch(cell))}
    counted = [int(match[2]) for match in found.values()]
    steps = dict(zip(found, map(str, counted), strict=True))
    if counted in _PERIODS:
        return steps, "period"
    if counted in _HOURS:
        return steps, "hour ending" if counted[0] else "hour"
    return {column: cell for column, cell in enumerate(table.header) if is_clock(cell)}, "hour"
