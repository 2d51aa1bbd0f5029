"""Hands a dispatch back to the user's own tool."""

import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from opfcore.api import arguments
from opfcore.arrays import Bools, Floats
from opfcore.errors import InputError, InputWarning, warn
from opfcore.files.moments import span
from opfcore.files.tables.table import Table
from opfcore.files.text import quoted
from opfcore.grid.flows import grid_of
from opfcore.grid.hourly import at_own_hour
from opfcore.grid.network import Network, every_generator
from opfcore.outcome import DECISIONS
from opfcore.readers import read_network, tool_of
from opfcore.readers.assembly import named
from opfcore.study.dispatch_file import dispatch_tables, generator_decisions
from opfcore.study.settings.times import extent

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_Hour = tuple[Table, dict[str, int]]  # its rows, and the columns' positions
_BALANCED_SHARE = 1e-4  # of the demand: another solver's tolerance


def apply_dispatch(
    network: Any,
    dispatch: "str | os.PathLike[str] | pd.DataFrame | xr.Dataset",
    *,
    time: object = None,
) -> None:
    """Write a dispatch into a PyPSA or pandapower network, so that its power flow runs on it.

    The outputs go to `generators_t.p_set` or to `p_mw`, with `reserve_up`, `reserve_down` and
    `alpha` beside them. Storage, links and phase shifters get the set points at which opfcore held
    them. The network can then be judged again, with `schedule: {output: network}`.

    Args:
        network: The network, which is changed in place.
        dispatch: A result of `solve`, a DataFrame, or the path of a table, as in `evaluate`. One
            with several times, as `opfcore query` writes it, goes to all their snapshots.
        time: The one snapshot to write. A dispatch without a time needs it, where the network has
            several.

    Warns:
        InputWarning: The tool's linear power flow will not give the dispatch's flows. The message
            says why: for instance, the study scaled the loads, or a link has a delay.

    Raises:
        InputError: The dispatch does not fit the network, which is then left as it was.
    """
    tool = tool_of(network)
    if tool is None:
        cause = f"should be a PyPSA or pandapower network, not {type(network).__name__}"
        raise InputError(None, "network", cause)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # They were given when it was solved.
        grid = read_network(network, need_costs=False, as_schedule=True)

    hours = _by_time(dispatch, None if time is None else _second(time))
    snapshots = _snapshots(grid, list(hours))
    grids = [at_own_hour(grid, snapshot) for snapshot in snapshots]
    tables = np.array(
        [generator_decisions(*hour, own) for hour, own in zip(hours.values(), grids, strict=True)]
    )
    given = ~np.isnan(tables).all(axis=(0, 2))
    rows = every_generator(grid).row[given]
    values = dict(zip(DECISIONS, np.moveaxis(np.nan_to_num(tables)[:, given], 2, 0), strict=True))
    injected_mw = _injections(grids, given, values["p0"])
    if tool == "PyPSA":
        from opfcore.readers.pypsa import writing

        reasons = writing.write(grid.source, network, np.array(snapshots), rows, values)
    else:
        from opfcore.readers.pandapower.writing import write

        decisions = {name: hourly[0] for name, hourly in values.items()}
        reasons = write(network, grid, injected_mw[0], rows, decisions)
    unbalanced = _imbalances(grids, given, injected_mw)
    reasons += unbalanced or _other_flows(dispatch, grids, injected_mw)
    if reasons:
        cause = f"its linear power flow will not give the dispatch's flows: {'; '.join(reasons)}"
        warn(grid.source, None, cause)


def _injections(grids: list[Network], given: Bools, output_mw: Floats) -> Floats:
    """(hour, bus) what the `given` generators inject, less the network's own demand."""
    bus, buses = every_generator(grids[0]).bus[given], len(grids[0].bus_name)
    supply_mw = np.array([np.bincount(bus, hour, buses) for hour in output_mw])
    return supply_mw - [grid.demand_mw for grid in grids]


