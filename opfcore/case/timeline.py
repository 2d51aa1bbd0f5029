"""A case through time. An hour is built when it is asked for, from its own row of each series."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Actual, Case
from opfcore.case.units import Farms
from opfcore.errors import InputError
from opfcore.grid.network import CostCurves, Generators, Network
from opfcore.uncertainty.hourly import ErrorModel


@dataclass(frozen=True, eq=False)
class Profile:
    """Some entries of an array, by time. Several entries may take shares of one column."""

    entry: Ints  # (entry,) index into the array
    values: Floats  # (time, column) NaN leaves an entry as it is
    column: Ints  # (entry,)
    share: Floats  # (entry,)


Profiles = tuple[Profile, ...]  # each is laid over those before it


def _overlaid(base: Floats, profiles: Profiles, row: int) -> Floats:
    array = base.copy()
    for profile in profiles:
        values = profile.values[row, profile.column] * profile.share
        array[profile.entry] = np.where(np.isnan(values), array[profile.entry], values)
    return array


@dataclass(frozen=True, eq=False)
class Hours:
    """All that changes from hour to hour."""

    seconds: Ints  # (time,) since 1970, rising
    step: int  # seconds
    load_errors: ErrorModel
    wind_errors: ErrorModel
    load_mw: Profiles = ()  # by bus
    held_mw: Profiles = ()  # by bus: storage and links, at their schedules
    limit_mw: Profiles = ()  # by branch
    min_mw: Profiles = ()  # by generator, as are the next three
    max_mw: Profiles = ()
    marginal_cost: Profiles = ()
    committed: Profiles = ()
    forecast_mw: Profiles = ()  # by farm
    actual_wind_mw: Profiles = ()  # by farm
    actual_load_error_mw: Profiles = ()  # by bus

    def row(self, time: str) -> int | None:
        second = np.datetime64(time, "s").astype(np.int64)
        row = int(np.searchsorted(self.seconds, second))
        return row if row < len(self.seconds) and self.seconds[row] == second else None


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every hour has the same units and lines: a unit that is off has limits of 0."""

    base: Case  # what holds where no series says otherwise
    hours: Hours | None = None

    def at(self, time: str | None = None) -> Case:
        """The first hour by default. A case without series is the same at any time."""
        if self.hours is None:
            return self.base
        row = 0 if time is None else self.hours.row(time)
        if row is None:
            raise InputError(self.base.network.source, None, f"the series have no values at {time}")
        case = _case(self.base, self.hours, row)
        case.units  # noqa: B018 (refuses an hour in which no unit can give reserves)
        return case

    @cached_property
    def frame(self) -> Case:
        """For the names and shapes that all hours share: the first, with every unit at its most."""
        if self.hours is None:
            return self.base
        network, farms = self.at_most()
        return replace(_case(self.base, self.hours, 0), network=network, farms=farms, actual=None)

    def at_most(self) -> tuple[Network, Farms]:
        """With each bus's mean load, and the greatest limit or forecast that each unit ever has."""
        network, farms, hours = self.base.network, self.base.farms, self.hours
        if hours is None:
            return network, farms
        generators, most = network.generators, partial(_over_time, np.max)
        max_mw = most(generators.max_mw, hours.max_mw)
        generators = replace(generators, min_mw=np.fmin(generators.min_mw, max_mw), max_mw=max_mw)
        added_mw = mean_over_time(network.load_mw, hours.load_mw) - network.load_mw
        return (
            replace(network, generators=generators, demand_mw=network.demand_mw + added_mw),
            replace(farms, forecast_mw=most(farms.forecast_mw, hours.forecast_mw)),
        )

    @property
    def wind_penetration(self) -> float:
        """The farms' forecasts over the load, both summed over all hours; NaN without load."""
        wind_mw, load_mw = self.base.farms.forecast_mw, self.base.network.load_mw
        if self.hours is not None:
            wind_mw = mean_over_time(wind_mw, self.hours.forecast_mw)
            load_mw = mean_over_time(load_mw, self.hours.load_mw)
        return float(wind_mw.sum() / load_mw.sum()) if load_mw.sum() > 0 else np.nan


def _over_time(summary: Callable[..., Floats], base: Floats, profiles: Profiles) -> Floats:
    rows = (replace(item, values=summary(item.values, axis=0)[None]) for item in profiles)
    return _overlaid(base, tuple(rows), 0)


mean_over_time = partial(_over_time, np.mean)


def _case(base: Case, hours: Hours, row: int) -> Case:
    network, second = _network(base.network, hours, row), int(hours.seconds[row])
    forecast_mw = _overlaid(base.farms.forecast_mw, hours.forecast_mw, row)
    stated = base.uncertainty
    uncertainty = replace(
        stated,
        load=hours.load_errors.at(stated.load, second, network.load_mw[base.load_bus]),
        wind=hours.wind_errors.at(stated.wind, second, forecast_mw),
        second=second,
    )
    farms = replace(base.farms, forecast_mw=forecast_mw)
    actual = _actual(hours, row, len(network.demand_mw), forecast_mw)
    return replace(base, network=network, farms=farms, uncertainty=uncertainty, actual=actual)


def _network(base: Network, hours: Hours, row: int) -> Network:
    demand_mw, held_mw = _overlaid(base.load_mw, hours.load_mw, row), base.held_mw
    if held_mw is not None:
        held_mw = _overlaid(held_mw, hours.held_mw, row)
        demand_mw += held_mw
    limit_mw = _overlaid(base.branches.limit_mw, hours.limit_mw, row)
    return replace(
        base,
        demand_mw=demand_mw,
        held_mw=held_mw,
        generators=_generators(base.generators, hours, row),
        branches=replace(base.branches, limit_mw=limit_mw),
    )


def _generators(base: Generators, hours: Hours, row: int) -> Generators:
    is_on = _overlaid(np.ones(len(base.bus)), hours.committed, row) > 0
    max_mw = _overlaid(base.max_mw, hours.max_mw, row)
    min_mw = np.minimum(_overlaid(base.min_mw, hours.min_mw, row), max_mw)
    slope = base.cost.slope
    if hours.marginal_cost:
        slope = _overlaid(slope[:, 0], hours.marginal_cost, row)[:, None] + (slope - slope[:, :1])
    cost = CostCurves(
        is_on * base.cost.quadratic, is_on[:, None] * slope, is_on[:, None] * base.cost.intercept
    )
    ac = base.ac
    if ac is not None:
        ac = replace(
            ac,
            holds_voltage=is_on & ac.holds_voltage,
            reactive_mvar=is_on * ac.reactive_mvar,
            min_mvar=np.where(is_on, ac.min_mvar, 0.0),
            max_mvar=np.where(is_on, ac.max_mvar, 0.0),
        )
    min_mw, max_mw = np.where(is_on, [min_mw, max_mw], 0.0)
    return replace(base, min_mw=min_mw, max_mw=max_mw, cost=cost, ac=ac)


def _actual(hours: Hours, row: int, buses: int, forecast_mw: Floats) -> Actual | None:
    """A source without an actual is at its forecast."""
    profiles = (*hours.actual_wind_mw, *hours.actual_load_error_mw)
    if all(np.isnan(profile.values[row]).all() for profile in profiles):
        return None
    return Actual(
        load_error_mw=_overlaid(np.zeros(buses), hours.actual_load_error_mw, row),
        wind_mw=_overlaid(forecast_mw, hours.actual_wind_mw, row),
    )
