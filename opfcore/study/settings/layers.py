"""Settings laid over settings: a study over the one it extends, and a case over its study."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from opfcore.errors import InputError, Source
from opfcore.files.document import Document, Keys, read_document
from opfcore.study.locate import locate_study

VERSION = 1
CASE_SECTIONS = (
    "network",
    "load",
    "wind",
    "generators",
    "schedule",
    "outages",
    "costs",
    "reserves",
)

_CORRELATIONS = {"correlation", "correlation_km"}
_GAUSSIAN = {"std", *_CORRELATIONS}


def with_ancestors(document: Document, seen: tuple[Path, ...] = ()) -> Document:
    """A study's settings, laid over those of all the studies that it extends."""
    version = document.data.get("version")
    if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", str(version)) and float(str(version)) > VERSION:
        cause = f"is {version}, but this opfcore reads up to version {VERSION}; upgrade opfcore"
        raise document.error(("version",), cause)
    name = document.data.get("extends")
    if not isinstance(name, str):
        return document
    try:
        path = locate_study(name, document.origin(()).folder)
    except InputError as error:
        raise document.error(("extends",), f"{name!r} {error.cause}") from None
    if path.resolve() in seen or len(seen) > 20:
        raise document.error(("extends",), "leads round in a circle, or through over 20 files")
    parent = with_ancestors(read_document(path), (*seen, path.resolve()))
    return Document(overlay(parent.data, document.data), parent.origins | document.origins)


def overlay(base: dict[str, Any], over: dict[str, Any], section: str = "") -> dict[str, Any]:
    """Lay settings over others. Sections merge, `null` takes a key away, and values replace."""
    merged = {key: base[key] for key in base if key not in _displaced(base, over, section)}
    for key, value in over.items():
        if value is None and key in merged:
            del merged[key]
        elif (
            isinstance(value, dict)
            and isinstance(merged.get(key), dict)
            and not _is_new(value, section)
        ):
            merged[key] = overlay(merged[key], value, key)
        else:
            merged[key] = value
    return merged


def _is_new(value: dict[str, Any], section: str) -> bool:
    """Whether a section names another table, which then inherits no options of the earlier one."""
    return "file" in value and section in CASE_SECTIONS


def _displaced(base: dict[str, Any], over: dict[str, Any], section: str) -> set[str]:
    """The inherited keys that belong to another kind of errors, or of cluster."""
    given = {key for key, value in over.items() if value is not None}
    if section in ("load", "wind"):
        if "errors" in given:
            return _GAUSSIAN | {"error_model"}
        other = _CORRELATIONS - given if given & _CORRELATIONS else set()
        is_drawn = given & _GAUSSIAN or over.get("error_model") in ("fitted", "gaussian")
        return other | {"errors"} if is_drawn else set()
    if section == "cluster" and "kind" in given and over["kind"] != base.get("kind"):
        return set(base)
    return set()


def without_nulls(data: dict[str, Any], keys: Keys = ()) -> dict[str, Any]:
    """The settings without `null`, which stands for the default. A `null` case is empty."""
    if keys == ("cases",):
        data = {name: {} if value is None else value for name, value in data.items()}
    return {
        key: without_nulls(value, (*keys, key)) if isinstance(value, dict) else value
        for key, value in data.items()
        if value is not None
    }


@dataclass(frozen=True)
class CaseDocument(Document):
    """A case's merged settings. A key is placed in the case where the case overrides it."""

    name: str

    @classmethod
    def of(cls, study: Document, name: str) -> "CaseDocument":
        shared = {key: study.data[key] for key in CASE_SECTIONS if key in study.data}
        own = (study.data.get("cases") or {}).get(name) or {}
        return cls(without_nulls(overlay(shared, own)), study.origins, name)

    def written(self, keys: Keys) -> Keys:
        own = ("cases", self.name, *keys)
        return own if own in self.origins else keys

    def place(self, keys: Keys) -> tuple[Source | None, str]:
        return super().place(self.written(keys))

    def folder(self, keys: Keys) -> Path:
        return self.origin(self.written(keys)).folder
