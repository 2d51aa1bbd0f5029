"""The names and the coordinates of a pandapower network's buses."""

import json
from typing import Any

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.grid.network import Branches
from opfcore.readers.assembly import unique_names
from opfcore.readers.pandapower.conversion import Converted
from opfcore.readers.pandapower.tables import numbers, own_names

_KM_PER_DEGREE = 111.2


def bus_names(
    net: Any, case: Converted, branches: Branches
) -> tuple[Ints, tuple[str, ...], tuple[tuple[str, int], ...]]:
    """The buses' numbers, names and aliases. A bus goes by those of all that are fused in it."""
    index, own = net.bus.index.to_numpy(np.int64), own_names(net.bus)
    number = case.at_buses(index, -1)
    inner = number < 0
    number[inner] = index.max() + 1 + np.arange(inner.sum())
    names = case.at_buses(np.array(unique_names(own, list(map(str, index))), object), "")
    plain = [f"inner bus {label}" for label in number]
    for branch in range(len(branches.row))[::-1]:
        for end in (branches.from_bus[branch], branches.to_bus[branch]):
            plain[end] = f"inside {branches.name[branch].removesuffix(' hv')}"
    aliases = [
        *zip(map(str, index), case.of_bus.tolist(), strict=True),
        *zip(own, case.of_bus.tolist(), strict=True),
    ]
    return (
        number,
        unique_names(names.tolist(), plain),
        tuple(pair for pair in aliases if pair[0] not in ("", names[pair[1]])),
    )


def coordinates(net: Any) -> Floats:
    xy = np.full((len(net.bus), 2), np.nan)
    for bus, text in enumerate(net.bus.get("geo", ())):
        try:
            xy[bus] = (json.loads(text) if isinstance(text, str) else text)["coordinates"][:2]
        except (ValueError, TypeError, KeyError):
            continue
    return xy


def is_a_map(net: Any, xy: Floats) -> bool:
    """Whether the coordinates are degrees and no drawing, judged by the lines' lengths."""
    start, end = (xy[net.bus.index.get_indexer(net.line[key])] for key in ("from_bus", "to_bus"))
    east, north = (end - start).T
    km = _KM_PER_DEGREE * np.hypot(east * np.cos(np.radians(start[:, 1])), north)
    known = km > 0
    if not known.any() or (np.abs(xy) > [180, 90]).any():
        return False
    return bool(0.2 < km[known].sum() / numbers(net.line, "length_km")[known].sum() < 2)
