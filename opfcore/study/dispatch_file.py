"""A dispatch from a table, checked against the case that it is meant for."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.units import Units
from opfcore.errors import InputError, warn
from opfcore.files.moments import span
from opfcore.files.tables.formats import MAX_BYTES, parse_table, table_from_frame
from opfcore.files.tables.labels import Columns
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, quoted, read_bytes
from opfcore.grid.network import Network, every_generator
from opfcore.outcome import DECISIONS
from opfcore.study.equipment.names import UNIT_COLUMN, generator_labels, unit_rows
from opfcore.study.settings import sizes

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = Columns(UNIT_COLUMN | {name: (f"{name} MW",) for name in DECISIONS}, {"time": ()})
# Half of the last place of a table that is rounded to 0.1 MW, and to 0.001 in α.
_ROUNDING_MW = 0.05 + 1e-9
_ROUNDING_ALPHA = 0.0005 + 1e-9
_MOST_LOSSES = 0.2  # of the demand


def read_dispatch(
    source: "str | Path | DataFrame", case: Case, *, losses: bool = False
) -> Dispatch:
    """Rows may come in any order. What rounding did to the sums and the limits is undone.

    With `losses`, p0 may exceed the demand by what the grid loses. Of a table with
    several times, that of the case is read.
    """
    hours, columns = dispatch_tables(source)
    table = next(iter(hours.values()))
    if len(hours) > 1:
        if case.uncertainty.second not in hours:
            raise InputError(table.source, None, "has several times, but not that of this case")
        table = hours[case.uncertainty.second]
    rows, values = _by_unit(table, columns, case)
    decisions = dict(zip(DECISIONS, values.T, strict=True))
    _check_ranges(decisions, case.units, table, rows, columns)
    p0, up, down, alpha = decisions.values()
    units = case.units
    alpha = np.clip(alpha, 0.0, units.alpha_max)
    total_mw = _scheduled_mw(p0, case, table, columns["p0"], losses)
    _check_participation(alpha, units, table, columns["alpha"])
    beyond = (up > units.up_max_mw + _ROUNDING_MW) | (down > units.down_max_mw + _ROUNDING_MW)
    if beyond.any():
        names = listed(quoted(units.name[unit]) for unit in np.flatnonzero(beyond))
        warn(table.source, None, f"the reserves of {names} are more than the case allows")
    dispatch = Dispatch(
        _balanced(p0, units, total_mw), np.maximum(up, 0.0), np.maximum(down, 0.0), _unit_sum(alpha)
    )
    moved_mw = np.abs(dispatch.p0 - p0).max()
    moved_alpha = np.abs(dispatch.alpha - decisions["alpha"]).max()
    if moved_mw > 1e-3 or moved_alpha > 1e-5:
        cause = (
            "misses the sums or the limits by a little, as rounding can make it; that is mended by "
            f"at most {moved_mw:.2g} MW in p0 and {moved_alpha:.2g} in alpha"
        )
        warn(table.source, None, cause)
    return dispatch


def dispatch_tables(
    source: "str | Path | DataFrame",
) -> tuple[dict[int | None, Table], dict[str, int]]:
    """The rows of each time, by its second or else under None, and the columns' positions."""
    table = _table(source)
    columns = _COLUMNS.find(table)
    if "time" not in columns or not len(table):
        return {None: table}, columns
    firsts, like = table.distinct(columns["time"])
    seconds = []
    for row, text in enumerate(firsts.texts(columns["time"])):
        try:
            seconds.append(span(text)[0])
        except ValueError as error:
            if len(firsts) == 1:
                return {None: table}, columns
            raise firsts.error(row, columns["time"], str(error)) from None
    second = np.array(seconds)[like]
    return {own: table.rows(np.flatnonzero(second == own)) for own in seconds}, columns


def generator_decisions(table: Table, columns: dict[str, int], network: Network) -> Floats:
    """(generator, decision) along `every_generator`, as written. NaN for an idle one without a row.

    A generator in service that has no row is a farm that was not dispatched, and gives its all.
    """
    every, known = every_generator(network), generator_labels(network)
    numeric = [columns[name] for name in DECISIONS]
    values, labels = table.numbers(numeric, optional=numeric), table.texts(columns["generator"])
    strangers = [label for label in labels if known.index(label) is None]
    row_of, left_out = unit_rows(table, columns["generator"], network, every.name, strangers)
    for row in left_out:
        if np.nan_to_num(values[row, 0]):
            cause = (
                f"{quoted(labels[row])} is no generator of {network.source}; add one of that name"
            )
            raise table.error(row, None, cause + known.hint(labels[row]))
    decisions = np.full((len(every.row), len(DECISIONS)), np.nan)
    decisions[list(row_of)] = values[list(row_of.values())]
    if np.isnan(decisions[:, 0]).all():
        raise table.error(None, None, "has no schedule for any generator")
    # The other islands were no part of the case, and stay as they are.
    island = network.island[every.bus]
    studied = np.isin(island, island[~np.isnan(decisions[:, 0])])
    missing = np.flatnonzero((studied & np.isnan(decisions[:, 0]))[: len(network.generators.row)])
    if len(missing):
        lacks = f"has no row for {listed(quoted(every.name[unit]) for unit in missing)}"
        if not np.isfinite(every.max_mw[missing]).all():
            raise table.error(None, None, lacks)
        fate = "set to all that is available, as a farm that is not dispatched"
        warn(table.source, None, f"{lacks}: {fate}")
        decisions[missing, 0] = every.max_mw[missing]
    return decisions


