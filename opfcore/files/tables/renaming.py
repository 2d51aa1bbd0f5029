"""A table with the column names and the rows that a study asks for."""

from dataclasses import replace

import numpy as np

from opfcore.files.tables.header import Heading
from opfcore.files.tables.labels import Names
from opfcore.files.tables.layout import TableFile
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted, suggestion, tidy

_IGNORE = "ignore"


def widened(heading: Heading, layout: TableFile) -> Heading:
    """A header is also known by the columns that the study names."""
    named = Names([*layout.columns, *layout.where])
    return heading._replace(knows=lambda cell: heading.knows(cell) or named.fits(cell))


def as_laid_out(table: Table, layout: TableFile) -> Table:
    headings = Names(table.header)
    header, labels = list(table.header), {}
    for key, name in layout.columns.items():
        if (column := headings.index(key)) is not None:
            header[column] = tidy(name)
        elif not any(key in table.cells(column) for column in range(len(header))):
            is_reversed = headings.fits(name)
            advice = f"; write it as {quoted(name)}: {quoted(key)}" if is_reversed else ""
            raise table.error(None, None, _no_column(table, key, advice))
        labels[key] = tidy(name)
    for key, value in layout.where.items():
        column = headings.index(key)
        if column is None and key not in header:
            raise table.error(None, None, _no_column(table, key))
        table = _where(table, header.index(key) if column is None else column, value)
    kept = [column for column, name in enumerate(header) if name != _IGNORE or not labels]
    return replace(
        table,
        header=[header[column] for column in kept],
        columns=[table.columns[column] for column in kept],
        written=[table.header[column] for column in kept],
        renamed=labels,
        decimal=layout.decimal,
    )


def _no_column(table: Table, key: str, advice: str = "") -> str:
    has = f"; it has {listed(map(quoted, table.header), 12)}"
    return f"has no column {quoted(key)}{suggestion(key, table.header) or advice or has}"


def _where(table: Table, column: int, value: str) -> Table:
    cells = table.cells(column)
    fitting = {cell for cell in set(cells) if tidy(cell).casefold() == tidy(value).casefold()}
    if not fitting:
        has = listed(map(quoted, dict.fromkeys(cells)))
        raise table.error(None, column, f"has no row with {quoted(value)}; it has {has}")
    return table.rows(np.flatnonzero([cell in fitting for cell in cells]))
