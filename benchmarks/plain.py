"""The evaluator as one would first write it: bisection and dense flows, in NumPy.

The tests hold the compiled evaluator against it, and the benchmarks time one against the other.
"""

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.scenarios import Scenarios

TOLERANCE_MW = 1e-6
_BISECTIONS = 60


def ceilings(case: Case, scenarios: Scenarios) -> Floats:
    """(unit, scenario) the most that each unit can give."""
    regular = case.units.max_mw[: case.units.regular, None].repeat(len(scenarios), axis=1)
    return np.vstack([regular, scenarios.wind_mw[: case.farms.dispatched]])


def recourse(case: Case, scenarios: Scenarios, p0: Floats, alpha: Floats) -> tuple[Floats, Floats]:
    """Output (unit, scenario), and the demand that is not served (scenario,)."""
    floor, ceiling = case.units.min_mw[:, None], ceilings(case, scenarios)
    demand = case.demand_mw + scenarios.net_error_mw

    def output(signal: Floats) -> Floats:
        return np.clip(p0[:, None] + alpha[:, None] * signal, floor, ceiling)

    furthest = np.maximum(ceiling.max(axis=1) - p0, p0 - floor[:, 0])
    high = np.full(len(scenarios), (furthest[alpha > 0] / alpha[alpha > 0]).max() + 1)
    low = -high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = output(middle).sum(axis=0) < demand
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    given = output((low + high) / 2)
    return given, demand - given.sum(axis=0)


def flows(case: Case, scenarios: Scenarios, output: Floats, shortfall: Floats) -> Floats:
    """(line, scenario)"""
    controlled = case.unit_factors @ output + np.outer(case.shortfall_factors, shortfall)
    return case.base_flow_mw[:, None] + scenarios.flow_mw + controlled


def evaluate(
    case: Case, scenarios: Scenarios, dispatch: Dispatch, gamma_line: float
) -> tuple[dict[str, float], Floats]:
    """The figures under the cube's names, and each line's probability of overload."""
    units, costs, limit = case.units, case.costs, case.limits.limit_mw[:, None]
    output, shortfall = recourse(case, scenarios, dispatch.p0, dispatch.alpha)
    flow = np.abs(flows(case, scenarios, output, shortfall))

    move = output - dispatch.p0[:, None]
    beyond = units.up_price @ np.maximum(move - dispatch.reserve_up[:, None], 0)
    beyond += units.down_price @ np.maximum(-move - dispatch.reserve_down[:, None], 0)
    energy = units.cost(output.T if costs.energy == "delivered" else dispatch.p0).sum(axis=-1)
    reserves = units.up_price @ dispatch.reserve_up + units.down_price @ dispatch.reserve_down
    cost = energy + reserves + costs.reserve_penalty * beyond
    cost += costs.mileage * np.abs(move).sum(axis=0) + costs.shortfall * np.abs(shortfall)
    penalty = (np.maximum(flow - costs.line_threshold * limit, 0) ** 2).sum(axis=0)

    overloaded = flow > limit + TOLERANCE_MW
    affine = dispatch.p0[:, None] + np.outer(dispatch.alpha, scenarios.net_error_mw)
    past = np.maximum(affine - ceilings(case, scenarios), units.min_mw[:, None] - affine)
    available = scenarios.wind_mw.sum()
    wind = output[units.regular :].sum() if case.farms.dispatched else available
    figures = {
        "expected_cost": cost.mean(),
        "generation_cost": energy.mean(),
        "reserve_cost": reserves,
        "objective": cost.mean() + gamma_line * penalty.mean(),
        "line_violation_probability": overloaded.any(axis=0).mean(),
        "affine_violation_probability": (past > TOLERANCE_MW).any(axis=0).mean(),
        "shortfall_probability": (np.abs(shortfall) > TOLERANCE_MW).mean(),
        "wind_utilisation": wind / available if available else np.nan,
        "wind_share": wind / len(scenarios) / case.network.demand_mw.sum(),
    }
    if not case.uncertainty.is_recorded:
        figures["expected_cost_se"] = cost.std(ddof=1) / np.sqrt(len(scenarios))
    return figures, overloaded.mean(axis=1)
