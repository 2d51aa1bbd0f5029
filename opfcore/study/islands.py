"""A case balances as one, so all its power must lie in one island."""

from dataclasses import replace
from itertools import compress

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.files.document import Document
from opfcore.files.text import listed, quoted
from opfcore.grid.network import Generators, Network, Snapshots, every_generator, take
from opfcore.study.names import bus_labels


def live_islands(network: Network, more_buses: Ints | None = None) -> Ints:
    """The islands with a load, a generator that can run, or one of `more_buses`; largest first."""
    generators = network.generators
    live = network.demand_mw != 0
    live[generators.bus[(generators.min_mw != 0) | (generators.max_mw != 0)]] = True
    if (series := network.snapshots) is not None:
        if series.demand_mw is not None:
            live |= series.demand_mw.any(axis=0)
        if series.max_mw is not None:
            live[generators.bus[series.max_mw.any(axis=0)]] = True
    if more_buses is not None:
        live[more_buses] = True
    islands = np.unique(network.island[live])
    demand = np.bincount(network.island, np.abs(network.load_mw))
    return islands[np.argsort(-demand[islands], kind="stable")]


def describe(network: Network, island: int) -> str:
    inside = np.flatnonzero(network.island == island)
    buses = "buses" if len(inside) > 1 else "bus"
    names = listed(
        (network.bus_name[bus] for bus in inside[network.bus_number[inside].argsort()]), 5
    )
    return f"{buses} {names} ({network.load_mw[inside].sum():g} MW of load)"


def studied_island(
    network: Network, bus: int | str | None, document: Document
) -> tuple[Network, Bools]:
    """The island of the bus that `network.island` names, and which buses of the whole it has."""
    if bus is None:
        return network, np.ones(len(network.island), bool)
    index = bus_labels(network).index(str(bus))
    if index is None:
        cause = f"bus {quoted(bus)} is not in service in {network.source}"
        raise document.error(("network", "island"), cause)
    return only_island(network, network.island[index]), network.island == network.island[index]


def only_island(network: Network, island: int) -> Network:
    """Generators and branches keep their names, and their rows in the file."""
    inside: Bools = network.island == island
    index, buses = np.cumsum(inside) - 1, np.flatnonzero(inside)
    units = np.flatnonzero(inside[network.generators.bus])
    lines = np.flatnonzero(inside[network.branches.from_bus])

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
        island=np.zeros(len(buses), np.int64),
        reference_bus=index[network.reference_bus[[island]]],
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
