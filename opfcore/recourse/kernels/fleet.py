"""The units' limits and prices, in the arrays that kernels take.

The *members* of a fleet are the generators and then the farms, as outages number them. A farm that
is a negative load is a member too. It is scheduled for more than it can ever give, so that it
always gives all its wind.
"""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import Lanes, maximum, spread, where
from opfcore.grid.network import CostCurves
from opfcore.recourse.sample import uncertain_loads

NO_OUTAGE = -1  # in place of the member that is lost
EXACT = 1e-13  # the imbalance that the exact policy may leave, as a share of the power
_ALL_ITS_WIND_MW = 1e30


class Fleet(NamedTuple):
    """The members' physics.

    A *joined* generator has the same limits in every scenario, so one `Curve` stands for all of
    them. The members that are *apart* are worked out one by one. A member that never gives any
    power is in neither list.
    """

    generators: int
    units: int  # the members that are dispatched
    loads: int  # sources of error that come before the farms
    demand_mw: float
    joined: Ints  # rising
    apart: Ints  # rising: the farms, and the generators whose outage is listed
    min_mw: Floats  # (member,)
    max_mw: Floats  # (member,) a farm's capacity, which may be inf
    forecast_mw: Floats  # (member,) a generator's is its maximum
    tau_mw: Floats  # (member,) half the width of smooth saturation; 0 is the exact policy
    tolerance: float  # the imbalance left, as a share of the power that is summed

    def parted(self, members: Ints) -> "Fleet":
        """The same fleet with these joined generators apart."""
        leaves = np.isin(self.joined, members)
        return self._replace(
            joined=self.joined[~leaves], apart=np.union1d(self.apart, self.joined[leaves])
        )


class Prices(NamedTuple):
    """The units' prices. Energy costs slope·p + quadratic·p² + Σ rise·(p − kink)₊ + a constant."""

    reserve: Floats  # (unit, 4) the prices up and down in $/MW, and the limits up and down in MW
    slope: Floats  # (unit,) $/MWh
    quadratic: Floats  # (unit,)
    kinks: Floats  # (unit, kink, 2) the output in MW, and the slope's rise there, which may be 0
    delivered: bool  # energy is charged on actual output
    reserve_penalty: float
    mileage: float
    shortfall: float

    @classmethod
    def free(cls, units: int) -> "Prices":
        zero, kinks = np.zeros(units), np.zeros((units, 0, 2))
        return cls(np.zeros((units, 4)), zero, zero, kinks, False, 0.0, 0.0, 0.0)


def fleet_of(case: Case) -> Fleet:
    units, farms, generators = case.units, case.farms, case.units.is_generator
    count, least_wind = int(np.count_nonzero(generators)), np.zeros(len(farms.name))
    least_wind[farms.is_dispatched] = units.min_mw[units.is_farm]
    low = np.append(units.min_mw[generators], least_wind)
    at_forecast = np.append(units.max_mw[generators], farms.forecast_mw)
    is_listed, is_farm = np.zeros(len(low), bool), np.arange(len(low)) >= count
    is_listed[case.limits.outages.unit] = True
    is_idle = (low == 0) & (at_forecast == 0) & np.append(np.ones(count, bool), _is_certain(case))
    return Fleet(
        count,
        len(units),
        len(uncertain_loads(case)),
        float(case.network.demand_mw.sum()),
        np.flatnonzero(~(is_idle | is_farm | is_listed)),
        np.flatnonzero(~is_idle & (is_farm | is_listed)),
        low,
        np.append(units.max_mw[generators], farms.capacity_mw),
        at_forecast,
        np.zeros(len(low)),
        EXACT,
    )


def _is_certain(case: Case) -> Bools:
    """(farm,) true where the forecast always comes true, as a solar farm's does at night."""
    errors = case.uncertainty
    return (errors.std_mw(errors.wind) == 0) & (not errors.is_recorded)


def for_members(fleet: Fleet, p0: Floats, *others: Floats) -> Floats:
    """(1 + len(others), member) from p0 and other arrays along the units."""
    decision = np.zeros((1 + len(others), len(fleet.min_mw)))
    decision[0], decision[:, : fleet.units] = _ALL_ITS_WIND_MW, [p0, *others]
    return decision


def prices_of(case: Case) -> Prices:
    units, costs = case.units, case.costs
    slope, kinks = _kinks(units.cost, units.min_mw, units.max_mw)
    return Prices(
        np.column_stack([units.up_price, units.down_price, units.up_max_mw, units.down_max_mw]),
        slope,
        np.ascontiguousarray(units.cost.quadratic, float),
        kinks,
        costs.energy == "delivered",
        float(costs.reserve_penalty),
        float(costs.mileage),
        float(costs.shortfall),
    )


def _kinks(cost: CostCurves, min_mw: Floats, max_mw: Floats) -> tuple[Floats, Floats]:
    """Each curve's slope at its least output, and `Prices.kinks` between the limits."""
    slope, intercept = np.asarray(cost.slope, float), np.asarray(cost.intercept, float)
    steeper = slope[:, None, :] - slope[:, :, None]  # (unit, piece, other piece)
    lower = intercept[:, :, None] - intercept[:, None, :]
    crossing = np.divide(lower, steeper, out=np.zeros_like(lower), where=steeper != 0)
    # The slope passes a piece's own where any steeper piece has overtaken all those up to it.
    overtaken = np.maximum.accumulate(np.where(steeper > 0, crossing, -np.inf), axis=1)
    at = np.where(steeper > 0, overtaken, np.inf).min(axis=2)[:, :-1]
    rise = np.diff(slope, axis=1)
    below, inside = at <= min_mw[:, None], (at > min_mw[:, None]) & (at < max_mw[:, None])
    kinks = np.stack([np.where(inside, at, 0.0), rise * inside], axis=-1)
    return slope[:, 0] + (rise * below).sum(axis=1), np.ascontiguousarray(kinks)


@subroutine
def energy_cost(prices: Prices, unit: int, output: Lanes) -> tuple[Lanes, Lanes]:
    """A unit's cost of energy, less its constant, and the slope of that cost."""
    curve = prices.quadratic[unit] * output
    cost, slope = (prices.slope[unit] + curve) * output, prices.slope[unit] + 2.0 * curve
    for k in range(prices.kinks.shape[1]):
        beyond, rise = output - prices.kinks[unit, k, 0], spread(prices.kinks[unit, k, 1])
        cost, slope = cost + rise * maximum(beyond, 0.0), slope + where(beyond > 0.0, rise, 0.0)
    return cost, slope
