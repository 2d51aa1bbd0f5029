"""cap: the affine policy, with a chance constraint on each limit of each unit."""

import numpy as np

from opfcore.models.affine.margins import (
    RECORD_SCENARIOS,
    Margins,
    draw_record,
    gaussian_margins,
    sampled_margins,
)
from opfcore.models.affine.solver import solve_problem
from opfcore.models.affine.task import Task
from opfcore.models.interface import Solution
from opfcore.models.problem import Problem
from opfcore.uncertainty.streams import Purpose


def solve(problem: Problem, gamma_line: float, eps_gen: float) -> Solution:
    return solve_problem(problem, task_of(problem, gamma_line, eps_gen), as_written)


def task_of(problem: Problem, gamma_line: float, eps_gen: float) -> Task:
    return Task(problem.case, problem.training, gamma_line, margins=_margins(problem, eps_gen))


def _margins(problem: Problem, eps_gen: float) -> Margins:
    if problem.case.uncertainty.is_gaussian:
        return gaussian_margins(problem.case, eps_gen)
    if "cap record" not in problem.memo:
        stream = problem.stream(Purpose.TRAINING, RECORD_SCENARIOS)
        problem.memo["cap record"] = draw_record(problem.case, stream)
    return sampled_margins(problem.case.units, problem.memo["cap record"], eps_gen)


def as_written(task: Task) -> Solution:
    """The paper's CAP in cvxpy: (1) to (5) and (8), and the chance constraints on (5)."""
    import cvxpy as cp

    from opfcore.models.affine.statement import Statement

    model, units, margins = Statement(task), task.case.units, task.margins
    assert margins is not None
    p0, alpha = model.p0, model.alpha
    model.constraints.append(p0 - alpha * margins.fall_mw >= margins.floor_mw(units))
    for unit in range(len(units)):
        farm, rise = units.farm[unit], alpha[unit] * margins.rise_mw
        if not units.is_farm[unit]:
            ceiling = p0[unit] + rise <= units.max_mw[unit]
        elif margins.wind_margin_mw is not None:
            spread = cp.norm(cp.hstack([rise, np.array(margins.wind_margin_mw[farm])]))
            ceiling = p0[unit] + spread <= margins.forecast_mw[farm]
        else:
            net_error, wind = margins.corners[farm]
            ceiling = p0[unit] + alpha[unit] * net_error <= wind
        model.constraints.append(ceiling)
    return model.solve()
