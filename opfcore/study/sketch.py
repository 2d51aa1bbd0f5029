"""grid.json: as much of a study's networks as it takes to draw a map of its results."""

import json
from typing import Any

import numpy as np

from opfcore.case.case import Case
from opfcore.grid.network import Network, every_generator
from opfcore.study.study import Study

FORMAT_VERSION = 1


def sketch(study: Study) -> bytes:
    """Cases that have the same buses and branches share one grid."""
    grids: list[dict[str, Any]] = []
    cases = {}
    for name in study.case_names:
        case = study.timeline(name).frame
        if (grid := _grid(case.network)) not in grids:
            grids.append(grid)
        cases[name] = {"grid": grids.index(grid), "units": _units(case)}
    content = {"format_version": FORMAT_VERSION, "grids": grids, "cases": cases}
    return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


def _grid(network: Network) -> dict[str, Any]:
    """A branch's ends and a unit's bus are places in `buses`. Unknown coordinates are null."""
    xy, branches = network.bus_xy, network.branches
    return {
        "buses": network.bus_name,
        "xy": None if xy is None else [at.tolist() if np.isfinite(at).all() else None for at in xy],
        "is_geographic": network.is_geographic,
        "branches": branches.name,
        "from_bus": branches.from_bus.tolist(),
        "to_bus": branches.to_bus.tolist(),
    }


def _units(case: Case) -> dict[str, Any]:
    units, every = case.units, every_generator(case.network)
    kinds = {name: own[0] for name, own in zip(every.name, every.kinds, strict=True) if own}
    unknown = np.where(units.is_farm, "farms", "").tolist()
    return {
        "name": units.name,
        "bus": units.bus.tolist(),
        "kind": [kinds.get(*pair) for pair in zip(units.name, unknown, strict=True)],
    }
