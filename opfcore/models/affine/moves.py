"""Turns an optimum of gp or cap into one that leaves the schedule in as few units as it can.

An interior-point method ends in the middle of a tie, and a little away from every kink. So it
shares a move among equal units, and moves all others by a trace.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.constraints import BoxWithSum
from opfcore.case.dispatch import Dispatch
from opfcore.grid.highs import LinearProgram
from opfcore.models.affine.certificate import GAP, cost_scale, is_feasible, objective
from opfcore.models.affine.feasibility import best_dispatch, schedule_range
from opfcore.models.affine.program import line_penalty
from opfcore.models.affine.screening import NO_SIDES, overloaded_sides
from opfcore.models.affine.task import NEGLIGIBLE_GAMMA, Task
from opfcore.models.interface import Solution
from opfcore.security.segments import CostSegments, kinks_mw

_TRACES = 10.0 ** np.arange(-3, -11, -1)  # of the case's power: moves that may be the solver's own


def with_fewest_moves(task: Task, solution: Solution) -> Solution:
    """The solution with a dispatch that costs at most a share `GAP` more, and has fewer moves."""
    if (schedule := task.case.units.schedule_mw) is None:
        return solution
    cost = objective(task, solution.dispatch)
    most = cost + GAP * cost_scale(task, cost)

    def first_optimal(candidates: Iterable[Dispatch], otherwise: Dispatch) -> Dispatch:
        good = (
            own for own in candidates if is_feasible(task, own) and objective(task, own) <= most
        )
        return next(good, otherwise)

    dispatch = first_optimal(_without_traces(task, solution.dispatch, schedule), solution.dispatch)
    dispatch = first_optimal(_without_ties(task, dispatch, schedule), dispatch)
    return replace(solution, dispatch=dispatch, model_objective=objective(task, dispatch))


def _without_traces(task: Task, dispatch: Dispatch, schedule: Floats) -> Iterator[Dispatch]:
    """Put the units with the smallest moves back on the schedule: first many, then ever fewer."""
    low, high = schedule_range(task, task.case.units.alpha_min)
    move = np.where((low <= schedule) & (schedule <= high), np.abs(dispatch.p0 - schedule), np.inf)
    for kept in np.unique(move <= task.power_mw * _TRACES[:, None], axis=0)[::-1]:
        yield best_dispatch(task, np.where(kept, schedule, dispatch.p0), dispatch.alpha, kept)


def _without_ties(task: Task, dispatch: Dispatch, schedule: Floats) -> Iterator[Dispatch]:
    """Choose p0 again by the simplex method, with α held and no more flow on a penalised line.

    Each unit stays where only its cost curve and its departure from the schedule change its cost.
    The first try also lets it go back to the schedule, whatever else that costs.
    """
    p0, alpha = dispatch.p0, dispatch.alpha
    low, high = _plain_range(task, dispatch)
    is_plain = (low <= p0) & (p0 <= high) & (p0 != schedule)
    low, high = np.where(is_plain, [low, high], p0)
    least, most = schedule_range(task, alpha)
    back = np.where(is_plain, np.clip(schedule, least, most), p0)
    for box in ((np.minimum(low, back), np.maximum(high, back)), (low, high)):
        if (chosen := _by_simplex(task, dispatch, BoxWithSum(*box, p0.sum()))) is not None:
            yield best_dispatch(task, chosen, alpha, chosen == schedule)


def _plain_range(task: Task, dispatch: Dispatch) -> tuple[Floats, Floats]:
    """(unit,) the range of p0 in which a unit keeps its reserves, and meets no limit or kink."""
    units, alpha, net_error = task.case.units, dispatch.alpha, task.scenarios.net_error_mw
    low, high = schedule_range(task, alpha)
    holds_up = units.is_generator & (units.up_price > 0)
    holds_down = units.is_generator & (units.down_price > 0)
    low = np.maximum(low, units.min_mw + holds_down * dispatch.reserve_down)
    high = np.minimum(high, units.max_mw - holds_up * dispatch.reserve_up)
    fall, rise = alpha * net_error.min(), alpha * net_error.max()
    ceiling = (task.ceiling_mw - np.outer(alpha, net_error)).min(axis=1)
    if task.gamma_gen > NEGLIGIBLE_GAMMA:
        low, high = np.maximum(low, units.min_mw - fall), np.minimum(high, ceiling)
    if task.missing_wind_price:
        high = np.where(units.is_farm, np.minimum(high, ceiling), high)
    if task.case.costs.energy == "delivered":
        kinks, p0 = kinks_mw(units.cost), dispatch.p0[:, None]
        low = np.maximum(low, np.where(kinks <= p0, kinks, -np.inf).max(1, initial=-np.inf) - fall)
        high = np.minimum(high, np.where(kinks > p0, kinks, np.inf).min(1, initial=np.inf) - rise)
    return np.where(units.cost.quadratic > 0, np.inf, low), high


def _by_simplex(task: Task, dispatch: Dispatch, allowed: BoxWithSum) -> Floats | None:
    """(unit,) the cheapest p0 within the box that adds to no line's penalty; None if none does."""
    program = LinearProgram(presolve="off", dual_feasibility_tolerance=1e-9)
    costs, sides = CostSegments(program, task.case.units, allowed), NO_SIDES
    while program.solve():
        more = overloaded_sides(task, costs.p0_mw, dispatch.alpha, 1.0, sides)
        if not (task.has_line_penalty and len(more)):
            return costs.p0_mw
        penalty, sides = line_penalty(task, more), np.append(sides, more)
        of_errors = np.outer(penalty.factors @ dispatch.alpha, penalty.net_error_mw)
        free = -(of_errors + penalty.offset_mw).max(axis=1)
        most = np.maximum(free, penalty.factors @ dispatch.p0)
        program.add_rows(most - np.inf, most, (penalty.factors, costs.p0))
    return None
