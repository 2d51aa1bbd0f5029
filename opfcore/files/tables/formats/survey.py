"""A survey of a workbook's sheets, for what the library that reads them does not tell.

That library builds each sheet whole, up to its farthest cell, and gives a cell that holds an error,
or a formula that was never worked out, as empty. So the sheets are first passed through as streams.
"""

import posixpath
import re
import zipfile
from array import array
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import lru_cache
from xml.parsers import expat

from opfcore.files.tables.table import NO_VALUE

_Attributes = dict[str, str]
_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]+)")


@dataclass
class Survey:
    """One sheet. Only cells that hold something count, not those that are merely formatted."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    text_bytes: int = 0  # of text that is stored once, and repeated in each of its cells
    faults: dict[tuple[int, int], str] = field(default_factory=dict)  # by row and column, from 1

    def reach(self, row: int, column: int, cells: int = 1) -> None:
        self.filled += cells
        self.rows = row if row > self.rows else self.rows
        self.columns = column if column > self.columns else self.columns

    @property
    def corner(self) -> str:
        """The last row and column, as a spreadsheet names a cell."""
        letters, column = "", self.columns
        while column:
            column, letter = divmod(column - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.rows}"


def survey_xlsx(archive: zipfile.ZipFile, names: Collection[str]) -> dict[str, Survey]:
    """The sheets of these names in an Excel workbook."""
    main = main_member(archive)
    book, sheets = _elements(archive, main), linked_members(archive, main)
    is_stale = any(own.get("fullCalcOnLoad") in ("1", "true") for _, own in book)
    lengths = _shared_lengths(archive, sheets.get("sharedStrings"))
    surveys = {}
    for tag, own in book:
        if tag == "sheet" and own.get("name") in names:
            link = {_local(key): value for key, value in own.items()}["id"]
            sheet = _ExcelSheet(lengths)
            _parse(archive, sheets[link], sheet.start, sheet.end, sheet.text.append)
            # Some programs store 0 for every formula, and ask the spreadsheet to work them out.
            if is_stale and not sheet.has_results:
                sheet.survey.faults |= dict.fromkeys(sheet.zeros, NO_VALUE)
            surveys[own["name"]] = sheet.survey
    return surveys


def main_member(archive: zipfile.ZipFile) -> str:
    """The file in an Excel workbook that lists its sheets."""
    return linked_members(archive, "").get("officeDocument", "xl/workbook.xml")


def linked_members(archive: zipfile.ZipFile, member: str) -> dict[str, str]:
    """The files that one file of an Excel workbook links to, by each link's id and by its kind."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    folder, name = posixpath.split(member.replace("\\", "/"))
    links = members.get(posixpath.join(folder, "_rels", f"{name}.rels").lower())
    found = {}
    for _, link in _elements(archive, links) if links else ():
        target = link.get("Target", "")
        path = posixpath.normpath(posixpath.join("/", folder, target))[1:]
        if linked := members.get(path.lower(), members.get(target.lower())):
            found[link["Id"]] = found[link.get("Type", "").rpartition("/")[2]] = linked
    return found


