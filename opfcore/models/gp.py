"""gp: the affine policy, with a penalty on output beyond a unit's limits."""

from opfcore.case.case import Case
from opfcore.case.scenarios import Scenarios
from opfcore.models.affine.solver import solve_problem, solve_task
from opfcore.models.affine.task import Task
from opfcore.models.interface import Solution
from opfcore.models.problem import Problem


def solve(problem: Problem, gamma_line: float, gamma_gen: float) -> Solution:
    task = Task(problem.case, problem.training, gamma_line, gamma_gen)
    return solve_problem(problem, task, as_written)


def solve_on(
    case: Case, scenarios: Scenarios, gamma_line: float, gamma_gen: float, solver: str = "fast"
) -> Solution:
    """Solve gp on any sample, with no work shared between calls."""
    return solve_task(Task(case, scenarios, gamma_line, gamma_gen), as_written, solver)


def as_written(task: Task) -> Solution:
    """The paper's GP in cvxpy: (1) to (5) and (8), and the penalty on (5)."""
    import cvxpy as cp

    from opfcore.models.affine.statement import Statement

    model, floor = Statement(task), task.case.units.min_mw[:, None]
    excess = cp.maximum(0, model.output - task.ceiling_mw, floor - model.output)
    model.cost += task.gamma_gen * model.expected(cp.square(excess))
    return model.solve()
