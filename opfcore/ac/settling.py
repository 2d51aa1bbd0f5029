"""Solves a model on corrected flows, again and again, until the corrections settle."""

import math
from dataclasses import replace

from opfcore.ac.calibration import calibration_for
from opfcore.ac.correction import corrected, distance, halfway, tail_margin
from opfcore.ac.response import Response
from opfcore.case.case import Case
from opfcore.models.interface import Model, Solution
from opfcore.models.problem import Problem
from opfcore.uncertainty.streams import Purpose

_ROUNDS, _UNDAMPED_ROUNDS = 10, 4
# Distances between corrections. A stochastic solver's answer wanders by more than the first. The
# second also serves where a calibration will have the last word.
_SETTLED, _NEARLY_SETTLED = 1e-4, 2e-3
_TAIL_OVERLOADS, _MOST_TAIL_SCENARIOS = 50, 50_000


def solve(case: Case, start: Problem, model: Model, parameters: dict[str, float]) -> Solution:
    """`start` is the problem of `case` as corrected at its base case."""
    target, problem, before = parameters.get("max_violation"), start, math.inf
    for done in range(1, _ROUNDS + 1):
        on_trust = replace(problem, calibration=calibration_for(case, target, provisional=True))
        solution = model.solve(on_trust, **parameters)
        response = Response(case, solution.dispatch)
        if not response.forecast.solved[0]:
            note = "the AC power flow of this dispatch does not converge at the forecast"
            break
        new = corrected(response, response.forecast, _margin(response, problem, target))
        apart, note = distance(problem.case, new, response.forecast), ""
        noise_remains = target is not None or apart > before / 2
        if apart <= (_NEARLY_SETTLED if noise_remains else _SETTLED):
            break
        note = f"after {done} rounds the AC corrections still move by {apart:.2%} of a limit"
        if done < _ROUNDS:
            new = new if done < _UNDAMPED_ROUNDS else halfway(problem.case, new)
            problem, before = Problem(new, problem.settings, problem.replicate), apart
    if target is not None:
        in_ac = replace(problem, calibration=calibration_for(case, target, provisional=False))
        solution = model.solve(in_ac, **parameters)
    return replace(solution, note="; ".join(filter(None, [solution.note, note])))


def _margin(response: Response, problem: Problem, target: float | None):
    if target is None:
        return 0.0
    size = min(math.ceil(_TAIL_OVERLOADS / target), _MOST_TAIL_SCENARIOS)
    return tail_margin(response, problem.stream(Purpose.SEARCH, size))
