"""Reads a pandapower network, with the meaning that `rundcopp` gives it.

pandapower itself turns switches, lines and transformers into buses and branches. Whatever injects
power is read from its table, since the conversion would fold some of it into the load.
"""

import copy
import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError, warn
from opfcore.grid.network import Branches, BranchesAc, BusesAc, Network
from opfcore.readers.assembly import assembled, counted, named, uneven_charging, unique_names
from opfcore.readers.pandapower.loading import loaded, warn_of_controllers
from opfcore.readers.pandapower.units import (
    flags,
    groups,
    numbers,
    own_names,
    read_generators,
    texts,
)
from opfcore.readers.tools import using

_RATED = ("line", "trafo", "trafo3w")
_REFUSED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc", "load_dc", "source_dc")
_IGNORED = ("asymmetric_load", "asymmetric_sgen", "svc", "ssc")
_REFERENCE, _ISOLATED = 3, 4
_KM_PER_DEGREE = 111.2


def read(name: str, source: Any, need_costs: bool) -> Network:
    net = loaded(name, source) if isinstance(source, Path) else source
    _check_equipment(name, net)
    case = _Converted(name, net)
    bus_of = {group.element: case.index(group.table["bus"]) for group in groups(net)}
    bus_of["xward"] = case.index(case.inner.get("xward", []))
    generators, running = read_generators(name, net, bus_of, need_costs)
    branches, excess = _branches(name, net, case)
    connected, alive = case.branch("BR_STATUS") != 0, case.bus("BUS_TYPE") != _ISOLATED
    _warn_of_unsupplied(name, net, case, alive)

    count, load_mw, shunt_mw = len(alive), case.bus("PD"), case.bus("GS")
    shunt_mvar = case.bus("BS") + net.sn_mva * uneven_charging(
        count, branches.from_bus, branches.to_bus, case.taps, excess * connected
    )
    held_mw, (number, bus_name, aliases) = _held(name, net, case), _bus_names(net, case, branches)
    zones, xy = np.array(texts(net.bus, "zone"), str), _coordinates(net)
    low, high = numbers(net.bus, "min_vm_pu", 0.0), numbers(net.bus, "max_vm_pu", np.inf)
    voltages = case.bus("BASE_KV"), case.at_buses(low, 0.0), case.at_buses(high, np.inf)
    listed = Network(
        source=name,
        base_mva=float(net.sn_mva),
        bus_number=number,
        demand_mw=load_mw + shunt_mw + (0.0 if held_mw is None else held_mw),
        island=np.zeros(count, np.int64),
        reference_bus=np.zeros(1, np.int64),
        generators=generators,
        branches=branches,
        bus_name=bus_name,
        bus_area=tuple(zone.removesuffix(".0") for zone in case.at_buses(zones, "").tolist())
        if (zones != "").any()
        else (),
        bus_xy=None if np.isnan(xy).all() else case.at_buses(xy, np.nan),
        is_geographic=_is_a_map(net, xy),
        ac=BusesAc.of_loads(load_mw, case.bus("QD"), shunt_mw, shunt_mvar, *voltages),
        held_mw=held_mw,
        bus_alias=aliases,
    )
    return assembled(listed, alive, running, connected, case.bus("BUS_TYPE") == _REFERENCE)


def _in_service(net: Any, element: str) -> list[str]:
    table = net.get(element)
    return (
        []
        if table is None
        else [f"{element} {index}" for index in table.index[flags(table, "in_service")]]
    )


def _check_equipment(source: str, net: Any) -> None:
    if refused := [name for element in _REFUSED for name in _in_service(net, element)]:
        cause = "cannot be represented; take it out of service, or use a dcline or an impedance"
        raise InputError(source, named(refused), cause)
    if ignored := [name for element in _IGNORED for name in _in_service(net, element)]:
        warn(source, named(ignored), "is ignored, as in rundcopp")
    if _in_service(net, "controller"):
        warn_of_controllers(source)
    if (
        not _in_service(net, "ext_grid")
        and not (flags(net.gen, "slack") & flags(net.gen, "in_service")).any()
    ):
        raise InputError(
            source, None, "it has no reference: add an ext_grid, or make a gen the slack"
        )


