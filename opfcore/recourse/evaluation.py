"""Out-of-sample figures of a dispatch, under the true saturation policy."""

import math

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW
from opfcore.case.scenarios import scenarios_of
from opfcore.recourse import adequacy, forecast, policy, simulation
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import Simulation

_LEAST_SHED_MW = 1e-3  # Less is what a solver leaves in place of zero.


def evaluate(
    sample: Sample, dispatch: Dispatch, gamma_line: float
) -> tuple[dict[str, float], dict[str, Floats]]:
    """The scalar variables and the arrays, under the cube's names."""
    case = sample.case
    run = Simulation(case, dispatch, simulation.EVERYTHING)
    for batches in sample:
        run.add(batches)

    scheduled, reserves = first_stage_costs(case, dispatch)
    varying = run.mean(simulation.COST)
    expected = scheduled + reserves + varying
    risk, wind = run.mean(simulation.OVERLOADED), run.mean(simulation.WIND_OUTPUT)
    available, unbalanced = run.mean(simulation.WIND_AVAILABLE), run.mean(simulation.UNBALANCED)
    figures = {
        "expected_cost": expected,
        "expected_cost_se": sample.standard_error(run.mean(simulation.COST_SQUARED) - varying**2),
        "generation_cost": scheduled
        - case.redispatch_cost(dispatch.p0)
        + run.mean(simulation.ENERGY),
        "reserve_cost": reserves,
        "objective": expected + gamma_line * run.mean(simulation.LINE_EXCESS),
        "line_violation_probability": risk,
        "line_violation_upper": float(sample.bound(risk)),
        "affine_violation_probability": run.mean(simulation.AFFINE_VIOLATED),
        "shortfall_probability": unbalanced,
        **(adequacy.shortfall_figures(sample, dispatch) if unbalanced else adequacy.NO_SHORTFALL),
        "curtailed_mw": max(available - wind, 0.0),
        "wind_utilisation": _ratio(wind, available),
        "wind_share": _ratio(wind, float(case.network.demand_mw.sum())),
        "independent_scenarios": float(sample.independent_size),
    }
    if shed := _shed_mw(case, dispatch):
        figures["shortfall_probability"] = figures["unserved_probability"] = 1.0
        figures["unserved_mw"] += shed
        figures["capacity_short_mw"] += shed
    arrays = {"violation_probability_by_line": run.by_line / len(sample)}
    if case.outages is not None:
        figures["intact_violation_probability"] = run.mean(simulation.INTACT_OVERLOADED)
        arrays["violation_probability_by_outage"] = run.by_outage / len(sample)
    if case.audit is None:  # A user's schedule has reasons of its own for what it curtails.
        figures["withheld_mw"] = forecast.withheld_mw(case, dispatch)
    else:
        figures["redispatch_mw"] = case.audit.departure_mw(dispatch.p0)
        figures["redispatch_cost"] = case.redispatch_cost(dispatch.p0)
    if "flows" in case.outputs:
        arrays["flow_mw"] = forecast.flows_mw(case, dispatch)
    return figures | actual_figures(case, dispatch), arrays


def overloaded_after_outage(sample: Sample, dispatch: Dispatch) -> Bools:
    """(scenario,) whether a line passes its rating after any outage."""
    run = Simulation(sample.case, dispatch, simulation.RISK_ONLY)
    return np.concatenate([run.add(batches).after_outage > 0 for batches in sample])


def first_stage_costs(case: Case, dispatch: Dispatch) -> tuple[float, float]:
    """The cost of p0, which is its energy and any redispatch, and the cost of the reserves."""
    units = case.units
    reserves = units.up_price @ dispatch.reserve_up + units.down_price @ dispatch.reserve_down
    return float(units.cost(dispatch.p0).sum()) + case.redispatch_cost(dispatch.p0), float(reserves)


def actual_figures(case: Case, dispatch: Dispatch) -> dict[str, float]:
    """The figures of the one scenario that came true, if it is known. Outages count too."""
    if (actual := case.actual) is None:
        return {}
    limits, buses = case.limits, np.arange(len(actual.load_error_mw))
    wind_error = actual.wind_mw - case.farms.forecast_mw
    hour = scenarios_of(case, buses, actual.load_error_mw[None], wind_error[None])
    response = policy.recourse(case, hour, dispatch.p0, dispatch.alpha)
    peaks = policy.peak_flows(case, hour, dispatch.p0, dispatch.alpha)
    flow, bound = np.maximum(peaks, 0.0)[..., 0], np.array([limits.limit_mw, limits.rating_mw])
    short = float(response.shortfall_mw[0]) + _shed_mw(case, dispatch)
    return {
        "actual_overloaded": float((policy.beyond(case, peaks) > TOLERANCE_MW).any()),
        "actual_loading": float((flow / np.maximum(bound, TOLERANCE_MW)).max(initial=0.0)),
        "actual_cost": float(policy.total_cost(case, dispatch, response)[0]),
        "actual_unserved_mw": short if short > TOLERANCE_MW else 0.0,
    }


def _shed_mw(case: Case, dispatch: Dispatch) -> float:
    """The output of generators that only stand for shed load. It is demand that is not served."""
    if (sheds := case.network.generators.sheds_load) is None:
        return 0.0
    shed = float(np.maximum(dispatch.p0[case.units.is_generator][sheds], 0.0).sum())
    return shed if shed > _LEAST_SHED_MW else 0.0


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan
