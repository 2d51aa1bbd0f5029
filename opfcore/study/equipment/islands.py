"""A case balances as one, so all its power must lie in one island."""

import numpy as np

from opfcore.arrays import Bools, Ints
from opfcore.files.document import Document
from opfcore.files.text import listed, quoted
from opfcore.grid.hourly import hourly_demand_mw
from opfcore.grid.hours import by_hour
from opfcore.grid.network import Network
from opfcore.grid.parts import part_of
from opfcore.study.equipment.names import bus_labels


def live_islands(network: Network, more_buses: Ints | None = None) -> Ints:
    """The islands with a load, a generator that can run, or one of `more_buses`; largest first."""
    generators = network.generators
    live = np.count_nonzero(hourly_demand_mw(network), axis=0) > 0
    max_mw = by_hour(generators.max_mw, network.hours.max_mw if network.hours else ())
    live[generators.bus[(generators.min_mw != 0) | max_mw.any(axis=0)]] = True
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
    return part_of(network, network.island == island)
