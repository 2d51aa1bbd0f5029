"""Whether the units can meet the demand at all. That depends little on the dispatch."""

import math

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW
from opfcore.recourse.sample import Sample, uncertain_loads

ADEQUATE = 0.001  # the probability of unserved demand that `capacity_short_mw` aims at
NO_SHORTFALL = {"unserved_probability": 0.0, "unserved_mw": 0.0, "capacity_short_mw": 0.0}
_BALANCED_MW = 1e-4


def imbalance_at_forecasts(case: Case) -> str:
    """Why no outputs meet the demand even if every forecast comes true. Empty if some do."""
    units, demand = case.units, case.demand_mw
    most = units.max_mw[units.is_generator].sum()
    most += case.farms.forecast_mw[case.farms.is_dispatched].sum()
    if demand > most + _BALANCED_MW:
        gap = f"{demand - most:,.6g} MW more than the units can give, {most:,.6g} MW"
    elif demand < (least := units.min_mw.sum()) - _BALANCED_MW:
        gap = f"{least - demand:,.6g} MW less than the units must give, {least:,.6g} MW"
    else:
        return ""
    return f"even at the forecasts, the demand of {demand:,.6g} MW is {gap}"


def shortfall_figures(sample: Sample, dispatch: Dispatch | None = None) -> dict[str, float]:
    """How often and by how much demand is not served. Without a dispatch, every unit responds."""
    deficit = deficits_mw(sample, dispatch)
    unserved = np.where(deficit > TOLERANCE_MW, deficit, 0.0)
    rank = len(unserved) - 1 - math.floor(ADEQUATE * len(unserved))
    return {
        "unserved_probability": float(np.mean(unserved > 0)),
        "unserved_mw": float(unserved.mean()),
        "capacity_short_mw": float(np.partition(unserved, rank)[rank]),
    }


def deficits_mw(sample: Sample, dispatch: Dispatch | None) -> Floats:
    """(scenario,) the demand, less the most that the units give. One with α = 0 stays at p0."""
    case = sample.case
    units, farms, loads = case.units, case.farms, len(uncertain_loads(case))
    most = np.where(units.is_farm, np.inf, units.max_mw)
    if dispatch is not None:
        most = np.where(dispatch.alpha > 0, most, np.minimum(dispatch.p0, most))
    most_wind = farms.capacity_mw.copy()
    most_wind[farms.is_dispatched] = np.minimum(most_wind[farms.is_dispatched], most[units.is_farm])
    margin = most[units.is_generator].sum() - case.network.demand_mw.sum()
    parts = []
    for errors_mw, size in sample:
        deficit = errors_mw[:, :loads].sum(axis=1, dtype=float) - margin
        for farm, forecast in enumerate(farms.forecast_mw):
            deficit -= np.clip(
                errors_mw[:, loads + farm].astype(float) + forecast, 0, most_wind[farm]
            )
        parts.append(deficit.ravel()[:size])
    return np.concatenate(parts)
