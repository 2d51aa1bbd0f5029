"""The cells of Excel and OpenDocument workbooks, as text."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta

from opfcore.errors import InputError, Source
from opfcore.files.tables.header import Row
from opfcore.files.tables.table import MAX_BYTES, MAX_CELLS
from opfcore.files.text import listed, quoted

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _XLS))


def read_sheets(data: bytes, source: Source, sheet: str | None) -> dict[str, list[Row]]:
    """The sheet of that name, or else all that are not hidden."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _check_size(data, source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        names = [one.name for one in sheets if one.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [one.name for one in sheets if one.name.strip().lower() == sheet.lower()]
        if sheet is not None and not names:
            has = listed(quoted(one.name) for one in sheets)
            raise InputError(source, None, f"has no sheet {quoted(sheet)}; it has {has}")
        return {
            name: list(_rows(book.get_sheet_by_name(name).to_python(skip_empty_area=False)))
            for name in names
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        cause = f"is a workbook or a zip archive that cannot be read ({error})"
        advice = "download it again, or save it without a password"
        raise InputError(source, None, f"{cause}; {advice}") from None


def _check_size(data: bytes, source: Source) -> None:
    """A sheet is held whole, up to its farthest cell, however few cells are filled."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 4 * MAX_BYTES:
            raise InputError(source, None, "is too large as a workbook; save it as Parquet")
        for name in archive.namelist():
            with archive.open(name) as member:
                last = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d+)"', member.read(4096))
            width = sum((c - 64) * 26**i for i, c in enumerate(last[1][::-1])) if last else 0
            if last and width * int(last[2]) > MAX_CELLS:
                cause = f"has a sheet that reaches to {(last[1] + last[2]).decode()}"
                raise InputError(source, None, f"{cause}, past the limit of {MAX_CELLS:,} cells")


def _rows(grid: Sequence[Sequence[object]]) -> Iterator[Row]:
    for number, row in enumerate(grid, 1):
        cells = [_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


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
