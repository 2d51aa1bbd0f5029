"""Reads a PyPSA network, with the meaning that `Network.optimize` gives it in one snapshot."""

from pathlib import Path
from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.grid.equations import components
from opfcore.grid.hours import Hours
from opfcore.grid.network import Network
from opfcore.readers.assembly import assembled
from opfcore.readers.pypsa import notes
from opfcore.readers.pypsa.branches import BASE_MVA, read_branches
from opfcore.readers.pypsa.buses import buses_ac, coordinates, loads_mw, reactive_demand
from opfcore.readers.pypsa.generators import read_generators
from opfcore.readers.pypsa.held import read_held
from opfcore.readers.pypsa.layout import find_layout
from opfcore.readers.pypsa.results import Results
from opfcore.readers.pypsa.tables import Tables, at_buses, loaded

_UNBALANCED_MW = 1e-3
_SOLVE_FIRST = (
    "; storage and links give only their solved or set schedule, so solve the network first, or "
    "set one"
)


def read(name: str, source: Any, need_costs: bool, as_schedule: bool) -> Network:
    """Read a file or a network in memory. The arguments are those of `read_network`."""
    tables = Tables(name, loaded(name, source) if isinstance(source, Path) else source)
    buses, results, layout = tables.buses, Results(tables), find_layout(tables)
    branches = read_branches(tables, results)
    ends = branches.first.from_bus[branches.active], branches.first.to_bus[branches.active]
    island = components(len(buses), *ends)
    generators = read_generators(
        tables, results, layout, island, need_costs=need_costs, as_schedule=as_schedule
    )
    running = generators.running
    notes.warn_of_results(tables, results, running, as_schedule)
    notes.warn_of_attributes(tables, results, running, as_schedule)

    own_load_mw = loads_mw(tables)
    load_mw = at_buses(own_load_mw * layout.gain, layout.home, len(buses))
    held = read_held(tables, results, layout, own_load_mw)
    demand_mw = load_mw if held.demand_mw is None else load_mw + held.demand_mw
    has_generator = np.isin(island, island[generators.first.bus[running]])
    notes.warn_of_held(tables, layout, held.notes, own_load_mw, has_generator)
    on_grid = layout.electric
    if held.demand_mw is not None:
        # A lone bus that held links and storage balance, such as a battery's, is no part of a grid.
        is_balanced = (np.abs(demand_mw) < _UNBALANCED_MW).all(axis=0)
        on_grid = on_grid & (layout.wired | has_generator | ~is_balanced)

    reactive_ratio, fixed_mvar = reactive_demand(tables, load_mw)
    series = generators.series | {
        "held_mw": held.demand_mw,
        "held_output_mw": held.output_mw,
        "limit_mw": branches.limit_mw,
        "shift_rad": branches.shift_rad,
        "reactive_ratio": reactive_ratio,
        "fixed_mvar": fixed_mvar,
    }
    xy, areas = coordinates(buses), buses.texts("country")
    is_a_map = xy is not None and tables.is_geographic and not (np.abs(xy) > [360, 90]).any()
    listed = Network(
        source=name,
        base_mva=BASE_MVA,
        bus_number=np.arange(1, len(buses) + 1),
        demand_mw=demand_mw[0],
        island=np.zeros(len(buses), np.int64),
        reference_bus=np.zeros(1, np.int64),
        generators=generators.first,
        branches=branches.first,
        bus_name=buses.names,
        bus_area=tuple(areas.tolist()) if (areas != "").any() else (),
        bus_xy=xy,
        is_geographic=is_a_map,
        hours=_hours(tables, demand_mw, series),
        ac=buses_ac(tables, reactive_ratio[0], fixed_mvar[0]),
        held_mw=None if held.demand_mw is None else held.demand_mw[0],
        held=held.units,
        bus_alias=tuple(
            (buses.names[own.bus], int(layout.home[own.bus])) for own in layout.feeders
        ),
    )
    units = tables["generators"]
    slack_buses = tables.bus_of(units)[running & (units.texts("control") == "Slack")]
    slack = np.isin(np.arange(len(buses)), slack_buses)
    advice = "" if held.demand_mw is None or results.solved.all() else _SOLVE_FIRST
    return assembled(listed, on_grid, running, branches.active, slack, advice)


def _hours(tables: Tables, demand_mw: Floats, series: dict[str, Floats | None]) -> Hours | None:
    """The series that change with time. None for a network whose one snapshot is no date."""
    if tables.times is None:
        return None
    changing = {name: values for name, values in series.items() if _changes(values)}
    if _changes(demand_mw) or "held_mw" in changing:
        held_mw = series["held_mw"]
        changing["load_mw"] = demand_mw if held_mw is None else demand_mw - held_mw
    return Hours.of_arrays(tables.times, **changing)


def _changes(series: Floats | None) -> bool:
    return series is not None and len(series) > 1 and not (series == series[0]).all()
