"""Proof that a dispatch is optimal: it is feasible, and costs no more than a lower bound.

The cost is worked out from the task itself, over every line and outage, and shares nothing with the
program that the solver was given.
"""

import numpy as np

from opfcore.case.constraints import violations
from opfcore.case.dispatch import Dispatch
from opfcore.models.affine.feasibility import schedule_range
from opfcore.models.affine.screening import worst_case
from opfcore.models.affine.task import Task

GAP = 1e-7  # the most by which a certified cost differs from the optimum, relative to its size
_VIOLATION = 1e-9  # the most by which it passes a constraint, relative to the demand


def objective(task: Task, dispatch: Dispatch) -> float:
    """The model's objective on its sample, $/h."""
    units, costs, net_error = task.case.units, task.case.costs, task.scenarios.net_error_mw
    up, down = dispatch.reserve_up, dispatch.reserve_down
    move = np.outer(dispatch.alpha, net_error)
    output = dispatch.p0[:, None] + move
    energy = units.cost(output.T if costs.energy == "delivered" else dispatch.p0[None])
    beyond_reserves = units.up_price @ np.maximum(move - up[:, None], 0.0).sum(axis=1)
    beyond_reserves -= units.down_price @ np.minimum(move + down[:, None], 0.0).sum(axis=1)
    above = np.maximum(output - task.ceiling_mw, 0.0)
    outside = np.maximum(above, units.min_mw[:, None] - output)
    excess = worst_case(task, dispatch.p0, dispatch.alpha).excess_mw
    recourse = (
        costs.reserve_penalty * beyond_reserves
        + costs.mileage * np.abs(move).sum()
        + task.missing_wind_price * above[units.is_farm].sum()
        + task.gamma_gen * np.vdot(outside, outside)
        + task.gamma_line * np.vdot(excess, excess)
    )
    first_stage = energy.sum() / len(energy) + units.up_price @ up + units.down_price @ down
    return float(first_stage + units.redispatch_cost(dispatch.p0) + recourse / len(net_error))


def violation_mw(task: Task, dispatch: Dispatch) -> float:
    """The most by which a constraint is passed. α counts as its share of the demand."""
    least, most = schedule_range(task, dispatch.alpha)
    chance = np.maximum(least - dispatch.p0, dispatch.p0 - most)
    return float(np.max([*violations(task.case, dispatch, task.power_mw).values(), chance.max()]))


def is_feasible(task: Task, dispatch: Dispatch) -> bool:
    return violation_mw(task, dispatch) <= _VIOLATION * task.power_mw


def cost_scale(task: Task, cost: float) -> float:
    """The cost that gaps are relative to: this one, or near 0 a small share of a usual cost."""
    return max(abs(cost), 1e-3 * task.usual_price * task.power_mw)


def proven_gap(task: Task, dispatch: Dispatch, bound: float) -> tuple[float, float]:
    """The dispatch's cost, and its relative distance from the bound: infinite if infeasible."""
    cost = objective(task, dispatch)
    gap = abs(cost - bound) / cost_scale(task, cost)
    return cost, gap if is_feasible(task, dispatch) and np.isfinite(gap) else np.inf