class _Converted:
    """pandapower's own bus and branch tables, with fixed loads and shunts as the only power."""

    def __init__(self, source: str, net: Any) -> None:
        with using("pandapower", source):
            grid = copy.copy(net)
            for key, value in net.items():
                if hasattr(value, "columns") or key.startswith("_"):
                    grid[key] = value.copy() if hasattr(value, "columns") else copy.deepcopy(value)
            for element in ("sgen", "storage", *_IGNORED):
                grid[element]["in_service"] = False
            grid.poly_cost, grid.pwl_cost = net.poly_cost[:0], net.pwl_cost[:0]
            # The steps of rundcopp. The public to_ppc drops the rows that lead back to the names.
            options = import_module("pandapower.auxiliary")._init_rundcopp_options
            options(
                grid, check_connectivity=True, switch_rx_ratio=0.5, delta=0, trafo3w_losses="hv"
            )
            case, _ = import_module("pandapower.pd2ppc")._pd2ppc(grid)
            self._bus, self._branch = case["bus"], case["branch"]
            self._columns = [
                import_module(f"pandapower.pypower.idx_{key}") for key in ("bus", "brch")
            ]
        lookups = grid._pd2ppc_lookups
        self._lookup, self.rows, self.inner = lookups["bus"], lookups["branch"], lookups["aux"]
        self.switches = net.switch[grid._impedance_bb_switches if "switch" in self.rows else []]
        self.of_bus = self.index(net.bus.index)
        self.taps = np.where(self.branch("TAP") == 0, 1.0, self.branch("TAP"))

    def bus(self, column: str) -> Floats:
        return self._bus[:, getattr(self._columns[0], column)].real.copy()

    def branch(self, column: str) -> Floats:
        return self._branch[:, getattr(self._columns[1], column)].real.copy()

    def index(self, buses: Any) -> Ints:
        """Closed switches fuse buses, so several of pandapower's may be one of these."""
        return self._lookup[np.asarray(buses, np.int64)].astype(np.int64)

    def at_buses(self, values: Any, inner: Any) -> Any:
        """For each converted bus the value of the first bus in it, or `inner` if it has none."""
        spread = np.full((len(self._bus), *values.shape[1:]), inner, values.dtype)
        spread[self.of_bus[::-1]] = values[::-1]
        return spread


def _branches(source: str, net: Any, case: _Converted) -> tuple[Branches, Floats]:
    """With how much more than half of each one's charging lies at its from end."""
    own, plain = [], []
    for element in case.rows:
        table = case.switches if element == "switch" else net[element]
        for side in (" hv", " mv", " lv") if element == "trafo3w" else ("",):
            own += [name and name + side for name in own_names(table)]
            plain += [f"{element} {index}{side}" for index in table.index]
    rate, reactance = case.branch("RATE_A"), case.branch("BR_X")
    unrated = [
        key
        for key in _RATED
        if _in_service(net, key)
        and not np.nan_to_num(numbers(net[key], "max_loading_percent")).any()
    ]
    if unrated:
        cause = (
            f"no {' or '.join(unrated)} has a max_loading_percent, so none has a limit, as in "
            "rundcopp; set it to 100 for the rating itself"
        )
        warn(source, None, cause)
    # pandapower keeps the from end's admittance, doubled, and what the to end has more.
    charging, conductance = (
        case.branch(key) + case.branch(f"{key}_ASYM") / 2 for key in ("BR_B", "BR_G")
    )
    is_symmetric = not (case.branch("BR_R_ASYM").any() or case.branch("BR_X_ASYM").any())
    branches = Branches(
        row=np.arange(len(rate)),
        from_bus=case.branch("F_BUS").astype(np.int64),
        to_bus=case.branch("T_BUS").astype(np.int64),
        reactance=reactance * case.taps,
        shift_rad=np.radians(case.branch("SHIFT")),
        limit_mw=np.where((rate != 0) & (rate < 1e10), rate, np.inf),
        file_rows=len(rate),
        name=unique_names(own, plain),
        ac=BranchesAc(case.branch("BR_R"), reactance, charging, conductance, case.taps)
        if is_symmetric
        else None,
    )
    return branches, -case.branch("BR_B_ASYM") / 4


