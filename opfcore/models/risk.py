"""risk: least expected cost under saturation, with P(any line is overloaded) ≤ max_violation.

A search on one sample proposes dispatches, from safe to just within the target. A second sample
then tests them in that order, and the last one to pass is the answer.
"""

import math

from opfcore.models.descent.continuation import continuation_of
from opfcore.models.descent.pool import Pool, pool_size
from opfcore.models.descent.risk_search import RiskSearch
from opfcore.models.diagnosis import missed_target
from opfcore.models.interface import NoSolution, Solution
from opfcore.models.problem import Problem
from opfcore.recourse.sample import SAMPLE_BYTES, Sample, scenario_bytes
from opfcore.uncertainty.streams import Purpose

# Sample sizes: the overloads to expect at the target, and the most scenarios.
_SEARCH_OVERLOADS, _FEWEST_SEARCH_OVERLOADS, _MOST_SEARCHED = 600, 100, 2_000_000
_CALIBRATION_OVERLOADS, _FEWEST_CALIBRATION_OVERLOADS, _MOST_CALIBRATED = 4000, 1000, 20_000_000
_CHEAP_BYTES = 250_000_000  # of errors that take about a second to draw and judge
# The search aims below the target, so that an independent estimate seldom lies above it.
# That is 2.6 standard errors of an estimate from 100,000 scenarios, within these shares.
_STANDARD_ERRORS, _USUAL_SAMPLE, _LEAST_HEADROOM, _MOST_HEADROOM = 2.6, 100_000, 0.08, 0.12


def solve(problem: Problem, max_violation: float) -> Solution:
    sample = _calibration_sample(problem, max_violation)
    calibration = problem.calibration(sample, problem.settings.solver.confidence)
    finest = calibration.bound(0.0)

    pool = _search_pool(problem, max(max_violation, finest))
    error = 1 / math.sqrt(max_violation * _USUAL_SAMPLE)
    headroom = min(max(_STANDARD_ERRORS * error, _LEAST_HEADROOM), _MOST_HEADROOM)
    goal = min((1 - headroom) * max_violation, calibration.passing_risk(max_violation))
    sure = calibration.sure_risk(max_violation, len(pool.sample))
    if (key := (RiskSearch, pool.sample.stream, goal, sure)) not in problem.memo:
        stages = continuation_of(problem, Purpose.SEARCH)
        problem.memo[key] = RiskSearch(stages, pool, problem.settings.solver, goal).run(sure)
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
    # An estimate within the target, with a bound beyond it, is a want of data.
    in_doubt = bound <= calibration.bound(max_violation)
    status = "unresolved" if in_doubt else "unreachable"
    raise missed_target(status, pool.sample, safest, max_violation, bound, calibration.confidence)


def _calibration_sample(problem: Problem, target: float) -> Sample:
    cheap = min(_CALIBRATION_OVERLOADS / target, _CHEAP_BYTES / scenario_bytes(problem.case))
    size = min(max(cheap, _FEWEST_CALIBRATION_OVERLOADS / target, 50_000), _MOST_CALIBRATED)
    return Sample(problem.case, problem.stream(Purpose.CALIBRATION, math.ceil(size)))


def _search_pool(problem: Problem, target: float) -> Pool:
    """Past what fits in memory, each pass draws the pool again, so it grows more sparingly."""
    fits = SAMPLE_BYTES // scenario_bytes(problem.case)
    wanted = max(min(_SEARCH_OVERLOADS / target, fits), _FEWEST_SEARCH_OVERLOADS / target)
    size = max(math.ceil(min(wanted, _MOST_SEARCHED)), pool_size(problem.case))
    return Pool(Sample(problem.case, problem.stream(Purpose.SEARCH, size)))
