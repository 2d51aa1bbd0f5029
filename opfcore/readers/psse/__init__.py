"""Reads a PSS/E RAW file through powerio, which puts its transformers on the system's base."""

import io
import itertools
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError, warn
from opfcore.grid.costs import UNKNOWN, stacked
from opfcore.grid.network import Branches, BranchesAc, BusesAc, Generators, GeneratorsAc, Network
from opfcore.readers.assembly import assembled, counted, named, uneven_charging, unique_names
from opfcore.readers.matpower import file_content
from opfcore.readers.matpower.scanner import decode
from opfcore.readers.psse.sections import with_named_sections
from opfcore.readers.tools import using

_Record = dict[str, Any]

# Sections that only sort or describe the equipment.
_HARMLESS = re.compile(r"OWNER|ZONE|INTER-?AREA|MULTI-?SECTION|SUBSTATION|(?i:system.?wide)")
_NO_LIMIT_MW = 9999  # what PSS/E writes where none was given
_PLAIN_BRANCH = dict.fromkeys(("r", "x", "g_fr", "b_fr", "g_to", "b_to", "tap", "shift"), 0.0)
_PLAIN_BRANCH |= dict.fromkeys(("rate_a", "rate_b", "rate_c"), 0.0)


def read(name: str, source: Any, need_costs: bool) -> Network:
    text = decode(file_content(name, Path(source)))
    form = "psse-rawx" if Path(source).suffix.lower() == ".rawx" else "psse"
    if form == "psse":
        text = with_named_sections(name, text)
    with using("powerio", name) as powerio:
        module = powerio.parse(io.StringIO(text), format=form, name=Path(source).name)
        # Only the serialised form has the names of buses and the ids of circuits.
        case, written = module.value, json.loads(powerio.serialize(module).text)["value"]["data"]
    for note in module.diagnostics:
        if note.severity in ("warning", "error") and not _HARMLESS.search(note.message):
            warn(name, None, re.sub(r"is not modeled: .*", "is ignored", note.message))

    buses = [
        bus | {"name": own.get("name") or ""}
        for bus, own in zip(case.buses, written["buses"], strict=True)
    ]
    lines = [
        branch | {"name": f"{branch['from_id']}-{branch['to_id']}-{_id(own)}"}
        for branch, own in zip(case.branches, written["branches"], strict=True)
    ]
    lines.extend(map(_switch, written.get("switches", [])))
    numbers = [str(bus["id"]) for bus in buses]
    for transformer in case.transformers_3w:
        star, windings = _star(transformer, max(bus["id"] for bus in buses) + 1)
        buses.append(star)
        lines.extend(windings)
        numbers.append(star.pop("star"))
    return _network(name, case, written, _Buses(name, buses, numbers), lines)


def _id(record: _Record) -> str:
    return str(record.get("extras", {}).get("id", "1")).strip()


def _switch(switch: _Record) -> _Record:
    extras = switch.get("extras", {})
    return _PLAIN_BRANCH | {
        "name": f"{switch['from']}-{switch['to']}-{extras.get('psse_ckt', '1').strip()}",
        "from_id": switch["from"],
        "to_id": switch["to"],
        "x": extras.get("psse_xpu", 0.0),
        "rate_a": switch.get("thermal_rating") or 0.0,
        "rate_b": extras.get("psse_rate2", 0.0),
        "rate_c": extras.get("psse_rate3", 0.0),
        "in_service": switch["closed"],
    }


def _numbers(records: list[_Record], key: str) -> Floats:
    return np.array([record[key] for record in records], float)


class _Buses:
    def __init__(self, source: str, records: list[_Record], names: list[str]) -> None:
        self.source, self.records, self.names = source, records, unique_names(names, names)
        self._index = {bus["id"]: index for index, bus in enumerate(records)}
        self.kind = np.array([bus["kind"] for bus in records], str)

    def of(self, records: list[_Record], key: str = "bus") -> Ints:
        try:
            return np.array([self._index[record[key]] for record in records], np.int64)
        except KeyError as unknown:
            raise InputError(self.source, None, f"bus {unknown} is not in the bus data") from None

    def total(self, records: list[_Record], key: str, bus: str = "bus") -> Floats:
        """(bus,) over the records that are in service."""
        records = [record for record in records if record["in_service"]]
        sums = np.bincount(self.of(records, bus), _numbers(records, key), len(self.records))
        return sums.astype(float)


def _star(transformer: _Record, number: int) -> tuple[_Record, list[_Record]]:
    """A three-winding transformer as a branch from each winding's bus to a bus at its centre."""
    windings = transformer["windings"]
    name = "-".join([*(str(winding["bus"]) for winding in windings), _id(transformer)])
    pairs = np.array([pair["r"] + 1j * pair["x"] for pair in transformer["z"]])  # 1-2, 2-3, 3-1
    impedance = pairs.sum() / 2 - pairs[[1, 2, 0]]
    closed = transformer["extras"].get("winding_in_service", [True] * 3)
    branches = [
        _PLAIN_BRANCH
        | winding
        | {"name": f"{name} winding {index + 1}", "from_id": winding["bus"], "to_id": number}
        | {"r": impedance[index].real, "x": impedance[index].imag}
        | {"in_service": transformer["in_service"] and closed[index]}
        for index, winding in enumerate(windings)
    ]
    tap = windings[0]["tap"] or 1.0
    branches[0] |= {"g_fr": transformer["mag_g"] * tap**2, "b_fr": transformer["mag_b"] * tap**2}
    star: _Record = {"id": number, "name": ""}
    star["kind"] = "PQ" if transformer["in_service"] else "ISOLATED"
    star |= {"star": f"{name} star", "area": "", "base_kv": 1.0, "vmin": 0.0, "vmax": np.inf}
    return star, branches


