"""risk: least expected cost under saturation, with P(any line is overloaded) ≤ max_violation.

A search on one sample proposes dispatches, from safe to just within the target. A second sample
then tests them in that order, and the last one to pass is the answer.
"""

import math

from opfcore.models.descent.continuation import continuation_of
from opfcore.models.descent.diagnosis import remaining_risk
from opfcore.models.descent.pool import Pool, pool_size
from opfcore.models.descent.risk_search import RiskSearch
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.problem import Problem
from opfcore.recourse.sample import SAMPLE_BYTES, Sample, scenario_bytes
from opfcore.uncertainty.streams import Purpose

# Sample sizes: the overloads to expect at the target, and the most scenarios.
_SEARCH_OVERLOADS, _FEWEST_SEARCH_OVERLOADS, _MOST_SEARCHED = 600, 100, 2_000_000
_CALIBRATION_OVERLOADS, _MOST_CALIBRATED = 1000, 20_000_000
# The search aims this far below the target, so that an independent estimate seldom lies above it.
_HEADROOM = 0.88


def solve(problem: Problem, max_violation: float) -> Solution:
    size = min(max(math.ceil(_CALIBRATION_OVERLOADS / max_violation), 50_000), _MOST_CALIBRATED)
    sample = Sample(problem.case, problem.stream(Purpose.CALIBRATION, size))
    calibration = problem.calibration(sample, problem.settings.solver.confidence)
    finest = calibration.bound(0.0)

    pool = _search_pool(problem, max(max_violation, finest))
    goal = min(_HEADROOM * max_violation, calibration.passing_risk(max_violation))
    if (key := (RiskSearch, pool.sample.stream, goal)) not in problem.memo:
        stages = continuation_of(problem, Purpose.SEARCH)
        problem.memo[key] = RiskSearch(stages, pool, problem.settings.solver, goal).run()
    candidates = problem.memo[key]
    passed, bound = calibration.certify([each.dispatch for each in candidates], max_violation)
    if passed is not None:
        best = candidates[passed]
        proof = {"line_violation_certified": bound, "certified_confidence": calibration.confidence}
        method = "stochastic gradient, calibrated"
        return Solution(best.dispatch, best.cost, method, best.note, proof)

    safest, confidence = candidates[0].dispatch, f"{100 * calibration.confidence:g}% confidence"
    if finest > max_violation:
        reason = (
            f"{calibration.sample.independent_size:,.0f} independent calibration scenarios can "
            f"confirm no risk below {finest:.3g} with {confidence}"
        )
        raise NoSolution("unresolved", reason, bound, safest)
    reason = f"the safest dispatch found has a risk of up to {bound:.3g}, with {confidence}"
    reason = ". ".join(filter(None, [reason, remaining_risk(pool.sample, safest)]))
    # An estimate within the target, with a bound beyond it, is a want of data.
    in_doubt = bound <= calibration.bound(max_violation)
    raise NoSolution("unresolved" if in_doubt else "unreachable", reason, bound, safest)


def _search_pool(problem: Problem, target: float) -> Pool:
    """Past what fits in memory, each pass draws the pool again, so it grows more sparingly."""
    fits = SAMPLE_BYTES // scenario_bytes(problem.case)
    wanted = max(min(_SEARCH_OVERLOADS / target, fits), _FEWEST_SEARCH_OVERLOADS / target)
    size = max(math.ceil(min(wanted, _MOST_SEARCHED)), pool_size(problem.case))
    return Pool(Sample(problem.case, problem.stream(Purpose.SEARCH, size)))
