"""Reads a table from a file of any format: CSV, Parquet, a workbook, or an archive of them."""

from dataclasses import replace

from opfcore.errors import InputError, Source
from opfcore.files.tables.formats.archive import unpacked
from opfcore.files.tables.formats.delimited import read_text, text_size
from opfcore.files.tables.formats.frames import table_from_frame
from opfcore.files.tables.formats.parquet import is_parquet, parquet_size, read_parquet
from opfcore.files.tables.formats.workbook import is_workbook, read_workbook, workbook_size
from opfcore.files.tables.header import Heading
from opfcore.files.tables.layout import TableFile
from opfcore.files.tables.limits import MAX_BYTES, MAX_CELLS, Size
from opfcore.files.tables.renaming import as_laid_out, with_named_columns
from opfcore.files.tables.table import Table
from opfcore.files.text import quoted

__all__ = ["MAX_BYTES", "MAX_CELLS", "Heading", "parse_table", "table_from_frame"]


def parse_table(
    data: bytes, source: Source, heading: Heading, layout: TableFile | None = None
) -> Table:
    """The format is told by the content. The files of an archive are stacked into one table."""
    heading = heading if layout is None else with_named_columns(heading, layout)
    sheet = None if layout is None else layout.sheet
    files = unpacked(data, source)
    places = {name: f"{source}, {quoted(name)}" if name else source for name in files}
    if len(files) > 1:
        size = Size(0)
        for name, content in files.items():
            size = Size.total([size, _size(content, places[name], sheet)])
            size.check(source)
    tables = {name: _read(content, places[name], heading, sheet) for name, content in files.items()}
    table = next(iter(tables.values())) if len(tables) == 1 else _stacked(tables, source)
    table.reading.headings, table.reading.rows = table.header, len(table)
    return table if layout is None else as_laid_out(table, layout)


def _size(data: bytes, source: Source, sheet: str | None) -> Size:
    if is_workbook(data):
        return workbook_size(data, source, sheet)
    return parquet_size(data, source) if is_parquet(data) else text_size(data, source)


def _read(data: bytes, source: Source, heading: Heading, sheet: str | None) -> Table:
    if is_workbook(data):
        return read_workbook(data, source, heading, sheet)
    if sheet is not None:
        raise InputError(source, None, f"is not a workbook, so it has no sheet {quoted(sheet)}")
    return read_parquet(data, source) if is_parquet(data) else read_text(data, source, heading)


def _stacked(tables: dict[str, Table], source: Source) -> Table:
    first = next(iter(tables.values()))
    for name, table in tables.items():
        if table.header != first.header:
            cause = f"{quoted(name)} has another header than the first of its files; unpack it"
            raise InputError(source, None, cause)
    columns = [
        [cell for table in tables.values() for cell in table.cells(column)]
        for column in range(len(first.header))
    ]
    lines = [f"{line} of {name}" for name, table in tables.items() for line in table.lines]
    guessed = any(table.guessed for table in tables.values())
    first.reading.format = (
        f"an archive of {len(tables):,} files; the first is {first.reading.format}"
    )
    return replace(first, source=source, columns=columns, lines=lines, guessed=guessed)
