"""Assembles the network in service from all that a file lists, and names what is at fault."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError, warn
from opfcore.files.text import listed, quoted
from opfcore.grid.costs import UNKNOWN, Curve, UnusableCost
from opfcore.grid.equations import components
from opfcore.grid.flows import grid_of
from opfcore.grid.hourly import hourly_demand_mw
from opfcore.grid.network import ZERO_REACTANCE, Network, take, with_generators
from opfcore.grid.parts import part_of

# Schedules that another solver made balance only this well.
_BALANCED_MW = 1e-3
_SHEDDING = re.compile(r"shed|unserved|unmet|lost.?load|^load$|(?<![a-z])(voll|ens)(?![a-z])", re.I)
# A price that is this high in $/MWh, and this many times the next, is a penalty and no fuel's.
_PENALTY, _PENALTY_RATIO, _FUEL_PRICE = 1000.0, 10.0, 5.0


def named(names: Iterable[object]) -> str:
    return listed(quoted(str(name)) for name in names)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith(('s', 'ch')) else 's'}"


def refuse_any(source: str, noun: str, names: Sequence[str], bad: Bools, cause: str) -> None:
    """Raise an InputError that names the `bad` items. `bad` may also lie along snapshots."""
    if bad.any():
        at_fault = np.flatnonzero(bad.reshape(-1, len(names)).any(axis=0)).tolist()
        raise InputError(source, f"{noun} {named(names[index] for index in at_fault)}", cause)


def unique_names(own: Sequence[str], fallback: Sequence[str]) -> tuple[str, ...]:
    """Keep the names that are unique. The others get their fallback, numbered if it is taken."""
    uses = Counter(own)
    taken, names = {name for name in own if name and uses[name] == 1}, []
    for name, other in zip(own, fallback, strict=True):
        if not name or uses[name] > 1:
            name, copies = other, 1
            while name in taken:
                copies += 1
                name = f"{other} ({copies})"
            taken.add(name)
        names.append(name)
    return tuple(names)


def usable(source: str, name: str, needed: bool, curve: Callable[[], Curve]) -> Curve:
    """A generator's cost curve. An unusable one is refused if it is `needed`, and else unknown."""
    try:
        return curve()
    except UnusableCost as cost:
        if needed:
            cause = f"has {cost}; network.costs in a study can replace it"
            raise InputError(source, f"generator {quoted(name)}", cause) from None
        return UNKNOWN


def uneven_charging(
    buses: int, from_bus: Ints, to_bus: Ints, tap: Floats, excess: Floats
) -> Floats:
    """(bus,) shunts in per unit that make up for a π model with equal halves.

    `excess` is how much more than half of each branch's charging lies at its from end.
    """
    at_start = np.bincount(from_bus, excess / tap**2, buses).astype(float)
    return at_start - np.bincount(to_bus, excess, buses)


def assembled(
    listed_network: Network,
    buses: Bools,
    generators: Bools,
    branches: Bools,
    slack: Bools,
    advice: str = "",
) -> Network:
    """Cut a network down to what is in service, find its islands, and check its figures.

    The masks say what is in service, and `slack` which buses are references. `advice` ends a
    message about demand that no generator can meet.
    """
    network, lines = listed_network, listed_network.branches
    on = np.flatnonzero(branches & buses[lines.from_bus] & buses[lines.to_bus])
    lines = take(lines, on)
    hours = network.hours and network.hours.keeping("branch", on)
    island = components(len(buses), lines.from_bus, lines.to_bus)
    order = np.argsort(~slack, kind="stable")
    reference = order[np.unique(island[order], return_index=True)[1]]
    network = replace(network, branches=lines, hours=hours, island=island, reference_bus=reference)
    running = generators & buses[network.generators.bus]
    if not running.any():
        raise InputError(network.source, None, f"no generator is in service{advice}")
    network = part_of(with_generators(network, running, need_costs=False), buses)
    _check_figures(network)
    _check_supply(network, advice)
    return _with_couplers(_with_shedding(network))


