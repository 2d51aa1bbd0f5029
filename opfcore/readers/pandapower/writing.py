"""Writes a dispatch where pandapower's power flow looks for it, and checks that it is followed."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError
from opfcore.files.text import quoted
from opfcore.grid.flows import grid_of
from opfcore.grid.network import Network, every_generator
from opfcore.readers.pandapower.conversion import working_copy
from opfcore.readers.pandapower.generators import FORECAST, forecast_mw
from opfcore.readers.pandapower.groups import Group, groups
from opfcore.readers.pandapower.held import dc_line_power
from opfcore.readers.pandapower.tables import flags, numbers
from opfcore.readers.tools import using

_SAME_FLOW = 1e-6  # of the power that is injected


def write(
    net: Any, grid: Network, injected_mw: Floats, rows: Ints, values: Mapping[str, Floats]
) -> list[str]:
    """Write the decisions, and return the reasons why `rundcpp` will give other flows.

    `grid` is the network as it was read, `injected_mw` is by bus, and `values` are by row.
    """
    causes = []
    if len(net.dcline):
        sent, received = dc_line_power(net)
        net.dcline["p_mw"] = np.where(sent >= received, sent, -received)
    net["converged"] = net["OPF_converged"] = False  # Its results are those of another dispatch.
    if len(net.dcline) and not np.allclose(dc_line_power(net), (sent, received), atol=1e-9):
        causes.append("it works out a DC line's losses otherwise than rundcopp")
    if (flags(net.switch, "closed") & (numbers(net.switch, "z_ohm", 0.0) > 0)).any():
        causes.append("for a switch's z_ohm it needs switch_rx_ratio=0.5, as rundcopp has it")
    first = 0
    for group in groups(net):
        own = (first <= rows) & (rows < first + len(group.table))
        if own.any() and group.element != "xward":
            _set_group(net, group, rows[own] - first, {key: values[key][own] for key in values})
        first += len(group.table)
    flow_mw = grid_of(grid).flows(injected_mw)
    if not _set_angles(net, grid, flow_mw):
        causes.append("it holds every slack gen at the angle 0; keep one slack in an island")
    return _differences(net, grid, flow_mw, _SAME_FLOW * np.abs(injected_mw).sum(), causes)


def _set_group(net: Any, group: Group, position: Ints, values: Mapping[str, Floats]) -> None:
    """An external grid has no set point: it takes up what is left."""
    table, index = net[group.element], group.table.index[position]
    if group.element == "sgen":
        table.loc[index, FORECAST] = forecast_mw(group.table)[position]
    for name, decision in values.items():
        table.loc[index, name] = decision
    table.loc[index[values["p0"] != 0], "in_service"] = True
    if group.element in ("ext_grid", "gen"):
        table.loc[index, "slack_weight"] = values["alpha"]
    if group.element != "ext_grid":
        scaling = numbers(group.table, "scaling", 1.0)[position]
        # rundcopp holds a fixed gen at p_mw, while a power flow scales it.
        unscaled = (scaling == 0) | (~group.is_free[position] & (group.element == "gen"))
        if "q_mvar" in table:
            table.loc[index[unscaled], "q_mvar"] = 0.0
        table.loc[index[unscaled], "scaling"] = 1.0
        table.loc[index, "p_mw"] = group.sign * values["p0"] / np.where(unscaled, 1.0, scaling)


def _set_angles(net: Any, grid: Network, flow_mw: Floats) -> bool:
    """Give the external grids of one island the angles that make them deliver their outputs.

    Returns False if an island has several slack generators, whose angles cannot be set.
    """
    every, grids = every_generator(grid), len(net.ext_grid)
    is_slack = flags(net.gen, "slack") & flags(net.gen, "in_service")
    rows = np.flatnonzero(np.append(flags(net.ext_grid, "in_service"), is_slack))
    rows, _, unit = np.intersect1d(rows, every.row, return_indices=True)
    bus, can_set = every.bus[unit], True
    for island in np.unique(grid.island[bus]):
        own = grid.island[bus] == island
        if len(set(bus[own])) == 1:
            continue
        degrees = np.degrees(_angles(grid, flow_mw))
        slacks, external = bus[own & (rows >= grids)], own & (rows < grids)
        index = net.ext_grid.index[rows[external]]
        if len(slacks):
            degrees -= degrees[slacks[0]]
        else:
            degrees += net.ext_grid.loc[index[0], "va_degree"] - degrees[bus[external][0]]
        net.ext_grid.loc[index, "va_degree"] = degrees[bus[external]]
        can_set &= len(set(slacks)) <= 1
    return can_set


def _angles(grid: Network, flow_mw: Floats) -> Floats:
    """(bus,) the angles in radians that go with these flows, with zero at each reference."""
    branches, buses = grid.branches, sparse.eye_array(len(grid.bus_name), format="csr")
    across = flow_mw * branches.reactance / grid.base_mva + branches.shift_rad
    incidence, pinned = buses[branches.from_bus] - buses[branches.to_bus], buses[grid.reference_bus]
    return np.asarray(spsolve(incidence.T @ incidence + pinned.T @ pinned, incidence.T @ across))


def _differences(
    net: Any, grid: Network, flow_mw: Floats, allowed_mw: float, causes: list[str]
) -> list[str]:
    """Run `rundcpp` on a copy, and compare its flows with the dispatch's."""
    try:
        with using("pandapower", grid.source) as pandapower:
            pandapower.rundcpp(copied := working_copy(net))
            column = import_module("pandapower.pypower.idx_brch").PF
            theirs_mw = copied._ppc["branch"][grid.branches.row, column].real
    except InputError as error:
        return [f"rundcpp fails, as {error.cause}"]
    gap_mw = np.nan_to_num(np.abs(theirs_mw - flow_mw), nan=np.inf)
    if gap_mw.max(initial=0.0) <= allowed_mw + 1e-9:
        return []
    worst = quoted(grid.branches.name[gap_mw.argmax()])
    return [f"rundcpp is off by up to {gap_mw.max():,.6g} MW, on {worst}", *causes]
