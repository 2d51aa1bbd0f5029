"""What a case holds beside its DC problem: names, areas, AC data and other equipment.

None of it is a reason to refuse a file.
"""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import warn
from opfcore.files.text import listed, tidy
from opfcore.grid.network import BranchesAc, BusesAc, GeneratorsAc, HeldUnits, Kind
from opfcore.readers.matpower.columns import CONSTANTS
from opfcore.readers.matpower.table import Table
from opfcore.readers.matpower.values import Cells

_DC_LINE_COLUMNS = 17  # The last two are its losses: in MW, and as a share of its power.
_IGNORED = {
    "dcline": "dcline is ignored, as in MATPOWER by default",
    "A": "the extra constraints in A are ignored",
    "N": "the extra costs in N are ignored",
    "if": "the interface limits in `if` are ignored",
    "reserves": "the zonal reserves in `reserves` are ignored",
    "softlims": "softlims is ignored: every limit is as the tables give it",
    "bus3p": "the three-phase part of the case is ignored",
}
# The tables that MatACDC, PowerModels, pandapower and their like add to a case.
_EQUIPMENT = re.compile(
    r"^dc|dc$|dc_|_dc|hvdc|conv($|ert|_)|vsc|lcc|stor(age|e)|batter|^b?ess$|switch|breaker|svc|^ssc"
    r"|tcsc|sssc|upfc|statcom|facts|^pst|^(shunt|load|trafo|transformer)s?$|3w|^(wind|solar|pv)"
    r"|^renew|^(res|dg|der|ev|sop|iess|oltc)s?$|^capacitor|^regulator",
    re.IGNORECASE,
)
_NO_EQUIPMENT = re.compile(r"cost|name|^dcline|^dcpol$|^base|_ne$|^ne_", re.IGNORECASE)


def warn_of_unread(source: str, fields: Mapping[str, object]) -> None:
    present = {
        name: value
        for name, value in fields.items()
        if value is not None and not (isinstance(value, np.ndarray) and value.size == 0)
    }
    for name, message in _IGNORED.items():
        if name in present:
            warn(source, None, message)
    unread = [
        name
        for name, value in present.items()
        if _EQUIPMENT.search(name) and not _NO_EQUIPMENT.search(name)
        if not isinstance(value, str) and not (isinstance(value, np.ndarray) and value.size == 1)
    ]
    if unread:
        verb = "are" if len(unread) > 1 else "is"
        cause = (
            f"{listed(unread, 12)} {verb} ignored, as in MATPOWER: that equipment carries no power"
        )
        warn(source, None, cause)


def columns(table: Table, *names: str) -> Floats:
    """(name, row) a copy, unchecked."""
    return table.values[:, [CONSTANTS[name] - 1 for name in names]].T.copy()


def _texts(table: Table, fields: Mapping[str, object], name: str) -> list[list[str]]:
    """The texts (row, column) of a cell array beside the table. The rows are empty without one."""
    value = fields.get(name)
    rows = value.rows if isinstance(value, Cells) else [[value]] if isinstance(value, str) else []
    if len(rows) == 1 and len(rows[0]) == len(table) > 1:
        rows = [[text] for text in rows[0]]
    if len(rows) == len(table):
        return [[tidy(text or "") for text in row] for row in rows]
    if rows:
        warn(
            table.source,
            name,
            f"is ignored: {len(rows)} rows for {len(table)} of the {table.noun} table",
        )
    return [[] for _ in table.row]


def generator_texts(
    units: Table, fields: Mapping[str, object]
) -> tuple[list[str], list[tuple[str, ...]]]:
    """Each row's label, and its fuel and type. RTS-GMLC has those beside the name in `gen_name`."""
    names, fuels, types = (_texts(units, fields, key) for key in ("gen_name", "genfuel", "gentype"))
    labels = ["".join(name[:1]) or f"g{row + 1}" for row, name in enumerate(names)]
    kinds = [
        tuple(dict.fromkeys(filter(None, [*fuel, *reversed(name[1:]), *kind])))
        for name, fuel, kind in zip(names, fuels, types, strict=True)
    ]
    return labels, kinds


