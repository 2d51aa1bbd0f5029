"""A case through time. An hour is built on demand, from its own values of each series."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Actual, Case
from opfcore.case.units import Farms
from opfcore.errors import InputError
from opfcore.grid.hourly import at_hour
from opfcore.grid.hours import Hours, over_time, overlaid
from opfcore.grid.network import Network
from opfcore.uncertainty.case_errors import CaseErrors


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every hour has the same units and lines: a unit that is off has limits of 0."""

    constant: Case  # what holds where no series says otherwise, and without its errors
    errors: CaseErrors
    hours: Hours | None = None

    def at(self, time: str | None = None) -> Case:
        """The case at a time, by default the first. A case without series is the same at any."""
        if self.hours is None:
            return self._only_case
        hour = self._hour(self.hours, time)
        case = with_values_of(self.constant, self.hours, hour)
        uncertainty = self.errors.at(int(self.hours.seconds[hour]), *_forecasts(case))
        case = replace(case, uncertainty=uncertainty)
        case.units  # noqa: B018 (refuses an hour in which no unit can give reserves)
        return case

    def at_forecasts(self, time: str | None = None) -> Case:
        """The case at a time for work that draws no errors. It learns none, and so lacks none."""
        if self.hours is None:
            return self.frame
        return self._outlined(self.hours, self._hour(self.hours, time))

    def _hour(self, hours: Hours, time: str | None) -> int:
        if (hour := 0 if time is None else hours.index(time)) is None:
            cause = f"the series have no values at {time}"
            raise InputError(self.constant.network.source, None, cause)
        return hour

    def _outlined(self, hours: Hours, hour: int) -> Case:
        case = with_values_of(self.constant, hours, hour)
        errors = self.errors.outline(int(hours.seconds[hour]), *_forecasts(case))
        return replace(case, uncertainty=errors)

    @cached_property
    def _only_case(self) -> Case:
        return replace(self.constant, uncertainty=self.errors.stated)

    @cached_property
    def frame(self) -> Case:
        """A case for the names and shapes that all hours share, with every unit at its most."""
        case = self.constant
        if self.hours is None:
            return replace(case, uncertainty=self.errors.outline(0, *_forecasts(case)))
        network, farms = self.at_most()
        return replace(self._outlined(self.hours, 0), network=network, farms=farms, actual=None)

    def at_most(self) -> tuple[Network, Farms]:
        """The network with each bus's mean load, and each unit's greatest limit or forecast."""
        network, farms, hours = self.constant.network, self.constant.farms, self.hours
        if hours is None:
            return network, farms
        generators = network.generators
        max_mw = over_time(np.max, generators.max_mw, hours.max_mw)
        generators = replace(generators, min_mw=np.fmin(generators.min_mw, max_mw), max_mw=max_mw)
        added_mw = over_time(np.mean, network.load_mw, hours.load_mw) - network.load_mw
        return (
            replace(network, generators=generators, demand_mw=network.demand_mw + added_mw),
            replace(farms, forecast_mw=over_time(np.max, farms.forecast_mw, hours.forecast_mw)),
        )

    @property
    def wind_penetration(self) -> float:
        """The farms' forecasts over the load, both summed over all hours; NaN without load."""
        wind_mw, load_mw = self.constant.farms.forecast_mw, self.constant.network.load_mw
        if self.hours is not None:
            wind_mw = over_time(np.mean, wind_mw, self.hours.forecast_mw)
            load_mw = over_time(np.mean, load_mw, self.hours.load_mw)
        return float(wind_mw.sum() / load_mw.sum()) if load_mw.sum() > 0 else np.nan


def with_values_of(case: Case, hours: Hours, hour: int) -> Case:
    """The case with one hour's values of every series. Its errors stay as they are."""
    network = at_hour(case.network, hours, hour, case.fast_start)
    farms = replace(
        case.farms, forecast_mw=overlaid(case.farms.forecast_mw, hours.forecast_mw, hour)
    )
    return replace(
        case,
        network=network,
        farms=farms,
        schedule=case.schedule and case.schedule.at(hours, hour, farms.forecast_mw),
        actual=_actual(hours, hour, len(network.demand_mw), farms.forecast_mw),
    )


def _forecasts(case: Case) -> tuple[Floats, Floats]:
    """The forecast of each load that has an error, and of each farm."""
    return case.network.load_mw[case.load_bus], case.farms.forecast_mw


def _actual(hours: Hours, hour: int, buses: int, forecast_mw: Floats) -> Actual | None:
    """What happened in an hour, if any of it is known. A source without one is at its forecast."""
    profiles = (*hours.actual_wind_mw, *hours.actual_load_error_mw)
    if all(np.isnan(profile.values[hour]).all() for profile in profiles):
        return None
    return Actual(
        load_error_mw=overlaid(np.zeros(buses), hours.actual_load_error_mw, hour),
        wind_mw=overlaid(forecast_mw, hours.actual_wind_mw, hour),
    )
