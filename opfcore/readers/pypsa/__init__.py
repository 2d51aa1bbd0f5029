"""Reads a PyPSA network, with the meaning that `Network.optimize` gives it in one snapshot."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.errors import InputError, warn
from opfcore.grid.hours import Hours
from opfcore.grid.network import Branches, BusesAc, Network, joined
from opfcore.readers.assembly import assembled, counted, named, unique_names
from opfcore.readers.pypsa.branches import BASE_MVA, read_branches
from opfcore.readers.pypsa.generators import read_generators
from opfcore.readers.pypsa.held import held_demand
from opfcore.readers.pypsa.tables import Component, Tables, at_buses, loaded

_ELECTRIC = ("ac", "dc", "", "electricity", "electric", "elec", "power")
_UNBALANCED_MW = 1e-3
_SOLVE_FIRST = (
    "; storage and links give only their solved or set schedule, so solve the network first, or "
    "set one"
)


def read(name: str, source: Any, need_costs: bool, as_schedule: bool) -> Network:
    tables = Tables(name, loaded(name, source) if isinstance(source, Path) else source)
    buses, units = tables.buses, tables.component("generators", "generator")
    lines = tables.component("lines", "line")
    transformers = tables.component("transformers", "transformer")
    branches, limit_mw = _branches(tables, lines, transformers)
    connected = np.append(lines.active, transformers.active)

    wired = np.isin(
        np.arange(len(buses)), [branches.from_bus[connected], branches.to_bus[connected]]
    )
    electric = wired | np.isin(np.char.lower(buses.texts("carrier")), _ELECTRIC)
    if not electric.any():
        carriers = named(dict.fromkeys(buses.texts("carrier")))
        raise InputError(name, None, f"no bus has a line or the carrier AC; they have {carriers}")
    running = units.active & electric[tables.bus_of(units)]
    generators = read_generators(tables, units, running, need_costs)
    _warn_of_open_capacities(tables, units, lines, transformers)
    _warn_of_ignored(tables, units, running)
    _warn_of_set_points(units, running)

    load_mw, load_mvar = (_loads(tables, column) for column in ("p_set", "q_set"))
    held_mw = held_demand(tables, electric, load_mw)
    if held_mw is not None:
        # A lone bus that held links and storage balance, such as a battery's, is no part of a grid.
        lone = ~wired & ~np.isin(np.arange(len(buses)), generators.first.bus[running])
        electric &= ~(lone & (np.abs(load_mw + held_mw) < _UNBALANCED_MW).all(axis=0))
    demand_mw = load_mw if held_mw is None else load_mw + held_mw

    hours = None
    if tables.times is not None:
        own_load_mw = demand_mw if held_mw is None else demand_mw - held_mw
        is_constant = _changing(demand_mw) is None and _changing(held_mw) is None
        hours = Hours.of_arrays(
            tables.times,
            load_mw=None if is_constant else own_load_mw,
            held_mw=_changing(held_mw),
            limit_mw=_changing(limit_mw),
            min_mw=_changing(generators.min_mw),
            max_mw=_changing(generators.max_mw),
            marginal_cost=_changing(generators.marginal_cost),
        )
    xy, areas = _coordinates(buses), buses.texts("country")
    is_a_map = xy is not None and tables.is_geographic and not (np.abs(xy) > [360, 90]).any()
    listed = Network(
        source=name,
        base_mva=BASE_MVA,
        bus_number=np.arange(1, len(buses) + 1),
        demand_mw=demand_mw[0],
        island=np.zeros(len(buses), np.int64),
        reference_bus=np.zeros(1, np.int64),
        generators=generators.first,
        branches=branches,
        bus_name=buses.names,
        bus_area=tuple(areas.tolist()) if (areas != "").any() else (),
        bus_xy=xy,
        is_geographic=is_a_map,
        hours=hours,
        ac=_buses_ac(tables, load_mw[0], np.nan_to_num(load_mvar[0])),
        held_mw=None if held_mw is None else held_mw[0],
    )
    slack_buses = generators.first.bus[running & (units.texts("control") == "Slack")]
    slack = np.isin(np.arange(len(buses)), slack_buses)
    advice = "" if held_mw is None or tables.is_solved else _SOLVE_FIRST
    return assembled(listed, electric, running, connected, slack, advice)


def _branches(tables: Tables, lines: Component, transformers: Component) -> tuple[Branches, Floats]:
    """The lines, then the transformers, which give way where both have one name."""
    (first, first_mw), (second, second_mw) = (
        read_branches(tables, kind) for kind in (lines, transformers)
    )
    taken, count = set(lines.names), len(lines) + len(transformers)
    own = [*lines.names, *("" if name in taken else name for name in transformers.names)]
    names = unique_names(
        own, [*lines.names, *(f"transformer {name}" for name in transformers.names)]
    )
    branches = replace(joined(first, second), row=np.arange(count), file_rows=count, name=names)
    rows = max(len(first_mw), len(second_mw))
    return branches, np.hstack(
        [np.broadcast_to(mw, (rows, mw.shape[1])) for mw in (first_mw, second_mw)]
    )


def _loads(tables: Tables, column: str) -> Floats:
    """(snapshot, bus)"""
    loads = tables.component("loads", "load")
    drawn = np.where(loads.active, -loads.numbers("sign") * loads.series(column), 0.0)
    loads.refuse(~np.isfinite(drawn) & (column == "p_set"), "its p_set is NaN or infinite")
    return at_buses(drawn, tables.bus_of(loads), len(tables.buses))


def _changing(series: Floats | None) -> Floats | None:
    return None if series is None or (series == series[0]).all() else series


def _coordinates(buses: Component) -> Floats | None:
    """A bus that was given none lies at 0, 0. So may the first of a drawing, but not of a map."""
    xy = np.column_stack([buses.numbers("x"), buses.numbers("y")])
    unset = ~xy.any(axis=1)
    if unset.all():
        return None
    if unset.sum() > 1 or np.abs(xy[~unset]).max(axis=1).min() > 5:
        xy[unset] = np.nan
    return xy


def _buses_ac(tables: Tables, load_mw: Floats, load_mvar: Floats) -> BusesAc:
    buses, shunts = tables.buses, tables.component("shunt_impedances", "shunt impedance")
    injected = np.where(shunts.active, shunts.numbers("b_pu"), 0.0)
    shunt_mvar = at_buses(injected[None], tables.bus_of(shunts), len(buses))[0]
    voltages = map(buses.numbers, ("v_nom", "v_mag_pu_min", "v_mag_pu_max"))
    return BusesAc.of_loads(load_mw, load_mvar, np.zeros(len(buses)), shunt_mvar, *voltages)


def _warn_of_open_capacities(tables: Tables, *kinds: Component) -> None:
    counts = [
        counted(count, items.noun)
        for items in kinds
        for flag in ("p_nom_extendable", "s_nom_extendable")
        if (count := int((items.flags(flag) & items.active).sum()))
    ]
    if counts and not tables.is_solved:
        cause = (
            f"the network is not solved, so what is extendable ({', '.join(counts)}) has only the "
            "capacity that exists. For the optimal capacities, run optimize() and export it again"
        )
        warn(tables.source, None, cause)


def _warn_of_set_points(units: Component, running: Bools) -> None:
    """A power flow leaves its set points behind, and so does a dispatch that was handed back."""
    is_fixed = ~np.isnan(units.series("p_set"))[:, running]
    if running.any() and is_fixed.all(axis=1).any():
        cause = (
            "in a snapshot where p_set is given for every generator, none can be dispatched, as in "
            "optimize(); set p_set to NaN to free them"
        )
        warn(units.source, None, cause)


def _warn_of_ignored(tables: Tables, units: Component, running: Bools) -> None:
    """What ties one snapshot to another has no place in an hour that stands alone."""
    ramps = ~np.isnan(units.series("ramp_limit_up")) | ~np.isnan(units.series("ramp_limit_down"))
    energy = np.isfinite(units.numbers("e_sum_min")) | np.isfinite(units.numbers("e_sum_max"))
    committable, is_open = units.flags("committable"), not tables.is_solved
    extra = [
        units.series(f"{key}_cost", 0.0).any(axis=0)
        for key in ("start_up", "shut_down", "stand_by")
    ]
    ignored = {
        "the ramp limits of {}": ramps.any(axis=0),
        "the energy limits of {}": energy,
        "the start-up, shut-down and stand-by costs of {}": committable & np.any(extra, axis=0),
        "the commitment of {} (on, unless generators.committed says otherwise)": committable
        & is_open,
        "the maintenance of {}": units.flags("maintainable") & is_open,
    }
    parts = [
        text.format(units.which(own & running))
        for text, own in ignored.items()
        if (own & running).any()
    ]
    if len(limits := tables.component("global_constraints", "global constraint")):
        parts.append(f"the global constraint {named(limits.names)}")
    shunts = tables.component("shunt_impedances", "shunt impedance")
    if (lossy := (shunts.numbers("g") != 0) & shunts.active).any():
        parts.append(f"the conductance of the shunt {shunts.which(lossy)}, as in optimize()")
    if parts:
        warn(tables.source, None, f"not applied: {'; '.join(parts)}")
