"""Checking settings against the schema, with messages in the user's terms."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from opfcore.errors import InputError
from opfcore.files.document import Document, Keys, key_path
from opfcore.files.text import closest, quoted, suggestion

_Model = TypeVar("_Model", bound=BaseModel)

_KINDS = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "string": "text",
    "bool": "true or false",
    "list": "a list",
    "tuple": "a list",
    "dict": "a section of keys and values",
    "model": "a section of keys and values",
}
# What users call a thing that a study has under a key which is spelt quite differently.
_OTHER_WORDS = {
    word: advice
    for words, advice in {
        "solar pv sun renewables res": "solar farms go in the section `wind`, beside wind farms",
        "demand consumption": "the section for the demand is `load`",
        "grid case system": "the section for the grid is `network`",
        "contingencies security n-1": "the section for contingencies is `outages`",
        "hours snapshots period horizon": "the section `time` chooses the hours",
        "units plants": "the section for units is `generators`, or `wind` for farms",
        "storage batteries links": "storage and links follow the network file, or `schedule`",
    }.items()
    for word in words.split()
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_MOST_ERRORS = 8
_PLAIN_NUMBERS = "write numbers as 0.05 or 1000, with no comma or percent sign"


def validate(model: type[_Model], data: dict[str, Any], document: Document) -> _Model:
    """The settings in `data`. The first fault is raised, with the others listed below it."""
    try:
        settings = model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key also makes the right one missing, so it comes first.
        details = sorted(failure.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
        first, *others = (_explain(item, model, data, document) for item in details[:_MOST_ERRORS])
        cause = "\n".join([first.cause, *map(str, others)])
        raise InputError(first.source, first.place, cause) from None
    for keys in _booleans_as_numbers(data, settings, ()):
        raise document.error(keys, "should be a number, not true or false")
    return settings


def _explain(
    detail: Mapping[str, Any], model: type[BaseModel], data: Any, document: Document
) -> InputError:
    keys = _written_keys(detail["loc"], data)
    if detail["type"] == "extra_forbidden":
        return document.error(keys, _unknown_key(model, keys))
    if detail["type"] == "missing":
        last = detail["loc"][-1]
        cause = "has too few values" if isinstance(last, int) else f"needs the key {last!r}"
        return document.error(keys, cause)
    return document.error(keys, cause_of(detail))


def cause_of(detail: Mapping[str, Any]) -> str:
    """What is wrong with a value, from one of pydantic's errors."""
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind.endswith("too_short"):
        return "should not be empty"
    if kind.endswith("too_long"):
        return f"is longer than the limit of {context['max_length']:,}"
    wanted = _KINDS.get(kind.partition("_")[0])
    for key in _BOUNDS.keys() & context.keys():
        wanted = f"{_BOUNDS[key]} {context[key]:,}".removesuffix(".0")
    hint = ""
    if kind == "literal_error":
        wanted = context["expected"]
        hint = suggestion(str(value), re.findall(r"'(.*?)'", context["expected"]))
    elif isinstance(value, str) and re.fullmatch(r"[-+]?\d+((,\d+)+|[\d.]* ?%)", value):
        hint = f"; {_PLAIN_NUMBERS}"
    elif isinstance(value, str) and re.fullmatch(r"([-+.\de]+[,;]? +)+[-+.\de]+", value):
        hint = "; write a list as [10, 100], and a number with no spaces"
    elif kind == "string_type" and isinstance(value, int | float):
        hint = "; put it in quotes"
    elif wanted and context.get("le") == 1 and isinstance(value, int | float) and value <= 100:
        hint = f"; for {value:g}% write {value / 100:g}"
    if wanted is None:
        return str(detail["msg"])
    found = "but is empty" if value in ({}, "", None) else f"not {quoted(value)}"
    return f"should be {wanted}, {found}{hint}"


def _written_keys(location: Keys, data: Any) -> Keys:
    """The keys of a fault, without the labels that pydantic adds for the members of a union."""
    keys: list[str | int] = []
    for key in location:
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, dict) and key in data):
            keys.append(key)
            data = data[key]
    return tuple(keys)


def _unknown_key(model: type[BaseModel], keys: Keys) -> str:
    word, known = str(keys[-1]), list(_all_keys(model, ()))
    around = [key for key in keys[:-1] if isinstance(key, str)]
    if around[:1] == ["cases"]:
        del around[1:2]
    here = [str(path[-1]) for path in known if list(path[:-1]) == around]
    found = dict.fromkeys(path for path in known if path[-1] == word and path[0] != "cases")
    # Those of the same section first, and then the least deep.
    elsewhere = sorted(found, key=lambda path: (list(path[:1]) != around[:1], len(path)))[:3]
    if elsewhere and not closest(word, here, 0.8):
        if (word,) in found:
            return "belongs at the top level of the study"
        return f"is not a key here; did you mean {' or '.join(map(key_path, elsewhere))}?"
    if not around and word.lower() in _OTHER_WORDS:
        return f"is not a known key; {_OTHER_WORDS[word.lower()]}"
    if word.isdigit():
        return f"is not a known key; {_PLAIN_NUMBERS}"
    if ":" in word:
        return "is not a known key; put a space after the colon"
    # A key that is only somewhat alike may be about something else, so the others are named too.
    if closest(word, here, 0.8):
        return f"is not a known key{suggestion(word, here)}"
    hint = suggestion(word, here)
    return f"is not a known key{f'{hint} The' if hint else '; the'} keys are {', '.join(here)}"


def _all_keys(model: type[BaseModel], around: Keys) -> Iterator[Keys]:
    for name, field in model.model_fields.items():
        yield (*around, field.alias or name)
        for section in sections_in(field.annotation):
            yield from _all_keys(section, (*around, name))


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _booleans_as_numbers(written: Any, read: Any, keys: Keys) -> Iterator[Keys]:
    """The keys at which `true` or `false` was taken for a number.

    pydantic's strict mode would refuse them, but also 1e5 for a count.
    """
    if isinstance(read, list) and not isinstance(written, list):
        read = read[0] if read else None
    if isinstance(written, bool) and type(read) in (int, float):
        yield keys
    elif isinstance(written, dict) and isinstance(read, BaseModel | dict):
        values = dict(read)
        for key, item in written.items():
            yield from _booleans_as_numbers(item, values.get(key), (*keys, key))
    elif isinstance(written, list) and isinstance(read, list | tuple):
        for index, (item, value) in enumerate(zip(written, read, strict=False)):
            yield from _booleans_as_numbers(item, value, (*keys, index))
