"""Tables and networks that a study in Python holds as objects, where a study file names files.

Each object is replaced by text that carries it, so the settings' schema sees a file's name. A table
is carried as the bytes of a Parquet file, and so is read, checked and hashed as that file would be.
"""

import hashlib
import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from opfcore.files.atomic import write_atomically
from opfcore.files.document import MAX_DEPTH, Keys, document_from_mapping, key_path
from opfcore.files.tables.formats.frames import is_labelled, table_from_frame
from opfcore.files.tables.formats.parquet import as_parquet
from opfcore.files.tables.layout import SeriesFile, TableFile
from opfcore.files.tables.table import NoRows, Table
from opfcore.readers import tool_of
from opfcore.study.settings.schema import StudyFile
from opfcore.study.settings.validation import sections_in


class TableInMemory(str):
    """The name of a table in messages and results, which carries the table as Parquet."""

    __slots__ = ("content",)
    content: bytes


class NetworkInMemory(str):
    """The name of a PyPSA or pandapower network in messages and results, which carries it."""

    __slots__ = ("network",)
    network: object


def with_named_objects(settings: Mapping[str, Any]) -> Any:
    """A study's mapping, with a name in place of each table and each network that it holds."""

    def name_table(content: bytes, keys: Keys) -> str:
        name = TableInMemory(f"the table of {key_path(keys)}")
        name.content = content
        return name

    return _replaced(settings, name_table)


def with_tables_in_files(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Write the tables that a study's mapping holds into `folder`, and name those files instead.

    The result has plain values only, and absolute paths for the new files. A file is named by its
    key and its content, so it is written once, and an edited table never replaces an earlier one.
    A network in memory stays there, as a `NetworkInMemory`.
    """

    def write_table(content: bytes, keys: Keys) -> str:
        stem = re.sub(r"[^A-Za-z0-9_.]+", "_", ".".join(map(str, keys)))[-100:]
        path = (
            Path(folder).absolute() / f"{stem}-{hashlib.sha256(content).hexdigest()[:16]}.parquet"
        )
        if not (path.is_file() and path.read_bytes() == content):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content)
        return str(path)

    return document_from_mapping(_replaced(settings, write_table), Path(), "study").data


def _replaced(settings: Mapping[str, Any], name_table: Callable[[bytes, Keys], str]) -> Any:
    # A table that several keys hold gets one name, as one file would.
    names: dict[bytes, str] = {}

    def replace(value: Any, keys: Keys) -> Any:
        if keys[-1:] in (("network",), ("file",)) and (tool := tool_of(value)):
            network = NetworkInMemory(f"the {tool} network")
            network.network = value
            return {"file": network} if keys[-1] == "network" else network
        if _is_table(value, keys):
            at = keys[:-1] if keys[-1] == "file" else keys
            try:
                content = as_parquet(table_from_frame(value, f"the table of {key_path(at)}"))
            except NoRows:  # Whoever reads the key decides whether it may be empty.
                content = as_parquet(Table(None, [""], [np.empty(0)], ()))
            if content not in names:
                names[content] = name_table(content, at)
            return names[content]
        if len(keys) > MAX_DEPTH:  # The document refuses it.
            return value
        if isinstance(value, Mapping):
            return {key: replace(item, (*keys, str(key))) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [replace(item, (*keys, index)) for index, item in enumerate(value)]
        return value

    return replace(settings, ())


def _is_table(value: Any, keys: Keys) -> bool:
    """A Series or an array of one dimension is a list where the key takes no table."""
    if not keys or isinstance(value, BaseModel) or not is_labelled(value):
        return False
    keys = keys[2:] if keys[0] == "cases" else keys
    if getattr(value, "ndim", 2) > 1:
        # An empty table of equipment is an empty list, which some keys allow.
        return bool(len(value)) or keys[-1:] != ("farms",)
    is_option = bool(keys) and keys[-1] in SeriesFile.model_fields.keys() - {"file"}
    return not is_option and any(keys[: len(start)] == start for start in _table_keys())


@cache
def _table_keys() -> frozenset[Keys]:
    """The keys of a study that take a table with its options, or several such tables."""

    def within(model: type[BaseModel], around: Keys) -> Iterator[Keys]:
        for name, field in model.model_fields.items():
            for section in sections_in(field.annotation):
                if issubclass(section, TableFile):
                    yield (*around, name)
                else:
                    yield from within(section, (*around, name))

    return frozenset(within(StudyFile, ()))
