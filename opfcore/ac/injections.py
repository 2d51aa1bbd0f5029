"""What each bus injects in a scenario, once the units have responded."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opfcore.ac.circuit import Circuit, Complexes
from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.recourse import policy
from opfcore.uncertainty.streams import Stream

_CHUNK_VALUES = 400_000
_NEWTON_STEPS = 16
_BALANCED_MW = 1e-9


class Conditions(NamedTuple):
    load_error_mw: Floats  # (bus, scenario)
    wind_mw: Floats  # (farm, scenario) available

    def only(self, scenarios: Ints | Bools) -> "Conditions":
        return Conditions(self.load_error_mw[:, scenarios], self.wind_mw[:, scenarios])


def at_forecast(case: Case) -> Conditions:
    return Conditions(np.zeros((case.grid.buses, 1)), case.farms.forecast_mw[:, None])


def conditions_of(case: Case, stream: Stream) -> Iterator[Conditions]:
    """The scenarios of a stream, a chunk at a time."""
    farms, chunk = case.farms, max(_CHUNK_VALUES // (case.grid.buses + case.grid.branches), 16)
    for load_error, wind_error in case.uncertainty.draw(stream, chunk):
        by_bus = np.zeros((case.grid.buses, len(load_error)))
        np.add.at(by_bus, case.load_bus, load_error.T)
        yield Conditions(by_bus, np.clip(farms.forecast_mw + wind_error, 0, farms.capacity_mw).T)


class Injections:
    """Loads keep their power factor, and farms give no reactive power."""

    def __init__(self, case: Case, circuit: Circuit, dispatch: Dispatch) -> None:
        self._case, self._circuit, self._dispatch = case, circuit, dispatch
        self._of_units = circuit.gather(case.units.bus)
        self._of_farms = circuit.gather(case.farms.bus[~case.farms.is_dispatched])

    def __call__(self, conditions: Conditions, balance_mw: Floats) -> Complexes:
        """(bus, scenario) where the units give `balance_mw` beyond the demand.

        Shunts are left out, and so is the reactive power that holds voltages.
        """
        case, buses, network = self._case, self._circuit.buses, self._case.network
        units, dispatched = case.units, case.farms.is_dispatched
        high = units.max_mw[:, None].repeat(len(balance_mw), axis=1)
        high[units.is_farm] = conditions.wind_mw[dispatched]
        fixed_wind = conditions.wind_mw[~dispatched]
        demand = network.demand_mw.sum() + conditions.load_error_mw.sum(axis=0)
        demand += balance_mw - fixed_wind.sum(axis=0)
        output = outputs_mw(self._dispatch, units.min_mw, high, demand)

        not_served = case.shortfall_share[:, None] * (demand - output.sum(axis=0))
        change = conditions.load_error_mw - not_served
        injection = np.empty(change.shape, complex)
        injection.real = self._of_units @ output + self._of_farms @ fixed_wind - change
        injection.real -= (network.demand_mw - buses.shunt_mw)[:, None]
        load_mw = (network.load_mw - buses.shunt_mw)[:, None] + change
        fixed_mvar = self._circuit.fixed_mvar - buses.fixed_mvar
        injection.imag = fixed_mvar[:, None] - buses.reactive_ratio[:, None] * load_mw
        return injection


def outputs_mw(dispatch: Dispatch, low: Floats, high: Floats, demand_mw: Floats) -> Floats:
    """(unit, scenario) of `policy.respond`, whose bisection takes longer than a power flow.

    The total output is piecewise linear in the signal, so Newton's method mostly ends in a few
    steps. The scenarios in which it does not are left to the bisection.
    """
    p0, alpha = dispatch.p0, dispatch.alpha
    output, pending = np.empty(high.shape), np.arange(len(demand_mw))
    signal = demand_mw - p0.sum()
    below, above = np.full((2, len(signal)), [[-np.inf], [np.inf]])
    for _ in range(_NEWTON_STEPS):
        target = p0[:, None] + alpha[:, None] * signal
        given, slope = policy.saturate(target, low[:, None], high[:, pending], 0.0)
        output[:, pending] = given
        gap = demand_mw[pending] - given.sum(axis=0)
        below, above = np.where(gap > 0, signal, below), np.where(gap > 0, above, signal)
        signal = signal + gap / np.maximum(alpha @ slope, 1e-6)
        signal = np.where((below < signal) & (signal < above), signal, (below + above) / 2)
        left = np.abs(gap) > _BALANCED_MW
        pending, signal, below, above = pending[left], signal[left], below[left], above[left]
        if not len(pending):
            return output
    bisected = policy.respond(p0, alpha, low, high[:, pending], demand_mw[pending])
    output[:, pending] = bisected.output_mw
    return output