def survey_ods(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """All sheets of an OpenDocument workbook, since the library builds them all when it opens."""
    book = _OpenDocument()
    _parse(archive, "content.xml", book.start, book.end, book.text.append)
    return book.surveys


class _ExcelSheet:
    def __init__(self, shared_lengths: "array[int]") -> None:
        self.survey, self.text, self._shared_lengths = Survey(), list[str](), shared_lengths
        self.zeros: list[tuple[int, int]] = []  # the formulas whose stored value is 0
        self.has_results = False  # some formula has another stored value
        self._row = self._column = 0
        self._kind, self._value, self._is_formula = "", "", False

    def start(self, tag: str, attributes: _Attributes) -> None:
        self.text.clear()
        tag = _local(tag)
        if tag == "c":
            self._kind, self._value, self._is_formula = attributes.get("t", ""), "", False
            self._column += 1
            if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                self._row, self._column = int(place[2]), _column_number(place[1])
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "f":
            self._is_formula = True

    def end(self, tag: str) -> None:
        tag = _local(tag)
        if tag in ("v", "t"):
            self._value = "".join(self.text)
        elif tag == "c" and (self._value or self._is_formula or self._kind in ("str", "inlineStr")):
            place = self._row, self._column
            self.survey.reach(*place)
            if self._kind == "s":
                self.survey.text_bytes += self._shared_length()
            elif self._kind == "e":
                self.survey.faults[place] = self._value or "#VALUE!"
            elif self._is_formula and not self._value and self._kind != "str":
                self.survey.faults[place] = NO_VALUE
            elif self._is_formula and self._value == "0":
                self.zeros.append(place)
            elif self._is_formula:
                self.has_results = True

    def _shared_length(self) -> int:
        index = int(self._value or 0)
        return self._shared_lengths[index] if index < len(self._shared_lengths) else 0


class _OpenDocument:
    def __init__(self) -> None:
        self.surveys: dict[str, Survey] = {}
        self.text: list[str] = []
        self._survey, self._cell = Survey(), _Attributes()
        self._row = self._rows = self._column = 0

    def start(self, tag: str, attributes: _Attributes) -> None:
        tag = _local(tag)
        if tag == "table":
            self._survey = self.surveys[attributes.get("table:name", "")] = Survey()
            self._row = 0
        elif tag == "table-row":
            self._rows = int(attributes.get("table:number-rows-repeated", 1))
            self._row, self._column = self._row + self._rows, 0
        elif tag in ("table-cell", "covered-table-cell"):
            self._cell = attributes
            self.text.clear()

    def end(self, tag: str) -> None:
        if _local(tag) not in ("table-cell", "covered-table-cell"):
            return
        cell, survey, text = self._cell, self._survey, "".join(self.text)
        columns = int(cell.get("table:number-columns-repeated", 1))
        self._column += columns
        has_value = any(key.startswith("office:") and "value" in key for key in cell)
        if not (has_value or "table:formula" in cell):
            return
        survey.reach(self._row, self._column, self._rows * columns)
        survey.text_bytes += self._rows * columns * len(text or cell.get("office:string-value", ""))
        first = self._row - self._rows + 1, self._column - columns + 1
        if cell.get("calcext:value-type") == "error":
            survey.faults[first] = text.strip() if text.strip().startswith("#") else "#VALUE!"
        elif not has_value and not self.text and not self._is_empty_text(cell):
            survey.faults[first] = NO_VALUE

    @staticmethod
    def _is_empty_text(cell: _Attributes) -> bool:
        """LibreOffice stores no value for a formula whose result is empty text."""
        return '""' in cell["table:formula"]


def _shared_lengths(archive: zipfile.ZipFile, member: str | None) -> "array[int]":
    """The length of each text in the list that an Excel workbook's cells refer to."""
    lengths, text = array("q"), list[str]()

    def end(tag: str) -> None:
        if _local(tag) == "si":
            lengths.append(sum(map(len, text)))
            text.clear()

    if member is not None:
        _parse(archive, member, None, end, text.append)
    return lengths


def _elements(archive: zipfile.ZipFile, member: str) -> list[tuple[str, _Attributes]]:
    found: list[tuple[str, _Attributes]] = []
    _parse(archive, member, lambda tag, own: found.append((_local(tag), own)), None, None)
    return found


def _parse(
    archive: zipfile.ZipFile,
    member: str,
    start: Callable[[str, _Attributes], None] | None,
    end: Callable[[str], None] | None,
    text: Callable[[str], None] | None,
) -> None:
    def refuse(*_: object) -> None:
        raise expat.ExpatError("it defines XML entities, which no spreadsheet does")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.EntityDeclHandler = True, refuse
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text
    with archive.open(member) as stream:
        parser.ParseFile(stream)


@lru_cache(maxsize=256)
def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


@lru_cache(maxsize=4096)
def _column_number(letters: str) -> int:
    digits = (ord(letter) - ord("A") + 1 for letter in reversed(letters.upper()))
    return sum(digit * 26**place for place, digit in enumerate(digits))
