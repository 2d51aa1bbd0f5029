"""Solves and evaluates the points of one case in one hour, keeping the work that they share."""

import time
from dataclasses import asdict, replace
from functools import cached_property

from opfcore.ac import evaluation as ac_evaluation
from opfcore.ac import settling
from opfcore.ac.base_case import NoBaseCase, base_case
from opfcore.ac.correction import corrected
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.models import MODELS
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.problem import Problem
from opfcore.models.settings import Settings
from opfcore.outcome import BY_LINE, DECISIONS, Outcome, Point
from opfcore.recourse import adequacy
from opfcore.recourse.evaluation import actual_figures, evaluate
from opfcore.recourse.sample import Sample
from opfcore.security.scopf import security_cost
from opfcore.security.set_aside import refusal, secured, set_aside_table
from opfcore.uncertainty.streams import Purpose, Stream
from opfcore.uncertainty.threads import one_thread

_KEPT_PROBLEMS = 8


class Engine:
    """An outcome depends on the case, the settings and the point: never on what ran before.

    It is quickest to take a replicate's points one after another. All runs on one thread, since
    threaded BLAS sums in another order, and results would depend on the machine's cores.
    """

    def __init__(self, case: Case, settings: Settings) -> None:
        self.case, self._settings = case, settings
        self._problems: dict[int, Problem] = {}

    def solve(self, point: Point) -> Outcome:
        """Solve a point, and evaluate its dispatch. An unexpected error is raised."""
        with one_thread():
            started = time.perf_counter()
            if reason := adequacy.imbalance_at_forecasts(self.case):
                return self._with_schedule(Outcome("infeasible", reason, "", self._shortfall))
            try:
                if reason := adequacy.imbalance_at_forecasts(self._linear):  # in AC, with losses
                    short = adequacy.shortfall_figures(Sample(self._linear, self._evaluation))
                    reason += ", once the demand includes the losses"
                    return self._with_schedule(Outcome("infeasible", reason, "", short))
                solution = self._solution(point)
            except NoSolution as error:
                return self._unsolved(error, time.perf_counter() - started)
            except NoBaseCase as error:
                return Outcome("infeasible", error.cause)
            run = {
                "solve_seconds": time.perf_counter() - started,
                "model_objective": solution.model_objective,
                **solution.figures,
            }
            prices = (
                solution.prices() if solution.prices and "prices" in self.case.outputs else None
            )
            judged = self._judged(solution.dispatch, point.parameters.get("gamma_line", 0.0))
        figures, arrays = judged.figures | run, judged.arrays
        if prices is not None:
            figures["risk_price"], arrays["energy_price"] = prices.risk, prices.energy
        return replace(judged, reason=solution.note, method=solution.method, figures=figures)

    def evaluate(self, dispatch: Dispatch, gamma_line: float = 0.0, ac: bool = False) -> Outcome:
        """Out-of-sample figures under the true policy, on the case's common sample.

        `ac` adds those of AC power flows, which a case with AC flows always gets.
        """
        with one_thread():
            return self._judged(dispatch, gamma_line, ac)

    def actual_figures(self, dispatch: Dispatch) -> dict[str, float]:
        """The `actual_*` figures of a dispatch, as `solve` gives them. Empty without actuals."""
        with one_thread():
            if self.case.ac.flows:
                return ac_evaluation.actual_figures(self._secured, dispatch)
            return actual_figures(self._secured, dispatch)

    def _solution(self, point: Point) -> Solution:
        if reason := refusal(self._linear):
            raise NoSolution("infeasible", reason)
        model, problem = MODELS[point.model], self._problem(point.replicate)
        if self.case.ac.flows:
            return settling.solve(self._secured, problem, model, point.parameters)
        return model.solve(problem, **point.parameters)

    def _judged(self, dispatch: Dispatch, gamma_line: float, ac: bool = False) -> Outcome:
        stream = self._evaluation
        if ac or self.case.ac.flows:
            figures, arrays = ac_evaluation.evaluate(self._secured, stream, dispatch, gamma_line)
        else:
            figures, arrays = evaluate(Sample(self._secured, stream), dispatch, gamma_line)
        outcome = Outcome("solved", "", "", figures, asdict(dispatch) | arrays)
        return self._with_schedule(self._with_security(outcome))

    def _unsolved(self, error: NoSolution, seconds: float) -> Outcome:
        figures, arrays = {"solve_seconds": seconds, "lowest_risk": error.lowest_risk}, {}
        reason = error.reason
        if error.safest is not None:
            judged = self._judged(error.safest, 0.0)
            figures["safest_cost"] = judged.figures["expected_cost"]
            figures["safest_violation_probability"] = judged.figures["line_violation_probability"]
            figures |= {name: judged.figures[name] for name in adequacy.NO_SHORTFALL}
            arrays = {f"safest_{name}": judged.arrays[name] for name in (*DECISIONS, *BY_LINE)}
            if share := judged.figures.get("nonconvergence_probability"):
                reason += f". The AC power flow does not converge in {share:.2%} of the scenarios"
        outcome = Outcome(error.status, reason, "", figures, arrays, error.tables)
        return self._with_schedule(self._with_security(outcome))

    def _with_schedule(self, outcome: Outcome) -> Outcome:
        if (audit := self.case.audit) is None:
            return outcome
        own = {"schedule_imbalance_mw": audit.imbalance_mw, "schedule_excess_mw": audit.excess_mw}
        arrays = outcome.arrays | {"schedule_mw": audit.output_mw}
        return replace(outcome, figures=own | outcome.figures, arrays=arrays)

    def _with_security(self, outcome: Outcome) -> Outcome:
        if self.case.outages is None:
            return outcome
        pairs = set_aside_table(self._secured)
        figures = outcome.figures | {"set_aside_pairs": float(len(pairs))}
        figures["security_cost"] = self._security_cost
        return replace(outcome, figures=figures, tables=outcome.tables | {"set_aside": pairs})

    @property
    def _evaluation(self) -> Stream:
        return Stream(Purpose.EVALUATION, self._settings.evaluation, self._settings.seed)

    @cached_property
    def _shortfall(self) -> dict[str, float]:
        """The unserved demand that no dispatch avoids."""
        return adequacy.shortfall_figures(Sample(self.case, self._evaluation))

    @cached_property
    def _security_cost(self) -> float:
        return security_cost(self._linear)

    @cached_property
    def _linear(self) -> Case:
        """The models' case: secured, and with AC flows corrected at the base case."""
        if not self.case.ac.flows:
            return secured(self.case)
        return secured(corrected(base_case(self.case)))

    @cached_property
    def _secured(self) -> Case:
        """The case itself, with the same pairs set aside."""
        if not self.case.ac.flows:
            return self._linear
        if self.case.outages is None:
            return self.case
        return replace(self.case, outages=self._linear.outages)

    def _problem(self, replicate: int) -> Problem:
        if replicate not in self._problems:
            if len(self._problems) >= _KEPT_PROBLEMS:
                del self._problems[next(iter(self._problems))]
            self._problems[replicate] = Problem(self._linear, self._settings, replicate)
        return self._problems[replicate]
