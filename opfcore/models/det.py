"""det: what operators do today. A DC-OPF at the forecasts, with a margin on every limit."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.units import Units
from opfcore.grid.dcopf import NoOptimum
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.problem import Problem
from opfcore.security.scopf import solve_scopf, unheeded_losses


def solve(problem: Problem, line_margin: float) -> Solution:
    case = problem.case
    try:
        p0 = solve_scopf(case, line_margin)
    except NoOptimum as error:
        status = "infeasible" if error.status == "infeasible" else "failed"
        raise NoSolution(status, f"{error.cause}, at a margin of {line_margin:g}") from None
    dispatch, cost = problem.with_best_reserves(p0, by_capacity(case.units))
    return Solution(dispatch, cost, "dcopf", unheeded_losses(case))


def by_capacity(units: Units) -> Floats:
    """α in proportion to the capacity of the generators that give reserves, within (4).

    Farms keep their least α, unless no generator gives reserves.
    """
    free = units.alpha_max > units.alpha_min
    if free[units.is_generator].any():
        free[units.is_farm] = False
    capacity = np.maximum(units.max_mw, -units.min_mw)  # a load that is dispatched has p_max ≤ 0
    alpha = units.alpha_min.copy()
    while free.any():
        alpha[free] = (1 - alpha[~free].sum()) * capacity[free] / capacity[free].sum()
        if not (small := alpha < units.alpha_min).any():
            break
        alpha[small], free[small] = units.alpha_min[small], False
    return alpha
