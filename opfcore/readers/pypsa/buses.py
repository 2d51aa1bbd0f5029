"""What a PyPSA network has at its buses: loads, reactive power and coordinates."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.grid.network import BusesAc
from opfcore.readers.pypsa.tables import Component, Tables, at_buses


def loads_mw(tables: Tables) -> Floats:
    """(snapshot, bus) the active load, each at its own bus."""
    loads = tables["loads"]
    drawn = _drawn(loads, "p_set")
    loads.refuse(~np.isfinite(drawn), "its p_set is NaN or infinite")
    return at_buses(drawn, tables.bus_of(loads), len(tables.buses))


def reactive_demand(tables: Tables, load_mw: Floats) -> tuple[Floats, Floats]:
    """(snapshot, bus) the Mvar for each MW of load, and the Mvar that follow no load."""

    def mvar(name: str) -> Floats:
        drawn = np.nan_to_num(_drawn(tables[name], "q_set"))
        return at_buses(drawn, tables.bus_of(tables[name]), len(tables.buses))

    load_mw, load_mvar = np.broadcast_arrays(load_mw, mvar("loads"))
    ratio = np.divide(load_mvar, load_mw, out=np.zeros(load_mw.shape), where=load_mw != 0)
    return ratio, np.where(load_mw == 0, load_mvar, 0.0) + mvar("storage_units") + mvar("stores")


def buses_ac(tables: Tables, reactive_ratio: Floats, fixed_mvar: Floats) -> BusesAc:
    buses, shunts = tables.buses, tables["shunt_impedances"]
    injected = np.where(shunts.active, shunts.numbers("b_pu"), 0.0)
    shunt_mvar = at_buses(injected[None], tables.bus_of(shunts), len(buses))[0]
    voltages = map(buses.numbers, ("v_nom", "v_mag_pu_min", "v_mag_pu_max"))
    return BusesAc(reactive_ratio, fixed_mvar, np.zeros(len(buses)), shunt_mvar, *voltages)


def coordinates(buses: Component) -> Floats | None:
    """(bus, 2) x and y, with NaN for a bus that was given none and so lies at 0, 0.

    A single bus at the origin of a drawing is meant to be there.
    """
    xy = np.column_stack([buses.numbers("x"), buses.numbers("y")])
    unset = ~xy.any(axis=1)
    if unset.all():
        return None
    if unset.sum() > 1 or np.abs(xy[~unset]).max(axis=1).min() > 5:
        xy[unset] = np.nan
    return xy


def _drawn(items: Component, column: str) -> Floats:
    return np.where(items.active, -items.numbers("sign") * items.series(column), 0.0)
