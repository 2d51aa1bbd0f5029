"""A table of cells that gives numbers and names, or says which cell is at fault."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError, Source
from opfcore.files.tables.numbers import MARKS, read_number, read_simple
from opfcore.files.tables.reading import Reading, note_ranges
from opfcore.files.text import check_guess, quoted, tidy

# Text, or the numbers or times of a typed format such as Parquet.
Column = Sequence[str] | NDArray[Any]

_TOTALS = {"total", "totals", "sum", "grand total"}
MISSING = {"", "na", "n/a", "nan"}  # as spreadsheets, R and MATLAB write an empty cell
# As operators, databases and spreadsheets write a measurement that they lack.
GAPS = MISSING | {"-", "--", "---", "–", "—", "n/e", "n.a.", "n.e.", "n.v.", "n/d", "nd", "?"}
GAPS |= {"null", "none", "missing", "<na>", "#n/a", "#na", "#nv", "\\n"}
_UNLIMITED = {"inf", "+inf", "infinity"}

NO_VALUE = "#FORMULA!"  # stands in a cell of a workbook whose formula has no stored value
_ERROR = re.compile(r"#[A-Z][A-Z/0_]+[!?]")


class NoRows(InputError):
    """A table has its header, but no data yet."""

    headings: Sequence[str] = ()


def is_fault(cell: str) -> bool:
    """Whether a cell holds a spreadsheet's error in place of a value. `#N/A` is a gap instead."""
    return cell == NO_VALUE or (cell.startswith("#") and _ERROR.fullmatch(cell) is not None)


