"""Which of a PyPSA network's buses make up the grid, and which hang on it by a link.

PyPSA-Eur puts the demand for electricity on low-voltage buses, each fed by a link from one bus of
the grid. Such a *feeder* carries whatever is needed, forecast errors too, so it cannot be held at a
schedule. All that lies behind it counts at the grid's bus.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.readers.assembly import named
from opfcore.readers.pypsa.tables import Component, Tables

_GRID_CARRIERS = ("ac", "dc", "", "electricity", "electric", "elec", "power")
_ELECTRICITY = re.compile(r"(?<![a-z])(ac|dc|[lmh]v|el)(?![a-z])|^$|elec|power|volt|distrib", re.I)
_OTHER_ENERGY = re.compile(
    r"(?<![a-z])(h2|co2|b?ev|nh3)(?![a-z])|hydrogen|heat|cool|gas|oil|coal|biomass|methan|ammonia"
    r"|water|steam|batter|li.ion|stor|vehicle|transport",
    re.I,
)


@dataclass(frozen=True)
class Feeder:
    """The links between a bus and the one that feeds it."""

    bus: int
    parent: int
    links: Ints  # the first is the one that carries the load
    gain: Floats  # (snapshot,) or (1,): MW drawn at the parent for each MW at the bus


@dataclass(frozen=True)
class Layout:
    wired: Bools  # (bus,) it has a line or a transformer
    electric: Bools  # (bus,) it is a bus of the grid
    feeders: tuple[Feeder, ...]  # a bus comes after the one that feeds it
    home: Ints  # (bus,) where its equipment counts: at the bus itself, unless that has a feeder
    gain: Floats  # (snapshot, bus) MW drawn at its home for each MW at the bus

    @property
    def is_fed(self) -> Bools:
        return self.home != np.arange(len(self.home))

    def is_feeder(self, items: Component) -> Bools:
        """(item,) whether it is one of a feeder's links."""
        links = [link for feeder in self.feeders for link in feeder.links]
        return np.isin(np.arange(len(items)), links) & (items.noun == "link")

    def home_of(self, bus: Ints) -> Ints:
        """Where equipment at these buses counts, and -1 where that is not on the grid."""
        return np.where((bus >= 0) & self.electric[self.home[bus]], self.home[bus], -1)


def find_layout(tables: Tables) -> Layout:
    buses = tables.buses
    wired = _has(tables, "lines", "bus0", "bus1") | _has(tables, "transformers", "bus0", "bus1")
    electric = wired | np.isin(np.char.lower(buses.texts("carrier")), _GRID_CARRIERS)
    if not electric.any():
        carriers = named(dict.fromkeys(buses.texts("carrier")))
        cause = f"no bus has a line or the carrier AC; they have {carriers}"
        raise InputError(tables.source, None, cause)
    feeders = _with_loads(tables, _feeders(tables, wired | electric & _has(tables, "generators")))
    home = np.arange(len(buses))
    gain = np.ones((max((len(feeder.gain) for feeder in feeders), default=1), len(buses)))
    for feeder in feeders:
        home[feeder.bus], electric[feeder.bus] = home[feeder.parent], False
        gain[:, feeder.bus] = gain[:, feeder.parent] * feeder.gain
    return Layout(wired, electric, tuple(feeders), home, gain)


def _has(tables: Tables, name: str, *ports: str) -> Bools:
    """(bus,) whether an active component of this kind is on it."""
    items = tables[name]
    buses = [tables.bus_of(items, port)[items.active] for port in ports or ("bus",)]
    return np.isin(np.arange(len(tables.buses)), buses)


def _feeders(tables: Tables, grid: Bools) -> list[Feeder]:
    """Outwards from the grid, each bus of electricity whose links lead back to a single bus."""
    links, carriers = tables["links"], tables.buses.texts("carrier")
    start, end = tables.bus_of(links, "bus0"), tables.bus_of(links, "bus1")
    efficiency, capacity = links.series("efficiency"), tables.capacity(links, "p_nom")
    can_reverse = links.series("p_min_pu").min(axis=0) < 0
    plain = np.flatnonzero(_is_plain(links) & (efficiency > 0).all(axis=0))
    reached, feeders = grid.copy(), list[Feeder]()
    while True:
        ways: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for link in plain[reached[start[plain]] != reached[end[plain]]].tolist():
            parent, bus = (start[link], end[link])[:: 1 if reached[start[link]] else -1]
            ways[int(bus)].append((int(parent), link))
        before = len(feeders)
        for bus, own in ways.items():
            parents, joining = np.array(own).T
            inward = end[joining] == bus
            joining = joining[np.lexsort((-capacity[joining], ~inward))]
            main = joining[0]
            is_electric = _ELECTRICITY.search(carriers[bus]) or (efficiency[:, main] == 1).all()
            is_electric = is_electric and not _OTHER_ENERGY.search(carriers[bus])
            if is_electric and len(set(parents)) == 1 and (inward.any() or can_reverse[main]):
                gain = efficiency[:, main] ** (-1 if inward.any() else 1)
                feeders.append(Feeder(bus, int(parents[0]), joining, gain))
                reached[bus] = True
        if len(feeders) == before:
            return feeders


def _is_plain(links: Component) -> Bools:
    """(link,) whether it is active, has two ends, and passes power at once and in proportion."""
    plain = links.active & ~links.has_curve("efficiency") & (links.numbers("delay", 0) == 0)
    for port in links.ports[2:]:
        plain &= links.texts(f"bus{port}") == ""
    return plain


def _with_loads(tables: Tables, feeders: list[Feeder]) -> list[Feeder]:
    """The feeders with a load behind them. The others are links like any other."""
    has_load = _has(tables, "loads")
    for feeder in reversed(feeders):
        has_load[feeder.parent] |= has_load[feeder.bus]
    return [feeder for feeder in feeders if has_load[feeder.bus]]