def _imbalances(grids: list[Network], given: Bools, injected_mw: Floats) -> list[str]:
    """The islands that the dispatch leaves out or does not balance, as reasons for a warning."""
    grid, reasons = grids[0], []
    bus = every_generator(grid).bus
    studied = np.unique(grid.island[bus[given]])
    demand_mw = np.abs([own.demand_mw for own in grids])
    for island in studied:
        excess_mw = injected_mw[:, grid.island == island].sum(axis=1)
        allowed_mw = _BALANCED_SHARE * demand_mw[:, grid.island == island].sum(axis=1) + 1e-6
        if (np.abs(excess_mw) > allowed_mw).any():
            worst = excess_mw[np.abs(excess_mw).argmax()]
            reasons.append(
                f"the dispatch is up to {abs(worst):,.6g} MW {'above' if worst > 0 else 'below'} "
                "the network's demand, which the slack takes up (if the study has a load_scale, or "
                "loads, farms or links of its own, give the network the same; a dispatch for AC "
                "flows also covers the losses)"
            )
    others = np.setdiff1d(
        np.intersect1d(grid.island[bus], grid.island[grid.branches.to_bus]), studied
    )
    if len(others):
        names = named(grid.bus_name[own] for own in grid.reference_bus[others])
        reasons.append(f"the dispatch sets no generator in the island of bus {names}")
    return reasons


def _other_flows(dispatch: Any, grids: list[Network], injected_mw: Floats) -> list[str]:
    """Where a result of `solve` has its flows, they show what else the study has changed."""
    flows = getattr(dispatch, "data_vars", {}).get("flow_mw")
    if flows is None or flows.dims != ("line",):
        return []
    own_mw, names = grid_of(grids[0]).flows(injected_mw[0]), grids[0].branches.name
    stated = dict(zip(flows["line"].values.tolist(), flows.values.tolist(), strict=True))
    gap_mw = np.nan_to_num(np.abs(own_mw - [stated.get(name, np.nan) for name in names]))
    if gap_mw.max(initial=0.0) <= _BALANCED_SHARE * np.abs(injected_mw).sum() + 1e-6:
        return []
    worst = f"{gap_mw.max():,.6g} MW on {quoted(names[gap_mw.argmax()])}"
    return [
        f"the study's loads or links, or this hour's, are not the network's, which makes {worst}"
    ]


def _by_time(dispatch: Any, wanted: int | None) -> dict[int | None, _Hour]:
    """The dispatch's tables by their time. A dispatch of one hour serves any `wanted` time."""
    own = getattr(dispatch, "coords", {}).get("time")
    if own is None:
        tables, columns = dispatch_tables(arguments.dispatch_table(dispatch))
        hours = {second: (table, columns) for second, table in tables.items()}
    elif own.ndim:
        hours = {
            second: _by_time(dispatch.isel(time=index), None)[second]
            for index, second in enumerate(map(_second, own.values))
            if wanted in (None, second)
        }
    else:
        hours = _by_time(dispatch.drop_vars("time"), _second(own))
    if wanted is None:
        return hours
    if wanted not in hours and len(hours) != 1:
        raise InputError("the dispatch", "time", f"has no hour {np.datetime64(wanted, 's')}")
    return {wanted: hours.get(wanted) or next(iter(hours.values()))}


def _snapshots(grid: Network, seconds: list[int | None]) -> list[int]:
    """The index among the network's snapshots of each time."""
    if grid.hours is None or (len(grid.hours.seconds) == 1 and seconds == [None]):
        if len(seconds) > 1:
            raise InputError(grid.source, None, "holds one hour, so choose a time of the dispatch")
        return [0]
    own = grid.hours.seconds
    index = {second: position for position, second in enumerate(own.tolist())}
    if any(second not in index for second in seconds):
        cause = f"has snapshots from {extent(own)}; choose one of them as the time"
        raise InputError(grid.source, None, cause)
    return [index[second] for second in seconds]


def _second(time: object) -> int:
    try:
        return span(arguments.plain(time))[0]
    except ValueError as error:
        raise InputError(None, "time", str(error)) from None
