"""The record of a network: its physics and its prices, without what only labels or draws it."""

from opfcore.arrays import Ints
from opfcore.grid.network import Branches, BusesAc, Generators, Network
from opfcore.study.keys.hashing import Record


def network_record(network: Network, *, ac: bool, ratings: bool) -> Record:
    """The AC data and the ratings after an outage count only in a case that uses them."""
    return {
        "base_mva": network.base_mva,
        "bus_number": network.bus_number,
        "demand_mw": network.demand_mw,
        "held_mw": network.held_mw,
        "island": network.island,
        "reference_bus": network.reference_bus,
        "generators": _generators(network.generators, ac),
        "branches": _branches(network.branches, ac, ratings),
        "ac": _buses_ac(network.ac) if ac and network.ac else None,
    }


def _generators(generators: Generators, with_ac: bool) -> Record:
    cost = generators.cost
    record: Record = {
        "row": generators.row,
        "name": _unless_numbered(generators.name, generators.row),
        "bus": generators.bus,
        "min_mw": generators.min_mw,
        "max_mw": generators.max_mw,
        "sheds_load": generators.sheds_load,
        "cost": {"quadratic": cost.quadratic, "slope": cost.slope, "intercept": cost.intercept},
    }
    if with_ac and (ac := generators.ac):
        record["ac"] = {
            "holds_voltage": ac.holds_voltage,
            "voltage_pu": ac.voltage_pu,
            "reactive_mvar": ac.reactive_mvar,
            "min_mvar": ac.min_mvar,
            "max_mvar": ac.max_mvar,
        }
    return record


def _branches(branches: Branches, with_ac: bool, with_ratings: bool) -> Record:
    record: Record = {
        "row": branches.row,
        "name": _unless_numbered(branches.name, branches.row),
        "from_bus": branches.from_bus,
        "to_bus": branches.to_bus,
        "reactance": branches.reactance,
        "shift_rad": branches.shift_rad,
        "limit_mw": branches.limit_mw,
    }
    if with_ratings:
        record |= {"rate_b_mw": branches.rate_b_mw, "rate_c_mw": branches.rate_c_mw}
    if with_ac and (ac := branches.ac):
        record["ac"] = {
            "resistance": ac.resistance,
            "reactance": ac.reactance,
            "charging": ac.charging,
            "conductance": ac.conductance,
            "tap": ac.tap,
        }
    return record


def _buses_ac(buses: BusesAc) -> Record:
    return {
        "reactive_ratio": buses.reactive_ratio,
        "fixed_mvar": buses.fixed_mvar,
        "shunt_mw": buses.shunt_mw,
        "shunt_mvar": buses.shunt_mvar,
        "base_kv": buses.base_kv,
        "min_voltage_pu": buses.min_voltage_pu,
        "max_voltage_pu": buses.max_voltage_pu,
        "converters": buses.converters,
    }


def _unless_numbered(names: tuple[str, ...], rows: Ints) -> tuple[str, ...] | None:
    """Names such as g1 and l2 say no more than the rows do."""
    is_numbered = all(name[1:] == str(row + 1) for name, row in zip(names, rows, strict=True))
    return None if is_numbered else names
