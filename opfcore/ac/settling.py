"""Solves a model on corrected flows, again and again, until the corrections settle."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from opfcore.ac.base_case import why_unsolved
from opfcore.ac.calibration import AcCalibration, OnTrust, TooOptimistic, ac_sample
from opfcore.ac.correction import about_limits, corrected, distance, halfway, tail_margin
from opfcore.ac.evaluation import risk_by_line
from opfcore.ac.response import Response
from opfcore.case.case import Case
from opfcore.models.descent.calibration import Calibration
from opfcore.models.diagnosis import MissedTarget, missed_target
from opfcore.models.interface import Model, NoSolution, Solution
from opfcore.models.problem import Problem
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose

_ROUNDS, _UNDAMPED_ROUNDS = 10, 4
_ROUNDS_WITH_TARGET = 5
# Distances between corrections. A stochastic solver's answer wanders by more than the first. The
# third serves where a calibration will have the last word.
_SETTLED, _NEARLY_SETTLED, _SETTLED_FOR_TEST = 1e-4, 2e-3, 4e-3
# A line's limit is corrected at the flow that it passes with this share of the target. The later
# ones are for grids in which the corrected flows still miss too much of the risk.
_LINE_SHARES = (0.1, 5e-3, 1e-5)
_DIAGNOSED = 10_000  # scenarios on which a missed target is explained

Solve = Callable[[Problem], Solution]


def solve(case: Case, start: Problem, model: Model, parameters: dict[str, float]) -> Solution:
    """Solve a point in AC. `start` is the problem of `case` as corrected at its base case."""

    def on(problem: Problem) -> Solution:
        return model.solve(problem, **parameters)

    try:
        if (target := parameters.get("max_violation")) is not None:
            return _calibrated(case, start, on, target)
        _, solution, note = _settled(case, start, on)
    except NoSolution as error:
        reason = f"{error.reason}. {about_limits(start.case)}"
        raise NoSolution(
            error.status, reason, error.lowest_risk, error.safest, error.tables
        ) from None
    return _noted(solution, note)


def _calibrated(case: Case, problem: Problem, on: Solve, target: float) -> Solution:
    """Settle on trust, and then certify the last round's candidates in AC."""

    def by(kind: Callable[[Sample, float], Calibration], own: Problem) -> Solution:
        def calibration(sample: Sample, confidence: float) -> Calibration:
            return kind(ac_sample(case, sample, target), confidence)

        return on(replace(own, calibration=calibration))

    # The base case's corrections are too far off to repay a whole search.
    problem = replace(problem, rough=True)
    for share in _LINE_SHARES:
        problem, _, note = _settled(case, problem, partial(by, OnTrust), share * target)
        in_ac = partial(AcCalibration, case=case, may_retry=share > _LINE_SHARES[-1])
        try:
            return _noted(by(in_ac, problem), note)
        except TooOptimistic:
            continue
        except MissedTarget as missed:
            raise _explained_in_ac(case, problem, missed, target) from None
    raise AssertionError("the last calibration may not ask for another")


def _explained_in_ac(
    case: Case, problem: Problem, missed: MissedTarget, target: float
) -> MissedTarget:
    """Diagnose a missed target again: by AC risks, and on limits without the search's margins."""
    assert missed.safest is not None
    response = Response(case, missed.safest)
    if not response.forecast.solved[0]:
        cause = "the safest dispatch found has no AC power flow at the forecast"
        reason = f"{cause}: {why_unsolved(response)}"
        return MissedTarget(missed.status, reason, missed.lowest_risk, missed.safest)
    sample = Sample(corrected(response), problem.stream(Purpose.SEARCH, _DIAGNOSED))
    proof = missed.lowest_risk, problem.settings.solver.confidence
    by_line = risk_by_line(response, sample)
    return missed_target(missed.status, sample, missed.safest, target, *proof, by_line)


def _settled(
    case: Case, problem: Problem, on: Solve, line_risk: float | None = None
) -> tuple[Problem, Solution, str]:
    """Solve in rounds. Returns the last problem and solution, and a note if they did not settle."""
    rounds, previous = _ROUNDS if line_risk is None else _ROUNDS_WITH_TARGET, math.inf
    for done in range(1, rounds + 1):
        solution = on(problem)
        response = Response(case, solution.dispatch)
        if not response.forecast.solved[0]:
            note = "the AC power flow does not converge at the forecast"
            return replace(problem, rough=False), solution, note
        margin = 0.0 if line_risk is None else tail_margin(response, problem, line_risk)
        new = corrected(response, margin)
        apart = distance(problem.case, new, response.forecast)
        settled = _NEARLY_SETTLED if apart > previous / 2 else _SETTLED
        if apart <= (settled if line_risk is None else _SETTLED_FOR_TEST) and not problem.rough:
            return problem, solution, ""
        if done < rounds:
            new = new if done < _UNDAMPED_ROUNDS else halfway(problem.case, new)
            last = replace(problem, before=None)  # so that earlier rounds can leave the memory
            problem = Problem(new, problem.settings, problem.replicate, before=last)
            previous = apart
    note = f"after {rounds} rounds the AC corrections still move by {apart:.2%} of a limit"
    return problem, solution, note


def _noted(solution: Solution, note: str) -> Solution:
    return replace(solution, note="; ".join(filter(None, [solution.note, note])))
