"""The files that a study names. Each is found, hashed and read once, however many cases use it."""

import hashlib
import os.path
import unicodedata
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from opfcore.errors import InputError, warn
from opfcore.files.document import Keys
from opfcore.files.tables.formats import MAX_BYTES, Heading, parse_table
from opfcore.files.tables.layout import TableFile
from opfcore.files.tables.reading import Reading
from opfcore.files.tables.table import Table
from opfcore.files.text import quoted, read_bytes, suggestion
from opfcore.readers.matpower import locate
from opfcore.study.inputs.memory import TableInMemory
from opfcore.study.locate import names_beside
from opfcore.study.settings.layers import CaseDocument

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class InputFile:
    path: Path
    label: str  # as the study names it, but never an absolute path
    content: bytes
    layout: TableFile | None = None  # where the study says how to read it
    keys: Keys = field(default=(), compare=False)  # at which the study names it

    @property
    def key(self) -> Hashable:
        """A key that is equal where the same table is read in the same way."""
        return self.path, self.layout and self.layout.model_dump_json(exclude={"file"})


@dataclass(frozen=True)
class ReadTable:
    """How one of a study's tables was understood."""

    label: str
    keys: list[Keys]  # all that name it, as they are written in the study
    reading: Reading


@dataclass(frozen=True)
class StudyInputs:
    """What the cases of a study share while it is loaded."""

    hashes: dict[str, str] = field(default_factory=dict)  # SHA-256 of each file, by label
    made: dict[Hashable, Any] = field(default_factory=dict)
    tables: dict[Reading, ReadTable] = field(default_factory=dict)  # in the order of reading


class CaseInputs:
    """One case's way to the files that its settings name."""

    def __init__(self, document: CaseDocument, shared: StudyInputs) -> None:
        self.document, self._shared = document, shared
        self.labels: dict[Keys, str] = {}  # of the files that were read, by their keys

    def once(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """The value that `make` gives, made once a study for each key."""
        made = self._shared.made
        if key not in made:
            made[key] = make()
        return made[key]

    def warn(self, keys: Keys, cause: str) -> None:
        """Warn once a study, however many cases have the same cause."""
        self.once(("warning", cause), lambda: warn(*self.document.place(keys), cause))

    def file(self, *keys: str | int) -> InputFile:
        """The file that is named at these keys, or by the key `file` of a section there."""
        section, named_at = self._value(keys), self.document.written(keys)
        keys, written = self._written(keys)

        def find() -> InputFile:
            if isinstance(written, TableInMemory):
                return self._input_file(Path(written), written, written.content)
            path = _find(written, self.document, keys)
            return self.once(
                ("file", path.resolve()),
                lambda: self._input_file(path, written, read_bytes(path, MAX_BYTES)),
            )

        file = self.once(("path", self.document.folder(keys), written), find)
        self.labels[keys] = file.label
        file = replace(file, keys=named_at[:-1] if named_at[-1] == "file" else named_at)
        if not isinstance(section, dict):
            return file
        layout = {key: section[key] for key in TableFile.model_fields if key in section}
        return replace(file, layout=TableFile.model_validate(layout))

    def path(self, *keys: str | int) -> Path:
        """The path of a file or a folder that is read elsewhere, and then noted by `record`."""
        keys, written = self._written(keys)
        return _find(written, self.document, keys, os.path.exists)

    def record(self, section: str, key: str, identity: Hashable, digest: Callable[[], str]) -> None:
        keys, written = self._written((section, key))
        self.labels[keys] = self.once(
            ("recorded file", identity), lambda: self._label(written, digest())
        )

    def table(self, file: InputFile, heading: Heading) -> Table:
        """A file's table, parsed for the first case that asks: the header is the same for all."""
        table = self.once(
            ("table", file.key), lambda: parse_table(file.content, file.path, heading, file.layout)
        )
        self.note(file, table.reading)
        return table

    def note(self, file: InputFile, reading: Reading) -> None:
        """Keep the record of how a file was understood, for `opfcore check`."""
        known = self._shared.tables.setdefault(reading, ReadTable(file.label, [], reading))
        if file.keys not in known.keys:
            known.keys.append(file.keys)

    def _value(self, keys: Keys) -> Any:
        value: Any = self.document.data
        for key in keys:
            value = value[key]
        return value

    def _written(self, keys: Keys) -> tuple[Keys, str]:
        value = self._value(keys)
        return ((*keys, "file"), value["file"]) if isinstance(value, dict) else (keys, value)

    def _input_file(self, path: Path, written: str, content: bytes) -> InputFile:
        return InputFile(path, self._label(written, hashlib.sha256(content).hexdigest()), content)

    def _label(self, written: str, digest: str) -> str:
        label = name = portable(written)
        copies = 1
        while label in self._shared.hashes:
            copies += 1
            label = f"{name} ({copies})"
        self._shared.hashes[label] = digest
        return label


def portable(written: str) -> str:
    """A file's name for the results, which must not tell where a user keeps things."""
    return Path(written).name if Path(written).is_absolute() else str(written)


def _find(
    written: str,
    document: CaseDocument,
    keys: Keys,
    exists: Callable[[Path], bool] = os.path.isfile,
) -> Path:
    if isinstance(written, TableInMemory):
        raise document.error(keys, "should be a file, not a table")
    if written.startswith("dataset:"):
        from opfcore.study.inputs.datasets import dataset_file

        return dataset_file(written)
    if written.startswith("pglib:") and keys[0] == "network":
        try:
            return locate(written)
        except InputError as error:
            raise document.error(keys, str(error)) from None
    # Windows parts folders by backslashes, and macOS stores accents apart from their letters.
    slashed = written.replace("\\", "/")
    for text in (written, *(unicodedata.normalize(form, slashed) for form in ("NFD", "NFC"))):
        path = document.folder(keys) / os.path.expanduser(text)  # noqa: PTH111 (never raises)
        if exists(path):
            return path
    hint = suggestion(path.name, names_beside(path))
    raise document.error(keys, f"there is no file {quoted(path.name)} in {path.parent}{hint}")
