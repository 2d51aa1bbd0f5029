"""The kinds of value that several sections of a study file share."""

import unicodedata
from contextlib import suppress
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from opfcore.files.text import quoted, tidy
from opfcore.study.settings import sizes


def _whole(value: Any) -> Any:
    """Snakemake reads YAML 1.1, in which 1e5 is text."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) and "e" in value.lower() else value
    return value


def _as_text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def checked_name(name: str) -> str:
    name = tidy(name)
    if not 0 < len(name) <= sizes.NAME_LENGTH:
        raise ValueError(f"a name needs 1 to {sizes.NAME_LENGTH} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
        raise ValueError(f"the name {quoted(name)} has a line break or another control character")
    return name


WHOLE = BeforeValidator(_whole)
Name = Annotated[
    str, BeforeValidator(_as_text, json_schema_input_type=str | float), AfterValidator(checked_name)
]
FileName = Annotated[str, Field(min_length=1, max_length=4096)]
Kinds = Annotated[
    list[Name],
    BeforeValidator(
        lambda value: [value] if isinstance(value, str) else value,
        json_schema_input_type=list[Name] | str,
    ),
]
AS_LIST = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
