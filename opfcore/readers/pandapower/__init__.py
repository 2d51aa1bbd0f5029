"""Reads a pandapower network, with the meaning that `rundcopp` gives it.

pandapower itself turns switches, lines and transformers into buses and branches. Whatever injects
power is read from its table, since the conversion would fold some of it into the load.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opfcore.grid.network import BusesAc, Network
from opfcore.readers.assembly import assembled, uneven_charging
from opfcore.readers.pandapower import notes
from opfcore.readers.pandapower.branches import read_branches
from opfcore.readers.pandapower.buses import bus_names, coordinates, is_a_map
from opfcore.readers.pandapower.conversion import Converted
from opfcore.readers.pandapower.generators import read_generators
from opfcore.readers.pandapower.groups import groups
from opfcore.readers.pandapower.held import converter_voltages, read_held, storage_mvar
from opfcore.readers.pandapower.loading import loaded
from opfcore.readers.pandapower.tables import numbers, texts

_REFERENCE, _ISOLATED = 3, 4


def read(name: str, source: Any, need_costs: bool, as_schedule: bool) -> Network:
    """Read a file or a network in memory. The arguments are those of `read_network`."""
    net = loaded(name, source) if isinstance(source, Path) else source
    notes.check_equipment(name, net)
    notes.warn_of_attributes(name, net)
    case = Converted(name, net)
    bus_of = {group.element: case.index(group.table["bus"]) for group in groups(net)}
    bus_of["xward"] = case.index(case.inner.get("xward", []))
    generators, running = read_generators(name, net, bus_of, need_costs, as_schedule)
    branches, excess = read_branches(name, net, case)
    connected, alive = case.branch("BR_STATUS") != 0, case.bus("BUS_TYPE") != _ISOLATED
    notes.warn_of_unsupplied(name, net, case, alive)

    count, load_mw, shunt_mw = len(alive), case.bus("PD"), case.bus("GS")
    shunt_mvar = case.bus("BS") + net.sn_mva * uneven_charging(
        count, branches.from_bus, branches.to_bus, case.taps, excess * connected
    )
    held = read_held(name, net, case)
    held_mw = None if held is None else np.bincount(held.bus, -held.output_mw, count).astype(float)
    number, bus_name, aliases = bus_names(net, case, branches)
    zones, xy = np.array(texts(net.bus, "zone"), str), coordinates(net)
    low, high = numbers(net.bus, "min_vm_pu", 0.0), numbers(net.bus, "max_vm_pu", np.inf)
    voltages = case.bus("BASE_KV"), case.at_buses(low, 0.0), case.at_buses(high, np.inf)
    ac = BusesAc.of_loads(load_mw, case.bus("QD"), shunt_mw, shunt_mvar, *voltages)
    ac = replace(
        ac,
        fixed_mvar=ac.fixed_mvar + storage_mvar(net, case),
        converters=converter_voltages(net, case),
    )
    listed = Network(
        source=name,
        base_mva=float(net.sn_mva),
        bus_number=number,
        demand_mw=load_mw + shunt_mw + (0.0 if held_mw is None else held_mw),
        island=np.zeros(count, np.int64),
        reference_bus=np.zeros(1, np.int64),
        generators=generators,
        branches=branches,
        bus_name=bus_name,
        bus_area=tuple(zone.removesuffix(".0") for zone in case.at_buses(zones, "").tolist())
        if (zones != "").any()
        else (),
        bus_xy=None if np.isnan(xy).all() else case.at_buses(xy, np.nan),
        is_geographic=is_a_map(net, xy),
        ac=ac,
        held_mw=held_mw,
        held=held,
        bus_alias=aliases,
    )
    is_reference = case.bus("BUS_TYPE") == _REFERENCE
    network = assembled(listed, alive, running, connected, is_reference)
    if as_schedule:
        notes.warn_of_losses(network)
    return network
