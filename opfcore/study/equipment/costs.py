"""The costs table: prices for a network file that has none, or in place of its own."""

from dataclasses import replace

import numpy as np

from opfcore.files.tables.labels import Columns
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted
from opfcore.grid.hours import Profile, by_hour
from opfcore.grid.network import Network, every_generator, take
from opfcore.study.equipment.names import UNIT_COLUMN, unit_rows

_LARGEST = 1e12
_CURRENCIES = ("", "$", "EUR", "USD", "GBP")


def _with_units(unit: str, *names: str) -> list[str]:
    per_unit = [f"{money}{per}{unit}" for money in _CURRENCIES for per in ("/", " per ")]
    return [f"{name} {written}" for name in names for written in ("", *per_unit)]


COLUMNS = Columns(
    UNIT_COLUMN | {"marginal_cost": _with_units("MWh", "marginal cost", "price", "linear cost")},
    {"quadratic_cost": _with_units("MW2h", "quadratic cost", "marginal cost quadratic")},
)


def with_costs(network: Network, table: Table) -> Network:
    """A listed generator costs quadratic_cost·p² + marginal_cost·p in every hour."""
    columns, every = COLUMNS.find(table), every_generator(network)
    optional = [columns[key] for key in columns if key == "quadratic_cost"]
    written = table.numbers([columns["marginal_cost"], *optional], optional)
    price, square = written[:, 0], np.nan_to_num(written[:, 1:]).sum(axis=1)
    table.require(np.abs(price) <= _LARGEST, columns["marginal_cost"], "is far too large")
    for column in optional:
        table.require(square >= 0, column, "is negative, which makes the cost non-convex")
        table.require(square <= _LARGEST, column, "is far too large")
    row_of, _ = unit_rows(table, columns["generator"], network, every.name, ())
    units, rows = np.array(list(row_of), np.int64), list(row_of.values())

    every, running = take(every, np.arange(len(every.row))), len(network.generators.row)
    cost = every.cost
    cost.quadratic[units], cost.intercept[units] = square[rows], 0.0
    cost.slope[units] = price[rows, None]
    if len(missing := np.flatnonzero(np.isnan(cost.slope[:running, 0]))):
        names = listed(quoted(every.name[unit]) for unit in missing)
        cause = f"has no row for {names}, and {network.source} gives no usable cost either"
        raise table.error(None, None, cause)

    if (hours := network.hours) is not None and hours.marginal_cost:
        is_listed, price = np.isin(np.arange(running), units), cost.slope[:running, 0]
        prices = np.where(is_listed, price, by_hour(price, hours.marginal_cost))
        hours = replace(hours, marginal_cost=(Profile.of(prices),))
    idle = None if network.idle is None else take(every, np.arange(running, len(every.row)))
    return replace(network, generators=take(every, np.arange(running)), idle=idle, hours=hours)
