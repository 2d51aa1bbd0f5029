"""The study file's JSON schema and its reference page, both made from the pydantic model.

In a checkout, `python -m opfcore.study.settings.reference` writes them.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from opfcore.study.locate import bundled_root
from opfcore.study.settings.schema import StudyFile

SCHEMA = "workflow/schemas/study.schema.json"
PAGE = "docs/study.md"
_MARKER = "<!-- `python -m opfcore.study.settings.reference` writes all that follows. -->\n"

_Schema = dict[str, Any]
_TYPES = {
    "number": "number",
    "integer": "whole number",
    "string": "text",
    "boolean": "`true`, `false`",
    "array": "list",
    "object": "section",
}
# Many keys take these sections, so the page has each of them once, at its end.
_FILES = {"TableFile": "table", "SeriesFile": "series", "RecordFile": "record"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def generated_files(root: Path) -> dict[str, str]:
    """The right content of each file, by its path in the checkout."""
    introduction = (root / PAGE).read_text("utf-8").partition(_MARKER)[0]
    return {
        SCHEMA: json.dumps(json_schema(), indent=2, ensure_ascii=False) + "\n",
        PAGE: introduction + _MARKER + "".join(_page(_model_schema())),
    }


def _model_schema() -> _Schema:
    schema = StudyFile.model_json_schema(schema_generator=_Generator)
    for section in (schema, *schema["$defs"].values()):
        for key in section["properties"].values():
            if key.get("default") is None or isinstance(key["default"], dict):
                key.pop("default", None)
            if "description" in key:
                key["description"] = " ".join(key["description"].split())
    return schema


def json_schema() -> _Schema:
    """The schema of a study file. Any key that has a default may be `null`, and so may a case."""
    schema = _model_schema()
    cases = schema["properties"]["cases"]
    cases["additionalProperties"] = _nullable(cases["additionalProperties"])
    for section in (schema, *schema["$defs"].values()):
        keys = section["properties"]
        keys.update(
            {key: _nullable(keys[key]) for key in keys.keys() - section.get("required", ())}
        )
    return {"$schema": _Generator.schema_dialect, **schema}


def _nullable(key: _Schema) -> _Schema:
    notes = {name: key[name] for name in ("description", "default") if name in key}
    choices = list(_choices({name: key[name] for name in key if name not in notes}))
    return notes | {"anyOf": [*choices, {"type": "null"}]}


def _choices(key: _Schema) -> Iterator[_Schema]:
    """The members of a union, without `null`."""
    if members := key.get("anyOf") or key.get("oneOf"):
        for member in members:
            yield from _choices(member)
    elif key.get("type") != "null":
        yield key


def _page(schema: _Schema) -> Iterator[str]:
    definitions = schema["$defs"]
    yield from _tables(schema, definitions)
    common: _Schema = {}
    earlier: list[str] = []
    for name, kind in _FILES.items():
        keys = definitions[name]["properties"]
        own = {key: keys[key] for key in keys if keys[key] != common.get(key)}
        more = f" It also has the keys of {' and of '.join(earlier)}." if earlier else ""
        yield _heading(f"A {kind}", definitions[name]["description"] + more)
        yield from (_row(key, definitions[name], definitions) for key in own)
        common |= keys
        earlier.append(f"a {kind}")


def _tables(section: _Schema, definitions: _Schema, path: str = "") -> Iterator[str]:
    """A section's keys, and then the sections within it."""
    yield _heading(f"`{path.removesuffix('.')}`" if path else "Top level", section["description"])
    keys = section["properties"]
    within = {name: inner for name in keys if (inner := _inner_section(keys[name], definitions))}
    if path == "models.":
        for name, inner in within.items():
            if not inner["properties"]:
                yield f"| `{name}` | `{{}}` | | {inner['description']} It has no axes. |\n"
            for axis, item in inner["properties"].items():
                yield f"| `{name}.{axis}` | axis | required | {item['description']} |\n"
        return
    yield from (_row(name, section, definitions) for name in keys)
    for name, inner in within.items():
        yield from _tables(inner, definitions, f"{path}{name}.")


def _heading(title: str, text: str) -> str:
    return f"\n## {title}\n\n{text}\n\n| Key | Values | Default | Meaning |\n|---|---|---|---|\n"


def _row(name: str, section: _Schema, definitions: _Schema) -> str:
    key = section["properties"][name]
    values = " or ".join(map(_values, _choices(key)))
    default = f"`{_shown(key['default'])}`" if "default" in key else ""
    default = "required" if name in section.get("required", ()) else default
    meaning = key.get("description") or _inner_section(key, definitions)["description"]
    return f"| `{name}` | {values} | {default} | {meaning} |\n"


def _definition(choice: _Schema) -> str:
    return str(choice.get("$ref", "")).rpartition("/")[2]


def _inner_section(key: _Schema, definitions: _Schema) -> _Schema:
    names = (_definition(choice.get("items", choice)) for choice in _choices(key))
    return next((definitions[name] for name in names if name and name not in _FILES), {})


def _values(choice: _Schema) -> str:
    if kind := _FILES.get(_definition(choice)):
        return f"[{kind}](#a-{kind})"
    if "enum" in choice:
        return ", ".join(f"`{value}`" for value in choice["enum"])
    bounds = [f"{sign} {_shown(choice[name])}" for name, sign in _BOUNDS.items() if name in choice]
    return f"{_TYPES[choice.get('type', 'object')]} {', '.join(bounds)}".strip()


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}".replace("e+0", "e") if isinstance(value, int | float) else str(value)


if __name__ == "__main__":
    for file, content in generated_files(bundled_root()).items():
        (bundled_root() / file).write_text(content, "utf-8")
