"""What PyPSA schedules across hours or carriers is held: storage, links, and lines' losses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.grid.network import HeldUnits, Kind
from opfcore.readers.assembly import counted, unique_names
from opfcore.readers.pypsa.layout import Layout
from opfcore.readers.pypsa.results import NOISE_MW, Results, net_of
from opfcore.readers.pypsa.tables import Component, Tables, at_buses, side_by_side

HELD = {
    "storage_units": Kind.STORAGE,
    "stores": Kind.STORAGE,
    "links": Kind.LINK,
    "processes": Kind.LINK,
}


@dataclass(frozen=True)
class Port:
    """One terminal of all the items of a kind."""

    bus: Ints  # (item,) -1 where it is not used, or the item is not active
    rate: Floats  # (snapshot, item) MW injected for each MW of p_set
    drawn_mw: Floats  # (snapshot, item) NaN without a schedule


@dataclass(frozen=True)
class Held:
    demand_mw: Floats | None  # (snapshot, bus) None if nothing is held
    units: HeldUnits | None  # in the first snapshot
    output_mw: Floats | None  # (snapshot, terminal)
    notes: list[str]  # clauses of a warning


def read_held(tables: Tables, results: Results, layout: Layout, load_mw: Floats) -> Held:
    """`load_mw` is (snapshot, bus), with each load at its own bus."""
    buses, tally = len(tables.buses), _Tally()
    demand, terminals = np.zeros((1, buses)), _Terminals()
    for name in HELD:
        items = tables[name]
        is_held = ~layout.is_feeder(items)
        on_grid, has_schedule = np.zeros((2, len(items)), bool)
        most_mw = np.zeros((1, len(items)))
        for port in ports(tables, results, items):
            home = layout.home_of(port.bus)
            here = is_held & (home >= 0)
            on_grid |= here
            has_schedule |= here & (results.solved.any() | ~np.isnan(port.drawn_mw).all(axis=0))
            drawn = np.where(here & (np.abs(port.drawn_mw) > NOISE_MW), port.drawn_mw, 0.0)
            demand = demand + at_buses(drawn, home, buses)
            most_mw = np.maximum(most_mw, np.abs(drawn))
            terminals.add(items, HELD[name], np.flatnonzero(here), home, port.rate, drawn)
        tally.add(items, has_schedule, on_grid, most_mw, tables.capacity(items, "p_nom"))

    losses, notes = line_losses(tables, results), tally.notes(results.solved)
    if losses.any():
        notes.append(f"held as solved: losses of up to {losses.sum(axis=1).max():,.6g} MW")
    if (unforecast := _feeder_losses(tables, results, layout, load_mw)).any():
        losses = losses + unforecast
    return Held(demand + losses if notes or losses.any() else None, *terminals.table(), notes)


def set_power(results: Results, items: Component) -> Floats:
    """(snapshot, item) the `p_set` that gives each item its schedule, and NaN without one."""
    stated = items.series("p_set"), net_of(items, "p_dispatch_set", "p_store_set")
    return first_known(results.held_power(items), *stated)


def first_known(*choices: Floats) -> Floats:
    """In each place, the first of these values that is not NaN."""
    chosen = np.array(np.nan)
    for choice in choices:
        chosen = np.where(np.isnan(chosen), choice, chosen)
    return chosen


def ports(tables: Tables, results: Results, items: Component) -> Iterator[Port]:
    if not len(items):
        return
    power = set_power(results, items)
    if "bus" in items.static:
        sign = items.numbers("sign")
        yield Port(np.where(items.active, tables.bus_of(items), -1), sign[None], -sign * power)
        return
    for port in items.ports:
        bus = np.where(items.active, tables.bus_of(items, f"bus{port}", optional=port > 1), -1)
        suffix = "" if port == 1 and items.noun == "link" else port
        factor = f"efficiency{suffix}" if items.noun == "link" else f"rate{port}"
        rate = items.series(factor, -1.0 if port == 0 else 1.0)
        solved = np.where(results.overwritten, np.nan, results.optimised(items, f"p{port}"))
        indirect = items.has_curve(factor) | (items.numbers(f"delay{suffix}", 0) != 0)
        is_set = np.isnan(solved) & (~results.solved | results.overwritten)
        cause = f"its p_set passes a delay or a piecewise {factor}; solve the network first"
        items.refuse(is_set & (np.abs(power) > NOISE_MW) & (bus >= 0) & indirect, cause)
        # A file leaves out a result that is zero in all snapshots.
        yield Port(bus, rate, first_known(solved, np.where(indirect & ~is_set, 0.0, -rate * power)))


def line_losses(tables: Tables, results: Results) -> Floats:
    """(snapshot, bus) the optimiser's losses, of which PyPSA draws half at each end of a branch."""
    buses = len(tables.buses)
    losses = np.zeros((1, buses))
    for branches in (tables["lines"], tables["transformers"]):
        loss = results.optimised(branches, "loss")
        half = np.where(branches.active & (loss > NOISE_MW), loss / 2, 0.0)
        for end in ("bus0", "bus1") if half.any() else ():
            losses = losses + at_buses(half, tables.bus_of(branches, end), buses)
    return losses


