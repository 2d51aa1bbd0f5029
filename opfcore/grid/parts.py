"""A part of a network. Its equipment keeps its names, and its rows in the file."""

from dataclasses import replace
from itertools import compress

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.grid.network import Generators, Network, Snapshots, every_generator, take


def part_of(network: Network, inside: Bools) -> Network:
    """The buses that are `inside`, which are whole islands, with all that is on them."""
    index, buses = np.cumsum(inside) - 1, np.flatnonzero(inside)
    islands, island = np.unique(network.island[inside], return_inverse=True)
    units = np.flatnonzero(inside[network.generators.bus])
    lines = np.flatnonzero(inside[network.branches.from_bus] & inside[network.branches.to_bus])

    def within(generators: Generators) -> Generators:
        kept = take(generators, np.flatnonzero(inside[generators.bus]))
        return replace(kept, bus=index[kept.bus])

    def part(values: Floats | None, entries: Ints, axis: int = 1) -> Floats | None:
        return None if values is None else values.take(entries, axis)

    every = every_generator(network)
    others = take(every, np.flatnonzero(~inside[every.bus]))
    branches, series, idle = take(network.branches, lines), network.snapshots, network.idle
    if series is not None:
        series = Snapshots(
            time=series.time,
            demand_mw=part(series.demand_mw, buses),
            min_mw=part(series.min_mw, units),
            max_mw=part(series.max_mw, units),
            marginal_cost=part(series.marginal_cost, units),
            limit_mw=part(series.limit_mw, lines),
            held_mw=part(series.held_mw, buses),
        )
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
        bus_xy=part(network.bus_xy, buses, 0),
        idle=within(idle) if idle is not None and inside[idle.bus].any() else None,
        snapshots=series,
        ac=None if network.ac is None else take(network.ac, buses),
        held_mw=part(network.held_mw, buses, 0),
        bus_alias=tuple((name, int(index[bus])) for name, bus in network.bus_alias if inside[bus]),
        absent=tuple(dict.fromkeys([*network.absent, *others.name, *others.label])),
    )
