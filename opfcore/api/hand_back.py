"""A dispatch, back in the user's own tool."""

import os
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from opfcore.api import arguments
from opfcore.errors import InputError, InputWarning
from opfcore.grid.network import Network, at_snapshot, every_generator
from opfcore.grid.readers import read_network, tool_of
from opfcore.outcome import DECISIONS
from opfcore.study import times
from opfcore.study.dispatch_file import generator_decisions

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def apply_dispatch(
    network: Any,
    dispatch: "str | os.PathLike[str] | pd.DataFrame | xr.Dataset",
    *,
    time: object = None,
) -> None:
    """Write a dispatch into a PyPSA or pandapower network, so that its power flow runs on it.

    The schedule goes to `generators_t.p_set` or `p_mw`, with `reserve_up`, `reserve_down` and
    `alpha` beside it. `dispatch` is as in `evaluate`, or a Dataset with several times. `time` picks
    the snapshot, where the network has several and the dispatch does not tell.
    """
    tool = tool_of(network)
    if tool is None:
        cause = f"should be a PyPSA or pandapower network, not {type(network).__name__}"
        raise InputError(None, "network", cause)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # They were given when it was solved.
        grid = read_network(network, need_costs=False)

    hours = _by_snapshot(grid, dispatch, time)
    tables = [
        generator_decisions(arguments.dispatch_table(part), at_snapshot(grid, hour))
        for hour, part in hours.items()
    ]
    given = ~np.isnan(tables).all(axis=(0, 2))
    rows = every_generator(grid).row[given]
    values = dict(zip(DECISIONS, np.moveaxis(np.nan_to_num(tables)[:, given], 2, 0), strict=True))
    if tool == "PyPSA":
        from opfcore.grid.readers.pypsa import writing

        writing.write(grid.source, network, np.array(list(hours)), rows, values)
    else:
        from opfcore.grid.readers.pandapower.writing import write

        write(network, rows, {name: hourly[0] for name, hourly in values.items()})


def _by_snapshot(grid: Network, dispatch: Any, time: object) -> dict[int, Any]:
    own = getattr(dispatch, "coords", {}).get("time")
    if own is not None and own.ndim:
        wanted = own.values if time is None else [np.datetime64(_second(time), "s")]
        if not np.isin(wanted, own.values).all():
            raise InputError("the dispatch", "time", f"has no hour {wanted[0]}")
        parts = [(hour, dispatch.sel(time=hour)) for hour in wanted]
    else:
        parts = [(own if time is None else time, dispatch)]

    seconds = (
        np.zeros(1, np.int64) if grid.snapshots is None else grid.snapshots.time.astype(np.int64)
    )
    if grid.snapshots is None or (len(seconds) == 1 and parts[0][0] is None):
        if len(parts) > 1:
            raise InputError(grid.source, None, "holds one hour, so choose a time of the dispatch")
        return {0: parts[0][1]}
    by_snapshot = {}
    for hour, part in parts:
        found = [] if hour is None else np.flatnonzero(seconds == _second(hour))
        if not len(found):
            cause = f"has snapshots from {times.extent(seconds)}; choose one of them as the time"
            raise InputError(grid.source, None, cause)
        by_snapshot[int(found[0])] = part
    return by_snapshot


def _second(time: object) -> int:
    try:
        return times.span(arguments.plain(time))[0]
    except ValueError as error:
        raise InputError(None, "time", str(error)) from None