def _with_shedding(network: Network) -> Network:
    """Mark the generators that stand for unserved demand, known by their name or their price."""
    units = network.generators
    price = np.abs(np.nan_to_num(units.cost.slope[:, 0]))
    names = zip(units.name, units.kinds, strict=True)
    # Among its kinds, a pandapower load has "load" too; it draws power, and is no shedding.
    sheds = np.array([any(map(_SHEDDING.search, (name, *kinds))) for name, kinds in names])
    sheds &= units.max_mw > 0
    prices = np.unique(price[~sheds])
    gap = (prices[1:] >= np.maximum(_PENALTY, _PENALTY_RATIO * prices[:-1])) & (
        prices[:-1] >= _FUEL_PRICE
    )
    is_penalty = price >= prices[1:][gap].min(initial=np.inf)
    sheds = is_penalty | sheds & (price > price[~sheds & ~is_penalty].max(initial=0.0))
    if not sheds.any() or sheds.all():
        return network
    cause = "is taken for load shedding: it may be dispatched, but gives no reserves"
    warn(network.source, f"generator {named(compress(units.name, sheds))}", cause)
    idle = network.idle and replace(network.idle, sheds_load=np.zeros(len(network.idle.row), bool))
    return replace(network, generators=replace(units, sheds_load=sheds), idle=idle)


def _check_figures(network: Network) -> None:
    units, lines = network.generators, network.branches

    def always(name: str, constant: Floats) -> Floats:
        profiles = getattr(network.hours, name, ())
        return profiles[0].values if profiles else constant  # `by_hour` would hide a NaN

    demand, limit = always("load_mw", network.demand_mw), always("limit_mw", lines.limit_mw)
    low, high = always("min_mw", units.min_mw), always("max_mw", units.max_mw)
    faults = [
        ("bus", network.bus_name, ~np.isfinite(demand), "its demand is NaN or infinite"),
        ("generator", units.name, np.isnan(low) | np.isnan(high), "a limit is NaN"),
        ("generator", units.name, low > high, "its least output is above its greatest"),
        ("generator", units.name, (low == np.inf) | (high == -np.inf), "its output is infinite"),
        ("branch", lines.name, ~np.isfinite(lines.reactance), "its reactance is NaN or infinite"),
        ("branch", lines.name, ~np.isfinite(lines.shift_rad), "its phase shift is NaN or infinite"),
        ("branch", lines.name, ~(limit >= 0), "its limit is negative or NaN"),
    ]
    for fault in faults:
        refuse_any(network.source, *fault)


def _check_supply(network: Network, advice: str) -> None:
    """An island without a generator must balance by itself, as one between held links does."""
    demand = hourly_demand_mw(network)
    for island in np.setdiff1d(network.island, network.island[network.generators.bus]):
        buses = np.flatnonzero(network.island == island)
        lacking = demand[:, buses].sum(axis=1)
        worst = lacking[np.abs(lacking).argmax()]
        if abs(worst) > _BALANCED_MW:
            name = network.bus_name[buses[np.abs(demand[:, buses]).max(axis=0).argmax()]]
            cause = f"its island has {worst:g} MW of demand and no generator"
            raise InputError(network.source, f"bus {quoted(name)}", cause + advice)


def _with_couplers(network: Network) -> Network:
    """Make an ideal coupler of each branch that has all but no reactance."""
    lines = network.branches
    coupler = np.abs(lines.reactance) < ZERO_REACTANCE
    if coupler.any():
        names = named(lines.name[index] for index in np.flatnonzero(coupler))
        warn(network.source, f"branch {names}", "zero reactance; treated as an ideal coupler")
        lines = replace(lines, reactance=np.where(coupler, 0.0, lines.reactance))
        network = replace(network, branches=lines)
    if (lines.reactance <= 0).any():
        grid_of(network).check()
    return network
