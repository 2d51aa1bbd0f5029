"""What a MATPOWER case's tables mean for a DC network."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError, warn
from opfcore.files.text import listed
from opfcore.grid.equations import components
from opfcore.grid.network import ZERO_REACTANCE, Branches, Generators, Network
from opfcore.readers.matpower import extras
from opfcore.readers.matpower.columns import CONSTANTS
from opfcore.readers.matpower.costs import cost_curves
from opfcore.readers.matpower.table import LARGEST, Table, take_table
from opfcore.readers.matpower.values import Cells, Unknown

_MOST_NAMED = 8  # rows or buses in a warning
_UNLIMITED_MW = 1e10
# Other widths suggest a stray entry in each row, which would move figures to the wrong column.
_USUAL_COLUMNS = {"bus": (13, 17), "generator": (10, 14, 18, 21, 25), "branch": range(11, 22)}
_PANDAPOWER_COLUMNS = {"bus": 18, "generator": 26, "branch": 22}


def build_network(source: str, fields: Mapping[str, object], *, need_costs: bool = True) -> Network:
    """The network of a case struct, whose `fields` hold every number in a 2-D array."""
    version = _version(source, fields)
    every_bus = take_table(source, fields, "bus", "bus", 13)
    units = take_table(source, fields, "gen", "generator", 10)
    lines = take_table(source, fields, "branch", "branch", 11)
    if "internal" not in fields:  # pandapower's, whose releases differ in the columns they add
        _check_widths(every_bus, units, lines)
    base_mva = _base_mva(source, fields)
    index = _BusIndex(every_bus)
    buses = every_bus.keep(index.in_service)
    generators, idle = _generators(units, index, buses, fields, need_costs)
    branches = _branches(lines, index, version)

    number = buses.column("BUS_I").astype(np.int64)
    demand = buses.column("PD") + buses.column("GS")
    island = components(len(buses), branches.from_bus, branches.to_bus)
    stranded = np.flatnonzero((demand != 0) & ~np.isin(island, island[generators.bus]))
    if len(stranded):
        bus = stranded[demand[stranded].argmax()]
        cause = f"bus {number[bus]} has {demand[bus]:g} MW of load and no path to a generator"
        others = f" (as do {len(stranded) - 1} more)" if len(stranded) > 1 else ""
        raise InputError(source, None, cause + others)
    reference = _references(buses, number, island)
    absent = np.setdiff1d(
        units.row, np.append(generators.row, idle.row if idle else generators.row)
    )
    extras.warn_of_unread(source, fields)
    return replace(
        Network(source, base_mva, number, demand, island, reference, generators, branches),
        bus_area=extras.areas(buses),
        bus_alias=extras.bus_aliases(every_bus, buses, fields),
        idle=idle,
        held=extras.dc_lines(fields, number),
        absent=tuple(f"g{row + 1}" for row in absent.tolist()),
        ac=extras.buses_ac(buses),
    )


def _check_widths(*tables: Table) -> None:
    widths = {table.noun: table.values.shape[1] for table in tables}
    for table in tables if widths != _PANDAPOWER_COLUMNS else ():
        if (width := widths[table.noun]) not in _USUAL_COLUMNS[table.noun]:
            cause = f"{width} columns are unusual; they are read by position, as MATPOWER does"
            warn(table.source, f"{table.noun} table", cause)


def _version(source: str, fields: Mapping[str, object]) -> int:
    """Converters write it in many ways: 2, '2', "'2'", {'2'}, '2.0', 'v2'. It moves no figure."""
    version = fields.get("version", "2")
    if isinstance(version, Cells) and version.entries.size == 1:
        version = version.entries.item()
    if isinstance(version, Unknown) or str(version) in ("", "[]"):
        return 2
    if isinstance(version, np.ndarray) and version.size == 1:
        version = f"{version.item():g}"
    if isinstance(version, str) and (match := re.fullmatch(r"\D*([12])(?:\.\d*)*\W*", version)):
        return int(match[1])
    raise InputError(source, "version", "only case formats '1' and '2' are known")


def _base_mva(source: str, fields: Mapping[str, object]) -> float:
    base = fields.get("baseMVA")
    if base is None:
        raise InputError(source, None, "the case has no baseMVA")
    if not (isinstance(base, np.ndarray) and base.size == 1 and 0 < base.item() <= LARGEST):
        raise InputError(source, "baseMVA", "this must be one positive number")
    return float(base.item())


class _BusIndex:
    """Finds each bus number's index among the buses in service."""

    def __init__(self, buses: Table) -> None:
        if not len(buses):
            raise InputError(buses.source, "bus", "the table is empty")
        number, kind = buses.column("BUS_I"), buses.column("BUS_TYPE")
        odd = (number < 0) | (number != np.floor(number))
        buses.refuse_any(odd, "the bus number {:.15g} is negative or not whole", number)
        buses.refuse_any(~np.isin(kind, (1, 2, 3, 4)), "bus type {:g} is not 1, 2, 3 or 4", kind)
        self._numbers, first = np.unique(number, return_index=True)
        repeated = ~np.isin(buses.row, first)
        buses.refuse_any(repeated, "the bus number {:.0f} is used twice", number)
        self.in_service = kind != CONSTANTS["NONE"]
        self._index = np.where(self.in_service, np.cumsum(self.in_service) - 1, -1)[first]

    def of(self, table: Table, column: str) -> Ints:
        """(row,) -1 where the bus is out of service."""
        number = table.column(column)
        unknown = ~np.isin(number, self._numbers)
        table.refuse_any(unknown, "bus {:.15g} is not in the bus table", number)
        return self._index[np.searchsorted(self._numbers, number)]


