"""Solves and evaluates the points of one case, keeping the work that they share."""

import time
from dataclasses import asdict

from threadpoolctl import ThreadpoolController

from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.models import MODELS
from opfcore.models.interface import NoSolution
from opfcore.models.problem import Problem
from opfcore.models.settings import Settings
from opfcore.outcome import Outcome, Point
from opfcore.recourse.evaluation import evaluate
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream


class Engine:
    """An outcome depends on the case, the settings and the point: never on what ran before.

    It is quickest to take a replicate's points one after another.
    """

    def __init__(self, case: Case, settings: Settings) -> None:
        self._case, self._settings = case, settings
        self._problems: dict[int, Problem] = {}
        self._sample = Sample(case, Stream(Purpose.EVALUATION, settings.evaluation, settings.seed))
        # Threaded BLAS sums in another order, so results would depend on the machine's cores.
        self._threads = ThreadpoolController()

    def solve(self, point: Point) -> Outcome:
        """Solve a point, and evaluate its dispatch. An unexpected error is raised."""
        started = time.perf_counter()
        try:
            with self._threads.limit(limits=1):
                problem = self._problem(point.replicate)
                solution = MODELS[point.model].solve(problem, **point.parameters)
        except NoSolution as error:
            run = {"solve_seconds": time.perf_counter() - started, "lowest_risk": error.lowest_risk}
            return Outcome(error.status, error.reason, figures=run)
        run = {
            "solve_seconds": time.perf_counter() - started,
            "model_objective": solution.model_objective,
            **solution.figures,
        }
        judged = self.evaluate(solution.dispatch, point.parameters.get("gamma_line", 0.0))
        return Outcome(
            "solved", solution.note, solution.method, judged.figures | run, judged.arrays
        )

    def evaluate(self, dispatch: Dispatch, gamma_line: float = 0.0) -> Outcome:
        """Out-of-sample figures under the true policy, on the case's common sample."""
        with self._threads.limit(limits=1):
            figures, arrays = evaluate(self._sample, dispatch, gamma_line)
        return Outcome("solved", figures=figures, arrays=asdict(dispatch) | arrays)

    def _problem(self, replicate: int) -> Problem:
        if replicate not in self._problems:
            if len(self._problems) >= 8:
                del self._problems[next(iter(self._problems))]
            self._problems[replicate] = Problem(self._case, self._settings, replicate)
        return self._problems[replicate]
