"""All that a case's settings and tables say of its equipment, on common times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.files.series.series import Series
from opfcore.files.tables.labels import Names
from opfcore.grid.hours import Profile, Profiles
from opfcore.grid.network import Network
from opfcore.study.equipment.farms import NamedFarms, read_farms
from opfcore.study.equipment.generators import Fleet, read_fleet
from opfcore.study.equipment.islands import studied_island
from opfcore.study.equipment.loads import Loads, read_loads
from opfcore.study.equipment.names import bus_labels
from opfcore.study.equipment.networks import case_network
from opfcore.study.equipment.schedules import ByUnit, read_schedule
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import TimeAxis, snapshot_series
from opfcore.study.settings.schema import CaseSettings


@dataclass(frozen=True)
class Equipment:
    """The series name the equipment of the whole network, and the profiles that of its island."""

    settings: CaseSettings
    inputs: CaseInputs
    buses: Names  # of the whole network
    loads: Loads
    farms: NamedFarms
    fleet: Fleet
    schedule: dict[str, ByUnit]
    network: Network  # the island that is studied, not scaled
    inside: Bools  # (bus,) of the whole network

    @classmethod
    def read(cls, settings: CaseSettings, inputs: CaseInputs) -> "Equipment":
        whole = case_network(settings, inputs)
        buses = inputs.once(("buses", whole.bus_name, whole.bus_alias), lambda: bus_labels(whole))
        loads = read_loads(settings.load, whole, buses, inputs)
        farms = read_farms(settings.wind, whole, buses, inputs)
        schedule = read_schedule(settings.schedule, whole, farms, inputs)
        scheduled = schedule["output"].names if "output" in schedule else ()
        fleet = read_fleet(settings.generators, whole, farms, scheduled, inputs)
        island = studied_island(fleet.network, settings.network.island, inputs.document)
        return cls(settings, inputs, buses, loads, farms, fleet, schedule, *island)

    @cached_property
    def axis(self) -> TimeAxis | None:
        """The times that all forecasts, limits and schedules share. None without series."""
        fleet = self.fleet
        required = [self.loads.forecast, self.farms.forecast, fleet.max_mw, fleet.committed]
        required += [own.values for own in self.schedule.values() if isinstance(own.values, Series)]
        actuals = [self.loads.actual, self.farms.actual]
        return TimeAxis.shared_by(self.network, required, actuals, self.inputs)

    @cached_property
    def farm_index(self) -> Ints:
        """(farm,) the farms of the island, as indices into all farms."""
        return np.flatnonzero(self.inside[self.farms.farms.bus])

    def values(self, series: Series | Floats) -> Floats:
        """(time, column) the values of a series or a constant.

        A case without series has one time.
        """
        if not isinstance(series, Series):
            return np.broadcast_to(series, (len(self.axis.times) if self.axis else 1, len(series)))
        assert self.axis is not None
        return self.axis.values(series)

    def own_profile(self, profile: Profile, scale: float = 1.0) -> Profile:
        """One of the network file's own profiles, on the case's times."""
        values = self.values(snapshot_series(self.network, profile.values))
        return Profile(profile.entry, values, profile.column, scale * profile.share)

    def by_farm(self, series: Series, scale: float) -> Profile:
        _, farm, column = np.intersect1d(self.farm_index, series.positions, return_indices=True)
        return Profile(farm, self.values(series), column, np.full(len(farm), scale))

    def by_generator(self, series: Series | None) -> Profiles:
        if series is None:
            return ()
        unit, column = self.fleet.columns(series, self.network.generators)
        return (Profile(unit, self.values(series), column, np.ones(len(unit))),)

    def scheduled(self, key: str, units: tuple[str, ...]) -> Profiles:
        """The table at this key of the schedule, for the units with these names."""
        if (table := self.schedule.get(key)) is None:
            return ()
        unit, column = table.columns(units)
        return (Profile(unit, self.values(table.values), column, np.ones(len(unit))),)

    @cached_property
    def load_mw(self) -> Profiles:
        """The scaled load by bus."""
        scale, forecast = self.settings.network.load_scale, self.loads.forecast
        hours = self.network.hours
        own = tuple(
            self.own_profile(profile, scale) for profile in (hours.load_mw if hours else ())
        )
        if forecast is None:
            return own
        values = self.values(forecast)
        return (*own, self.loads.profile(forecast.positions, values, self.inside, scale))

    def forecast_mw(self, scale: float = 1.0) -> Profiles:
        """The forecasts by farm."""
        return tuple(self.by_farm(series, scale) for series in self.farms.forecasts)
