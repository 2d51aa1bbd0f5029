"""From a case's series to what changes in it from hour to hour."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.timeline import Hours, Profile, Profiles
from opfcore.case.units import Farms
from opfcore.files.series.series import Series
from opfcore.grid.network import Network
from opfcore.study.equipment.farms import Plants
from opfcore.study.equipment.generators import Fleet
from opfcore.study.equipment.loads import Loads, snapshot_loads
from opfcore.study.forecasts.learning import Observed, check_observed, learn
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import TimeAxis, snapshot_series
from opfcore.study.settings.forecasts import ScenarioSettings
from opfcore.study.settings.schema import CaseSettings
from opfcore.uncertainty.hourly import ErrorModel


@dataclass(frozen=True)
class HoursBuilder:
    """The series name the equipment of the whole network, and the profiles that of its island."""

    settings: CaseSettings
    inputs: CaseInputs
    loads: Loads
    plants: Plants
    fleet: Fleet
    network: Network  # the island that is studied, not scaled
    inside: Bools  # (bus,) of the whole network

    @cached_property
    def axis(self) -> TimeAxis | None:
        """None for a case without series."""
        fleet = self.fleet
        required = [self.loads.forecast, self.plants.forecast, fleet.max_mw, fleet.committed]
        actuals = [self.loads.actual, self.plants.actual]
        return TimeAxis.shared_by(self.network, required, actuals, self.inputs)

    @cached_property
    def load_mw(self) -> Profiles:
        scale, forecast = self.settings.network.load_scale, self.loads.forecast
        own = self._own(snapshot_loads(self.network), scale)
        if forecast is None:
            return own
        values = self._values(forecast)
        return (*own, self.loads.profile(forecast.positions, values, self.inside, scale))

    def forecast_mw(self, scale: float = 1.0) -> Profiles:
        return tuple(self._by_farm(series, scale) for series in self.plants.forecasts)

    def has_load(self) -> Bools:
        """(bus,) of the island: at any time."""
        loaded = self.network.load_mw != 0
        for profile in self.load_mw:
            most = np.abs(profile.values).max(axis=0)
            loaded[profile.entry] = most[profile.column] * profile.share != 0
        return loaded

    def build(
        self,
        load_bus: Ints,
        farms: Farms,
        scale: float,
        shares: tuple[Floats, Floats],
        scenarios: ScenarioSettings,
    ) -> Hours | None:
        """`farms` are scaled by `scale`. `shares` are those of the load's and the wind's errors."""
        load, wind = self._observed_load(load_bus), self._observed_wind(farms, scale)
        for observed in (load, wind):
            check_observed(observed, self.axis, self.inputs)
        if self.axis is None:
            return None
        models = map(ErrorModel, shares, learn(load, wind, self.axis, scenarios, self.inputs))
        hours = Hours(
            self.axis.seconds,
            self.axis.step,
            next(models),
            next(models),
            load_mw=self.load_mw,
            max_mw=self._by_generator(self.fleet.max_mw),
            committed=self._by_generator(self.fleet.committed),
            forecast_mw=self.forecast_mw(scale),
            actual_wind_mw=() if wind.actual is None else (self._by_farm(wind.actual, scale),),
            actual_load_error_mw=self._load_errors(load, self.axis),
        )
        if (own := self.network.snapshots) is None:
            return hours
        least_mw = own.min_mw
        if least_mw is not None and self.settings.generators.min_output == "zero":
            least_mw = np.minimum(least_mw, 0.0)
        return replace(
            hours,
            held_mw=self._own(own.held_mw),
            limit_mw=self._own(own.limit_mw, self.settings.network.line_limit_scale),
            min_mw=self._own(least_mw),
            max_mw=(*self._own(own.max_mw), *hours.max_mw),
            marginal_cost=self._own(own.marginal_cost),
        )

    @cached_property
    def _farm(self) -> Ints:
        """(farm,) index into all plants."""
        return np.flatnonzero(self.inside[self.plants.farms.bus])

    def _values(self, series: Series) -> Floats:
        assert self.axis is not None
        return self.axis.values(series)

    def _own(self, values: Floats | None, scale: float = 1.0) -> Profiles:
        """Of one of the network's own series."""
        if values is None:
            return ()
        entry = np.arange(values.shape[1])
        aligned = self._values(snapshot_series(self.network, values))
        return (Profile(entry, aligned, entry, np.full(len(entry), scale)),)

    def _by_farm(self, series: Series, scale: float) -> Profile:
        _, farm, column = np.intersect1d(self._farm, series.positions, return_indices=True)
        return Profile(farm, self._values(series), column, np.full(len(farm), scale))

    def _by_generator(self, series: Series | None) -> Profiles:
        if series is None:
            return ()
        unit, column = self.fleet.columns(series, self.network.generators)
        return (Profile(unit, self._values(series), column, np.ones(len(unit))),)

    def _load_errors(self, load: Observed, axis: TimeAxis) -> Profiles:
        if load.actual is None:
            return ()
        error_mw = self._values(load.actual) - load.forecast_mw(axis.times, axis.step)
        return (self.loads.profile(load.actual.positions, error_mw, self.inside, load.scale),)

    def _observed_load(self, load_bus: Ints) -> Observed:
        loads, settings = self.loads, self.settings.load
        group, share = loads.group[self.inside][load_bus], loads.share[self.inside][load_bus]
        sources, spread = np.unique(group), None
        own = loads.of_snapshots(self.fleet.network) if loads.actual else None
        if settings.by != "bus" and loads.actual:
            spread = (sources[:, None] == group) * share
        forecasts = [series for series in (own, loads.forecast) if series is not None]
        unbounded = np.outer([-np.inf, np.inf], np.ones(len(sources)))
        scale = self.settings.network.load_scale
        return Observed(
            "load",
            settings,
            loads.names,
            forecasts,
            loads.actual,
            sources,
            scale,
            unbounded,
            spread,
        )

    def _observed_wind(self, farms: Farms, scale: float) -> Observed:
        plants, bounds_mw = self.plants, np.array([np.zeros(len(farms.name)), farms.capacity_mw])
        series = plants.farms.label, plants.forecasts, plants.actual
        return Observed("wind", self.settings.wind, *series, self._farm, scale, bounds_mw)
