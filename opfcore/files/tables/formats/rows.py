"""From the header and the rows of a text file or a sheet to a table."""

from collections.abc import Iterable, Sequence

from opfcore.errors import InputError, Source
from opfcore.files.tables.header import Header, Row, is_default_units
from opfcore.files.tables.limits import Size
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import NoRows, Table
from opfcore.files.text import tidy


def table_from_rows(source: Source, header: Header, body: Iterable[Row], advice: str = "") -> Table:
    """`advice` ends the message about a row that is too long."""
    width = len(header.cells)
    lines: list[int] = []
    rows: list[list[str]] = []
    for line, cells in body:
        is_note = len(cells) == 1 and cells[0].startswith(("# ", "```"))
        # Files that were joined end to end have their header again.
        is_header = cells in header.rows and not all(map(is_number, cells[1:]))
        if is_note or is_header or (not rows and is_default_units(cells)):
            continue
        if len(cells) > width:
            cause = f"has {len(cells)} cells, but the header on line {header.line} has {width}"
            raise InputError(source, f"line {line}", cause + advice)
        lines.append(line)
        rows.append(cells + [""] * (width - len(cells)))
        Size(len(rows) * width).check(source)
    if not rows:
        error = NoRows(source, None, f"has no rows below its header on line {header.line}")
        error.headings = header.cells
        raise error
    return table_from_columns(source, header, list(zip(*rows, strict=True)), lines)


def table_from_columns(
    source: Source, header: Header, columns: Sequence[Sequence[str]], lines: Sequence[int]
) -> Table:
    used = [index for index, cell in enumerate(header.cells) if cell or any(columns[index])]
    names = [tidy(header.cells[index]) for index in used]
    table = Table(source, names, [columns[index] for index in used], lines, title=header.title)
    table.reading.header_line = header.line
    return table


def trimmed(row: Iterable[str]) -> list[str]:
    """The cells of a row without their spaces, and without the empty ones at its end."""
    cells = list(map(str.strip, row))
    while cells and not cells[-1]:
        cells.pop()
    return cells
