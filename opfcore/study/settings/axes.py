"""The `models` section: the values that each model's parameters take."""

import math
import re
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, create_model

from opfcore.models import AXES, MODELS
from opfcore.models.interface import Axis
from opfcore.section import Section
from opfcore.study.settings import sizes

_Exponent = Annotated[float, Field(ge=-300, le=300)]


class Logspace(Section):
    """Values that are evenly spaced on a logarithmic scale."""

    logspace: tuple[_Exponent, _Exponent, Annotated[int, Field(ge=1, le=sizes.POINTS)]]
    """[a, b, n] gives n values from 10^a to 10^b."""

    def values(self) -> Iterator[float]:
        """Exponents are exact fractions, so that a value does not depend on the grid around it."""
        first, last = (Fraction(repr(number)) for number in self.logspace[:2])
        count = self.logspace[2]
        step = (last - first) / max(count - 1, 1)
        scale = first.denominator * step.denominator
        start, stride = int(first * scale), int(step * scale)
        return (_power_of_ten((start + index * stride) / scale) for index in range(count))


def _power_of_ten(exponent: float) -> float:
    return float(f"1e{exponent:.0f}") if exponent.is_integer() else 10.0**exponent


def size_bound(items: list[float | Logspace]) -> int:
    """How many values are written, found without making them."""
    return sum(item.logspace[2] if isinstance(item, Logspace) else 1 for item in items)


def axis_values(items: list[float | Logspace]) -> tuple[float, ...]:
    """The sorted values of an axis. Values that differ only by rounding count once."""
    values: list[float] = []
    parts = (item.values() if isinstance(item, Logspace) else [item] for item in items)
    for value in sorted(value + 0.0 for part in parts for value in part):
        if not values or not math.isclose(value, values[-1], rel_tol=1e-13):
            values.append(value)
    return tuple(values)


def _within(axis: Axis, item: float | Logspace) -> float | Logspace:
    allowed = f"should be between {axis.low:g} and {axis.high:g}"
    if isinstance(item, Logspace):
        for exponent in item.logspace[:2]:
            if not axis.low <= _power_of_ten(exponent) <= axis.high:
                raise ValueError(f"{allowed}, not 10^{exponent:g}; logspace takes exponents")
    elif not axis.low <= item <= axis.high:
        raise ValueError(f"{allowed}, not {item:g}")
    return item


def _as_list(value: Any) -> Any:
    items = [] if value == {} else value if isinstance(value, list) else [value]
    if any(isinstance(item, str) and re.fullmatch(r"0\d+(\.\d*)?", item) for item in items):
        raise ValueError("has a comma inside a number; write 1000 and 0.05, not 1,000 and 0,05")
    return items


def _axis_field(axis: Axis) -> Any:
    item: Any = Annotated[
        Annotated[float, Tag("<number>")] | Annotated[Logspace, Tag("<logspace>")],
        Discriminator(
            lambda item: "<logspace>" if isinstance(item, dict | Logspace) else "<number>"
        ),
        AfterValidator(partial(_within, axis)),
    ]
    items: Any = Annotated[list[item], Field(min_length=1)]
    units = "" if axis.units == "1" else f" in {axis.units}"
    text = f"The {axis.long_name}{units}, from {axis.low:g} to {axis.high:g}."
    text = text.replace("e+0", "e")
    as_list = BeforeValidator(_as_list, json_schema_input_type=item | items)
    return Annotated[items, as_list], Field(description=text)


def _section(name: str, description: str, fields: dict[str, Any]) -> type[Section]:
    options = {"use_attribute_docstrings": False}  # a generated class has no source to read
    return create_model(
        name, __base__=Section, __doc__=description, __cls_kwargs__=options, **fields
    )


def _model_field(name: str) -> Any:
    title = f"{MODELS[name].title.capitalize()}."
    axes = {axis: _axis_field(AXES[axis]) for axis in MODELS[name].axes}
    return _section(f"{name.capitalize()}Axes", title, axes) | None, Field(None, description=title)


ModelGrids: Any = _section(
    "ModelGrids",
    "The models to solve. Each is solved for every combination of its axes' values.",
    {name: _model_field(name) for name in MODELS},
)
