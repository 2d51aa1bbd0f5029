"""sa: least expected cost plus line penalty, under the smoothed saturation policy.

`objective` and `gradient` state the model, with the numbers of the paper's equations, and
`recourse.policy` states its second stage. `solve` runs compiled forms that are tested against them.
"""

from functools import partial

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW
from opfcore.case.scenarios import Scenarios
from opfcore.models.descent.continuation import solution_stages
from opfcore.models.descent.pool import pool_size
from opfcore.models.interface import Solution
from opfcore.models.prices.sensitivities import sa_prices
from opfcore.models.problem import Problem
from opfcore.recourse import policy


def solve(problem: Problem, gamma_line: float) -> Solution:
    best = solution_stages(problem, gamma_line).solve(gamma_line)
    pool = problem.descent_pool(pool_size(problem.case))
    prices = partial(sa_prices, pool, best.dispatch, gamma_line)
    objective = best.objective(gamma_line)
    return Solution(best.dispatch, objective, "stochastic gradient", best.note, prices=prices)


def objective(case: Case, scenarios: Scenarios, dispatch: Dispatch, gamma_line: float) -> float:
    """(P), with the expectation of (R) taken over the scenarios."""
    response = policy.recourse(case, scenarios, dispatch.p0, dispatch.alpha)
    peaks = policy.peak_flows(case, scenarios, dispatch.p0, dispatch.alpha)
    penalty = gamma_line * policy.line_penalty(case, peaks)
    return float(np.mean(policy.total_cost(case, dispatch, response) + penalty))


def gradient(
    case: Case,
    scenarios: Scenarios,
    p0: Floats,
    alpha: Floats,
    gamma_line: float,
    tau: Floats | float = 0.0,
) -> Floats:
    """(2, unit) the objective's gradient in p0 and α, on the intact grid, with the best reserves.

    The price of redispatch is left out, since a descent pays it in a proximal step.
    """
    units, costs, lines = case.units, case.costs, slice(len(case.limits.branch))
    output, slope, signal, shortfall = response = policy.recourse(
        case, scenarios, p0, alpha, tau=tau
    )
    move, flow = output - p0[:, None], policy.flows(case, scenarios, response)[lines]

    # The derivatives of (R) in the moves, the flows, the outputs and the shortfall.
    up = units.up_price[:, None] * _unreserved(move, units.up_max_mw, costs.reserve_penalty)
    down = units.down_price[:, None] * _unreserved(-move, units.down_max_mw, costs.reserve_penalty)
    in_move = costs.mileage * np.sign(move) + costs.reserve_penalty * (up - down)
    excess = np.maximum(np.abs(flow) - costs.line_threshold * case.limits.limit_mw[:, None], 0)
    in_flow = 2 * gamma_line * np.sign(flow) * excess
    in_output = in_move + case.unit_factors[lines].T @ in_flow  # (14)
    in_shortfall = costs.shortfall * np.sign(shortfall) + case.shortfall_factors[lines] @ in_flow
    in_schedule = -in_move.mean(axis=1)
    if costs.energy == "delivered":
        in_output += _marginal_cost(case, output.T).T
    else:
        in_schedule += _marginal_cost(case, p0)

    # (11) to (13): what one unit gives more, those that have not saturated give less, by their α.
    balanced, moving = np.abs(shortfall) < TOLERANCE_MW, alpha @ slope
    price = alpha @ (slope * in_output) / np.where(moving > 0, moving, 1)
    in_target = slope * (in_output - np.where(balanced, price, in_shortfall))
    return np.array(
        [in_schedule + in_target.mean(axis=1), (in_target * signal * balanced).mean(axis=1)]
    )


def _unreserved(move: Floats, most_mw: Floats, reserve_penalty: float) -> Floats:
    """1 where a move passes the best reserve: the largest 1/γ_res, and any beyond the limit (2)."""
    rank = np.argsort(np.argsort(-move, axis=1), axis=1)
    largest = np.clip(move.shape[1] / max(reserve_penalty, 1) - rank, 0, 1)
    return np.maximum(largest * (move > 0), move > most_mw[:, None])


def _marginal_cost(case: Case, output_mw: Floats) -> Floats:
    cost = case.units.cost
    piece = np.argmax(cost.slope * output_mw[..., None] + cost.intercept, axis=-1)
    return 2 * cost.quadratic * output_mw + cost.slope[np.arange(len(cost.slope)), piece]