@dataclass(frozen=True)
class Table:
    """Cells by column, as a file has them, with what is needed to name a cell's place."""

    source: Source | None
    header: Sequence[str]
    columns: Sequence[Column]
    lines: Sequence[int | str]  # of each row in its file
    line_word: str = "line"
    point_is_usual: bool = True  # so that 1.234 needs no other number to show what it means
    decimal: str | None = None  # the mark, where the study states it
    guessed: bool = False  # the encoding is not UTF-8, and is taken to be Windows-1252
    written: Sequence[str] = ()  # the header in the file, where the study renames columns
    renamed: Mapping[str, str] = field(default_factory=dict)  # new names for labels in cells
    title: str = ""  # all that stands above the header
    is_report: bool = False  # a market's, in which each line starts with its type
    reading: Reading = field(default_factory=Reading, compare=False)

    def __len__(self) -> int:
        return len(self.lines)

    def heading(self, column: int) -> str:
        """A column's heading as the file has it, before the study renames it."""
        return (self.written or self.header)[column]

    def rows(self, kept: Ints) -> "Table":
        """The rows at the rising positions `kept`, which may repeat if all are there."""
        if len(kept) == len(self):
            return self
        rows = kept.tolist()
        columns = [
            column[kept] if isinstance(column, np.ndarray) else [column[row] for row in rows]
            for column in self.columns
        ]
        return replace(self, columns=columns, lines=[self.lines[row] for row in rows])

    def without_rows(self, left_out: Bools, reason: str) -> "Table":
        if left_out.any():
            self.reading.rows_left_out[reason] = int(left_out.sum())
        return self.rows(np.flatnonzero(~left_out))

    def note(self, column: int, meaning: str) -> None:
        """Record what a column is used as."""
        self.reading.meanings[self.heading(column)] = meaning

    def row(self, row: int) -> list[str]:
        one = self.rows(np.array([row]))
        return [one.cells(column)[0] for column in range(len(self.header))]

    def place(self, row: int | None, column: int | None = None) -> str:
        parts = [] if row is None else [f"{self.line_word} {self.lines[row]}"]
        if column is not None:
            parts.append(f"column {quoted(self.heading(column) or column + 1)}")
        return ", ".join(parts)

    def error(self, row: int | None, column: int | None, cause: str) -> InputError:
        cell = "" if row is None or column is None else self.cells(column)[row]
        if cell == NO_VALUE:
            cause = "is a formula with no stored value; open the file in a spreadsheet and save it"
        elif is_fault(cell):
            cause = f"holds the spreadsheet's error {cell}; mend the cell"
        return InputError(self.source, self.place(row, column), cause)

    def require(self, holds: Bools, column: int | None, cause: str) -> None:
        """Refuse the first row for which something does not hold."""
        if not holds.all():
            raise self.error(int(np.argmin(holds)), column, cause)

    def cells(self, column: int, count: int | None = None) -> Sequence[str]:
        """A column's cells as text; with `count`, only the first ones."""
        values = self.columns[column] if count is None else self.columns[column][:count]
        if not isinstance(values, np.ndarray):
            return values
        if values.dtype.kind == "M":
            return ["" if text == "NaT" else text for text in np.datetime_as_string(values, "s")]
        return ["" if value != value else str(value).removesuffix(".0") for value in values]

    def distinct(self, column: int) -> tuple["Table", Ints]:
        """The first row with each value of a column, and (row,) which of these each row is like."""
        cells, firsts = self.cells(column), dict[str, int]()
        first = np.fromiter(map(firsts.setdefault, cells, range(len(self))), np.int64, len(self))
        rows = np.fromiter(firsts.values(), np.int64)
        return self.rows(rows), np.searchsorted(rows, first)

    def texts(self, column: int) -> list[str]:
        """A column of names or labels, as the study renames them."""
        texts = [tidy(cell) for cell in self.cells(column)]
        self.require(~np.fromiter(map(is_fault, texts), bool), column, "holds an error")
        self.reading.meanings.setdefault(self.heading(column), "labels")
        for row, text in enumerate(texts if self.guessed else ()):
            check_guess(text, self.source or "", self.place(row, column))
        return [self.renamed.get(text, text) for text in texts]

    def first(self, column: int) -> str:
        """The first cell that is no gap, which shows what the column holds."""
        cells = (cell for count in (1, None) for cell in self.cells(column, count))
        return next((cell for cell in cells if cell.lower() not in GAPS and not is_fault(cell)), "")

    def measurements(self, columns: Sequence[int], words: Mapping[str, str]) -> Floats:
        """(row, column) numbers, with NaN in the gaps. `words` stand for numbers."""
        meanings = {
            spelling: meaning
            for word, meaning in (dict.fromkeys([*GAPS, "NaN"], "") | dict(words)).items()
            for spelling in (word, word.upper(), word.title(), word.capitalize())
        }
        spelt = list(self.columns)
        gaps = np.zeros((len(self), len(columns)), bool)
        for index, column in enumerate(columns):
            cells = spelt[column]
            if isinstance(cells, np.ndarray):
                if cells.dtype.kind == "f":
                    gaps[:, index] = np.isnan(cells)
                    spelt[column] = np.where(gaps[:, index], 0.0, cells)
                continue
            if rows := list(compress(range(len(self)), map(meanings.__contains__, cells))):
                spelt[column] = cells = list(cells)
                gaps[rows, index] = [not meanings[cells[row]] for row in rows]
                for row in rows:
                    cells[row] = meanings[cells[row]] or "0"
        return np.where(gaps, np.nan, replace(self, columns=spelt)._finite(columns, (), ()))

    def numbers(
        self, columns: Sequence[int], optional: Collection[int] = (), limits: Collection[int] = ()
    ) -> Floats:
        """(row, column) finite numbers. NaN is an empty `optional` cell, or `inf` in `limits`.

        Ask for all columns at once: one number's decimal mark tells how to read another's.
        """
        values = self._finite(columns, optional, limits)
        headings = [self.heading(column) for column in columns]
        for column, heading in zip(columns, headings, strict=True):
            self.reading.meanings.setdefault(heading, self.header[column])
            self.reading.ranges.pop(heading, None)
        note_ranges(self.reading.ranges, headings, values)
        return values

    def _finite(
        self, columns: Sequence[int], optional: Collection[int], limits: Collection[int]
    ) -> Floats:
        values = self._values(columns)
        for index in np.flatnonzero(~np.isfinite(values).all(axis=0)).tolist():
            column = columns[index]
            cells = self.cells(column)
            allowed = MISSING | _UNLIMITED if column in limits else MISSING
            for row in np.flatnonzero(~np.isfinite(values[:, index])).tolist():
                if column in optional and cells[row].lower() in allowed:
                    values[row, index] = np.nan
                elif cells[row]:
                    raise self.error(row, column, f"{quoted(cells[row])} is not a finite number")
                else:
                    raise self.error(row, column, "is empty, but needs a number")
        self._refuse_totals(values)
        return values

    def _values(self, columns: Sequence[int]) -> Floats:
        chosen = [self.columns[column] for column in columns]
        typed = [item for item in chosen if isinstance(item, np.ndarray) and item.dtype.kind == "f"]
        if len(typed) == len(chosen):
            return np.array(typed).reshape(len(typed), len(self)).T
        if not typed and not self.decimal:
            cells = [self.cells(column) for column in columns]
            if (quick := read_simple(cells, point_is_usual=self.point_is_usual)) is not None:
                return quick
        readings = np.empty((len(MARKS), len(self), len(columns)))
        for index, column in enumerate(columns):
            readings[:, :, index] = self._readings(column)
        return self._settle(readings, columns)

    def _readings(self, column: int) -> Floats:
        """(mark, row) each cell's value under each decimal mark; one row where they agree."""
        values = self.columns[column]
        if isinstance(values, np.ndarray) and values.dtype.kind == "f":
            return values[None]
        cells = self.cells(column)
        distinct = {cell: [read_number(cell, mark) for mark in MARKS] for cell in set(cells)}
        return np.array([distinct[cell] for cell in cells]).T

    def _settle(self, readings: Floats, columns: Sequence[int]) -> Floats:
        """Choose between the two readings of numbers such as 1,234."""
        point, comma = readings
        no_point, no_comma = np.isnan(readings)
        unclear = ~no_point & ~no_comma & (point != comma)
        shows_point, shows_comma = (no_comma & ~no_point).any(), (no_point & ~no_comma).any()
        if self.decimal == "," or (shows_comma and not shows_point and not self.decimal):
            return np.where(no_comma, point, comma)
        if (shows_comma or not shows_point) and not self.decimal:
            if self.point_is_usual and not shows_comma:
                unclear &= np.abs(point) > np.abs(comma)
            for row, index in np.argwhere(unclear)[:1].tolist():
                cell = quoted(self.cells(columns[index])[row])
                raise self.error(
                    row,
                    columns[index],
                    f"{cell} could be {point[row, index]:g} or {comma[row, index]:g}; "
                    "write it with no thousands separator or with one more decimal, "
                    "or give the decimal mark in the study, as {file: ..., decimal: ','}",
                )
        return np.where(no_point, comma, point)

    def _refuse_totals(self, values: Floats) -> None:
        texts = (column for column in self.columns if not isinstance(column, np.ndarray))
        if len(self) < 2 or not any(text[-1].lower().rstrip(":") in _TOTALS for text in texts):
            return
        if np.isclose(np.nansum(values[:-1], axis=0), values[-1], rtol=1e-3).any():
            raise self.error(len(self) - 1, None, "is a row of totals; remove it")