def _generators(
    units: Table, index: _BusIndex, buses: Table, fields: Mapping[str, object], need_costs: bool
) -> tuple[Generators, Generators | None]:
    """The generators in service, and the idle ones.

    A fault in an idle one is no reason to refuse a file.
    """
    bus = index.of(units, "GEN_BUS")
    on = (units.column("GEN_STATUS") > 0) & (bus >= 0)
    if not on.any():
        raise InputError(units.source, "gen", "no generator is in service")
    running = units.keep(on)
    low, high = running.column("PMIN", infinite=True), running.column("PMAX", infinite=True)
    running.refuse_any(low > high, "PMIN ({:g} MW) is above PMAX ({:g} MW)", low, high)
    endless = (low >= _UNLIMITED_MW) | (high <= -_UNLIMITED_MW)
    running.refuse_any(endless, "no finite output lies between {:g} and {:g} MW", low, high)

    low, high = extras.columns(units, "PMIN", "PMAX")
    idle = ~on & (bus >= 0) & (low <= high) & (low < _UNLIMITED_MW) & (high > -_UNLIMITED_MW)
    low[low <= -_UNLIMITED_MW], high[high >= _UNLIMITED_MW] = -np.inf, np.inf
    labels, kinds = extras.generator_texts(units, fields)
    (output,), ramp = extras.columns(units, "PG"), extras.ramp_mw_per_h(units)

    def chosen(rows: Ints, needed: bool) -> Generators:
        return Generators(
            row=rows,
            bus=bus[rows],
            min_mw=low[rows],
            max_mw=high[rows],
            cost=cost_curves(units.source, fields, rows, len(units), needed=needed),
            file_rows=len(units),
            label=tuple(labels[row] for row in rows),
            kinds=tuple(kinds[row] for row in rows),
            ac=extras.generators_ac(units.keep(rows), buses.keep(bus[rows])),
            output_mw=np.nan_to_num(output[rows]) * on[rows],
            ramp_up_mw_per_h=ramp[rows],
            ramp_down_mw_per_h=ramp[rows],
        )

    return chosen(running.row, need_costs), chosen(units.row[idle], False) if idle.any() else None


def _branches(lines: Table, index: _BusIndex, version: int) -> Branches:
    rows = len(lines)
    if lines.values.shape[1] == 12:
        raise InputError(lines.source, "branch", "the table has 12 columns: one is missing")
    start, end = index.of(lines, "F_BUS"), index.of(lines, "T_BUS")
    on = (lines.column("BR_STATUS") != 0) & (start >= 0) & (end >= 0)
    lines = lines.keep(on)
    tap, limit = lines.column("TAP"), lines.column("RATE_A", infinite=True)
    lines.refuse_any(limit < 0, "RATE_A is negative ({:g} MW)", limit)
    limit[(limit == 0) | (limit >= _UNLIMITED_MW)] = np.inf
    reactance = lines.column("BR_X") * np.where(tap == 0, 1.0, tap)
    coupler = np.abs(reactance) < ZERO_REACTANCE
    reactance[coupler] = 0.0
    if coupler.any():
        named = listed(lines.row[coupler] + 1, _MOST_NAMED)
        one = f"branch row {named} has zero reactance; treated as an ideal coupler"
        many = f"branch rows {named} have zero reactance; treated as ideal couplers"
        warn(lines.source, None, one if coupler.sum() == 1 else many)
    shift = np.radians(lines.column("SHIFT"))
    angles = _angle_limits(lines) if version == 2 and lines.values.shape[1] > 12 else None
    rate_b, rate_c = (
        np.select([rate >= _UNLIMITED_MW, rate > 0], [np.inf, rate], np.nan)
        for rate in extras.columns(lines, "RATE_B", "RATE_C")
    )
    branches = Branches(lines.row, start[on], end[on], reactance, shift, limit, rows, angles)
    return replace(branches, rate_b_mw=rate_b, rate_c_mw=rate_c, ac=extras.branches_ac(lines))


def _angle_limits(lines: Table) -> Floats:
    """The branches' angle limits.

    As in MATPOWER, a pair of zeros is none, and so is a full turn.
    """
    degrees = lines.values[:, CONSTANTS["ANGMIN"] - 1 : CONSTANTS["ANGMAX"]]
    limited = (np.abs(degrees) < 360) & degrees.any(axis=1, keepdims=True)
    return np.where(limited, np.radians(degrees), [-np.inf, np.inf])


def _references(buses: Table, number: Ints, island: Ints) -> Ints:
    """Each island's first reference bus, or else its first bus. No DC flow depends on it."""
    marked = buses.column("BUS_TYPE") == CONSTANTS["REF"]
    order = np.argsort(~marked, kind="stable")
    reference = order[np.unique(island[order], return_index=True)[1]]
    marks = np.bincount(island[marked], minlength=1)
    if marks.max() > 1:
        named = listed(number[marked & (island == marks.argmax())], _MOST_NAMED)
        count = "two" if marks.max() == 2 else str(marks.max())
        cause = f"{count} reference buses in one island ({named}); only the first is kept"
        warn(buses.source, None, cause)
    return reference
