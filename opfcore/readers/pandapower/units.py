"""pandapower's sources and flexible loads as generators, with the costs that `rundcopp` uses."""

from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import warn
from opfcore.files.text import tidy
from opfcore.grid.costs import UNKNOWN, Curve, UnusableCost, piecewise, polynomial, stacked
from opfcore.grid.network import Generators, GeneratorsAc, joined
from opfcore.readers.assembly import named, unique_names, usable

_UNLIMITED = 1e9  # pandapower's own stand-in
_FREE = Curve(0.0, [(0.0, 0.0)])


def numbers(table: pd.DataFrame, column: str, default: float = np.nan) -> Floats:
    """With the default for an empty cell, as for a missing column."""
    if column not in table:
        return np.full(len(table), default)
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(table: pd.DataFrame, column: str, default: bool = False) -> Bools:
    return numbers(table, column, default) != 0


def texts(table: pd.DataFrame, column: str) -> list[str]:
    values = table[column] if column in table else [None] * len(table)
    return ["" if pd.isna(value) else tidy(str(value)) for value in values]


def own_names(table: pd.DataFrame) -> list[str]:
    """Converters fill the column with numbers, which would pass for the index."""
    return [
        "" if text.replace(".", "").isdigit() or text in ("None", "nan") else text
        for text in texts(table, "name")
    ]


@dataclass(frozen=True)
class Group:
    """The rows of one table that are generators."""

    element: str
    table: pd.DataFrame
    name: tuple[str, ...]

    @property
    def sign(self) -> float:
        """MW injected for each MW in the table."""
        return -1.0 if self.element in ("load", "storage") else 1.0

    @property
    def is_free(self) -> Bools:
        if self.element in ("ext_grid", "xward"):
            return np.full(len(self.table), self.element == "ext_grid")
        return flags(self.table, "controllable", self.element == "gen")


def groups(net: Any) -> list[Group]:
    """In the order of the generators' rows. An extended ward is there for its voltage alone."""
    tables = {element: net[element] for element in ("ext_grid", "gen", "sgen")}
    tables |= {key: net[key][flags(net[key], "controllable")] for key in ("load", "storage")}
    tables["xward"] = net.xward
    own = [name for table in tables.values() for name in own_names(table)]
    plain = [f"{element} {index}" for element, table in tables.items() for index in table.index]
    names = iter(unique_names(own, plain))
    return [
        Group(key, table, tuple(next(names) for _ in table.index)) for key, table in tables.items()
    ]


def read_generators(
    source: str, net: Any, bus_of: dict[str, Ints], need_costs: bool
) -> tuple[Generators, Bools]:
    """`bus_of` has the bus of each group's rows. The mask tells which are in service."""
    costs, parts, first_row = _Costs(source, net, need_costs), [], 0
    every = groups(net)
    total = sum(len(group.table) for group in every)
    for group in every:
        table = group.table
        low, high = _limits(source, group)
        rating = np.fmax(
            numbers(table, "sn_mva"), np.where(group.is_free, np.nan, numbers(table, "max_p_mw"))
        )
        kinds = zip(texts(table, "type"), texts(table, "fuel"), strict=True)
        parts.append(
            Generators(
                row=first_row + np.arange(len(table)),
                bus=bus_of[group.element],
                min_mw=low,
                max_mw=high,
                cost=stacked(costs.of(group)),
                file_rows=total,
                name=group.name,
                kinds=tuple((*filter(None, own), group.element) for own in kinds),
                ac=_ac(group),
                nameplate_mw=np.where(rating >= high, rating, np.inf),
            )
        )
        first_row += len(table)
    return reduce(joined, parts), np.concatenate(
        [flags(group.table, "in_service") for group in every]
    )


def _range(group: Group, quantity: str) -> tuple[Floats, Floats]:
    low = numbers(group.table, f"min_{quantity}", -np.inf)
    high = numbers(group.table, f"max_{quantity}", np.inf)
    low[low <= -_UNLIMITED], high[high >= _UNLIMITED] = -np.inf, np.inf
    return (low, high) if group.sign > 0 else (0.0 - high, 0.0 - low)


def _limits(source: str, group: Group) -> tuple[Floats, Floats]:
    """`scaling` applies to a fixed static generator, and to no limit."""
    (low, high), table, free = _range(group, "p_mw"), group.table, group.is_free
    fixed, scaling = numbers(table, "p_mw", 0.0), numbers(table, "scaling", 1.0)
    if group.element == "sgen":
        fixed = np.minimum(np.maximum(fixed, low), high) * scaling
    elif (odd := ~free & (scaling != 1) & flags(table, "in_service")).any():
        names = named(group.name[unit] for unit in np.flatnonzero(odd))
        warn(source, f"generator {names}", "is held at p_mw without its scaling, as in rundcopp")
    return np.where(free, low, fixed), np.where(free, high, fixed)


def _ac(group: Group) -> GeneratorsAc:
    table = group.table
    holds = np.full(len(table), group.element in ("ext_grid", "gen", "xward"))
    reactive = group.sign * numbers(table, "q_mvar", 0.0) * numbers(table, "scaling", 1.0)
    return GeneratorsAc(holds, numbers(table, "vm_pu", 1.0), reactive, *_range(group, "q_mvar"))


class _Costs:
    def __init__(self, source: str, net: Any, needed: bool) -> None:
        self._source, self._needed = source, needed
        active = net.pwl_cost[net.pwl_cost["power_type"] == "p"]
        self._areas = {(row.et, int(row.element)): row.points for row in active.itertuples()}
        self._polynomials = {(row.et, int(row.element)): row for row in net.poly_cost.itertuples()}
        self._has_areas = len(net.pwl_cost) > 0
        self._is_priced = self._has_areas or len(net.poly_cost) > 0
        if needed and not self._is_priced:
            cause = "it has no costs, so each MWh costs 1, as in rundcopp; see network.costs"
            warn(source, None, cause)

    def of(self, group: Group) -> list[Curve]:
        """A fixed static generator is no part of pandapower's objective."""
        counts = group.is_free | (group.element == "gen")
        on = flags(group.table, "in_service") & self._needed
        return [
            usable(self._source, name, on[unit], partial(self._curve, group, index))
            if counts[unit]
            else _FREE
            for unit, (index, name) in enumerate(zip(group.table.index, group.name, strict=True))
        ]

    def _curve(self, group: Group, index: int) -> Curve:
        if not self._is_priced:
            return polynomial(0.0, 1.0, 0.0) if self._needed else UNKNOWN
        key, sign = (group.element, index), group.sign
        if (row := self._polynomials.get(key)) is not None:
            # Beside piecewise costs, pandapower drops a polynomial's constant.
            constant = 0.0 if self._has_areas else row.cp0_eur
            return polynomial(
                sign * row.cp2_eur_per_mw2 + 0.0, sign * row.cp1_eur_per_mw, sign * constant
            )
        if key not in self._areas:
            return _FREE
        try:
            lower, upper, slope = np.array(self._areas[key], float).T
        except ValueError:
            raise UnusableCost("cost points that are not [from MW, to MW, price]") from None
        if (lower[1:] != upper[:-1]).any():
            raise UnusableCost("a piecewise cost with a gap between its segments")
        cost = sign * np.cumsum([lower[0] * slope[0], *((upper - lower) * slope)])
        return piecewise(np.column_stack([np.append(lower[0], upper), cost]))
