"""Which solver answers a task, and what happens where the fast one has no proof."""

from collections.abc import Callable
from dataclasses import replace

from opfcore.case.scopf import unheeded_losses
from opfcore.models.affine import fast
from opfcore.models.affine.certificate import GAP
from opfcore.models.affine.feasibility import check_feasible, infeasible
from opfcore.models.affine.task import Task
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.problem import Problem

# (lines + units) × scenarios. cvxpy and Clarabel need about 6 kB for each.
MOST_FALLBACK_ENTRIES = 300_000
# Where cvxpy would not fit in memory, an answer with this proven gap is better than none.
_USABLE_GAP = 1e-4
# The gp point whose rough solution tells every point of a replicate which flows to begin with.
_PILOT_GAMMA_LINE, _PILOT_GAMMA_GEN = 10.0, 20.0


def solve_problem(problem: Problem, task: Task, as_written: Callable[[Task], Solution]) -> Solution:
    """For a task on the problem's training sample."""

    def pilot_start() -> fast.Start:
        if "affine start" not in problem.memo:
            pilot = Task(problem.case, problem.training, _PILOT_GAMMA_LINE, _PILOT_GAMMA_GEN)
            problem.memo["affine start"] = fast.likely_start(pilot)
        return problem.memo["affine start"]

    return solve_task(task, as_written, problem.settings.solver.affine, pilot_start)


def solve_task(
    task: Task,
    as_written: Callable[[Task], Solution],
    solver: str,
    start: Callable[[], fast.Start | None] = lambda: None,
) -> Solution:
    if solver not in ("fast", "cvxpy"):
        raise ValueError(f"the solver must be 'fast' or 'cvxpy', not {solver!r}")
    check_feasible(task)
    if solver == "fast":
        solution = _vouched_for(fast.minimise(task, start()), as_written)
    elif len(task.case.limits.outaged):
        # From the fast solver's working set, so that both solve the same problem.
        solution = _with_worst_pairs(fast.minimise(task, start()).task, as_written)
    else:
        solution = as_written(task)
    return _noted(solution, task.margins.note if task.margins else "", unheeded_losses(task.case))


def _with_worst_pairs(task: Task, as_written: Callable[[Task], Solution]) -> Solution:
    while True:
        solution = as_written(task)
        more = fast.worst_pairs(task, solution.dispatch.p0, solution.dispatch.alpha)
        if not len(more.line):
            return solution
        task = task.with_pairs(more)


def _vouched_for(answer: fast.Answer, as_written: Callable[[Task], Solution]) -> Solution:
    task = answer.task
    if answer.dispatch is not None and answer.gap <= GAP:
        return Solution(answer.dispatch, answer.cost, "fast")
    if answer.dispatch is None and task.margins and fast.proves_infeasible(task):
        raise infeasible(task)
    trouble = "the fast solver did not converge"
    if answer.dispatch is not None:
        trouble = f"the fast solver proved a gap of only {answer.gap:.1e}"
    entries = (len(task.threshold_mw) + len(task.case.units)) * len(task.scenarios)
    if entries > MOST_FALLBACK_ENTRIES:
        trouble += ", and the case is too large for cvxpy"
        if answer.dispatch is None or answer.gap > _USABLE_GAP:
            raise NoSolution("failed", trouble)
        return Solution(answer.dispatch, answer.cost, "fast, reduced accuracy", trouble)
    try:
        return _noted(
            replace(_with_worst_pairs(task, as_written), method="cvxpy fallback"), trouble
        )
    except NoSolution as error:
        if error.status != "failed":
            raise
        raise NoSolution("failed", f"{trouble}; {error.reason}") from None


def _noted(solution: Solution, *notes: str) -> Solution:
    return replace(solution, note="; ".join(filter(None, (*notes, solution.note))))
