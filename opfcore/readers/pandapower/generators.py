"""pandapower's sources and flexible loads as generators, with the limits of `rundcopp`."""

from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import warn
from opfcore.grid.costs import stacked
from opfcore.grid.network import Generators, GeneratorsAc, joined
from opfcore.readers.assembly import named
from opfcore.readers.pandapower.costs import Costs
from opfcore.readers.pandapower.groups import Group, groups
from opfcore.readers.pandapower.tables import flags, numbers, texts

# Columns that `apply_dispatch` writes: the output in MW, and a static generator's `p_mw` before.
SCHEDULED, FORECAST = "p0", "forecast_mw"
_UNLIMITED = 1e9  # pandapower's own stand-in


def read_generators(
    source: str, net: Any, bus_of: dict[str, Ints], need_costs: bool, as_schedule: bool
) -> tuple[Generators, Bools]:
    """All generators, and which are in service. `bus_of` has the buses of each group's rows."""
    costs, parts, first_row = Costs(source, net, need_costs), [], 0
    every = groups(net)
    is_handed_back = any(SCHEDULED in group.table for group in every)
    has_schedule = is_handed_back or all(_results(net, group) is not None for group in every)
    total = sum(len(group.table) for group in every)
    for group in every:
        table = group.table
        low, high = _limits(source, group, as_schedule)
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
                output_mw=_output_mw(net, group) if has_schedule else None,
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


def _limits(source: str, group: Group, as_schedule: bool) -> tuple[Floats, Floats]:
    """The least and greatest outputs. `scaling` applies to a fixed static generator only."""
    (low, high), table, free = _range(group, "p_mw"), group.table, group.is_free
    fixed, scaling = numbers(table, "p_mw", 0.0), numbers(table, "scaling", 1.0)
    if group.element == "sgen":
        fixed = forecast_mw(table) if as_schedule else fixed
        fixed = np.minimum(np.maximum(fixed, low), high) * scaling
    elif (odd := ~free & (scaling != 1) & flags(table, "in_service")).any():
        names = named(group.name[unit] for unit in np.flatnonzero(odd))
        warn(source, f"generator {names}", "is held at p_mw without its scaling, as in rundcopp")
    return np.where(free, low, fixed), np.where(free, high, fixed)


def forecast_mw(sgen: pd.DataFrame) -> Floats:
    """(sgen,) `p_mw`, or what that was before `apply_dispatch` wrote its present value."""
    present, before = numbers(sgen, "p_mw", 0.0), numbers(sgen, FORECAST)
    is_dispatch = np.isclose(present * numbers(sgen, "scaling", 1.0), numbers(sgen, SCHEDULED))
    return np.where(is_dispatch & ~np.isnan(before), before, present)


def _results(net: Any, group: Group) -> Floats | None:
    """The `p_mw` of the last power flow or optimisation, if that has a row for each generator."""
    if not (net.get("converged") or net.get("OPF_converged")):
        return None
    results = net.get(f"res_{group.element}", pd.DataFrame())
    if not group.table.index.isin(results.index).all():
        return None
    return numbers(results.loc[group.table.index], "p_mw", 0.0)


def _output_mw(net: Any, group: Group) -> Floats:
    """The schedule: the last results, or else the dispatch that was handed back since."""
    table, results = group.table, _results(net, group)
    if group.element == "xward":
        return np.zeros(len(table))
    if results is not None:
        return group.sign * results + 0.0
    if group.element == "ext_grid":
        return numbers(table, SCHEDULED, 0.0)
    return group.sign * numbers(table, "p_mw", 0.0) * numbers(table, "scaling", 1.0) + 0.0


def _ac(group: Group) -> GeneratorsAc:
    table = group.table
    holds = np.full(len(table), group.element in ("ext_grid", "gen", "xward"))
    reactive = group.sign * numbers(table, "q_mvar", 0.0) * numbers(table, "scaling", 1.0)
    return GeneratorsAc(holds, numbers(table, "vm_pu", 1.0), reactive, *_range(group, "q_mvar"))
