"""Load series by bus, by area or in total, and how each column is spread over the buses."""

from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.files.series.series import Series
from opfcore.files.tables.labels import Names
from opfcore.files.text import listed, quoted
from opfcore.grid.hours import Profile, by_hour
from opfcore.grid.network import Network
from opfcore.study.equipment.central import central_forecast
from opfcore.study.equipment.names import Aliased
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import first_fault, series_of, snapshot_series
from opfcore.study.settings import sizes
from opfcore.study.settings.forecasts import LoadSettings

_AREA_SPELLINGS = ("area {}", "region {}", "zone {}", "area{}", "{}.0", "load {}")


@dataclass(frozen=True)
class Loads:
    """A *group* is what a column stands for: a bus, an area or the whole network."""

    names: tuple[str, ...]  # (group,)
    group: Ints  # (bus,) of the whole network
    share: Floats  # (bus,) of its group's load
    forecast: Series | None
    actual: Series | None
    labels: Names | None  # that the columns of a series may have; None for the total

    def profile(self, positions: Ints, values: Floats, inside: Bools, scale: float) -> Profile:
        """Over the buses that are `inside`, from (time, column) values of these groups."""
        group, share = self.group[inside], self.share[inside]
        bus = np.flatnonzero(np.isin(group, positions))
        return Profile(bus, values, np.searchsorted(positions, group[bus]), scale * share[bus])

    def of_network(self, network: Network) -> Series | None:
        """The whole network's own series of loads, by group."""
        load_mw = _own_loads(network)
        if load_mw is None:
            return None
        total_mw = np.zeros((len(self.names), len(load_mw)))
        np.add.at(total_mw, self.group, load_mw.T)
        return snapshot_series(network, total_mw.T)


def _own_loads(network: Network) -> Floats | None:
    """(time, bus) the file's own series of loads, if it has one."""
    if network.hours is None or not network.hours.load_mw:
        return None
    return by_hour(network.load_mw, network.hours.load_mw)


def read_loads(settings: LoadSettings, network: Network, buses: Names, inputs: CaseInputs) -> Loads:
    own_mw = _own_loads(network)
    load_mw = network.load_mw if own_mw is None else own_mw.mean(axis=0)
    has_series = any((settings.forecast, settings.actual, settings.quantiles, settings.ensemble))
    if settings.by != "bus" and not has_series:
        inputs.warn(("load", "by"), "has no effect, since load.forecast is not given")
    by = settings.by if has_series else "bus"
    labels, group = (buses, np.arange(len(load_mw))) if by == "bus" else _areas(by, network, inputs)
    names = labels.names if labels else ("total",)
    forecast = central_forecast(settings, "load", labels, inputs)
    actual = series_of(settings.actual, ("load", "actual"), labels, inputs)

    total_mw = np.bincount(group, load_mw)
    for series in filter(None, (forecast, actual)):
        if (huge := np.abs(series.values) > sizes.POWER_MW).any():
            place, value = first_fault(series, huge, names)
            raise InputError(series.source, place, f"{value} is too large for a load in MW")
        empty = series.positions[(total_mw[series.positions] <= 0) & series.values.any(axis=0)]
        if by != "bus" and len(empty):
            cause = f"{network.source} has no load in {quoted(names[empty[0]])} to spread it over"
            raise InputError(series.source, None, cause)
    if forecast is not None:
        lacking = np.setdiff1d(np.flatnonzero(total_mw), forecast.positions)
        if len(lacking):
            which = listed(names[index] for index in lacking)
            cause = f"has no column for {by} {which}: the load there stays as in the network file"
            columns = {names[index] for index in forecast.positions}
            if "by" not in settings.model_fields_set and columns <= set(network.bus_area):
                cause += "; if its columns are areas, give `by: area`"
            inputs.warn(("load", "forecast"), cause)
    share = np.divide(load_mw, total_mw[group], np.zeros(len(group)), where=total_mw[group] > 0)
    share = np.ones(len(group)) if by == "bus" else share
    return Loads(names, group, share, forecast, actual, labels)


def _areas(by: str, network: Network, inputs: CaseInputs) -> tuple[Names | None, Ints]:
    """The labels of the groups, and the group of each bus."""
    if by == "total":
        return None, np.zeros(len(network.bus_name), np.int64)
    if not network.bus_area:
        cause = f"{network.source} has no areas; give the load by bus or in total"
        raise inputs.document.error(("load", "by"), cause)
    areas, group = np.unique(network.bus_area, return_inverse=True)
    spellings = [
        (spelling.format(area), index)
        for index, area in enumerate(areas.tolist())
        for spelling in _AREA_SPELLINGS
    ]
    labels = Aliased(areas.tolist(), spellings)
    labels.kind, labels.plural = "the area", f"the areas ({listed(labels.names)})"
    return labels, group
