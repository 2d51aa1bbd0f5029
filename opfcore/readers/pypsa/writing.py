"""A dispatch, put where PyPSA looks for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Floats, Ints
from opfcore.readers.pypsa.held import HELD, schedule
from opfcore.readers.pypsa.tables import Component, Tables


def write(
    source: str, network: Any, snapshots: Ints, rows: Ints, values: Mapping[str, Floats]
) -> None:
    """`values` are (snapshot, row), for these snapshots in the order of time."""
    tables = Tables(source, network)
    units, labels = tables.component("generators", "generator"), tables.snapshots[snapshots]
    for name, decision in values.items():
        column, scale = ("p_set", units.numbers("sign")[rows]) if name == "p0" else (name, 1.0)
        _set_series(network, units, column, labels, rows, decision / scale)
    units.static.loc[units.static.index[rows[values["p0"].any(axis=0)]], "active"] = True

    # A power flow reads set points only, and the dispatch balances what was solved.
    for name, noun in HELD.items() if tables.is_solved else ():
        if len(items := tables.component(name, noun)):
            held = np.broadcast_to(schedule(tables, items), (len(tables.snapshots), len(items)))
            power = np.nan_to_num(held[snapshots])
            _set_series(network, items, "p_set", labels, np.arange(len(items)), power)


def _set_series(
    network: Any, items: Component, column: str, labels: pd.Index, rows: Ints, values: Floats
) -> None:
    """The other snapshots keep what they had, as a series or as a constant."""
    before = np.broadcast_to(items.series(column), (len(items.snapshots), len(items)))
    frame = pd.DataFrame(before.copy(), items.snapshots, items.static.index)
    frame.loc[labels, frame.columns[rows]] = values
    kept = frame.columns[rows].union(items.dynamic.get(column, pd.DataFrame()).columns, sort=False)
    items.dynamic[column] = frame.reindex(
        index=network.snapshots, columns=kept.rename(frame.columns.name)
    )