def bus_aliases(
    every_bus: Table, buses: Table, fields: Mapping[str, object]
) -> tuple[tuple[str, int], ...]:
    names = _texts(every_bus, fields, "bus_name")
    return tuple(
        (name, bus) for bus, row in enumerate(buses.row) for name in names[row][:1] if name
    )


def areas(buses: Table) -> tuple[str, ...]:
    return tuple(f"{area:.15g}" for area in columns(buses, "BUS_AREA")[0].tolist())


def buses_ac(buses: Table) -> BusesAc | None:
    active, reactive, conductance, susceptance = needed = columns(buses, "PD", "QD", "GS", "BS")
    if not np.isfinite(needed).all():
        return None
    limits = columns(buses, "BASE_KV", "VMIN", "VMAX")
    return BusesAc.of_loads(active, reactive, conductance, susceptance, *limits)


def generators_ac(units: Table, their_buses: Table) -> GeneratorsAc | None:
    voltage, reactive, low, high = columns(units, "VG", "QG", "QMIN", "QMAX")
    if not np.isfinite([voltage, reactive]).all():
        return None
    holds = their_buses.column("BUS_TYPE") != CONSTANTS["PQ"]
    return GeneratorsAc(holds, voltage, reactive, np.fmax(low, -np.inf), np.fmin(high, np.inf))


def branches_ac(lines: Table) -> BranchesAc | None:
    resistance, reactance, charging, tap = needed = columns(lines, "BR_R", "BR_X", "BR_B", "TAP")
    if not np.isfinite(needed).all():
        return None
    tap = np.where(tap == 0, 1.0, tap)
    return BranchesAc(resistance, reactance, charging, np.zeros(len(lines)), tap)


def ramp_mw_per_h(units: Table) -> Floats:
    """Each generator's ramp limit, or inf.

    It is the first that its row states of RAMP_AGC, RAMP_10 and RAMP_30.
    """
    ramp = np.full(len(units), np.inf)
    for name, minutes in (("RAMP_30", 30), ("RAMP_10", 10), ("RAMP_AGC", 1)):
        if CONSTANTS[name] <= units.values.shape[1]:
            (stated,) = columns(units, name)
            ramp = np.where(stated > 0, stated * 60 / minutes, ramp)
    return ramp


def dc_lines(fields: Mapping[str, object], bus_number: Ints) -> HeldUnits | None:
    """The DC lines that are in service, as dc1, dc2 ... They carry nothing but a study's schedule.

    Each may also be called by its buses and its number between them, as in `113_316_1`.
    """
    table = fields.get("dcline")
    if not isinstance(table, np.ndarray) or table.ndim != 2 or table.shape[1] < 3:
        return None
    table = np.pad(table.astype(float), [(0, 0), (0, max(_DC_LINE_COLUMNS - table.shape[1], 0))])
    bus_of = {number: index for index, number in enumerate(bus_number.tolist())}
    terminals, seen = [], Counter[tuple[float, float]]()
    for row, (start, end, status, *others) in enumerate(table.tolist()):
        seen[start, end] += 1
        if status > 0 and start in bus_of and end in bus_of:
            names = f"dc{row + 1}", f"{start:.0f}_{end:.0f}_{seen[start, end]}"
            fixed_loss_mw, loss_share = np.nan_to_num(others[12:14])
            terminals.append((*names, bus_of[start], -1.0, 0.0))
            terminals.append((*names, bus_of[end], 1 - loss_share, -fixed_loss_mw))
    if not terminals:
        return None
    name, label, bus, rate, fixed_mw = zip(*terminals, strict=True)
    kind, either_way = np.full(len(name), Kind.LINK), np.ones(2)
    rates = np.outer(rate, either_way), np.outer(fixed_mw, either_way)
    return HeldUnits(name, kind, np.array(bus), np.zeros(len(name)), *rates, label)
