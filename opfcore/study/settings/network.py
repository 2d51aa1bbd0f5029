"""The section `network`: the grid and its file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from opfcore.files.tables.layout import TableSource
from opfcore.section import Section
from opfcore.study.settings.fields import FileName


def _as_list(value: Any) -> Any:
    """YAML reads a name such as 183 as a number."""
    items = value if isinstance(value, list) else [value]
    return [str(item) if type(item) in (int, float) else item for item in items]


_Names = Annotated[
    list[str], BeforeValidator(_as_list, json_schema_input_type=list[str | float] | str | float)
]


class NetworkSettings(Section):
    """The grid."""

    file: FileName | None = None
    """A MATPOWER `.m` or `.mat` file, `pglib:<name>`, a PyPSA `.nc` file or CSV folder, a
    pandapower `.json` file or a PSS/E `.raw` file. In Python, also a PyPSA or pandapower network.
    Every case needs one."""
    costs: TableSource | None = None
    """A table with the columns `generator`, `marginal_cost` and, if wanted, `quadratic_cost`: for
    a file without costs, or in place of its own."""
    unwatched: _Names = Field(default=[])
    """Branches whose limits do not count. They still carry their flow."""
    load_scale: float = Field(1.0, gt=0, le=1000)
    """Multiplies every load, and recorded load errors with it."""
    line_limit_scale: float = Field(1.0, gt=0, le=1e6)
    """Multiplies every line limit."""
    island: int | str | None = None
    """The number or the name of a bus. Only its island is studied, with the farms and the errors
    in it."""
    flows: Literal["dc", "ac"] = "dc"
    """With `ac`, points are solved on flows corrected from the AC solution, and judged in AC."""
    reactive_limits: bool = False
    """In AC, a generator at its reactive limit stops holding its voltage."""
