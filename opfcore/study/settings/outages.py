"""The section `outages`: the contingencies that a dispatch has to survive."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from opfcore.section import Section

_MOST_NAMES = 200_000
_Text = Annotated[str, Field(min_length=1, max_length=4096)]
_Label = Annotated[
    _Text,
    BeforeValidator(
        lambda value: str(value) if type(value) in (int, float) else value,
        json_schema_input_type=str | float,
    ),
]
_AllOrFile = Annotated[_Text, Tag("<text>")]
_List = Annotated[list[_Label], Field(max_length=_MOST_NAMES), Tag("<list>")]


class Largest(Section):
    """The unit outages that matter most."""

    largest: int = Field(ge=1, le=_MOST_NAMES)
    """This many generators and farms, ranked as `by` says."""
    by: Literal["capacity", "output"] = "capacity"
    """`capacity` ranks a farm by its nameplate, or by its forecast if it has none. `output` ranks
    it by its mean forecast, and a generator by its mean limit or schedule while it runs."""


def _form(value: Any) -> str:
    return "<text>" if isinstance(value, str) else "<list>"


class OutageSettings(Section):
    """N-1 security: the limits must also hold after any one of these outages. Default: none."""

    branches: Annotated[_AllOrFile | _List, Discriminator(_form)] = Field(default=[])
    """`all`, a list of names, or a table with the column `branch`. An outage that splits the grid
    is left out and listed."""
    generators: Annotated[
        _AllOrFile | _List | Annotated[Largest, Tag("<largest>")],
        Discriminator(lambda v: "<largest>" if isinstance(v, dict | Largest) else _form(v)),
    ] = Field(default=[])
    """Generators and farms that may be lost: `{largest: n}`, `all`, a list of names, or a table
    with the column `generator`."""
    rating: Annotated[
        Annotated[float, Field(gt=0, le=100), Tag("<number>")]
        | Annotated[Literal["rate_b", "rate_c"], Tag("<word>")],
        Discriminator(lambda v: "<word>" if str(v)[:1].isalpha() else "<number>"),
    ] = 1.0
    """A line's limit after an outage: a factor on its usual limit, or the network file's `rate_b`
    or `rate_c`. `network.line_limit_scale` applies to each."""
    insecure: Literal["set_aside", "refuse"] = "set_aside"
    """Where no dispatch secures every pair of a line and an outage: set a few pairs aside and list
    them, or give no dispatch."""
