"""Tables from Excel and OpenDocument workbooks."""

import io
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any
from xml.parsers.expat import ExpatError

from opfcore.errors import InputError, Source
from opfcore.files.tables import limits
from opfcore.files.tables.formats.archive import DAMAGED_ZIP
from opfcore.files.tables.formats.rows import table_from_rows, trimmed
from opfcore.files.tables.formats.survey import Survey, survey_ods, survey_xlsx
from opfcore.files.tables.formats.survey_binary import survey_xls, survey_xlsb
from opfcore.files.tables.header import Heading, Row, find_header
from opfcore.files.tables.limits import Size
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A sheet that spans this many cells, of which fewer than this share are filled, has a stray cell.
_LARGE, _SPARSE = 5_000_000, 0.02


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _XLS))


def read_workbook(data: bytes, source: Source, heading: Heading, sheet: str | None) -> Table:
    """The table on the named sheet, or else on the one sheet that has the expected columns."""
    with _reported(source):
        surveys, _ = _surveyed(data, source, sheet)
        book = _opened(data)
        sheets = {
            name: rows
            for name in _chosen(book, source, sheet)
            if (rows := _rows(book, name, surveys.get(name, Survey())))
        }
    if not sheets:
        raise InputError(source, None, "is empty")
    headers = {name: find_header(rows, heading) for name, rows in sheets.items()}
    name = max(headers, key=lambda name: headers[name].known)
    header, place = headers[name], f"{source}, sheet {quoted(name)}"
    if not header.known:
        raise header.missing(place, heading, "row")
    alike = [other for other in headers if headers[other].known >= min(header.known, 2)]
    if len(alike) > 1:
        cause = f"has several sheets that could be meant: {listed(map(quoted, alike))}"
        raise InputError(source, None, f"{cause}; name one as {{file: ..., sheet: ...}}")
    # A cell beside the table is a note: unlike in CSV, it cannot come from a split number.
    width = max(len(cells) for _, cells in sheets[name])
    header = header._replace(cells=header.cells + [""] * (width - len(header.cells)))
    table = table_from_rows(place, header, (row for row in sheets[name] if row[0] > header.line))
    table.reading.format = f"sheet {quoted(name)} of a workbook"
    return replace(table, line_word="row")


def workbook_size(data: bytes, source: Source, sheet: str | None) -> Size:
    with _reported(source):
        return _surveyed(data, source, sheet)[1]


@contextmanager
def _reported(source: Source) -> Iterator[None]:
    from python_calamine import CalamineError

    try:
        yield
    except InputError:
        raise
    except (CalamineError, ExpatError, LookupError, struct.error, *DAMAGED_ZIP) as error:
        cause = f"is a workbook or a zip archive that cannot be read ({error})"
        advice = "download it again, or save it without a password"
        raise InputError(source, None, f"{cause}; {advice}") from None


def _opened(data: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _chosen(book: Any, source: Source, sheet: str | None) -> list[str]:
    """The name of the sheet that the study asks for, or else of all that are not hidden."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        return [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
    if names := [one.name for one in sheets if one.name.strip().lower() == sheet.lower()]:
        return names
    has = listed(quoted(one.name) for one in sheets)
    raise InputError(source, None, f"has no sheet {quoted(sheet)}; it has {has}")


def _surveyed(data: bytes, source: Source, sheet: str | None) -> tuple[dict[str, Survey], Size]:
    """The sheets that reading would build, and their size, which is refused past the limits."""
    unpacked_bytes = 0
    if data.startswith(_XLS):
        surveys = survey_xls(data)
    else:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
            if unpacked_bytes > limits.MAX_BYTES:
                raise InputError(source, None, "is too large as a workbook; save it as Parquet")
            if "content.xml" in archive.namelist():
                surveys = survey_ods(archive)
            elif "xl/workbook.bin" in archive.namelist():
                surveys = survey_xlsb(archive)
            else:
                surveys = survey_xlsx(archive, _chosen(_opened(data), source, sheet))
    for name, survey in surveys.items():
        cells = survey.rows * survey.columns
        if cells > _LARGE and survey.filled < _SPARSE * cells:
            cause = (
                f"reaches to {survey.corner}, but only {survey.filled:,} of those {cells:,} cells "
                "are filled; delete what lies far from the table"
            )
            raise InputError(f"{source}, sheet {quoted(name)}", None, cause)
    size = Size.total(Size(one.rows * one.columns, one.text_bytes) for one in surveys.values())
    size = size._replace(unpacked_bytes=max(size.unpacked_bytes, unpacked_bytes))
    size.check(source)
    return surveys, size


def _rows(book: Any, name: str, survey: Survey) -> list[Row]:
    """The rows of a sheet that are not blank, with text for the cells that hold a fault."""
    grid = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    for (row, column), fault in survey.faults.items():
        grid += [[] for _ in range(row - len(grid))]
        grid[row - 1] += [""] * (column - len(grid[row - 1]))
        grid[row - 1][column - 1] = fault
    rows = []
    for number, values in enumerate(grid, 1):
        if values.count("") < len(values) and (cells := trimmed(map(_text, values))):
            rows.append((number, cells))
    return rows


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # With a fourth decimal, no text cell can make the point look like a thousands separator.
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text
    # Times are kept as fractions of a day, so 13:00 may come as 12:59:59.999.
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value).replace("\xa0", " ").replace("\u202f", " ").strip()
