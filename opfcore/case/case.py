"""All that defines one stochastic OPF, and what follows from it."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.ac import AcSettings, Correction
from opfcore.case.limits import NO_OUTAGES, Limits, Outages, ratings_mw
from opfcore.case.schedule import Audit, Schedule, audited
from opfcore.case.settings import Costs, ReserveRules
from opfcore.case.units import Farms, ReserveOffers, Units, build_units
from opfcore.grid.flows import Grid, grid_of
from opfcore.grid.network import Network, take
from opfcore.uncertainty.streams import Uncertainty


@dataclass(frozen=True)
class Actual:
    """What really happened in an hour. No solver sees it."""

    load_error_mw: Floats  # (bus,) actual less forecast
    wind_mw: Floats  # (farm,) available


@dataclass(frozen=True, eq=False)
class Case:
    """One operating point. Everything that injects or draws power lies in one island.

    A monitored flow is `base_flow_mw + unit_factors @ output`, plus the scenario's own flow.
    """

    network: Network  # loads and limits already scaled
    load_bus: Ints  # (load,) the bus of each source of load error
    farms: Farms
    uncertainty: Uncertainty
    costs: Costs = field(default_factory=Costs)
    rules: ReserveRules = field(default_factory=ReserveRules)
    offers: ReserveOffers | None = None
    outages: Outages | None = None
    actual: Actual | None = None
    ac: AcSettings = field(default_factory=AcSettings)
    correction: Correction | None = None
    schedule: Schedule | None = None
    fast_start: Bools | None = None  # (generator,) may be started where it is not committed
    outputs: tuple[str, ...] = ()  # the optional variables that the study asks for

    def __getstate__(self) -> dict[str, Any]:
        """Workers get the data alone, and work out the rest."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @property
    def features(self) -> tuple[str, ...]:
        """What gives the case's points further variables, as `variables_of` names it."""
        has = {
            "outages": self.outages is not None,
            "ac": self.ac.flows,
            "schedule": self.schedule is not None,
        }
        return (*(feature for feature in has if has[feature]), *self.outputs)

    @cached_property
    def all_units(self) -> Units:
        """All that injects: the generators, the farms, and the terminals of storage and links."""
        wind_std = self.uncertainty.std_mw(self.uncertainty.wind)
        return build_units(self.network, self.farms, wind_std, self.costs, self.rules, self.offers)

    @cached_property
    def units(self) -> Units:
        """The units that a dispatch sets. The others are part of the net demand."""
        units = take(self.all_units, np.flatnonzero(self.all_units.is_dispatched))
        if self.schedule is None or self.audit is None:
            return units
        within = np.clip(self.audit.output_mw, units.min_mw, units.max_mw)
        # No operator can order a farm to give more than its forecast.
        max_mw, forecast_mw = units.max_mw.copy(), self.farms.forecast_mw[self.farms.is_dispatched]
        max_mw[units.is_farm] = np.clip(forecast_mw, within[units.is_farm], max_mw[units.is_farm])
        price = self.schedule.redispatch_price
        return replace(units, max_mw=max_mw, schedule_mw=within, redispatch_price=price)

    @cached_property
    def audit(self) -> Audit | None:
        """How the schedule, if there is one, fits the dispatched units and the demand."""
        if self.schedule is None:
            return None
        units, dispatched = self.all_units, np.flatnonzero(self.all_units.is_dispatched)
        limits = units.min_mw[dispatched], units.max_mw[dispatched]
        # A schedule stays the same in each round of an AC solve, whatever the losses are.
        lossless_mw = self.correction.lossless_demand_mw if self.correction else None
        demand_mw = self.demand_mw if lossless_mw is None else lossless_mw
        return audited(self.schedule.output_mw[dispatched], *limits, demand_mw)

    def redispatch_cost(self, p0: Floats) -> float:
        """$/h for leaving the schedule. It includes moves back within the units' limits."""
        return self.units.redispatch_price * self.audit.departure_mw(p0) if self.audit else 0.0

    @cached_property
    def generating_bus(self) -> Ints:
        """The bus of each generator and then of each farm, whether dispatched or not."""
        return np.append(self.network.generators.bus, self.farms.bus).astype(np.int64)

    @cached_property
    def grid(self) -> Grid:
        return grid_of(self.network)

    @cached_property
    def limits(self) -> Limits:
        names = (*self.network.generators.name, *self.farms.name)
        return Limits(self.network, self.outages or NO_OUTAGES, names, self.correction)

    @property
    def bounds(self) -> Correction:
        """Every branch's offset, limit and rating: the correction, or else the network's own."""
        branches, outages = self.network.branches, self.outages or NO_OUTAGES
        return self.correction or Correction(
            np.zeros(len(branches.row)), branches.limit_mw, ratings_mw(self.network, outages)
        )

    @cached_property
    def net_demand_mw(self) -> Floats:
        """(bus,) mean demand, less the forecast of wind that is a negative load."""
        demand = self.network.demand_mw.copy()
        if not self.farms.is_dispatched.any():
            np.subtract.at(demand, self.farms.bus, self.farms.forecast_mw)
        return demand

    @property
    def demand_mw(self) -> float:
        """What the schedule must add up to."""
        return float(self.net_demand_mw.sum())

    @cached_property
    def unit_factors(self) -> Floats:
        """(monitored, unit) flow for each MW of output."""
        monitored, buses = self.limits.monitored, self.units.bus
        key = "ptdf", monitored.tobytes(), buses.tobytes()
        return self.grid.shared(key, lambda: self.grid.ptdf(buses)[monitored])

    @cached_property
    def base_flow_mw(self) -> Floats:
        """(monitored,) flow from mean demand and phase shifters."""
        return self.grid.flows(-self.net_demand_mw)[self.limits.monitored] + self.limits.offset_mw

    @cached_property
    def shortfall_share(self) -> Floats:
        """(bus,) demand that is not served is spread over the positive loads."""
        share = np.maximum(self.network.demand_mw, 0.0)
        return share / (share.sum() or 1.0)

    @cached_property
    def shortfall_factors(self) -> Floats:
        """(monitored,) flow for each MW of demand that is not served."""
        flow = self.grid.caused_by(np.arange(self.grid.buses), self.shortfall_share[:, None])
        return flow[self.limits.monitored, 0]
