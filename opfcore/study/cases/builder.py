"""From a case's settings and its files to its timeline."""

from dataclasses import replace
from typing import Any

import numpy as np

from opfcore.case.ac import AcSettings
from opfcore.case.case import Case
from opfcore.case.settings import ReserveRules
from opfcore.case.timeline import Timeline, with_values_of
from opfcore.case.units import Farms, ReserveOffers, unit_names
from opfcore.grid.hours import HOUR, Hours, Profile, over_time
from opfcore.grid.network import Network
from opfcore.study.cases.scheduling import with_commitment, with_schedule
from opfcore.study.equipment import offers as offer_table
from opfcore.study.equipment.farms import within
from opfcore.study.equipment.outages import read_outages
from opfcore.study.equipment.reading import Equipment
from opfcore.study.forecasts.reading import Forecasts, read_forecasts
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.settings.schema import CaseSettings, StudyFile
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.streams import Uncertainty


def read_case(settings: CaseSettings, inputs: CaseInputs, study: StudyFile) -> Timeline:
    """The timeline of one case.

    `study` gives what all cases share: the sizes of the samples, and the outputs.
    """
    equipment, sizes = Equipment.read(settings, inputs), study.scenarios
    network = _scaled(equipment.network, settings)
    farms, scale = _at_penetration(equipment, network)
    forecasts = read_forecasts(equipment, farms, scale, sizes)
    is_ac = settings.network.flows == "ac"
    case = Case(
        network,
        forecasts.load_bus,
        farms,
        Uncertainty(Gaussian(np.empty(0)), Gaussian(np.empty(0))),
        settings.costs,
        ReserveRules(**settings.reserves.model_dump(exclude={"table"})),
        _offers(equipment, network, farms),
        ac=AcSettings(is_ac, settings.network.reactive_limits, sizes.ac, sizes.ac_calibration),
        outputs=tuple(sorted(set(study.outputs))),
    )
    case, hours = with_commitment(case, _hours(equipment, scale, forecasts), equipment)
    case, hours = with_schedule(case, hours, equipment)
    timeline = Timeline(case, forecasts.errors, hours)
    if equipment.axis is None:
        is_changed = equipment.schedule or case.fast_start is not None
        timeline = Timeline(
            with_values_of(case, hours, 0) if is_changed else case, forecasts.errors
        )
    outages = read_outages(settings.outages, inputs, timeline)
    return replace(timeline, constant=replace(timeline.constant, outages=outages))


def _scaled(network: Network, settings: CaseSettings) -> Network:
    """The network at the study's scales, and without its series, which the case's hours take."""
    load_scale = settings.network.load_scale
    demand_mw, generators, ac = network.load_mw * load_scale, network.generators, network.ac
    if network.held_mw is not None:
        demand_mw += network.held_mw
    if ac is not None:
        ac = replace(ac, shunt_mw=ac.shunt_mw * load_scale, fixed_mvar=ac.fixed_mvar * load_scale)
    if settings.generators.min_output == "zero":
        generators = replace(generators, min_mw=np.minimum(generators.min_mw, 0.0))
    ratings: dict[str, Any] = {
        key: rating_mw * settings.network.line_limit_scale
        for key in ("limit_mw", "rate_b_mw", "rate_c_mw")
        if (rating_mw := getattr(network.branches, key)) is not None
    }
    branches = replace(network.branches, **ratings)
    return replace(
        network, demand_mw=demand_mw, generators=generators, branches=branches, hours=None, ac=ac
    )


def _at_penetration(equipment: Equipment, network: Network) -> tuple[Farms, float]:
    """The island's farms, scaled to `wind.penetration`, and their factor."""
    farms = within(equipment.farms.farms, equipment.inside)
    if (penetration := equipment.settings.wind.penetration) is None:
        return farms, 1.0
    wind_mw = over_time(np.mean, farms.forecast_mw, equipment.forecast_mw()).sum()
    load_mw = over_time(np.mean, network.load_mw, equipment.load_mw).sum()
    if not (penetration or wind_mw):
        return farms, 1.0
    if not wind_mw or load_mw <= 0:
        cause = "needs farms with a forecast above zero, and a total load above zero"
        raise equipment.inputs.document.error(("wind", "penetration"), cause)
    scale = float(penetration * load_mw / wind_mw)
    capacity_mw = farms.capacity_mw * scale if scale else np.zeros(len(farms.name))
    return replace(farms, forecast_mw=farms.forecast_mw * scale, capacity_mw=capacity_mw), scale


def _hours(equipment: Equipment, wind_scale: float, forecasts: Forecasts) -> Hours:
    """The file's own series and the study's, on common times. Without any, there is one hour."""
    if (axis := equipment.axis) is None:
        return Hours(np.zeros(1, np.int64), HOUR)
    settings, fleet = equipment.settings, equipment.fleet
    scales = {
        "limit_mw": settings.network.line_limit_scale,
        "fixed_mvar": settings.network.load_scale,
    }

    def aligned(quantity: str, profile: Profile) -> Profile:
        if quantity == "min_mw" and settings.generators.min_output == "zero":
            profile = replace(profile, values=np.minimum(profile.values, 0.0))
        return equipment.own_profile(profile, scales.get(quantity, 1.0))

    own = equipment.network.hours or Hours(axis.seconds, axis.step)
    own = replace(own, load_mw=(), output_mw=()).mapped(aligned)
    return replace(
        own,
        seconds=axis.seconds,
        step=axis.step,
        load_mw=equipment.load_mw,
        max_mw=(*own.max_mw, *equipment.by_generator(fleet.max_mw)),
        committed=(*own.committed, *equipment.by_generator(fleet.committed)),
        forecast_mw=equipment.forecast_mw(wind_scale),
        actual_wind_mw=forecasts.actual_wind_mw,
        actual_load_error_mw=forecasts.actual_load_error_mw,
    )


def _offers(equipment: Equipment, network: Network, farms: Farms) -> ReserveOffers | None:
    if equipment.settings.reserves.table is None:
        return None
    inputs, every_farm = equipment.inputs, equipment.farms.farms.name
    file, units = inputs.file("reserves", "table"), unit_names(network, farms)
    table = inputs.table(file, offer_table.COLUMNS.heading)
    columns = inputs.once(("columns", file.key), lambda: offer_table.COLUMNS.find(table))
    return inputs.once(
        ("offers", file.key, network.source, units, every_farm),
        lambda: offer_table.read_offers(table, columns, network, units, every_farm),
    )
