"""Nested settings, from YAML or from Python, that remember where each value was written."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from opfcore.errors import InputError, Source
from opfcore.files.text import check_guess, decode, quoted, read_bytes, tidy

MAX_BYTES = 4_000_000
MAX_DEPTH = 20
MAX_ALIASED_VALUES = 200_000
_MAX_VALUES = MAX_BYTES // 2

Keys = tuple[str | int, ...]

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {"true": True, "false": False, "null": None, "~": None}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")}


class Origin(NamedTuple):
    source: Source | None
    line: int | None
    folder: Path  # that relative paths start from


@dataclass(frozen=True)
class Document:
    """Settings, with the file and the line of each."""

    data: dict[str, Any]
    origins: dict[Keys, Origin]

    def origin(self, keys: Keys) -> Origin:
        """Where a value was written, or else the nearest section around it."""
        while keys not in self.origins:
            keys = keys[:-1]
        return self.origins[keys]

    def place(self, keys: Keys) -> tuple[Source | None, str]:
        origin = self.origin(keys)
        return origin.source, _place(origin.line, keys)

    def error(self, keys: Keys, cause: str) -> InputError:
        return InputError(*self.place(keys), cause)


def key_path(keys: Keys) -> str:
    parts = (f"[{key}]" if isinstance(key, int) else f".{_printable(key)}" for key in keys)
    return "".join(parts).removeprefix(".")


def _printable(key: str) -> str:
    return key if key.isprintable() and 0 < len(key) <= 60 else quoted(key)


def _place(line: int | None, keys: Keys) -> str:
    return ", ".join(part for part in (f"line {line}" if line else "", key_path(keys)) if part)


def read_document(path: Path) -> Document:
    """Read a YAML 1.2 file, in which `1e-3` is a number and `no` is text.

    An empty value is an empty section. Keys, and the values of keys called `name`,
    stay text as they are written.
    """
    text, guessed = decode(read_bytes(path, MAX_BYTES), path)
    try:
        values = _count_values(text, path)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, path) from None
    if not isinstance(root, yaml.MappingNode):
        cause = "is empty" if root is None else "should hold lines of the form 'key: value'"
        raise InputError(path, None, cause)
    builder = _Builder(path, guessed, values + MAX_ALIASED_VALUES)
    data = builder.build(root, (), 0)
    return Document(data, builder.origins)


def _count_values(text: str, path: Path) -> int:
    """Count a file's values and refuse deep nesting, which would overflow the YAML composer."""
    depth = count = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        count += 1
        if depth > MAX_DEPTH:
            line = event.start_mark.line + 1
            raise InputError(path, f"line {line}", f"is nested more than {MAX_DEPTH} deep")
    return count


def _syntax_error(error: yaml.YAMLError, text: str, path: Path) -> InputError:
    if isinstance(error, yaml.reader.ReaderError):
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        return InputError(path, f"line {line}", f"has the control character {error.character:#04x}")
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return InputError(path, None, f"is not valid YAML: {error}")
    line = error.problem_mark.line
    written = [*text.split("\n"), "", ""][line]
    cause = f"is not valid YAML: {error.problem}"
    if re.match(r" *\t", written):
        cause = "is indented with a tab; YAML allows only spaces"
    elif written.startswith("```"):
        cause = "is a Markdown code fence; remove it"
    elif error.context and error.context_mark:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    return InputError(path, f"line {line + 1}", cause)


@dataclass
class _Builder:
    path: Path
    guessed: bool
    budget: int
    origins: dict[Keys, Origin] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._folder = self.path.parent

    def build(self, node: yaml.Node, keys: Keys, line: int) -> Any:
        self._spend(len(keys), line)
        self.origins[keys] = Origin(self.path, line, self._folder)
        if node.tag not in _TAGS:
            raise InputError(self.path, _place(line, keys), f"the tag {node.tag} is not allowed")
        if isinstance(node, yaml.SequenceNode):
            items = enumerate(node.value)
            return [self.build(item, (*keys, index), _line(item)) for index, item in items]
        if isinstance(node, yaml.MappingNode):
            pairs = self._pairs(node, keys, len(keys)).items()
            return {name: self.build(item, (*keys, name), at) for name, (at, item) in pairs}
        if self.guessed:
            check_guess(node.value, self.path, _place(line, keys))
        is_plain = isinstance(node, yaml.ScalarNode) and not node.style
        return _plain_value(node.value) if is_plain and keys[-1] != "name" else node.value

    def _pairs(self, node: yaml.Node, keys: Keys, depth: int) -> dict[str, tuple[int, yaml.Node]]:
        """A mapping's lines and values by key, with those that `<<` merges into it."""
        self._spend(depth, _line(node))
        if not isinstance(node, yaml.MappingNode):
            raise InputError(self.path, _place(_line(node), keys), "'<<' can merge only sections")
        own: dict[str, tuple[int, yaml.Node]] = {}
        merged: dict[str, tuple[int, yaml.Node]] = {}
        for key, value in node.value:
            line = _line(key)
            self._spend(depth, line)
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(self.path, _place(line, keys), "a key should be plain text")
            name = tidy(key.value)
            if self.guessed:
                check_guess(name, self.path, _place(line, keys))
            if name == "<<" and not key.style:
                for other in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    merged = self._pairs(other, keys, depth + 1) | merged
            elif name in own:
                cause = f"is given twice, first on line {own[name][0]}"
                raise InputError(self.path, _place(line, (*keys, name)), cause)
            else:
                own[name] = line, value
        return merged | own

    def _spend(self, depth: int, line: int) -> None:
        self.budget -= 1
        if self.budget < 0 or depth > MAX_DEPTH:
            cause = (
                f"aliases repeat more than {MAX_ALIASED_VALUES:,} values, or refer to themselves"
            )
            raise InputError(self.path, f"line {line}", cause)


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1


def _plain_value(text: str) -> Any:
    if not text:
        return {}
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def document_from_mapping(mapping: Mapping[Any, Any], folder: Path, source: Source) -> Document:
    """Copy settings into plain types, so that paths, tuples and NumPy's values may be used."""
    origin = Origin(source, None, folder)
    origins: dict[Keys, Origin] = {}

    def copy(value: Any, keys: Keys) -> Any:
        origins[keys] = origin
        if len(keys) > MAX_DEPTH or len(origins) > _MAX_VALUES:
            raise InputError(source, key_path(keys[:2]), "is too large or too deeply nested")
        if hasattr(value, "columns") and hasattr(value, "to_dict"):
            value = value.to_dict("records")
        elif hasattr(value, "tolist"):
            value = value.tolist()
        elif hasattr(value, "to_numpy"):  # a DataArray
            value = value.to_numpy().tolist()
        if isinstance(value, Mapping):
            named = {tidy(str(key)): item for key, item in value.items()}
            if len(named) < len(value):
                raise InputError(source, key_path(keys), "has two keys that read the same")
            return {name: copy(item, (*keys, name)) for name, item in named.items()}
        if isinstance(value, list | tuple | range):
            return [copy(item, (*keys, index)) for index, item in enumerate(value)]
        return fspath(value) if isinstance(value, PathLike) else value

    if not isinstance(mapping, Mapping):
        raise InputError(source, None, "should be a mapping of settings")
    return Document(copy(mapping, ()), origins)
