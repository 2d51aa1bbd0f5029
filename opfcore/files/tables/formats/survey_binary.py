"""The survey of `survey.py` for Excel's two binary formats, .xls and .xlsb."""

import struct
import zipfile
from collections.abc import Iterator
from typing import IO

import numpy as np

from opfcore.files.tables.formats.survey import Survey, linked_members

_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}

# The records of .xls, in Microsoft's [MS-XLS].
_SHEET, _END, _FORMULA, _ERROR, _NUMBERS = 0x85, 0x0A, 0x06, 0x205, 0xBD
_CELLS = {_FORMULA, _ERROR, _NUMBERS, 0x203, 0x27E, 0xFD, 0x204}
# The records of .xlsb, in [MS-XLSB].
_ROW, _BINARY_CELLS, _BINARY_ERRORS = 0, range(2, 12), (3, 11)


def survey_xls(data: bytes) -> dict[str, Survey]:
    """All sheets, since the library builds them all when it opens the file."""
    stream = _workbook_stream(data)
    is_unicode = stream[4:6] == b"\x00\x06"  # Excel 97 and later
    surveys = {}
    for kind, record in _records(stream, 0):
        if kind == _SHEET:
            is_wide = is_unicode and record[7] & 1
            name = record[7 + is_unicode :].decode("utf-16-le" if is_wide else "latin-1")
            surveys[name] = _xls_sheet(stream, int.from_bytes(record[:4], "little"))
    return surveys


def _xls_sheet(stream: bytes, start: int) -> Survey:
    survey = Survey()
    for kind, record in _records(stream, start):
        if kind not in _CELLS:
            continue
        row, column = (index + 1 for index in struct.unpack_from("<HH", record))
        cells = len(record) // 6 - 1 if kind == _NUMBERS else 1
        survey.reach(row, column + cells - 1, cells)
        if kind == _ERROR and record[7]:
            survey.faults[row, column] = _ERRORS.get(record[6], "#VALUE!")
        elif kind == _FORMULA and record[6] == 2 and record[12:14] == b"\xff\xff":
            survey.faults[row, column] = _ERRORS.get(record[8], "#VALUE!")
    return survey


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    while start + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, start)
        if kind == _END:
            return
        yield kind, stream[start + 4 : start + 4 + length]
        start += 4 + length


def _workbook_stream(data: bytes) -> bytes:
    """The records of a workbook, from the chains of sectors in its compound file ([MS-CFB])."""
    size = 1 << data[30]
    directory, _, small_below, small_table, _, more, _ = struct.unpack_from("<7I", data, 48)
    sectors = memoryview(data)[size:]

    def numbers(content: bytes | memoryview) -> list[int]:
        return np.frombuffer(content, "<u4").tolist()

    def chain(first: int, links: list[int], within: bytes | memoryview, size: int) -> bytes:
        parts: list[bytes | memoryview] = []
        while first < len(links) and len(parts) * size < len(within):
            parts.append(within[first * size :][:size])
            first = links[first]
        return b"".join(parts)

    tables = numbers(data[76:512])
    while more * size < len(sectors) and len(tables) * size < len(sectors):
        *listed, more = numbers(sectors[more * size :][:size])
        tables += listed
    links = numbers(b"".join(sectors[table * size :][:size] for table in tables))
    entries = chain(directory, links, sectors, size)
    for start in range(0, len(entries), 128):
        name = entries[start : start + 64].decode("utf-16-le", "replace").partition("\0")[0]
        first, length = struct.unpack_from("<II", entries, start + 116)
        if name.lower() in ("workbook", "book") and length >= small_below:
            return chain(first, links, sectors, size)[:length]
        if name.lower() in ("workbook", "book"):
            within = chain(struct.unpack_from("<I", entries, 116)[0], links, sectors, size)
            small_links = numbers(chain(small_table, links, sectors, size))
            return chain(first, small_links, memoryview(within), 64)[:length]
    return b""


def survey_xlsb(archive: zipfile.ZipFile) -> dict[str, Survey]:
    members = linked_members(archive, "xl/workbook.bin")
    surveys = {}
    with archive.open("xl/workbook.bin") as book:
        sheets = [record[8:] for kind, record in _binary_records(book) if kind == 156]
    for record in sheets:
        # Two texts follow each other, each after its length: the link to the sheet, and its name.
        end = 4 + 2 * int.from_bytes(record[:4], "little")
        link, name = (text.decode("utf-16-le") for text in (record[4:end], record[end + 4 :]))
        surveys[name], row = Survey(), 0
        with archive.open(members[link]) as sheet:
            for kind, cell in _binary_records(sheet):
                index = int.from_bytes(cell[:4], "little") + 1
                if kind == _ROW:
                    row = index
                elif kind in _BINARY_CELLS:
                    surveys[name].reach(row, index)
                if kind in _BINARY_ERRORS:
                    surveys[name].faults[row, index] = _ERRORS.get(cell[8], "#VALUE!")
    return surveys


def _binary_records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    def number() -> int | None:
        """Seven bits a byte, the lowest first. The eighth says that another byte follows."""
        value = 0
        for shift in range(0, 28, 7):
            if not (byte := stream.read(1)):
                return None
            value |= (byte[0] & 0x7F) << shift
            if byte[0] < 0x80:
                break
        return value

    while (kind := number()) is not None:
        yield kind, stream.read(number() or 0)
