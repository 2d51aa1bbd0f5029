"""A study's `network` section, and the network that it describes."""

import hashlib
import warnings
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import InputWarning
from opfcore.files.document import Document
from opfcore.files.text import quoted
from opfcore.grid.hours import Profile
from opfcore.grid.network import Network
from opfcore.readers import read_network
from opfcore.study.equipment import costs
from opfcore.study.equipment.names import branch_labels
from opfcore.study.inputs.memory import NetworkInMemory
from opfcore.study.settings.schema import CaseSettings

if TYPE_CHECKING:
    from opfcore.study.inputs.files import CaseInputs


def case_network(case: CaseSettings, inputs: "CaseInputs") -> Network:
    """The whole network, not scaled. Cases that describe the same one share it."""
    settings, document = case.network, inputs.document
    if settings.file is None:
        cause = f"needs the key 'file', the network file of case {document.name!r}"
        raise document.error(("network",), cause)
    with warnings.catch_warnings() if case.schedule.links else nullcontext():
        if case.schedule.links:  # The DC lines follow the schedule.
            warnings.filterwarnings("ignore", ".*dcline is ignored", InputWarning)
        network = _read(inputs, settings.costs is None, case.schedule.output is not None)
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


def _read(inputs: "CaseInputs", need_costs: bool, as_schedule: bool) -> Network:
    written = inputs.document.data["network"]["file"]
    identity: int | Path
    if isinstance(written, NetworkInMemory):
        source, identity = written.network, id(written.network)
    else:
        path = inputs.path("network", "file")
        inputs.record("network", "file", path.resolve(), lambda: _digest(path))
        source, identity = written if written.startswith("pglib:") else path, path
    key = ("network", identity, need_costs, as_schedule)
    return inputs.once(
        key, lambda: read_network(source, need_costs=need_costs, as_schedule=as_schedule)
    )


def _digest(path: Path) -> str:
    """SHA-256 of a file, or of the names and the digests of a folder's tables."""
    if path.is_dir():
        listing = "".join(f"{_digest(file)} {file.name}\n" for file in sorted(path.glob("*.csv")))
        return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _without_limits(network: Network, names: list[str], document: Document) -> Network:
    labels, branches = branch_labels(network), network.branches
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
    hours = network.hours
    hours = hours and hours.mapped(lambda _, own: Profile.of(lifted(own.values)), "branch")
    return replace(network, branches=branches, hours=hours)
