"""The records of a PSS/E case by section, with fields that are read by name."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from opfcore.errors import InputError, warn
from opfcore.files.text import quoted
from opfcore.readers.assembly import named

_LARGEST = 1e30  # so that no product or quotient of a few fields can overflow


@dataclass(frozen=True)
class Record:
    source: str
    place: str  # its line, or in RAWX its section and row
    values: Mapping[str, str]  # as they are written, without the fields that are omitted

    def error(self, cause: str) -> InputError:
        return InputError(self.source, self.place, cause)

    def text(self, name: str, default: str = "") -> str:
        text = self.values.get(name, "")
        is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        return (text[1:-1].replace("''", "'") if is_quoted else text).strip() or default

    def number(self, name: str, default: float | None = 0.0) -> float:
        """A field's value. Without a `default`, the field may not be omitted."""
        text = self.text(name)
        if not text and default is None:
            raise self.error(f"the field {name.upper()} is missing")
        if not text and default is not None:
            return default
        try:
            value = float(text.upper().replace("D", "E"))  # Fortran writes 1.0D-3
        except ValueError:
            value = math.nan
        if not abs(value) < _LARGEST:
            raise self.error(f"{name.upper()} should be a number, not {quoted(text)}")
        return value if abs(value) * _LARGEST > 1 else 0.0

    def whole(self, name: str, default: int | None = 0, among: range | None = None) -> int:
        value = self.number(name, default)
        if value % 1 or abs(value) > 2**53 or (among is not None and int(value) not in among):
            wanted = f"from {among[0]} to {among[-1]}" if among else "a whole number"
            raise self.error(f"{name.upper()} should be {wanted}, not {value:g}")
        return int(value)

    @property
    def in_service(self) -> bool:
        return self.whole("stat", 1) != 0


@dataclass(frozen=True)
class RawCase:
    source: str
    sections: dict[str, list[Record]] = field(default_factory=dict)

    def __getitem__(self, section: str) -> list[Record]:
        return self.sections.get(section, [])

    def add(self, section: str, place: str, values: Mapping[str, str]) -> None:
        self.sections.setdefault(section, []).append(Record(self.source, place, values))

    def warn(self, noun: str, names: Iterable[object], cause: str) -> None:
        """One warning for all the equipment of these names, if there is any."""
        if names := list(names):
            warn(self.source, f"{noun} {named(names)}", cause)
