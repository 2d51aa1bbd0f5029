"""risk: least expected cost under saturation, with P(any line is overloaded) ≤ max_violation.

A search on one sample proposes dispatches, from safe to just within the target. A second sample
then tests them in that order, and the last one to pass is the answer.
"""

import math
from functools import partial

from opfcore.models.descent.calibration import Calibration
from opfcore.models.descent.pool import Pool
from opfcore.models.descent.risk_search import Found, RiskSearch
from opfcore.models.descent.sizes import calibration_sample, search_pool
from opfcore.models.descent.steps import Descent
from opfcore.models.diagnosis import missed_target
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.prices.sensitivities import risk_prices
from opfcore.models.problem import Problem

# The search aims below the target, so that an independent estimate seldom lies above it.
# That is 2.6 standard errors of an estimate from 100,000 scenarios, within these shares.
_STANDARD_ERRORS, _USUAL_SAMPLE, _LEAST_HEADROOM, _MOST_HEADROOM = 2.6, 100_000, 0.08, 0.12


def solve(problem: Problem, max_violation: float) -> Solution:
    Descent.compile_ahead(problem.case, problem.settings.solver)
    sample = calibration_sample(problem, max_violation)
    calibration = problem.calibration(sample, problem.settings.solver.confidence)
    error = 1 / math.sqrt(max_violation * _USUAL_SAMPLE)
    headroom = min(max(_STANDARD_ERRORS * error, _LEAST_HEADROOM), _MOST_HEADROOM)
    goal = min((1 - headroom) * max_violation, calibration.passing_risk(max_violation))

    candidates, pool, *_ = _search(problem, calibration, max_violation, goal)
    passed, bound = calibration.certify([each.dispatch for each in candidates], max_violation)
    # The search sized the reserves on few scenarios. They have no bearing on the risk.
    chosen = candidates[passed or 0]
    best = Pool(pool.sample).judge(chosen.point, chosen.rows)
    if passed is not None:
        proof = {"line_violation_certified": bound, "certified_confidence": calibration.confidence}
        method = "stochastic gradient, calibrated"
        prices = partial(risk_prices, pool, best.dispatch, max_violation, goal)
        return Solution(best.dispatch, best.cost, method, best.note, proof, prices)

    confidence = calibration.confidence
    if (finest := calibration.bound(0.0)) > max_violation:
        reason = (
            f"{calibration.sample.independent_size:,.0f} independent calibration scenarios can "
            f"confirm no risk below {finest:.3g} with {100 * confidence:g}% confidence"
        )
        raise NoSolution("unresolved", reason, bound, best.dispatch)
    # An estimate within the target, with a bound beyond it, is a want of data.
    status = "unresolved" if bound <= calibration.bound(max_violation) else "unreachable"
    raise missed_target(status, pool.sample, best.dispatch, max_violation, bound, confidence)


def _search(problem: Problem, calibration: Calibration, target: float, goal: float) -> Found:
    """Search for candidates. They are kept, so that a second calibration solves nothing."""
    pool, earlier = search_pool(problem, max(target, calibration.bound(0.0))), problem.before
    sure = partial(calibration.sure_risk, target)
    key = RiskSearch, pool.sample.stream, target, goal, sure(len(pool.sample))
    if (key, problem.rough) not in problem.memo:
        before = earlier.memo.get((key, earlier.rough)) if earlier else None
        problem.memo[key, problem.rough] = RiskSearch(problem, pool, goal).run(sure, target, before)
    return problem.memo[key, problem.rough]
