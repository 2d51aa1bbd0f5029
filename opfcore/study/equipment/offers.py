"""The reserves table: which units give reserves, at what price and up to what amount."""

from collections.abc import Sequence

import numpy as np

from opfcore.case.units import ReserveOffers
from opfcore.files.tables.labels import Columns
from opfcore.files.tables.table import Table
from opfcore.grid.network import Network
from opfcore.study.equipment.names import UNIT_COLUMN, unit_rows
from opfcore.study.settings import sizes

_AMOUNTS = {
    "up_price": ("price up", "reserve up price", "up price ($/MW)"),
    "down_price": ("price down", "reserve down price", "down price ($/MW)"),
    "up_max_mw": ("up max", "max up", "max up MW", "reserve up max", "reserve up max MW"),
    "down_max_mw": (
        "down max",
        "max down",
        "max down MW",
        "reserve down max",
        "reserve down max MW",
    ),
}
COLUMNS = Columns(UNIT_COLUMN, {"provides": ("provides reserves", "reserves"), **_AMOUNTS})
_YES = {"", "yes", "y", "true", "1", "1.0"}
_NO = {"no", "n", "false", "0", "0.0"}


def read_offers(
    table: Table,
    columns: dict[str, int],
    network: Network,
    units: Sequence[str],
    farms: Sequence[str],
) -> ReserveOffers:
    """An empty cell, like a unit that is not listed, keeps the default."""
    if len(columns) == 1:
        raise table.error(None, None, f"needs one of the columns provides, {', '.join(_AMOUNTS)}")
    keys = [key for key in _AMOUNTS if key in columns]
    numeric = [columns[key] for key in keys]
    most = [columns[key] for key in keys if key.endswith("_max_mw")]
    written = table.numbers(numeric, optional=numeric, limits=most)
    listed, _ = unit_rows(table, columns["generator"], network, units, farms)
    unit, row = list(listed), list(listed.values())
    amounts = {key: np.full(len(units), np.nan) for key in _AMOUNTS}
    for key, values in zip(keys, written.T, strict=True):
        outside = (values < 0) | (values > sizes.POWER_MW)
        table.require(~outside, columns[key], f"should be between 0 and {sizes.POWER_MW:g}")
        amounts[key][unit] = values[row]
    provides = np.ones(len(units), bool)
    if "provides" in columns:
        words = np.array([cell.lower() for cell in table.cells(columns["provides"])])
        table.require(np.isin(words, [*_YES, *_NO]), columns["provides"], "should be yes or no")
        provides[unit] = np.isin(words, [*_YES])[row]
    return ReserveOffers(provides, **amounts)
