"""What each bus injects in a scenario, once the units have responded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from opfcore.ac.circuit import Circuit, Complexes
from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.compiled.lanes import LANES
from opfcore.recourse.saturation import balance
from opfcore.recourse.system import system_of
from opfcore.uncertainty.streams import Stream

_CHUNK_VALUES = 100_000  # buses and branches, times scenarios


class Conditions(NamedTuple):
    """The load and the wind of some scenarios."""

    load_error_mw: Floats  # (bus, scenario)
    wind_mw: Floats  # (farm, scenario) available

    def only(self, scenarios: Ints | Bools) -> "Conditions":
        return Conditions(self.load_error_mw[:, scenarios], self.wind_mw[:, scenarios])


def at_forecast(case: Case) -> Conditions:
    return Conditions(np.zeros((case.grid.buses, 1)), case.farms.forecast_mw[:, None])


def conditions_of(case: Case, stream: Stream) -> Iterator[Conditions]:
    """Yield the scenarios of a stream, a chunk at a time."""
    farms, grid, loads = case.farms, case.grid, np.arange(len(case.load_bus))
    chunk = LANES * max(_CHUNK_VALUES // (grid.buses + grid.branches) // LANES, 1)
    by_bus = sparse.csr_array((1.0 + 0 * loads, (case.load_bus, loads)), (grid.buses, len(loads)))
    for load_error, wind_error in case.uncertainty.draw(stream, chunk):
        wind_mw = np.clip(farms.forecast_mw + wind_error, 0, farms.capacity_mw)
        yield Conditions(by_bus @ load_error.T, wind_mw.T)


class Injections:
    """The injections under one dispatch. Loads keep their power factor, and farms give no Mvar."""

    def __init__(self, case: Case, circuit: Circuit, dispatch: Dispatch) -> None:
        self.case, self.circuit, self.dispatch = case, circuit, dispatch
        self._of_units = circuit.gather(case.units.bus)
        self._of_farms = circuit.gather(case.farms.bus[~case.farms.is_dispatched])
        network, buses = case.network, circuit.buses
        load_mvar = buses.fixed_mvar + buses.reactive_ratio * (network.load_mw - buses.shunt_mw)
        # (bus,) at the forecast, without any output of the units and the farms
        self.at_rest_mva: Complexes = (
            buses.shunt_mw - network.demand_mw + 1j * (circuit.fixed_mvar - load_mvar)
        )

    def outputs(self, conditions: Conditions, balance_mw: Floats) -> tuple[Floats, Floats]:
        """The outputs (unit, scenario) and the shortfall, with `balance_mw` beyond the demand."""
        case, p0, alpha = self.case, self.dispatch.p0, self.dispatch.alpha
        demand = case.network.demand_mw.sum() + conditions.load_error_mw.sum(axis=0) + balance_mw
        return balance(system_of(case).fleet, p0, alpha, demand, conditions.wind_mw)

    def __call__(self, conditions: Conditions, balance_mw: Floats) -> Complexes:
        """(bus, scenario) the injections when the units give `balance_mw` beyond the demand.

        Shunts are left out, and so is the reactive power that holds voltages.
        """
        case, (output, shortfall) = self.case, self.outputs(conditions, balance_mw)
        fixed_wind = conditions.wind_mw[~case.farms.is_dispatched]
        change = conditions.load_error_mw - case.shortfall_share[:, None] * shortfall
        injection = np.empty(change.shape, complex)
        injection.real = self._of_units @ output + self._of_farms @ fixed_wind - change
        injection.imag = -self.circuit.buses.reactive_ratio[:, None] * change
        return injection + self.at_rest_mva[:, None]
