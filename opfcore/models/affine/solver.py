"""Which solver answers a task, and what happens where the fast one has no proof."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from opfcore.arrays import Ints
from opfcore.models.affine import fast
from opfcore.models.affine.certificate import GAP
from opfcore.models.affine.feasibility import check_feasible, infeasible
from opfcore.models.affine.moves import with_fewest_moves
from opfcore.models.affine.screening import NO_SIDES
from opfcore.models.affine.task import Task
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.prices import dual_prices
from opfcore.models.problem import Problem
from opfcore.security.scopf import unheeded_losses

# (lines + units) × scenarios. cvxpy and Clarabel need about 6 kB for each.
MOST_FALLBACK_ENTRIES = 300_000
# Where cvxpy would not fit in memory, an answer with this proven gap is better than none.
_USABLE_GAP = 1e-4
# The gp point whose rough solution tells every point of a replicate which sides to begin with.
_PILOT_GAMMA_LINE, _PILOT_GAMMA_GEN = 10.0, 20.0


def solve_problem(problem: Problem, task: Task, as_written: Callable[[Task], Solution]) -> Solution:
    """Solve a task on the problem's training sample, with the work that its points share."""

    def pilot_sides() -> Ints:
        if "affine sides" not in problem.memo:
            pilot = Task(problem.case, problem.training, _PILOT_GAMMA_LINE, _PILOT_GAMMA_GEN)
            problem.memo["affine sides"] = fast.likely_sides(pilot)
        return problem.memo["affine sides"]

    return solve_task(task, as_written, problem.settings.solver.affine, pilot_sides)


def solve_task(
    task: Task,
    as_written: Callable[[Task], Solution],
    solver: str,
    first_sides: Callable[[], Ints] = lambda: NO_SIDES,
) -> Solution:
    if solver not in ("fast", "cvxpy"):
        raise ValueError(f"the solver must be 'fast' or 'cvxpy', not {solver!r}")
    check_feasible(task)
    if solver == "fast":
        solution = _certified(task, fast.minimise(task, first_sides()), as_written)
    else:
        solution = as_written(task)
    solution = with_fewest_moves(task, solution)
    return _noted(solution, task.margins.note if task.margins else "", unheeded_losses(task.case))


def _certified(
    task: Task, attempt: fast.Attempt, as_written: Callable[[Task], Solution]
) -> Solution:
    prices = partial(dual_prices, task.case, attempt.duals) if attempt.duals else None
    if attempt.dispatch is not None and attempt.gap <= GAP:
        return Solution(attempt.dispatch, attempt.cost, "fast", prices=prices)
    if attempt.dispatch is None and task.margins and fast.proves_infeasible(task):
        raise infeasible(task)
    trouble = "the fast solver did not converge"
    if attempt.dispatch is not None:
        trouble = f"the fast solver proved a gap of only {attempt.gap:.1e}"
    entries = (len(task.threshold_mw) + len(task.case.units)) * len(task.scenarios)
    if entries > MOST_FALLBACK_ENTRIES:
        trouble += ", and the case is too large for cvxpy"
        if attempt.dispatch is None or attempt.gap > _USABLE_GAP:
            raise NoSolution("failed", trouble)
        method = "fast, reduced accuracy"
        return Solution(attempt.dispatch, attempt.cost, method, trouble, prices=prices)
    try:
        return _noted(replace(as_written(task), method="cvxpy fallback"), trouble)
    except NoSolution as error:
        if error.status != "failed":
            raise
        raise NoSolution("failed", f"{trouble}; {error.reason}") from None


def _noted(solution: Solution, *notes: str) -> Solution:
    return replace(solution, note="; ".join(filter(None, (*notes, solution.note))))
