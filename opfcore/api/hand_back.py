"""A dispatch, back in the user's own tool."""

import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from opfcore.api import arguments
from opfcore.errors import InputError, InputWarning
from opfcore.files.moments import span
from opfcore.files.tables.table import Table
from opfcore.grid.hourly import at_own_hour
from opfcore.grid.network import Network, every_generator
from opfcore.outcome import DECISIONS
from opfcore.readers import read_network, tool_of
from opfcore.study.dispatch_file import dispatch_tables, generator_decisions
from opfcore.study.settings.times import extent

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_Hour = tuple[Table, dict[str, int]]  # its rows, and the columns' positions


def apply_dispatch(
    network: Any,
    dispatch: "str | os.PathLike[str] | pd.DataFrame | xr.Dataset",
    *,
    time: object = None,
) -> None:
    """Write a dispatch into a PyPSA or pandapower network, so that its power flow runs on it.

    The schedule goes to `generators_t.p_set` or `p_mw`, with `reserve_up`, `reserve_down` and
    `alpha` beside it. `dispatch` is as in `evaluate`. One with several times, as `opfcore query`
    writes it, goes to all their snapshots. `time` picks a single snapshot.
    """
    tool = tool_of(network)
    if tool is None:
        cause = f"should be a PyPSA or pandapower network, not {type(network).__name__}"
        raise InputError(None, "network", cause)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # They were given when it was solved.
        grid = read_network(network, need_costs=False)

    hours = _by_time(dispatch, None if time is None else _second(time))
    snapshots = _snapshots(grid, list(hours))
    tables = [
        generator_decisions(*hour, at_own_hour(grid, snapshot))
        for snapshot, hour in zip(snapshots, hours.values(), strict=True)
    ]
    given = ~np.isnan(tables).all(axis=(0, 2))
    rows = every_generator(grid).row[given]
    values = dict(zip(DECISIONS, np.moveaxis(np.nan_to_num(tables)[:, given], 2, 0), strict=True))
    if tool == "PyPSA":
        from opfcore.readers.pypsa import writing

        writing.write(grid.source, network, np.array(snapshots), rows, values)
    else:
        from opfcore.readers.pandapower.writing import write

        write(network, rows, {name: hourly[0] for name, hourly in values.items()})


def _by_time(dispatch: Any, wanted: int | None) -> dict[int | None, _Hour]:
    """A dispatch of one hour goes to whichever is wanted. Of several, the wanted one is picked."""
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
    """The index of each time."""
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