def _bus_names(
    net: Any, case: _Converted, branches: Branches
) -> tuple[Ints, tuple[str, ...], tuple[tuple[str, int], ...]]:
    """A bus goes by its index and by its name, and so does each one that is fused with it."""
    index, own = net.bus.index.to_numpy(np.int64), own_names(net.bus)
    number = case.at_buses(index, -1)
    inner = number < 0
    number[inner] = index.max() + 1 + np.arange(inner.sum())
    names = case.at_buses(np.array(unique_names(own, list(map(str, index))), object), "")
    plain = [f"inner bus {label}" for label in number]
    for branch in range(len(branches.row))[::-1]:
        for end in (branches.from_bus[branch], branches.to_bus[branch]):
            plain[end] = f"inside {branches.name[branch].removesuffix(' hv')}"
    aliases = [
        *zip(map(str, index), case.of_bus.tolist(), strict=True),
        *zip(own, case.of_bus.tolist(), strict=True),
    ]
    return (
        number,
        unique_names(names.tolist(), plain),
        tuple(pair for pair in aliases if pair[0] not in ("", names[pair[1]])),
    )


def dc_line_power(net: Any) -> tuple[Floats, Floats]:
    """What each DC line draws at its from and its to bus: as last optimised, or else as set."""
    lines, solved = net.dcline, net.get("res_dcline")
    if net.get("OPF_converged") and solved is not None and solved.index.equals(lines.index):
        return numbers(solved, "p_from_mw", 0.0), numbers(solved, "p_to_mw", 0.0)
    power = numbers(lines, "p_mw", 0.0)
    given = np.abs(power) * (1 - numbers(lines, "loss_percent", 0.0) / 100) - numbers(
        lines, "loss_mw", 0.0
    )
    return np.where(power > 0, power, -given), np.where(power > 0, -given, -power)


def _held(source: str, net: Any, case: _Converted) -> Floats | None:
    stored = net.storage[flags(net.storage, "in_service") & ~flags(net.storage, "controllable")]
    on = flags(net.dcline, "in_service")
    if not len(stored) and not on.any():
        return None
    charged = numbers(stored, "p_mw") * numbers(stored, "scaling", 1.0)
    sent, received = (power[on] for power in dc_line_power(net))
    buses = [stored["bus"], net.dcline["from_bus"][on], net.dcline["to_bus"][on]]
    counts = [
        counted(len(mw), noun)
        for mw, noun in ((charged, "storage unit"), (sent, "DC line"))
        if len(mw)
    ]
    total = np.abs(charged).sum() + np.maximum(sent, received).sum()
    warn(source, None, f"held at their solved or set power: {', '.join(counts)}, {total:,.6g} MW")
    drawn = np.concatenate([charged, sent, received])
    return np.bincount(case.index(np.concatenate(buses)), drawn, len(case.bus("PD"))).astype(float)


def _warn_of_unsupplied(source: str, net: Any, case: _Converted, alive: Bools) -> None:
    cut_off = net.bus.index[flags(net.bus, "in_service") & ~alive[case.of_bus]]
    lost = [
        f"{element} {index}"
        for element in ("load", "gen", "sgen", "storage", "motor", "ward", "xward")
        for index in net[element].index[
            flags(net[element], "in_service") & net[element]["bus"].isin(cut_off)
        ]
    ]
    if lost:
        warn(source, named(lost), "has no path to a reference bus, and is left out, as in rundcopp")


def _coordinates(net: Any) -> Floats:
    xy = np.full((len(net.bus), 2), np.nan)
    for bus, text in enumerate(net.bus.get("geo", ())):
        try:
            xy[bus] = (json.loads(text) if isinstance(text, str) else text)["coordinates"][:2]
        except (ValueError, TypeError, KeyError):
            continue
    return xy


def _is_a_map(net: Any, xy: Floats) -> bool:
    """pandapower has one column for maps and drawings. On a map, degrees fit the lines' lengths."""
    start, end = (xy[net.bus.index.get_indexer(net.line[key])] for key in ("from_bus", "to_bus"))
    east, north = (end - start).T
    km = _KM_PER_DEGREE * np.hypot(east * np.cos(np.radians(start[:, 1])), north)
    known = km > 0
    if not known.any() or (np.abs(xy) > [180, 90]).any():
        return False
    return bool(0.2 < km[known].sum() / numbers(net.line, "length_km")[known].sum() < 2)
