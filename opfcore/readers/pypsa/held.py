"""What PyPSA schedules across hours or carriers is held: storage, links, and lines' losses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import warn
from opfcore.readers.assembly import counted, named
from opfcore.readers.pypsa.tables import Component, Tables, at_buses

HELD = {"storage_units": "storage unit", "stores": "store", "links": "link", "processes": "process"}
_NOISE_MW = 1e-6  # what interior-point solvers leave in place of zero


@dataclass(frozen=True)
class _Port:
    bus: Ints  # (item,) -1 where it is not on the grid
    drawn_mw: Floats  # (snapshot, item) NaN without a schedule


def held_demand(tables: Tables, electric: Bools, load_mw: Floats) -> Floats | None:
    """(snapshot, bus) with one warning for it all; None if there is nothing of the kind."""
    demand = np.zeros((1, len(electric)))
    scheduled, at_zero, moved_mw, idle_mw = [], [], np.zeros(1), 0.0
    for name, noun in HELD.items():
        items = tables.component(name, noun)
        on_grid, has_schedule = np.zeros((2, len(items)), bool)
        most_mw = np.zeros((1, len(items)))
        for port in _ports(tables, items) if len(items) else ():
            here = items.active & (port.bus >= 0) & electric[port.bus]
            on_grid |= here
            has_schedule |= here & (tables.is_solved | ~np.isnan(port.drawn_mw).all(axis=0))
            drawn = np.where(here & (np.abs(port.drawn_mw) > _NOISE_MW), port.drawn_mw, 0.0)
            demand = demand + at_buses(drawn, port.bus, len(electric))
            most_mw = np.maximum(most_mw, np.abs(drawn))
        if has_schedule.any():
            scheduled.append(counted(int(has_schedule.sum()), noun))
            moved_mw = moved_mw + most_mw.sum(axis=1)
        if (without := on_grid & ~has_schedule).any():
            at_zero.append(counted(int(without.sum()), noun))
            idle_mw += np.nansum(tables.capacity(items, "p_nom")[without])

    clauses, losses = [], _losses(tables)
    if scheduled:
        how = f"held at their {'solved' if tables.is_solved else 'set'} schedule"
        clauses.append(f"{how}: {', '.join(scheduled)}, up to {moved_mw.max():,.6g} MW")
    if at_zero:
        how = "held at zero, for want of a solved or set schedule"
        clauses.append(f"{how}: {', '.join(at_zero)}, with {idle_mw:,.6g} MW of capacity")
    if losses.any():
        clauses.append(f"held as solved: losses of up to {losses.sum(axis=1).max():,.6g} MW")
    held = demand + losses if clauses else None
    if others := int((~electric).sum()):
        carriers = named(dict.fromkeys(tables.buses.texts("carrier")[~electric]))
        theirs_mw = load_mw[:, ~electric].sum(axis=1).max()
        loads = f", with loads of up to {theirs_mw:,.6g} MW" if theirs_mw else ""
        clauses.append(f"left out, with all on them: {counted(others, 'bus')} of {carriers}{loads}")
    if clauses:
        warn(tables.source, None, "; ".join(clauses))
    return held


def schedule(tables: Tables, items: Component) -> Floats:
    """(snapshot, item) what p_set would have to be: NaN without a schedule."""
    wanted = items.series("p_set")
    given, taken = items.series("p_dispatch_set"), items.series("p_store_set")
    net = np.where(
        np.isnan(given) & np.isnan(taken), np.nan, np.nan_to_num(given) - np.nan_to_num(taken)
    )
    solved = items.series("p0" if items.noun == "link" else "p")
    return _first(solved if tables.is_solved else np.nan, wanted, net)


def _first(*choices: Floats | float) -> Floats:
    """The first that is not NaN."""
    chosen = np.array(np.nan)
    for choice in choices:
        chosen = np.where(np.isnan(chosen), choice, chosen)
    return chosen


def _ports(tables: Tables, items: Component) -> Iterator[_Port]:
    power = schedule(tables, items)
    if "bus" in items.static:
        yield _Port(tables.bus_of(items), -items.numbers("sign") * power)
        return
    for port in [column[3:] for column in items.static if re.fullmatch("bus[0-9]+", column)]:
        bus = tables.bus_of(items, f"bus{port}", optional=int(port) > 1)
        suffix = "" if port == "1" and items.noun == "link" else port
        factor = f"efficiency{suffix}" if items.noun == "link" else f"rate{port}"
        rate = items.series(factor, -1.0 if port == "0" else 1.0)
        solved = items.series(f"p{port}") if tables.is_solved else np.full((1, len(items)), np.nan)
        runs = np.isnan(solved) & (np.abs(power) > _NOISE_MW) & items.active & (bus >= 0)
        indirect = items.has_curve(factor) | (items.numbers(f"delay{suffix}", 0) != 0)
        cause = f"its p_set passes a delay or a piecewise {factor}; solve the network first"
        items.refuse(runs & indirect, cause)
        yield _Port(bus, _first(solved, -rate * power))


def _losses(tables: Tables) -> Floats:
    """(snapshot, bus) PyPSA draws half of a branch's loss at each end."""
    buses = len(tables.buses)
    losses = np.zeros((1, buses))
    for name, noun in (("lines", "line"), ("transformers", "transformer")):
        branches = tables.component(name, noun)
        loss = branches.series("loss", 0.0)
        half = np.where(branches.active & (loss > _NOISE_MW), loss / 2, 0.0)
        for end in ("bus0", "bus1") if tables.is_solved else ():
            losses = losses + at_buses(half, tables.bus_of(branches, end), buses)
    return losses
