"""Plain formulations, which the tests and the benchmarks hold the compiled evaluator against."""

from collections.abc import Iterator

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW
from opfcore.case.scenarios import Scenarios
from opfcore.grid.network import Network
from opfcore.models import sa
from opfcore.recourse import policy
from opfcore.uncertainty.streams import Stream

_COUPLER_REACTANCE = 1e-7


def evaluate(
    case: Case, scenarios: Scenarios, dispatch: Dispatch, gamma_line: float
) -> tuple[dict[str, float], Floats]:
    """The figures and each line's risk, from the paper's statement of the model."""
    p0, alpha, units = dispatch.p0, dispatch.alpha, case.units
    response = policy.recourse(case, scenarios, p0, alpha)
    cost = policy.total_cost(case, dispatch, response)
    overloaded = policy.beyond(case, policy.peak_flows(case, scenarios, p0, alpha)) > TOLERANCE_MW
    affine = p0[:, None] + np.outer(alpha, scenarios.net_error_mw)
    past = np.maximum(
        units.min_mw[:, None] - affine, affine - policy.ceilings(case, scenarios.wind_mw)
    )
    used = np.vstack(
        [response.output_mw[units.is_farm], scenarios.wind_mw[~case.farms.is_dispatched]]
    )
    figures = {
        "expected_cost": cost.mean(),
        "expected_cost_se": cost.std(ddof=1) / np.sqrt(len(cost)),
        "objective": sa.objective(case, scenarios, dispatch, gamma_line),
        "line_violation_probability": overloaded.any(axis=0).mean(),
        "affine_violation_probability": (past > TOLERANCE_MW).any(axis=0).mean(),
        "shortfall_probability": (np.abs(response.shortfall_mw) > TOLERANCE_MW).mean(),
        "wind_share": used.sum(axis=0).mean() / case.network.demand_mw.sum(),
    }
    return figures, overloaded.mean(axis=1)


def overloads_afresh(
    case: Case, dispatch: Dispatch, load_error_mw: Floats, wind_error_mw: Floats
) -> Iterator[Bools]:
    """(line, scenario) in the intact grid, and then after each outage. Nothing is screened.

    Each outaged grid is built and solved on its own, with dense matrices and no outage factors.
    """
    network, limits, farms = case.network, case.limits, case.farms
    wind = np.clip(farms.forecast_mw + wind_error_mw, 0, farms.capacity_mw).T
    load = np.tile(network.demand_mw[:, None], len(load_error_mw))
    np.add.at(load, case.load_bus, load_error_mw.T)
    intact = _injections(case, dispatch, load, wind, None)
    flows = _flows(network, intact, None)[limits.branch]
    yield np.abs(flows) > limits.limit_mw[:, None] + TOLERANCE_MW

    aside = limits.outages.set_aside.rows
    outages = [(branch, None) for branch in limits.outages.branch]
    for outage, (branch, lost) in enumerate(outages + [(None, k) for k in limits.outages.unit]):
        injection = intact if lost is None else _injections(case, dispatch, load, wind, lost)
        flows = _flows(network, injection, branch)[limits.branch]
        flows[aside.line[aside.outage == outage]] = 0
        yield np.abs(flows) > limits.rating_mw[:, None] + TOLERANCE_MW


def risk_afresh(case: Case, dispatch: Dispatch, stream: Stream) -> float:
    overloaded = 0
    for errors in case.uncertainty.draw(stream, 5000):
        by_outage = [each.any(axis=0) for each in overloads_afresh(case, dispatch, *errors)]
        overloaded += int(np.any(by_outage, axis=0).sum())
    return overloaded / case.uncertainty.size(stream)


def _injections(
    case: Case, dispatch: Dispatch, load_mw: Floats, wind_mw: Floats, lost: int | None
) -> Floats:
    units, injection = case.units, -load_mw
    farm = len(case.network.generators.bus) + np.arange(len(wind_mw))  # as outages number them
    wind, is_load = wind_mw * (farm != lost)[:, None], ~case.farms.is_dispatched
    np.add.at(injection, case.farms.bus[is_load], wind[is_load])
    runs = np.arange(len(units)) != lost
    low, high = runs * units.min_mw, runs[:, None] * policy.ceilings(case, wind)
    response = policy.respond(dispatch.p0, dispatch.alpha, low, high, -injection.sum(axis=0))
    np.add.at(injection, units.bus, response.output_mw)
    return injection + np.outer(case.shortfall_share, response.shortfall_mw)


def _flows(network: Network, injection_mw: Floats, without: int | None) -> Floats:
    branches, buses = network.branches, np.eye(len(injection_mw))
    incidence = np.delete(buses[branches.from_bus] - buses[branches.to_bus], 0, axis=1)
    gain = network.base_mva / np.where(branches.reactance, branches.reactance, _COUPLER_REACTANCE)
    gain *= np.arange(len(gain)) != without
    weighted, shifted = gain[:, None] * incidence, (-gain * branches.shift_rad)[:, None]
    factors = np.linalg.solve(incidence.T @ weighted, weighted.T).T
    flows = factors @ injection_mw[1:]
    flows += shifted - factors @ (incidence.T @ shifted)
    return flows
