"""Drawn networks give pandapower's own costs, DC flows and AC flows, also once handed back.

OPFCORE_NETWORKS=2000 gives the long run.
"""

import copy

import numpy as np
import pandas as pd
import pytest

from opfcore import apply_dispatch
from opfcore.grid.dcopf import solve_dcopf
from opfcore.grid.flows import grid_of
from opfcore.readers import read_network
from tests.readers.admittances import ac_mismatch, from_end_mva
from tests.readers.commands import input_warnings
from tests.readers.pandapower.drawing import Batch, pp
from tests.readers.pypsa_and_pandapower import NETWORKS, batch_seeds

pytestmark = pytest.mark.filterwarnings("ignore")
SIZE = 20 if NETWORKS else 6


def agree(what, names, ours, theirs, tolerance):
    gaps = {
        names[item]: (ours - theirs)[item]
        for item in np.flatnonzero(~(abs(ours - theirs) <= tolerance))[:5]
    }
    assert not gaps, what


def results(net, network, side):
    """(branch,) what enters each branch at its from end, as a power flow left it in the tables."""

    def of(table, end):
        return table[f"p_{end}_mw"] + side * table[f"q_{end}_mvar"].fillna(0)

    def branch(name):
        element, index, *winding = name.split()
        table = net[f"res_{element}"]
        if winding in (["mv"], ["lv"]):  # They start at the star point, where nothing is reported.
            return np.nan
        return of(table, "hv" if element.startswith("trafo") else "from")[int(index)]

    return np.array(
        [np.nan if name.startswith("xward") else branch(name) for name in network.branches.name]
    )


def check_flows(what, net, network, flow_mw, tolerance):
    theirs = results(net, network, 1j if np.iscomplexobj(flow_mw) else 0)
    assert np.isnan(theirs).mean() < 0.5
    agree(
        what, network.branches.name, flow_mw, np.where(np.isnan(theirs), flow_mw, theirs), tolerance
    )


def flows_of(network, output_mw):
    supply_mw = np.bincount(network.generators.bus, output_mw, len(network.bus_name))
    return grid_of(network).flows(supply_mw - network.demand_mw)


def as_warned(net):
    """A copy that holds the DC lines, and has no costs that `rundcopp` would misplace."""
    fixed = copy.deepcopy(net)
    for name in ("poly_cost", "pwl_cost"):
        rows = [net[row.et].loc[row.element] for row in net[name].itertuples()]
        counts = [row.in_service and (row.controllable or "vm_pu" in row) for row in rows]
        fixed[name] = net[name][np.array(counts, bool)]
    if len(net.dcline):
        pp.rundcpp(fixed)
        for end in ("from", "to"):
            pp.create_loads(fixed, net.dcline[f"{end}_bus"], fixed.res_dcline[f"p_{end}_mw"])
        fixed.load["controllable"] = fixed.load["controllable"].fillna(False).astype(bool)
        fixed.dcline = fixed.dcline[:0]
    return fixed


def check_ac(net, network, output_mw):
    """pandapower's voltages solve our equations."""
    pp.runpp(net, tolerance_mva=1e-7, init="dc", numba=False)
    buses = net._ppc["bus"]
    buses = buses[buses[:, 1] != 4]  # The converted buses that are in service, as the reader's are.
    voltage = buses[:, 7] * np.exp(1j * np.radians(buses[:, 8]))
    outer = np.isin(network.bus_number, net.bus.index)  # Any of fused buses may stand for all.
    size, degrees = net.res_bus.loc[network.bus_number[outer], ["vm_pu", "va_degree"]].to_numpy().T
    voltage[outer] = size * np.exp(1j * np.radians(degrees))
    active, reactive, set_point = ac_mismatch(network, output_mw, voltage)
    slacks = [f"gen {index}" for index in net.gen.index[net.gen.slack]]
    for name, bus in zip(network.generators.name, network.generators.bus, strict=True):
        active[bus] *= not (name in slacks or name.startswith("ext_grid"))  # They cover the losses.
    for what, gap in {"MW": active, "Mvar": reactive, "voltage": set_point}.items():
        agree(f"runpp: {what}", network.bus_name, gap, 0.0, 1e-3)
    check_flows("runpp", net, network, from_end_mva(network, voltage), 1e-3)


@pytest.mark.parametrize("seed", batch_seeds(SIZE, few=5))
def test_drawn_networks_agree_with_pandapower(seed, tmp_path):
    batch = Batch(seed, SIZE)
    net = batch.build()
    optimum = as_warned(net)
    try:
        pp.rundcopp(optimum)
    except pp.OPFNotConverged:
        optimum = None
    if batch.state == "after a power flow":
        pp.rundcpp(net)
    elif batch.state == "optimised" and optimum:
        net = optimum
    if seed % 4 < 2:
        pp.to_json(net, tmp_path / "net.json")
    network = read_network(tmp_path / "net.json" if seed % 4 < 2 else net)
    units, ours = network.generators, solve_dcopf(network)

    if optimum:
        assert ours.cost == pytest.approx(optimum.res_cost, rel=2e-6)
        check_flows("rundcopp", optimum, network, ours.flow_mw[network.branches.row], 0.05)
    assert (units.output_mw is None) == (not net.converged and not net.OPF_converged)
    if units.output_mw is not None:
        check_flows("its own schedule", net, network, flows_of(network, units.output_mw), 1e-3)

    output_mw = ours.dispatch_mw[units.row]
    decisions = {"p0": output_mw, "reserve_up": 0, "reserve_down": 0, "alpha": 0}
    with input_warnings() as warned:
        apply_dispatch(net, pd.DataFrame(decisions, units.name))
    assert warned == []
    again = read_network(net, as_schedule=True)
    agree("the schedule", units.name, again.generators.output_mw, output_mw, 1e-6)
    agree("the limits", units.name, again.generators.max_mw, units.max_mw, 1e-6)
    pp.rundcpp(net)
    check_flows("rundcpp", net, network, ours.flow_mw[network.branches.row], 1e-3)
    check_ac(net, again, output_mw)
    print(f"\npandapower {batch.state}: {SIZE} networks, {SIZE * bool(optimum)} by cost")
