"""Applying a study's `columns` and `where` to a table."""

from dataclasses import replace

import numpy as np

from opfcore.files.tables.header import Heading
from opfcore.files.tables.labels import Names
from opfcore.files.tables.layout import TableFile
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted, suggestion, tidy

IGNORE = "ignore"


def with_named_columns(heading: Heading, layout: TableFile) -> Heading:
    """A header is also known by the columns that the study names."""
    named = Names([*layout.columns, *layout.where])
    return heading._replace(knows=lambda cell: heading.knows(cell) or named.fits(cell))


def as_laid_out(table: Table, layout: TableFile) -> Table:
    """The table with the names and the rows that the study asks for."""
    header, labels = list(table.header), {}
    for key, name in layout.columns.items():
        labels[key] = name = tidy(name)
        if (column := Names(table.header).index(key)) is not None:
            header[column] = name
        elif any(key in table.cells(column) for column in range(len(header))):
            continue  # It labels rows, which are renamed when they are read.
        elif columns := _with_part(table, key):
            for column in columns:
                renamed = f" {header[column]} ".replace(f" {key} ", f" {name} ", 1).strip()
                header[column] = IGNORE if name == IGNORE else renamed
        else:
            is_reversed = Names(table.header).fits(name)
            advice = f"; write it as {quoted(name)}: {quoted(key)}" if is_reversed else ""
            raise table.error(None, None, _no_column(table, key, advice))
    for key, value in layout.where.items():
        column = Names(table.header).index(key)
        if column is None and key in header:
            column = header.index(key)
        if column is None and len(columns := _with_part(table, key)) == 1:
            column = columns[0]
        if column is None:
            raise table.error(None, None, _no_column(table, key))
        table = _where(table, column, value)
    kept = [column for column, name in enumerate(header) if name != IGNORE or not labels]
    return replace(
        table,
        header=[header[column] for column in kept],
        columns=[table.columns[column] for column in kept],
        written=[table.header[column] for column in kept],
        renamed=labels,
        decimal=layout.decimal,
    )


def _with_part(table: Table, key: str) -> list[int]:
    """The columns whose headings begin or end with `key`, as those of several rows do."""
    return [
        column
        for column, heading in enumerate(table.header)
        if heading.startswith(f"{key} ") or heading.endswith(f" {key}")
    ]


def _no_column(table: Table, key: str, advice: str = "") -> str:
    has = f"; it has {listed(map(quoted, table.header), 12)}"
    return f"has no column {quoted(key)}{suggestion(key, table.header) or advice or has}"


def _where(table: Table, column: int, value: str) -> Table:
    cells = table.cells(column)
    fitting = {cell for cell in set(cells) if tidy(cell).casefold() == tidy(value).casefold()}
    if not fitting:
        has = listed(map(quoted, dict.fromkeys(cells)))
        raise table.error(None, column, f"has no row with {quoted(value)}; it has {has}")
    table.note(column, f"chooses the rows with {quoted(value)}")
    reason = f"their {quoted(table.heading(column))} is not {quoted(value)}"
    return table.without_rows(np.array([cell not in fitting for cell in cells]), reason)
