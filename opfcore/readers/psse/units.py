"""The machines and the DC lines of a PSS/E case."""

import math
from itertools import compress

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.errors import warn
from opfcore.grid.costs import UNKNOWN, stacked
from opfcore.grid.network import Generators, GeneratorsAc, HeldUnits, Kind
from opfcore.readers.assembly import counted, unique_names
from opfcore.readers.psse.buses import ISOLATED_BUS, LOAD_BUS, Buses
from opfcore.readers.psse.records import RawCase, Record

_NO_LIMIT = 9999.0  # PSS/E's default for a machine's limits
_Q_LIMITS_BY_POWER_FACTOR, _Q_BY_POWER_FACTOR = 2, 3  # values of WMOD; above these, Q is fixed


def read_generators(case: RawCase, buses: Buses) -> tuple[Generators, Bools]:
    """Every machine of the file, and (generator,) whether it is in service."""
    machines = case["generator"]
    own = [f"{machine.whole('ibus')}-{machine.text('machid', '1')}" for machine in machines]
    names, bus = unique_names(own, own), np.array(list(map(buses.of, machines)), np.int64)
    kind = np.array(buses.kinds)[bus]
    running = np.array([machine.in_service for machine in machines], bool) & (kind != ISOLATED_BUS)

    def tell(which: Bools, cause: str) -> None:
        case.warn("generator", compress(names, which & running), cause)

    tell(kind == LOAD_BUS, "is left out, as its bus is of type 1; give the bus type 2 to use it")
    running &= kind != LOAD_BUS
    output, low, high = (
        _column(machines, *field) for field in (("pg", 0), ("pb", 0), ("pt", _NO_LIMIT))
    )
    is_omitted = np.array([not machine.text("pt") for machine in machines], bool)
    tell(is_omitted, f"PT is omitted, so it may give PSS/E's default of {_NO_LIMIT:g} MW")
    cause = f"PB is PSS/E's default, so it may draw up to {_NO_LIMIT:g} MW; give its own limit"
    tell(low == -_NO_LIMIT, cause)
    if running.any() and (low == high)[running].all():
        cause = (
            f"every machine has PT = PB, as in a file for power flows, so together they give "
            f"{low[running].sum():g} to {high[running].sum():g} MW; give them their limits"
        )
        warn(case.source, None, cause)

    # The format knows one kind: a machine with a wind control mode, which solar farms use too.
    # So do batteries, whose present output says nothing of what they could give.
    is_wind = _column(machines, "wmod", 0) != 0
    by_weather = is_wind & running & ((low >= 0) | (low == -_NO_LIMIT)) & (low <= high)
    available = np.where(by_weather, np.minimum(np.maximum(output, 0), high), high)
    tell(available < high, "is a wind machine, so its output PG is available, and PT its capacity")
    ac, is_remote = _voltage_control(machines, buses)
    tell(is_remote, "regulates a remote bus (IREG); in AC it holds its own, at the file's VM")
    generators = Generators(
        row=np.arange(len(machines)),
        bus=bus,
        min_mw=np.where(by_weather, np.minimum(low, available), low),
        max_mw=available,
        cost=stacked([UNKNOWN] * len(machines)),
        file_rows=len(machines),
        name=names,
        kinds=tuple(("wind",) if wind else () for wind in is_wind),
        ac=ac,
        nameplate_mw=high if (available < high).any() else None,
        output_mw=output * running,
    )
    return generators, running


def _column(records: list[Record], name: str, default: float) -> Floats:
    return np.array([record.number(name, default) for record in records], float)


def _voltage_control(machines: list[Record], buses: Buses) -> tuple[GeneratorsAc, Bools]:
    """The machines' AC data, and (generator,) whether each regulates another bus than its own."""
    rows = []
    for machine in machines:
        bus, mode, value = buses.of(machine), machine.whole("wmod"), machine.number
        reactive, least, most = value("qg"), value("qb", -_NO_LIMIT), value("qt", _NO_LIMIT)
        if mode in (_Q_LIMITS_BY_POWER_FACTOR, _Q_BY_POWER_FACTOR):
            factor = value("wpf", 1.0) or 1.0
            by_factor = value("pg") * math.sqrt(max(1 - factor * factor, 0)) / factor
            least, most = -abs(by_factor), abs(by_factor)
            reactive = by_factor if mode == _Q_BY_POWER_FACTOR else reactive
        holds = buses.kinds[bus] != LOAD_BUS and mode < _Q_BY_POWER_FACTOR
        is_remote = holds and machine.whole("ireg") not in (0, buses.numbers[bus])
        voltage = buses.records[bus].number("vm", 1.0) if is_remote else value("vs", 1.0)
        rows.append((holds, is_remote, voltage, reactive, least, most))
    holding, remote, *figures = np.array(rows, float).reshape(-1, 6).T.copy()
    return GeneratorsAc(holding > 0, *figures), remote > 0


def read_dc_lines(case: RawCase, buses: Buses) -> HeldUnits | None:
    """The two-terminal DC lines that are not blocked, held at their set power."""
    names, terminals = [], []
    for number, line in enumerate(case["twotermdc"], 1):
        ends = buses.of(line, "ipr"), buses.of(line, "ipi")
        if not line.whole("mdc", 0, range(3)) or ISOLATED_BUS in (buses.kinds[end] for end in ends):
            continue
        names.append(line.text("name", f"dc{number}"))
        taken, given = _dc_power(line, names[-1], case)
        terminals += [(ends[0], -taken, -1.0), (ends[1], given, given / taken if taken else 1.0)]
    if not names:
        return None
    bus, output_mw, rate = (np.array(column) for column in zip(*terminals, strict=True))
    held = f"{counted(len(names), 'DC line')}, {np.abs(output_mw[::2]).sum():,.6g} MW"
    warn(case.source, None, f"held at their set power, with no reactive power: {held}")
    name = tuple(name for name in unique_names(names, names) for _ in "ri")
    kind, rates = np.full(len(bus), Kind.LINK), np.c_[rate, rate]
    return HeldUnits(name, kind, bus, output_mw, rates, np.zeros(rates.shape))


def _dc_power(line: Record, name: str, case: RawCase) -> tuple[float, float]:
    """The MW that a line takes at its rectifier, and gives at its inverter."""
    setting, kv, ohms = (line.number(field) for field in ("setvl", "vschd", "rdc"))
    is_current = line.whole("mdc") == 2
    if kv <= 0 and is_current:
        raise line.error("the DC line is set by its current, which needs a voltage VSCHD above 0")
    # A negative power is the one at the inverter.
    at_inverter, setting = setting < 0 and not is_current, abs(setting)
    kiloamperes = setting / 1000 if is_current else setting / kv if kv > 0 else 0.0
    power, losses = kv * kiloamperes if is_current else setting, kiloamperes * kiloamperes * ohms
    if losses >= power > 0:
        cause = (
            f"its losses of {losses:,.6g} MW would pass its flow of {power:,.6g} MW, so it is held "
            "without losses; RDC should be in ohms and VSCHD in kV"
        )
        case.warn("DC line", [name], cause)
        losses = 0.0
    return (power + losses, power) if at_inverter else (power, power - losses)
