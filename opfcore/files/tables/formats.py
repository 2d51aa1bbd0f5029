"""Tables from CSV, Parquet, a workbook or a DataFrame."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from opfcore.errors import InputError, Source
from opfcore.files.tables.archive import unpacked
from opfcore.files.tables.delimited import find_separator, plain_columns, read_rows
from opfcore.files.tables.frames import table_from_frame
from opfcore.files.tables.header import Header, Heading, Row, find_header
from opfcore.files.tables.layout import TableFile
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.parquet import is_parquet, read_parquet
from opfcore.files.tables.renaming import as_laid_out, widened
from opfcore.files.tables.table import MAX_BYTES, MAX_CELLS, Table, too_many_cells
from opfcore.files.tables.workbook import is_workbook, read_sheets
from opfcore.files.text import decode, listed, quoted, tidy

__all__ = ["MAX_BYTES", "Heading", "parse_table", "table_from_frame"]

_UNIT = re.compile(r"[(\[]?(mw|([$€£]|usd|eur)(/mwh?)?|utc|-+|–|)[)\]]?", re.IGNORECASE)


def parse_table(
    data: bytes, source: Source, heading: Heading, layout: TableFile | None = None
) -> Table:
    heading = heading if layout is None else widened(heading, layout)
    sheet = None if layout is None else layout.sheet
    tables = {
        name: _from_file(content, f"{source}, {quoted(name)}" if name else source, heading, sheet)
        for name, content in unpacked(data, source).items()
    }
    table = next(iter(tables.values())) if len(tables) == 1 else _stacked(tables, source)
    return table if layout is None else as_laid_out(table, layout)


def _from_file(data: bytes, source: Source, heading: Heading, sheet: str | None) -> Table:
    if is_workbook(data):
        return _from_workbook(data, source, heading, sheet)
    if sheet is not None:
        raise InputError(source, None, f"is not a workbook, so it has no sheet {quoted(sheet)}")
    if is_parquet(data):
        return read_parquet(data, source)
    return _from_text(data, source, heading)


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
    return replace(first, source=source, columns=columns, lines=lines, guessed=guessed)


def _from_text(data: bytes, source: Source, heading: Heading) -> Table:
    text, guessed = decode(data, source)
    if not text.strip():
        raise InputError(source, None, "is empty")
    separator, header = find_separator(text, heading)
    if not header.known:
        raise header.missing(source, heading)
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise too_many_cells(source)
    if columns := plain_columns(text, separator, header):
        lines = range(header.line + 1, header.line + 1 + len(columns[0]))
        table = _from_columns(source, header, columns, lines)
    else:
        advice = "; with decimal commas, separate the cells by semicolons" * (separator == ",")
        table = _from_rows(source, header, read_rows(text, separator, source, header.line), advice)
    return replace(table, point_is_usual=separator != ";", guessed=guessed)


def _from_workbook(data: bytes, source: Source, heading: Heading, sheet: str | None) -> Table:
    sheets = {name: rows for name, rows in read_sheets(data, source, sheet).items() if rows}
    if not sheets:
        raise InputError(source, None, "is empty")
    headers = {name: find_header(rows, heading) for name, rows in sheets.items()}
    name = max(headers, key=lambda name: headers[name].known)
    header, place = headers[name], f"{source}, sheet {quoted(name)}"
    if not header.known:
        raise header.missing(place, heading)
    alike = [other for other in headers if headers[other].known >= min(header.known, 2)]
    if len(alike) > 1:
        cause = f"has several sheets that could be meant: {listed(map(quoted, alike))}"
        raise InputError(source, None, f"{cause}; name one as {{file: ..., sheet: ...}}")
    # A cell beside the table is a note: unlike in CSV, it cannot come from a split number.
    width = max(len(cells) for _, cells in sheets[name])
    header = header._replace(cells=header.cells + [""] * (width - len(header.cells)))
    rows = (row for row in sheets[name] if row[0] > header.line)
    return replace(_from_rows(place, header, rows), line_word="row")


def _from_rows(source: Source, header: Header, body: Iterable[Row], advice: str = "") -> Table:
    width = len(header.cells)
    lines: list[int] = []
    rows: list[list[str]] = []
    for line, cells in body:
        is_note = len(cells) == 1 and cells[0].startswith(("# ", "```"))
        # Files that were joined end to end have their header again.
        is_header = cells == header.cells and not all(map(is_number, cells[1:]))
        if is_note or is_header or (not rows and all(map(_UNIT.fullmatch, cells))):
            continue
        if len(cells) > width:
            cause = f"has {len(cells)} cells, but the header on line {header.line} has {width}"
            raise InputError(source, f"line {line}", cause + advice)
        lines.append(line)
        rows.append(cells + [""] * (width - len(cells)))
        if len(rows) * width > MAX_CELLS:
            raise too_many_cells(source)
    if not rows:
        raise InputError(source, None, f"has no rows below its header on line {header.line}")
    return _from_columns(source, header, list(zip(*rows, strict=True)), lines)


def _from_columns(
    source: Source, header: Header, columns: Sequence[Sequence[str]], lines: Sequence[int]
) -> Table:
    used = [index for index, cell in enumerate(header.cells) if cell or any(columns[index])]
    names = [tidy(header.cells[index]) for index in used]
    return Table(source, names, [columns[index] for index in used], lines)
