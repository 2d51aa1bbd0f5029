"""Matching what a table calls its columns and rows to what is expected."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence

from opfcore.errors import warn
from opfcore.files.spreadsheet import unescaped
from opfcore.files.tables.header import Heading
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table
from opfcore.files.text import closest, listed, quoted


def squeezed(text: str) -> str:
    """A text's letters and digits in lower case, so that `Forecast (MW)` is `forecast_mw`."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


class Columns:
    """The fixed columns of a kind of table, each with the other names that it may go by."""

    def __init__(
        self, required: Mapping[str, Sequence[str]], optional: Mapping[str, Sequence[str]]
    ) -> None:
        self._required, self._optional = list(required), list(optional)
        self._names = {
            squeezed(spelling): name
            for name, others in {**required, **optional}.items()
            for spelling in (name, *others)
        }
        wanted = f"the columns {', '.join(required)}"
        self.heading = Heading(lambda cell: squeezed(cell) in self._names, wanted)

    def find(self, table: Table) -> dict[str, int]:
        """Each known column's position. An unknown one is ignored, unless it looks like a slip."""
        found: dict[str, int] = {}
        for column, cell in enumerate(table.header):
            name = self._names.get(squeezed(cell))
            if name in found:
                raise table.error(None, column, f"is a second column for {name}")
            if name is not None:
                found[name] = column
        # pandas writes an index without a name as a first column without a heading.
        if not table.header[0] and not is_number(table.first(0)):
            found.setdefault(self._required[0], 0)
        others = [column for column in range(len(table.header)) if column not in found.values()]
        absent = [spelling for spelling, name in self._names.items() if name not in found]
        for column in others:
            if match := closest(squeezed(table.header[column]), absent, 0.8):
                cause = f"is not a known column; did you mean {self._names[match]!r}?"
                raise table.error(None, column, cause)
        for name in self._required:
            if name not in found:
                has = listed(map(quoted, table.header))
                raise table.error(None, None, f"has no column {name!r}; it has {has}")
        for name, column in found.items():
            table.note(column, name)
        warn_unused(table, [column for column in others if column or table.header[column]])
        return found


def warn_unused(table: Table, columns: Collection[int]) -> None:
    if columns:
        names = listed(quoted(table.header[column] or column + 1) for column in columns)
        warn(table.source, None, f"columns that are not used: {names}")


class Names:
    """Names that users chose. A label may differ in case and spacing, if it fits just one."""

    kind, plural = "the farm", "the farms' names"

    def __init__(self, names: Iterable[str]) -> None:
        self.names = tuple(names)
        self.positions = {name: index for index, name in enumerate(self.names)}
        self._loose: dict[str, int | None] = {}
        for name, index in self.positions.items():
            self._loose[_loose(name)] = None if _loose(name) in self._loose else index

    def index(self, label: str) -> int | None:
        for text in (unescaped(label), label):
            if text in self.positions:
                return self.positions[text]
        plain = _loose(unescaped(label))
        return self._loose.get(plain, self._loose.get(re.sub(r" ?[(\[ ]mw[)\]]?$", "", plain)))

    def fits(self, label: str) -> bool:
        return self.index(label) is not None


class BusNumbers(Names):
    """The numbers of buses, which a table may write as `7`, `7.0` or `bus 7`."""

    kind, plural = "the load at bus", "bus numbers"

    def fits(self, label: str) -> bool:
        """A bus that the network lacks fits too, so that a message can name it."""
        return bus_number(label) is not None

    def index(self, label: str) -> int | None:
        return self.positions.get(bus_number(label) or "")


def bus_number(label: str) -> str | None:
    if label.isascii() and label.isdigit():
        return label.lstrip("0") or "0"
    if re.fullmatch(r"[1-9](\.[0-9]+)?[eE]\+?[01]?[0-9]", label):  # as NumPy saves every number
        return f"{float(label):.0f}" if float(label).is_integer() else None
    match = re.fullmatch(
        r"(?:bus ?)?0*([0-9]+)(?:[.,](?:00?|0{4,}))?(?: ?[(\[ ]mw[)\]]?)?", _loose(label)
    )
    return match[1] if match else None


def _loose(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("’", "'").replace("–", "-")
    return re.sub(r"(?<=\S)[\s_-]+(?=\S)", " ", text)
