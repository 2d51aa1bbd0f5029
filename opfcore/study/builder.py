"""From a case's settings and its files to its arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.ac import AcSettings
from opfcore.case.case import Case
from opfcore.case.settings import ReserveRules
from opfcore.case.timeline import Timeline, mean_over_time
from opfcore.case.units import Farms, ReserveOffers, unit_names
from opfcore.files.tables.labels import Names
from opfcore.grid.network import Network
from opfcore.study.case_data import CaseData, ScaledRecord
from opfcore.study.equipment import offers as offer_table
from opfcore.study.equipment.farms import read_plants, within
from opfcore.study.equipment.generators import read_fleet
from opfcore.study.equipment.islands import studied_island
from opfcore.study.equipment.loads import read_loads
from opfcore.study.equipment.names import bus_labels
from opfcore.study.equipment.networks import case_network
from opfcore.study.equipment.outages import read_outages
from opfcore.study.forecasts.error_sources import ErrorReader, Sources
from opfcore.study.hours import HoursBuilder
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.settings.forecasts import ScenarioSettings
from opfcore.study.settings.schema import CaseSettings
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.streams import Uncertainty


@dataclass(frozen=True)
class CaseBuilder:
    settings: CaseSettings
    inputs: CaseInputs
    scenarios: ScenarioSettings

    def build(self) -> CaseData:
        settings, inputs = self.settings, self.inputs
        whole = case_network(settings.network, inputs)
        buses = inputs.once(("buses", whole.bus_name, whole.bus_alias), lambda: bus_labels(whole))
        series = self._series(whole, buses)
        network = self._scaled(series.network)
        farms, scale = self._at_penetration(series, network)

        on_load, on_wind = self._loads(series, buses), self._winds(series, farms, scale)
        reader = ErrorReader(inputs, self.scenarios.time_blocks, whole)
        load_bus, load, wind = reader.read(on_load, on_wind)
        shares = np.resize(on_load.share, len(load_bus)), on_wind.share
        hours = series.build(load_bus, farms, scale, shares, self.scenarios)

        uncertainty = Uncertainty(Gaussian(np.empty(0)), Gaussian(np.empty(0)))
        is_recorded = isinstance(load, ScaledRecord) or isinstance(wind, ScaledRecord)
        if is_recorded or "recorded" in (settings.load.error_model, settings.wind.error_model):
            uncertainty = replace(uncertainty, time_blocks=self.scenarios.time_blocks)
        frame = Case(
            network,
            load_bus,
            farms,
            uncertainty,
            settings.costs,
            ReserveRules(**settings.reserves.model_dump(exclude={"table"})),
            self._offers(network, farms, series.plants.farms.name),
            ac=self._ac(),
        )
        outages = read_outages(settings.outages, inputs, *Timeline(frame, hours).at_most())
        return CaseData(replace(frame, outages=outages), load, wind, hours)

    def _series(self, whole: Network, buses: Names) -> HoursBuilder:
        settings, inputs = self.settings, self.inputs
        loads = read_loads(settings.load, whole, buses, inputs)
        plants = read_plants(settings.wind, whole, buses, inputs)
        fleet = read_fleet(settings.generators, whole, plants, inputs)
        network, inside = studied_island(fleet.network, settings.network.island, inputs.document)
        return HoursBuilder(settings, inputs, loads, plants, fleet, network, inside)

    def _scaled(self, network: Network) -> Network:
        """Without its snapshots, which become the case's hours."""
        load_scale = self.settings.network.load_scale
        demand_mw, generators, ac = network.load_mw * load_scale, network.generators, network.ac
        if network.held_mw is not None:
            demand_mw += network.held_mw
        if ac is not None:
            ac = replace(
                ac, shunt_mw=ac.shunt_mw * load_scale, fixed_mvar=ac.fixed_mvar * load_scale
            )
        if self.settings.generators.min_output == "zero":
            generators = replace(generators, min_mw=np.minimum(generators.min_mw, 0.0))
        ratings: dict[str, Any] = {
            key: rating_mw * self.settings.network.line_limit_scale
            for key in ("limit_mw", "rate_b_mw", "rate_c_mw")
            if (rating_mw := getattr(network.branches, key)) is not None
        }
        return replace(
            network,
            demand_mw=demand_mw,
            generators=generators,
            branches=replace(network.branches, **ratings),
            snapshots=None,
            ac=ac,
        )

    def _at_penetration(self, series: HoursBuilder, network: Network) -> tuple[Farms, float]:
        """The scaled farms, and their factor."""
        farms, penetration = (
            within(series.plants.farms, series.inside),
            self.settings.wind.penetration,
        )
        if penetration is None:
            return farms, 1.0
        wind_mw = mean_over_time(farms.forecast_mw, series.forecast_mw()).sum()
        load_mw = mean_over_time(network.load_mw, series.load_mw).sum()
        if not (penetration or wind_mw):
            return farms, 1.0
        if not wind_mw or load_mw <= 0:
            cause = "needs farms with a forecast above zero, and a total load above zero"
            raise self.inputs.document.error(("wind", "penetration"), cause)
        scale = float(penetration * load_mw / wind_mw)
        capacity_mw = farms.capacity_mw * scale if scale else np.zeros(len(farms.name))
        return replace(farms, forecast_mw=farms.forecast_mw * scale, capacity_mw=capacity_mw), scale

    def _loads(self, series: HoursBuilder, buses: Names) -> Sources:
        load, scale = self.settings.load, self.settings.network.load_scale
        bus = np.flatnonzero(series.inside)[series.has_load()]
        forecast_mw = np.abs(series.fleet.network.load_mw[bus] * scale)
        std = _deviations(np.full(len(bus), np.nan), load.std, forecast_mw, series)
        sizes = series.fleet.network.load_mw, np.full(len(buses.names), np.inf)
        return Sources("load", load, buses, series.inside, bus, *std, scale, bus, 0 * bus, *sizes)

    def _winds(self, series: HoursBuilder, farms: Farms, scale: float) -> Sources:
        wind, plants = self.settings.wind, series.plants
        kept = series.inside[plants.farms.bus]
        std = _deviations(scale * plants.std_mw[kept], wind.std, farms.forecast_mw, series)
        site = plants.farms.bus[kept], plants.is_solar[kept].astype(np.int64)
        wanted, sizes = np.flatnonzero(kept), (plants.farms.forecast_mw, plants.farms.capacity_mw)
        return Sources("wind", wind, plants.labels, kept, wanted, *std, scale, *site, *sizes)

    def _offers(
        self, network: Network, farms: Farms, every_farm: tuple[str, ...]
    ) -> ReserveOffers | None:
        if self.settings.reserves.table is None:
            return None
        file, units = self.inputs.file("reserves", "table"), unit_names(network, farms)
        table = self.inputs.table(file, offer_table.COLUMNS.heading)
        columns = self.inputs.once(("columns", file.key), lambda: offer_table.COLUMNS.find(table))
        return self.inputs.once(
            ("offers", file.key, network.source, units, every_farm),
            lambda: offer_table.read_offers(table, columns, network, units, every_farm),
        )

    def _ac(self) -> AcSettings:
        network, sizes = self.settings.network, self.scenarios
        flows = network.flows == "ac"
        return AcSettings(flows, network.reactive_limits, sizes.ac, sizes.ac_calibration)


def _deviations(
    stated_mw: Floats, std: float, forecast_mw: Floats, series: HoursBuilder
) -> tuple[Floats, Floats]:
    """The part of each standard deviation that is fixed, and the share of an hour's forecast."""
    share = np.where(np.isnan(stated_mw), std, 0.0)
    if series.axis is None:
        return np.where(np.isnan(stated_mw), std * forecast_mw, stated_mw), 0 * share
    return np.nan_to_num(stated_mw), share
