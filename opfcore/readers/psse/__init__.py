"""Reads a PSS/E case from a RAW or a RAWX file. `fields.py` accounts for every field."""

from pathlib import Path
from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import warn
from opfcore.grid.network import Branches, BranchesAc, BusesAc, Network
from opfcore.readers.assembly import assembled, uneven_charging, unique_names
from opfcore.readers.matpower import file_content
from opfcore.readers.matpower.scanner import decode
from opfcore.readers.psse.branches import Branch, read_branches
from opfcore.readers.psse.buses import ISOLATED_BUS, SWING_BUS, Buses, load_mva, shunt_mva
from opfcore.readers.psse.fields import LAYOUTS, LEFT_OUT
from opfcore.readers.psse.parsing import parse_raw, parse_rawx
from opfcore.readers.psse.records import RawCase
from opfcore.readers.psse.units import read_dc_lines, read_generators


def read(name: str, source: Any, need_costs: bool) -> Network:
    """The network in a file. The format has no costs, so `need_costs` is left to the caller."""
    parse = parse_rawx if Path(source).suffix.lower() == ".rawx" else parse_raw
    case = parse(name, decode(file_content(name, Path(source))))
    base_mva = case["caseid"][0].number("sbase", 100.0)
    if base_mva <= 0:
        raise case["caseid"][0].error("the system's base SBASE should be above 0")
    _warn_of_left_out(case)

    buses = Buses(case["bus"])
    lines = read_branches(case, buses, base_mva)
    branches, excess = _as_arrays(lines)
    connected = np.array([line.in_service for line in lines], bool)
    (load_mw, load_mvar), (shunt_mw, shunt_mvar) = load_mva(case, buses), shunt_mva(case, buses)
    tap = np.array([line.tap for line in lines])
    ends = branches.from_bus, branches.to_bus
    shunt_mvar = shunt_mvar + base_mva * uneven_charging(len(buses), *ends, tap, excess * connected)
    held = read_dc_lines(case, buses)
    held_mw = None
    if held is not None:
        held_mw = np.bincount(held.bus, -held.output_mw, len(buses)).astype(float)
    generators, running = read_generators(case, buses)
    aliases = (record.text("name") for record in buses.records)
    listed = Network(
        source=name,
        base_mva=base_mva,
        bus_number=np.array(buses.numbers, np.int64),
        demand_mw=load_mw + shunt_mw + (0.0 if held_mw is None else held_mw),
        island=np.zeros(len(buses), np.int64),
        reference_bus=np.zeros(1, np.int64),
        generators=generators,
        branches=branches,
        bus_name=unique_names(buses.names, buses.names),
        bus_area=tuple(buses.areas),
        ac=BusesAc.of_loads(load_mw, load_mvar, shunt_mw, shunt_mvar, *np.array(buses.voltages).T),
        held_mw=held_mw,
        held=held,
        bus_alias=tuple((alias, bus) for bus, alias in enumerate(aliases) if alias),
    )
    kind = np.array(buses.kinds)
    return assembled(listed, kind != ISOLATED_BUS, running, connected, kind == SWING_BUS)


def _warn_of_left_out(case: RawCase) -> None:
    header = case["caseid"][0]
    if header.whole("ic"):
        cause = "IC marks it as changes to another case, but it is read as a whole case"
        warn(case.source, header.place, cause)
    for section, records in case.sections.items():
        if section not in LAYOUTS:
            cause = LEFT_OUT.get(section, "the data of a section that is not known are left out")
            warn(case.source, records[0].place, cause)
    case.warn(
        "area",
        (area.whole("iarea") for area in case["area"] if area.number("pdes")),
        "its scheduled interchange PDES is not kept",
    )


def _as_arrays(lines: list[Branch]) -> tuple[Branches, Floats]:
    """The branches, and how much more than half of each one's charging lies at its from end."""

    def column(name: str, kind: type) -> Any:
        return np.array([getattr(line, name) for line in lines], kind)

    impedance, at_from, at_to = (
        column(name, complex) for name in ("impedance", "from_shunt", "to_shunt")
    )
    tap, ratings, shunt = (
        column("tap", float),
        column("ratings_mw", float).reshape(-1, 3),
        at_from + at_to,
    )
    names = [line.name for line in lines]
    branches = Branches(
        row=np.arange(len(lines)),
        from_bus=column("from_bus", np.int64),
        to_bus=column("to_bus", np.int64),
        reactance=impedance.imag * tap,
        shift_rad=np.radians(column("shift_degrees", float)),
        limit_mw=np.where(ratings[:, 0] == 0, np.inf, ratings[:, 0]),
        file_rows=len(lines),
        name=unique_names(names, names),
        rate_b_mw=np.where(ratings[:, 1] > 0, ratings[:, 1], np.nan),
        rate_c_mw=np.where(ratings[:, 2] > 0, ratings[:, 2], np.nan),
        ac=BranchesAc(impedance.real, impedance.imag, shunt.imag, shunt.real, tap),
    )
    return branches, (at_from.imag - at_to.imag) / 2
