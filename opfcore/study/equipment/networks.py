"""A study's `network` section, and the network that it describes."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.files.document import Document
from opfcore.files.text import quoted
from opfcore.grid.network import Network
from opfcore.readers import read_network, tool_of
from opfcore.study.equipment import costs
from opfcore.study.equipment.names import branch_labels
from opfcore.study.settings.network import NetworkSettings

if TYPE_CHECKING:
    from opfcore.study.inputs.files import CaseInputs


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
