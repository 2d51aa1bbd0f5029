"""The record of what holds in all of a case's hours."""

import numpy as np

from opfcore.case.case import Case
from opfcore.case.limits import Outages
from opfcore.case.schedule import Schedule
from opfcore.case.settings import Costs, ReserveRules
from opfcore.case.units import Farms, ReserveOffers
from opfcore.study.keys.hashing import Record, or_null
from opfcore.study.keys.network import network_record

# Version 1 has these two entries in every case, always with these values.
_EMPTY = np.empty(0)
_NO_ERRORS = {"std_mw": _EMPTY, "correlation": 0.0, "root": or_null(None)}
_NO_ROWS = {"rows": [_EMPTY, _EMPTY], "overload_mw": _EMPTY}


def case_record(case: Case, time_blocks: int) -> Record:
    """The record of a case, whose errors have one of their own."""
    ac, outages = case.ac, case.outages
    uses_ac = ac.flows or ac.reactive_limits
    uses_ratings = outages is not None and isinstance(outages.rating, str)
    record: Record = {
        "network": network_record(case.network, ac=uses_ac, ratings=uses_ratings),
        "load_bus": case.load_bus,
        "farms": _farms(case.farms),
        "uncertainty": {
            "load": _NO_ERRORS,
            "wind": _NO_ERRORS,
            "time_blocks": time_blocks,
        },
        "costs": _costs(case.costs),
        "rules": _reserve_rules(case.rules),
        "offers": or_null(case.offers and _offers(case.offers)),
        "outages": outages and _outages(outages),
        "schedule": case.schedule and _schedule(case.schedule),
        "fast_start": case.fast_start,
        "startable_mw": None if case.fast_start is None else case.network.generators.startable_mw,
        "start_cost": None if case.fast_start is None else case.network.generators.start_cost,
        "outputs": case.outputs or None,
    }
    if uses_ac:
        record["ac"] = {
            "flows": ac.flows,
            "reactive_limits": ac.reactive_limits,
            "scenarios": ac.scenarios,
            "calibration": ac.calibration,
        }
    return record


def _farms(farms: Farms) -> Record:
    return {
        "name": farms.name,
        "bus": farms.bus,
        "forecast_mw": farms.forecast_mw,
        "capacity_mw": farms.capacity_mw,
        "role": farms.role,
    }


def _costs(costs: Costs) -> Record:
    return {
        "energy": costs.energy,
        "reserve_factor": costs.reserve_factor,
        "wind_reserve_factor": costs.wind_reserve_factor,
        "reserve_penalty": costs.reserve_penalty,
        "mileage": costs.mileage,
        "shortfall": costs.shortfall,
        "line_threshold": costs.line_threshold,
    }


def _reserve_rules(rules: ReserveRules) -> Record:
    return {
        "min_participation": or_null(rules.min_participation),
        "spill_participation": rules.spill_participation,
        "wind_schedule_stds": rules.wind_schedule_stds,
    }


def _offers(offers: ReserveOffers) -> Record:
    return {
        "provides": offers.provides,
        "up_price": offers.up_price,
        "down_price": offers.down_price,
        "up_max_mw": offers.up_max_mw,
        "down_max_mw": offers.down_max_mw,
    }


def _schedule(schedule: Schedule) -> Record:
    return {
        "output_mw": schedule.output_mw,
        "redispatch_price": schedule.redispatch_price,
        "reserve_up_mw": schedule.reserve_up_mw,
        "reserve_down_mw": schedule.reserve_down_mw,
    }


def _outages(outages: Outages) -> Record:
    return {
        "branch": outages.branch,
        "unit": outages.unit,
        "rating": outages.rating,
        "left_out": outages.left_out,
        "may_set_aside": outages.may_set_aside,
        "set_aside": _NO_ROWS,
    }
