"""A part of a network. Its equipment keeps its names, and its rows in the file."""

from dataclasses import replace
from itertools import compress

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.grid.network import Generators, Network, every_generator, take


def part_of(network: Network, inside: Bools) -> Network:
    """The buses that are `inside`, which are whole islands, with all that is on them."""
    index, buses = np.cumsum(inside) - 1, np.flatnonzero(inside)
    islands, island = np.unique(network.island[inside], return_inverse=True)
    units = np.flatnonzero(inside[network.generators.bus])
    lines = np.flatnonzero(inside[network.branches.from_bus] & inside[network.branches.to_bus])

    def within(generators: Generators) -> Generators:
        kept = take(generators, np.flatnonzero(inside[generators.bus]))
        return replace(kept, bus=index[kept.bus])

    def at_buses(values: Floats | None) -> Floats | None:
        return None if values is None else values[inside]

    every = every_generator(network)
    others = take(every, np.flatnonzero(~inside[every.bus]))
    branches, idle = take(network.branches, lines), network.idle
    held, hours = network.held, network.hours
    if hours is not None:
        hours = hours.keeping("bus", buses).keeping("generator", units).keeping("branch", lines)
    if held is not None:
        terminals = np.flatnonzero(inside[held.bus])
        held = replace(take(held, terminals), bus=index[held.bus[terminals]])
        hours = hours and hours.keeping("terminal", terminals)
    return replace(
        network,
        bus_number=network.bus_number[inside],
        demand_mw=network.demand_mw[inside],
        island=island,
        reference_bus=index[network.reference_bus[islands]],
        generators=within(network.generators),
        branches=replace(
            branches, from_bus=index[branches.from_bus], to_bus=index[branches.to_bus]
        ),
        bus_name=tuple(compress(network.bus_name, inside)),
        bus_area=tuple(compress(network.bus_area, inside)),
        bus_xy=at_buses(network.bus_xy),
        idle=within(idle) if idle is not None and inside[idle.bus].any() else None,
        hours=hours,
        ac=None if network.ac is None else take(network.ac, buses),
        held_mw=at_buses(network.held_mw),
        held=held,
        bus_alias=tuple((name, int(index[bus])) for name, bus in network.bus_alias if inside[bus]),
        absent=tuple(dict.fromkeys([*network.absent, *others.name, *others.label])),
    )
