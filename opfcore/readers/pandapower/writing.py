"""A dispatch, put where pandapower looks for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.readers.pandapower import dc_line_power
from opfcore.readers.pandapower.units import groups, numbers


def write(net: Any, rows: Ints, values: Mapping[str, Floats]) -> None:
    """`values` are (row,). An external grid has no set point: it takes up what is left."""
    if len(net.dcline):
        sent, received = dc_line_power(net)
        net.dcline["p_mw"] = np.where(sent >= received, sent, -received)
    first = 0
    for group in groups(net):
        own = (first <= rows) & (rows < first + len(group.table))
        table, position = net[group.element], rows[own] - first
        index, first = group.table.index[position], first + len(group.table)
        if not own.any() or group.element == "xward":
            continue
        for name in ("reserve_up", "reserve_down", "alpha"):
            table.loc[index, name] = values[name][own]
        table.loc[index[values["p0"][own] != 0], "in_service"] = True
        if group.element in ("ext_grid", "gen"):
            table.loc[index, "slack_weight"] = values["alpha"][own]
        if group.element != "ext_grid":
            scaling = numbers(group.table, "scaling", 1.0)[position]
            table.loc[index[scaling == 0], "scaling"] = 1.0
            table.loc[index, "p_mw"] = (
                group.sign * values["p0"][own] / np.where(scaling == 0, 1.0, scaling)
            )
