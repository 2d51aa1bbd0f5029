"""A case's forecast errors and its actual values, from its settings and its series."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.units import Farms
from opfcore.grid.hours import Profiles
from opfcore.study.equipment.reading import Equipment
from opfcore.study.forecasts.error_sources import ErrorReader, Sources
from opfcore.study.forecasts.learning import learn
from opfcore.study.forecasts.observed import Observed, check_observed
from opfcore.study.forecasts.probabilistic import read_given
from opfcore.study.settings.forecasts import ScenarioSettings
from opfcore.uncertainty.case_errors import CaseErrors
from opfcore.uncertainty.hourly import ErrorModel, HourlyErrors
from opfcore.uncertainty.stated import ScaledRecord
from opfcore.uncertainty.streams import Uncertainty


class Forecasts(NamedTuple):
    load_bus: Ints  # (load,) the bus of each source of load error
    errors: CaseErrors
    actual_wind_mw: Profiles = ()
    actual_load_error_mw: Profiles = ()


def read_forecasts(
    equipment: Equipment, farms: Farms, scale: float, scenarios: ScenarioSettings
) -> Forecasts:
    """A case's errors and actual values. `farms` are those of the island, scaled by `scale`."""
    settings, inputs, axis = equipment.settings, equipment.inputs, equipment.axis
    past_only = scenarios.learn_from == "past"
    on_load, on_wind = _load_sources(equipment, past_only), _wind_sources(equipment, farms, scale)
    reader = ErrorReader(inputs, scenarios.time_blocks, equipment.fleet.network)
    load_bus, *stated = reader.read(on_load, on_wind)
    load, wind = _observed_load(equipment, load_bus), _observed_wind(equipment, farms, scale)
    for observed in (load, wind):
        check_observed(observed, axis, inputs, past_only=past_only)
    is_recorded = any(isinstance(errors, ScaledRecord) for errors in stated)
    is_recorded |= "recorded" in (settings.load.error_model, settings.wind.error_model)
    blocks = scenarios.time_blocks if is_recorded else Uncertainty.time_blocks
    if axis is None:
        return Forecasts(load_bus, CaseErrors(stated[0], stated[1], blocks))
    shares = np.resize(on_load.share, len(load_bus)), on_wind.share
    given = [read_given(observed, axis, inputs) for observed in (load, wind)]
    learnt = learn([load, wind], given, axis, scenarios, inputs)
    hourly = HourlyErrors(*map(ErrorModel, shares, learnt, given))
    errors = CaseErrors(stated[0], stated[1], blocks, hourly, past_only)
    actual_wind_mw = () if wind.actual is None else (equipment.by_farm(wind.actual, scale),)
    if load.actual is None:
        return Forecasts(load_bus, errors, actual_wind_mw)
    forecast_mw = load.forecast_mw(load.actual.positions, axis.times, axis.step)
    error_mw = axis.values(load.actual) - forecast_mw
    by_bus = equipment.loads.profile(load.actual.positions, error_mw, equipment.inside, load.scale)
    return Forecasts(load_bus, errors, actual_wind_mw, (by_bus,))


def _load_sources(equipment: Equipment, past_only: bool) -> Sources:
    load, scale = equipment.settings.load, equipment.settings.network.load_scale
    buses, inside, load_mw = equipment.buses, equipment.inside, equipment.fleet.network.load_mw
    bus = np.flatnonzero(inside)[_has_load(equipment, past_only)]
    std = _deviations(np.full(len(bus), np.nan), load.std, np.abs(load_mw[bus] * scale), equipment)
    sizes = load_mw, np.full(len(buses.names), np.inf)
    return Sources("load", load, buses, inside, bus, *std, scale, bus, 0 * bus, *sizes)


def _has_load(equipment: Equipment, past_only: bool) -> Bools:
    """(bus,) of the island: whether it has a load at any time.

    With `past_only`, a column of zeros counts too, since a later day must not add a source.
    """
    loaded = equipment.network.load_mw != 0
    for profile in equipment.load_mw:
        most = np.abs(profile.values).max(axis=0)
        loaded[profile.entry] = (most[profile.column] + past_only) * profile.share != 0
    return loaded


def _wind_sources(equipment: Equipment, farms: Farms, scale: float) -> Sources:
    wind, named = equipment.settings.wind, equipment.farms
    kept = equipment.inside[named.farms.bus]
    std = _deviations(scale * named.std_mw[kept], wind.std, farms.forecast_mw, equipment)
    site = named.farms.bus[kept], named.is_solar[kept].astype(np.int64)
    wanted, sizes = np.flatnonzero(kept), (named.farms.forecast_mw, named.farms.capacity_mw)
    return Sources("wind", wind, named.labels, kept, wanted, *std, scale, *site, *sizes)


def _deviations(
    stated_mw: Floats, std: float, forecast_mw: Floats, equipment: Equipment
) -> tuple[Floats, Floats]:
    """The part of each standard deviation that is fixed, and the share of an hour's forecast."""
    share = np.where(np.isnan(stated_mw), std, 0.0)
    if equipment.axis is None:
        return np.where(np.isnan(stated_mw), std * forecast_mw, stated_mw), 0 * share
    return np.nan_to_num(stated_mw), share


def _observed_load(equipment: Equipment, load_bus: Ints) -> Observed:
    loads, settings, inside = equipment.loads, equipment.settings.load, equipment.inside
    group, share = loads.group[inside][load_bus], loads.share[inside][load_bus]
    sources, spread = np.unique(group), None
    is_learnt = loads.actual or settings.quantiles or settings.ensemble
    own = loads.of_network(equipment.fleet.network) if is_learnt else None
    if settings.by != "bus" and (is_learnt or settings.error_model in ("fitted", "recorded")):
        spread = (sources[:, None] == group) * share
    forecasts = [one for one in (own, loads.forecast) if one is not None]
    series = loads.labels, loads.names, forecasts, loads.actual
    unbounded = np.outer([-np.inf, np.inf], np.ones(len(sources)))
    scale = equipment.settings.network.load_scale
    return Observed("load", settings, *series, sources, scale, unbounded, spread)


def _observed_wind(equipment: Equipment, farms: Farms, scale: float) -> Observed:
    named, bounds_mw = equipment.farms, np.array([np.zeros(len(farms.name)), farms.capacity_mw])
    series = named.labels, named.farms.label, named.forecasts, named.actual
    return Observed(
        "wind",
        equipment.settings.wind,
        *series,
        equipment.farm_index,
        scale,
        bounds_mw,
        capacity_mw=named.farms.capacity_mw,
    )
