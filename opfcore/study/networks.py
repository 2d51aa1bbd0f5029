"""A study's `network` section, and the network that it describes."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from opfcore.arrays import Floats
from opfcore.files.document import Document
from opfcore.files.text import quoted
from opfcore.grid.network import Network
from opfcore.grid.readers import read_network, tool_of
from opfcore.section import Section
from opfcore.study import costs
from opfcore.study.names import branch_labels

if TYPE_CHECKING:
    from opfcore.study.inputs import CaseInputs


def _as_list(value: Any) -> Any:
    """YAML reads a name such as 183 as a number."""
    items = value if isinstance(value, list) else [value]
    return [str(item) if type(item) in (int, float) else item for item in items]


_File = Annotated[str, Field(min_length=1, max_length=4096)]
_Names = Annotated[
    list[str], BeforeValidator(_as_list, json_schema_input_type=list[str | float] | str | float)
]


class NetworkSettings(Section):
    """The grid."""

    file: _File | None = None
    """A MATPOWER `.m` or `.mat` file, `pglib:<name>`, a PyPSA `.nc` file or CSV folder, a
    pandapower `.json` file or a PSS/E `.raw` file. In Python, also a PyPSA or pandapower network.
    Every case needs one."""
    costs: _File | None = None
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


class _InMemory(str):
    """Stands in a study's settings for another tool's network, where a file's name would."""

    __slots__ = ("network",)
    network: object


def with_named_networks(settings: Any) -> Any:
    """A study's mapping, with text for each PyPSA or pandapower network that it holds."""
    if not isinstance(settings, Mapping):
        return settings
    named, section = dict(settings), settings.get("network")
    if tool_of(section):
        section = {"file": section}
    if isinstance(section, Mapping) and (tool := tool_of(section.get("file"))):
        name = _InMemory(f"the {tool} network")
        name.network = section["file"]
        named["network"] = {**section, "file": name}
    if isinstance(cases := settings.get("cases"), Mapping):
        named["cases"] = {case: with_named_networks(own) for case, own in cases.items()}
    return named


def case_network(settings: NetworkSettings, inputs: "CaseInputs") -> Network:
    """The whole network, not scaled. Cases that describe the same one share it."""
    document = inputs.document
    if settings.file is None:
        cause = f"needs the key 'file', the network file of case {document.name!r}"
        raise document.error(("network",), cause)
    network = _read(inputs, need_costs=settings.costs is None)
    if settings.costs is not None:
        table = inputs.table(inputs.file("network", "costs"), costs.COLUMNS.heading)
        key = ("priced", id(network), id(table))
        network = inputs.once(key, lambda: costs.with_costs(network, table))
    if not settings.unwatched:
        return network
    return inputs.once(
        ("unwatched", id(network), *settings.unwatched),
        lambda: _without_limits(network, settings.unwatched, document),
    )


def _read(inputs: "CaseInputs", *, need_costs: bool) -> Network:
    written = inputs.document.data["network"]["file"]
    identity: int | Path
    if isinstance(written, _InMemory):
        source, identity = written.network, id(written.network)
    else:
        path = inputs.path("network", "file")
        inputs.record("network", "file", path.resolve(), lambda: _digest(path))
        source, identity = written if written.startswith("pglib:") else path, path
    key = ("network", identity, need_costs)
    return inputs.once(key, lambda: read_network(source, need_costs=need_costs))


def _digest(path: Path) -> str:
    """SHA-256 of a file, or of the names and the digests of a folder's tables."""
    if path.is_dir():
        listing = "".join(f"{_digest(file)} {file.name}\n" for file in sorted(path.glob("*.csv")))
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _without_limits(network: Network, names: list[str], document: Document) -> Network:
    labels, branches, series = branch_labels(network), network.branches, network.snapshots
    unwatched = np.zeros(len(branches.row), bool)
    for position, name in enumerate(names):
        if (branch := labels.index(name)) is None:
            cause = f"{quoted(name)} is no branch in service in {network.source}{labels.hint(name)}"
            raise document.error(("network", "unwatched", position), cause)
        unwatched[branch] = True

    def lifted(limit_mw: Floats | None) -> Any:
        return None if limit_mw is None else np.where(unwatched, np.inf, limit_mw)

    branches = replace(
        branches,
        limit_mw=lifted(branches.limit_mw),
        rate_b_mw=lifted(branches.rate_b_mw),
        rate_c_mw=lifted(branches.rate_c_mw),
    )
    series = series and replace(series, limit_mw=lifted(series.limit_mw))
    return replace(network, branches=branches, snapshots=series)
