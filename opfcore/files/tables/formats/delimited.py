"""Tables from CSV as people save it, with any separator."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, repeat

from opfcore.errors import InputError, Source
from opfcore.files.tables.formats.rows import table_from_columns, table_from_rows, trimmed
from opfcore.files.tables.header import TITLE_ROWS, Header, Heading, Row, find_header
from opfcore.files.tables.limits import Size
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table
from opfcore.files.text import decode, listed, quoted, tidy

# With one column there is no separator to find, and a comma is then a decimal comma.
_SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", " ": "spaces"}

# A market's report starts each line with its type: C for a comment, I for a header, D for data.
# The next three cells of I and D name the table and its version.
_REPORT = re.compile(r'^"?C"?([,;\t]).*\s+("?I"?\1)', re.MULTILINE)
_RECORD = r'"?([ID])"? *{0}([^{0}]*{0}[^{0}]*){0}[^{0}]*{0}(.*)'


def read_text(data: bytes, source: Source, heading: Heading) -> Table:
    text, guessed = decode(data, source)
    if not text.strip():
        raise InputError(source, None, "is empty")
    report = _REPORT.search(text, 0, 10_000)
    is_report = report is not None
    if report:
        text = _table_of_report(text, report, source, heading)
    separator, header = _find_separator(text, heading)
    if not header.known:
        raise header.missing(source, heading)
    Size(text.count(separator) + text.count("\n")).check(source)
    if columns := _plain_columns(text, separator, header):
        lines = range(header.line + 1, header.line + 1 + len(columns[0]))
        table = table_from_columns(source, header, columns, lines)
    else:
        advice = "; with decimal commas, separate the cells by semicolons" * (separator == ",")
        table = table_from_rows(source, header, _rows(text, separator, source, header.line), advice)
    form = f"text separated by {_SEPARATORS[separator]}" if len(table.header) > 1 else "text"
    table.reading.format = "a market's report" if is_report else form
    table.reading.format += ", in Windows-1252" * guessed
    return replace(table, point_is_usual=separator != ";", guessed=guessed, is_report=is_report)


def text_size(data: bytes, source: Source) -> Size:
    """The size of a text's table, before its separator is known."""
    text = decode(data, source).content
    start = text[:100_000]
    separator = max("\t;|,", key=start.count)
    if separator not in start:
        separator = " "
    return Size(text.count(separator) + text.count("\n"), len(data))


def _table_of_report(text: str, report: re.Match[str], source: Source, heading: Heading) -> str:
    """The report's table that has the most of the expected columns. Other lines become blank."""
    mark, titles = report[1], text.count("\n", 0, report.start(2))
    Size(text.count(mark) + text.count("\n")).check(source)
    lines = [""] * titles + text.split("\n")[titles:]
    records = list(map(re.compile(_RECORD.format(mark)).fullmatch, lines))
    known = {
        record[2]: sum(heading.knows(tidy(cell.strip('"'))) for cell in record[3].split(mark))
        for record in records
        if record and record[1] == "I"
    }
    best = [name for name, count in known.items() if count == max(known.values())]
    if len(best) > 1:
        cause = f"is a report of several tables that could be meant: {listed(map(quoted, best))}"
        advice = "name a column of one, as {file: ..., columns: {heading: value}}"
        raise InputError(source, None, f"{cause}; {advice}")
    for number, (line, record) in enumerate(zip(lines, records, strict=True), 1):
        is_record = record is not None and record[2] in known
        if not is_record and line.partition(mark)[0].strip('" `') not in ("C", ""):
            cause = "is neither a comment (C), a header (I) nor data (D) of this report's tables"
            raise InputError(source, f"line {number}", cause)
    return "\n".join(record[3] if record and record[2] in best else "" for record in records)


def _find_separator(text: str, heading: Heading) -> tuple[str, Header]:
    """Try each separator, and keep the one that shows the most of the expected columns."""
    first = enumerate(islice(io.StringIO(text), 10 * TITLE_ROWS), 1)
    lines = [(number, line) for number, line in first if line.strip()][: TITLE_ROWS + 4]
    # All separators that do not occur give the same single column, so one of them is enough.
    absent = [mark for mark in "\t,;|" if not any(mark in line for _, line in lines)]
    marks = [mark for mark in "\t,;|" if mark not in absent[1:]]
    found = ((mark, find_header(list(_split(lines, mark)), heading)) for mark in marks)
    best = max(found, key=lambda item: _fit(item[1]))
    if len(best[1].cells) > 1:
        return best
    # Spaces are the last resort, since they also part the words of a title or a name.
    spaced = find_header(list(_split(lines, " ")), heading)
    return (" ", spaced) if spaced.known > max(best[1].known, 1) else best


def _fit(header: Header) -> tuple[int, int, int]:
    """Ranks headers. A tie goes to the one that leaves no separator at the end of a heading."""
    return header.known, len(header.cells), -sum(map(len, header.cells))


def _split(lines: list[tuple[int, str]], separator: str) -> Iterator[Row]:
    """Split each line by itself, since a title may hold a stray quote."""
    for number, line in lines:
        try:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            continue
        yield number, trimmed([row[0].removeprefix("# "), *row[1:]])


def _rows(text: str, separator: str, source: Source, skip: int) -> Iterator[Row]:
    """The rows that are not blank, after the first `skip` lines."""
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
            if cells := trimmed(row):
                yield start, cells
    except csv.Error:
        cause = "has a quote that is never closed, or a cell of more than 128 kB"
        raise InputError(source, f"line {end + 1}", cause) from None


def _plain_columns(text: str, separator: str, header: Header) -> list[list[str]] | None:
    """The columns in the quick, usual case that each line is a full row with nothing to trim."""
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
