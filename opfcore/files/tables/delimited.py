"""The rows of CSV as people save it, with any separator."""

import csv
import io
from collections.abc import Iterator
from itertools import islice, repeat

from opfcore.errors import InputError, Source
from opfcore.files.tables.header import TITLE_ROWS, Header, Heading, Row, find_header
from opfcore.files.tables.numbers import is_number

# With one column there is no separator to find, and a comma is then a decimal comma.
_SEPARATORS = "\t,;| "


def find_separator(text: str, heading: Heading) -> tuple[str, Header]:
    """Try each, and keep the one that shows the most of the expected columns."""
    first = enumerate(islice(io.StringIO(text), 10 * TITLE_ROWS), 1)
    lines = [(number, line) for number, line in first if line.strip()][: TITLE_ROWS + 1]
    found = [(mark, find_header(list(_split(lines, mark)), heading)) for mark in _SEPARATORS]
    # Spaces are the last resort, since they also part the words of a title or a name.
    best = max(found[:-1], key=lambda item: _fit(item[1]))
    if len(best[1].cells) < 2 and found[-1][1].known > max(best[1].known, 1):
        return found[-1]
    return best


def _fit(header: Header) -> tuple[int, int, int]:
    """Of equals, the one that leaves no separator at the end of a single heading."""
    return header.known, len(header.cells), -sum(map(len, header.cells))


def _split(lines: list[tuple[int, str]], separator: str) -> Iterator[Row]:
    """Each line by itself, since a title may hold a stray quote."""
    for number, line in lines:
        try:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        yield number, _trimmed([row[0].removeprefix("# "), *row[1:]])


def _trimmed(row: list[str]) -> list[str]:
    cells = list(map(str.strip, row))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_rows(text: str, separator: str, source: Source, skip: int) -> Iterator[Row]:
    """Those that are not blank, after the first `skip` lines."""
    stream = io.StringIO(text)
    for _ in range(skip):
        stream.readline()
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    end = skip
    try:
        for row in reader:
            start, end = end + 1, skip + reader.line_num
            # An open quote takes the rest of the file for one cell.
            if end > start and not stream.tell() < len(text) and text.count('"') % 2:
                raise InputError(source, f"line {start}", "has a quote that is never closed")
            if cells := _trimmed(row):
                yield start, cells
    except csv.Error:
        cause = "has a quote that is never closed, or a cell of more than 128 kB"
        raise InputError(source, f"line {end + 1}", cause) from None


def plain_columns(text: str, separator: str, header: Header) -> list[list[str]] | None:
    """The quick, usual case: each line is a full row of data, and needs no trimming."""
    lines = text.rstrip("\n").split("\n")[header.line :]
    width, flat = len(header.cells), separator.join(lines)
    awkward = {'"', "\t", "\v", "\f", "\x1c", "\x1d", "\x1e", "\x1f"} - {separator}
    if (
        separator == " "
        or not flat.isascii()
        or any(mark in flat for mark in (*awkward, f" {separator}", f"{separator} "))
        or flat.endswith(" ")
        or set(map(str.count, lines, repeat(separator))) != {width - 1}
        or not any(map(is_number, lines[0].split(separator)))
    ):
        return None
    cells = flat.split(separator)
    firsts = set(cells[::width])
    if header.cells[0] in firsts or not all(cell[:1].isalnum() for cell in firsts):
        return None
    return [cells[column::width] for column in range(width)]