def _network(
    source: str, case: Any, written: _Record, buses: _Buses, lines: list[_Record]
) -> Network:
    base_mva, count = float(case.base_mva), len(buses.records)
    branches, excess = _branches(buses, lines)
    connected = _numbers(lines, "in_service") > 0
    load_mw, shunt_mw = buses.total(case.loads, "p"), buses.total(case.shunts, "g")
    shunt_mvar = buses.total(case.shunts, "b") + base_mva * uneven_charging(
        count, branches.from_bus, branches.to_bus, _taps(lines), excess * connected
    )
    held_mw = None
    if links := [link for link in case.hvdc if link["in_service"]]:
        held_mw = buses.total(links, "pf", "from") - buses.total(links, "pt", "to")
        held = f"{counted(len(links), 'DC line')}, {np.abs(_numbers(links, 'pf')).sum():,.6g} MW"
        warn(source, None, f"held at their set power: {held}")
    voltages = (_numbers(buses.records, key) for key in ("base_kv", "vmin", "vmax"))
    listed = Network(
        source=source,
        base_mva=base_mva,
        bus_number=_numbers(buses.records, "id").astype(np.int64),
        demand_mw=load_mw + shunt_mw + (0.0 if held_mw is None else held_mw),
        island=np.zeros(count, np.int64),
        reference_bus=np.zeros(1, np.int64),
        generators=_generators(buses, case.generators, written),
        branches=branches,
        bus_name=buses.names,
        bus_area=tuple(str(bus["area"]) for bus in buses.records),
        ac=BusesAc.of_loads(load_mw, buses.total(case.loads, "q"), shunt_mw, shunt_mvar, *voltages),
        held_mw=held_mw,
        bus_alias=tuple(
            (bus["name"], index) for index, bus in enumerate(buses.records) if bus["name"]
        ),
    )
    running = _numbers(case.generators, "in_service") > 0
    return assembled(listed, buses.kind != "ISOLATED", running, connected, buses.kind == "REF")


def _taps(lines: list[_Record]) -> Floats:
    return np.array([line["tap"] or 1.0 for line in lines], float)


def _branches(buses: _Buses, lines: list[_Record]) -> tuple[Branches, Floats]:
    """With how much more than half of each one's charging lies at its from end."""
    r, x, g_from, g_to, b_from, b_to, shift, *rates = (
        _numbers(lines, key)
        for key in ("r", "x", "g_fr", "g_to", "b_fr", "b_to", "shift", "rate_a", "rate_b", "rate_c")
    )
    names, tap = [line["name"] for line in lines], _taps(lines)
    branches = Branches(
        row=np.arange(len(lines)),
        from_bus=buses.of(lines, "from_id"),
        to_bus=buses.of(lines, "to_id"),
        reactance=x * tap,
        shift_rad=np.radians(shift),
        limit_mw=np.where(rates[0] == 0, np.inf, rates[0]),
        file_rows=len(lines),
        name=unique_names(names, names),
        rate_b_mw=np.where(rates[1] > 0, rates[1], np.nan),
        rate_c_mw=np.where(rates[2] > 0, rates[2], np.nan),
        ac=BranchesAc(r, x, b_from + b_to, g_from + g_to, tap),
    )
    return branches, (b_from - b_to) / 2


def _generators(buses: _Buses, units: list[_Record], written: _Record) -> Generators:
    details = {
        entry["component"]["local_id"]: entry["properties"]
        for entry in (written.get("detailed_connectivity") or {}).get("component_metadata", [])
        if entry["component"]["component_type"] == "generator"
    }
    names, kinds, taken = [], [], set[str]()
    for unit in units:
        own = details.get(unit["uid"], {})
        # powerio leaves out an id that is the first free number at its bus.
        ids = [own["psse_eqid"]] if "psse_eqid" in own else itertools.count(1)
        options = (f"{unit['bus']}-{machine}" for machine in ids)
        names.append(next(name for name in options if name not in taken or "psse_eqid" in own))
        taken.add(names[-1])
        # The format knows one kind: a machine with a wind control mode, which solar plants use too.
        kinds.append(("wind",) if own.get("psse_wmod", "0") != "0" else ())
    bus, low = buses.of(units), _numbers(units, "pmin")
    holds = buses.kind[bus] != "PQ"
    ac = GeneratorsAc(holds, *(_numbers(units, key) for key in ("vg", "qg", "qmin", "qmax")))
    if (unset := (low == -_NO_LIMIT_MW) & (_numbers(units, "in_service") > 0)).any():
        cause = f"PB is PSS/E's default, so it may draw up to {_NO_LIMIT_MW} MW; give its own limit"
        warn(buses.source, f"generator {named(itertools.compress(names, unset))}", cause)
    return Generators(
        row=np.arange(len(units)),
        bus=bus,
        min_mw=low,
        max_mw=_numbers(units, "pmax"),
        cost=stacked([UNKNOWN] * len(units)),
        file_rows=len(units),
        name=unique_names(names, names),
        kinds=tuple(kinds),
        ac=ac,
    )