def _table(source: "str | Path | DataFrame") -> Table:
    if isinstance(source, str | Path):
        return parse_table(read_bytes(Path(source), MAX_BYTES), source, _COLUMNS.heading)
    if not any(source.index.names) and source.index.dtype.kind not in "iu":
        source = source.rename_axis("generator")
    return table_from_frame(source, "the dispatch")


def _check_ranges(
    decisions: dict[str, Floats],
    units: Units,
    table: Table,
    rows: list[int],
    columns: dict[str, int],
) -> None:
    ranges: dict[str, tuple[Floats | float, Floats | float, float]] = {
        "p0": (units.min_mw, units.max_mw, _ROUNDING_MW),
        "reserve_up": (0.0, sizes.POWER_MW, 1e-6),
        "reserve_down": (0.0, sizes.POWER_MW, 1e-6),
        "alpha": (0.0, units.alpha_max, _ROUNDING_ALPHA),
    }
    for name, (low, high, slack) in ranges.items():
        value = decisions[name]
        nearest = np.clip(value, low, high)
        for unit in np.flatnonzero(np.abs(value - nearest) > slack)[:1]:
            side = "at least" if value[unit] < nearest[unit] else "at most"
            bound = f"{quoted(units.name[unit])} may have {side} {nearest[unit]:g} in this case"
            raise table.error(rows[unit], columns[name], f"is {value[unit]:g}, but {bound}")


def _spread(count: int) -> float:
    """Rounding errors mostly cancel: six standard deviations of their sum, or their worst case."""
    return min(count, 6 * np.sqrt(count / 3))


def _scheduled_mw(p0: Floats, case: Case, table: Table, column: int, losses: bool) -> float:
    """What the schedule is meant to add up to."""
    excess = p0.sum() - case.demand_mw
    if abs(excess) <= _spread(len(p0)) * _ROUNDING_MW:
        return case.demand_mw
    covers_losses = 0 < excess <= _MOST_LOSSES * np.abs(case.network.demand_mw).sum()
    if covers_losses and losses:
        return float(p0.sum())
    cause = f"adds up to {p0.sum():.3f} MW, but the net demand is {case.demand_mw:.3f} MW"
    hint = "; a schedule that covers losses is judged with --ac" if covers_losses else ""
    raise table.error(None, column, cause + hint)


def _check_participation(alpha: Floats, units: Units, table: Table, column: int) -> None:
    # The least α of all units may have been rounded to zero, and these errors do not cancel.
    lost = units.alpha_min[alpha == 0].sum()
    if abs(alpha.sum() - 1) > min(_spread(len(alpha)) * _ROUNDING_ALPHA + lost, 0.05):
        raise table.error(None, column, f"adds up to {alpha.sum():.6g}, not to 1")


def _by_unit(table: Table, columns: dict[str, int], case: Case) -> tuple[list[int], Floats]:
    """Each unit's row in the table, and its values (unit, decision)."""
    numeric = [columns[name] for name in DECISIONS]
    values, names = table.numbers(numeric, optional=numeric), case.units.name
    # A cube lists the farms of all its cases, with no values where a case lacks one.
    labels = table.texts(columns["generator"])
    absent = [labels[row] for row in np.flatnonzero(np.isnan(values).all(axis=1))]
    farms = [*case.farms.name, *absent]
    row_of, left_out = unit_rows(table, columns["generator"], case.network, names, farms)
    for row in left_out:
        if np.nan_to_num(values[row]).any():
            cause = f"{quoted(labels[row])} is out of service or not dispatched in this case"
            raise table.error(row, None, cause)
    if missing := [quoted(name) for unit, name in enumerate(names) if unit not in row_of]:
        raise table.error(None, None, f"has no row for {listed(missing)}")
    rows = [row_of[unit] for unit in range(len(names))]
    for unit, index in np.argwhere(np.isnan(values[rows]))[:1].tolist():
        raise table.error(rows[unit], numeric[index], "is empty, but needs a number")
    return rows, values[rows]


def _balanced(p0: Floats, units: Units, total_mw: float) -> Floats:
    """Within the limits, with what is left of the total shared evenly where there is room."""
    p0 = np.clip(p0, units.min_mw, units.max_mw)
    gap = total_mw - p0.sum()
    if abs(gap) <= 1e-9 * max(abs(total_mw), 1.0):
        return p0
    room = np.minimum(units.max_mw - p0 if gap > 0 else p0 - units.min_mw, abs(gap))
    # A unit that is at a limit was not rounded to it, most likely.
    inside = room * ((p0 > units.min_mw) & (p0 < units.max_mw))
    room = inside if inside.sum() >= abs(gap) else room
    return p0 + gap * room / max(room.sum(), abs(gap))


def _unit_sum(alpha: Floats) -> Floats:
    return alpha if abs(alpha.sum() - 1) <= 1e-9 else alpha / alpha.sum()