def held_at_own_buses(tables: Tables, results: Results, layout: Layout) -> Floats:
    """(snapshot, bus) what storage and links other than feeders draw at the buses they are on."""
    demand = np.zeros((1, len(tables.buses)))
    for items in map(tables.__getitem__, HELD):
        for port in ports(tables, results, items):
            bus = np.where(layout.is_feeder(items), -1, port.bus)
            demand = demand + at_buses(np.nan_to_num(port.drawn_mw), bus, len(tables.buses))
    return demand


def _feeder_losses(tables: Tables, results: Results, layout: Layout, load_mw: Floats) -> Floats:
    """(snapshot, bus) what feeders lose, beyond the loads' share, which counts as load."""
    buses, links = len(tables.buses), tables["links"]
    if not layout.feeders:
        return np.zeros((1, buses))
    solved = -at_buses((layout.gain - 1) * load_mw, layout.home, buses)
    for port in ports(tables, results, links):
        home = np.where(layout.is_feeder(links), layout.home_of(port.bus), -1)
        solved = solved + at_buses(np.nan_to_num(port.drawn_mw), home, buses)
    of_held = (layout.gain - 1) * held_at_own_buses(tables, results, layout)
    losses = np.where(results.solved, solved, at_buses(of_held, layout.home, buses))
    return np.where(np.abs(losses) > NOISE_MW, losses, 0.0)


class _Terminals:
    """Collects the terminals that are on the grid."""

    def __init__(self) -> None:
        self._units: list[tuple[str, str]] = []  # each terminal's noun and name
        self._kind: list[Kind] = []
        self._bus: list[int] = []
        self._rate: list[float] = []
        self._output_mw: list[Floats] = []

    def add(
        self, items: Component, kind: Kind, chosen: Ints, bus: Ints, rate: Floats, drawn_mw: Floats
    ) -> None:
        self._units += [(items.noun, items.names[item]) for item in chosen]
        self._kind += [kind] * len(chosen)
        self._bus += bus[chosen].tolist()
        self._rate += rate[:, chosen].mean(axis=0).tolist()
        self._output_mw.append(0.0 - drawn_mw[:, chosen])

    def table(self) -> tuple[HeldUnits | None, Floats | None]:
        """The units, and their outputs by snapshot. PyPSA lets two kinds share a name."""
        if not self._units:
            return None, None
        units = list(dict.fromkeys(self._units))
        names = unique_names([name for _, name in units], list(map(" ".join, units)))
        name_of = dict(zip(units, names, strict=True))
        output_mw, rate = side_by_side(*self._output_mw), np.repeat([self._rate], 2, axis=0).T
        name = tuple(name_of[unit] for unit in self._units)
        kind, bus = np.array(self._kind, np.int64), np.array(self._bus, np.int64)
        return HeldUnits(name, kind, bus, output_mw[0], rate, np.zeros(rate.shape)), output_mw


class _Tally:
    """Counts what is held, for the warning."""

    def __init__(self) -> None:
        self._scheduled: list[str] = []
        self._at_zero: list[str] = []
        self._moved_mw: Floats = np.zeros(1)
        self._idle_mw = 0.0

    def add(
        self, items: Component, scheduled: Bools, on_grid: Bools, moved_mw: Floats, size_mw: Floats
    ) -> None:
        if scheduled.any():
            self._scheduled.append(counted(int(scheduled.sum()), items.noun))
            self._moved_mw = self._moved_mw + moved_mw.sum(axis=1)
        if (without := on_grid & ~scheduled).any():
            self._at_zero.append(counted(int(without.sum()), items.noun))
            self._idle_mw += np.nansum(size_mw[without])

    def notes(self, solved: Bools) -> list[str]:
        notes = []
        if self._scheduled:
            how = f"held at their {'solved' if solved.any() else 'set'} schedule"
            most = f"up to {self._moved_mw.max():,.6g} MW"
            notes.append(f"{how}: {', '.join(self._scheduled)}, {most}")
        if self._at_zero:
            how = "held at zero, for want of a solved or set schedule"
            size = f"with {self._idle_mw:,.6g} MW of capacity"
            notes.append(f"{how}: {', '.join(self._at_zero)}, {size}")
        return notes
