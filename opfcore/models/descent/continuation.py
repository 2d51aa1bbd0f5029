"""sa's method: solutions at γ_line = 10, 100, 1000 …, each continued from the last.

Other values start between two of these *stages*. The stages are fixed, so a solution does not
depend on which others were asked for.
"""

import math

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.limits import Rows
from opfcore.models import gp
from opfcore.models.descent.line_terms import LinePenalty
from opfcore.models.descent.pool import Candidate, Pool, pool_size
from opfcore.models.descent.steps import Descent
from opfcore.models.problem import Problem
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import Severity
from opfcore.uncertainty.streams import Purpose

# The rate of a descent's first round, by how far its start may be from the solution.
_FAR, _NEXT_STAGE, _BETWEEN_STAGES = 4.0, 1.3, 0.4
_MOST_ROUNDS = 30
_DECAY = 0.15  # of the rate, within a round
_FINE_RATE = 1.4  # at this rate or less, a round that changes little ends the descent
_LEAST_RATE = 0.03
# A change is little below this share of what uncertainty costs: the objective, less energy.
_LITTLE = 0.01


def continuation_of(problem: Problem, purpose: Purpose) -> "Continuation":
    """The one that all points of this replicate share."""
    if (Continuation, purpose) not in problem.memo:
        problem.memo[Continuation, purpose] = Continuation(problem, purpose)
    return problem.memo[Continuation, purpose]


class Continuation:
    def __init__(self, problem: Problem, purpose: Purpose) -> None:
        self._case, self._settings = problem.case, problem.settings
        Descent.compile_ahead(problem.case, problem.settings.solver)
        self.pool = Pool(Sample(problem.case, problem.stream(purpose, pool_size(problem.case))))
        self._stages: list[Candidate] = []
        # The risk model only starts from these solutions, and refines them itself.
        self._fine_rate = _FAR if purpose is Purpose.SEARCH else _FINE_RATE

    def solve(self, gamma_line: float) -> Candidate:
        if gamma_line < 10:
            return self._descend(self.stage(1).point, self.stage(1).rows, gamma_line, _FAR)
        exponent = math.log10(gamma_line)
        below, above = self.stage(math.floor(exponent)), self.stage(math.ceil(exponent))
        if below is above:
            return below
        start = below.point + (exponent % 1) * (above.point - below.point)
        nearer = min(below, above, key=lambda candidate: candidate.objective(gamma_line))
        end = self._descend(start, above.rows, gamma_line, _BETWEEN_STAGES)
        if end.objective(gamma_line) <= nearer.objective(gamma_line):
            return end
        return self._descend(nearer.point, end.rows, gamma_line, _NEXT_STAGE)  # the basins differ

    def stage(self, exponent: int) -> Candidate:
        """The solution at γ_line = 10^exponent, for an exponent of 1 or more."""
        while len(self._stages) < exponent:
            self._stages.append(self._next_stage(10.0 ** (len(self._stages) + 1)))
        return self._stages[exponent - 1]

    def _next_stage(self, gamma_line: float) -> Candidate:
        affine = self._affine_start(gamma_line)
        if not self._stages:
            has_outages = len(self._case.limits.outage_name) > 0
            rows = self.pool.judge(affine, Rows.none()).rows if has_outages else Rows.none()
            return self._descend(affine, rows, gamma_line, _FAR)
        previous = self._stages[-1]
        ends = [self._descend(previous.point, previous.rows, gamma_line, _NEXT_STAGE)]
        # The problem has several basins, and a rising γ_line can make another one the deepest.
        other = self.pool.judge(affine, ends[0].rows)
        if other.objective(gamma_line) < previous.objective(gamma_line):
            ends.append(self._descend(affine, other.rows, gamma_line, _FAR))
        return min(ends, key=lambda candidate: candidate.objective(gamma_line))

    def _affine_start(self, gamma_line: float) -> Floats:
        scenarios = self.pool.sample.first(self._settings.training)
        gamma_gen = self._settings.solver.start_gamma_gen
        dispatch = gp.solve_on(self._case, scenarios, gamma_line, gamma_gen).dispatch
        return np.array([dispatch.p0, dispatch.alpha])

    def _descend(self, start: Floats, rows: Rows, gamma_line: float, rate: float) -> Candidate:
        """Rounds go on at one rate while they pay, then at lower ones. The best point is kept."""
        pool, settings = self.pool, self._settings.solver
        penalty = LinePenalty(float(gamma_line), float(self._case.costs.line_threshold))
        severity = Severity(penalty.threshold, 1.0, pool.flow_spread_mw(start, rows))
        descent = Descent(self._case, start, pool.error_spread_mw, settings)
        best, strata, _ = pool.stratify(start, rows, severity)
        latest = best
        for _ in range(_MOST_ROUNDS):
            point = descent.round(penalty, strata, latest.rows, rate, _DECAY)
            latest, strata, _ = pool.stratify(point, latest.rows, severity)
            gain = best.objective(gamma_line) - latest.objective(gamma_line)
            best = latest if gain > 0 else best
            little = _LITTLE * abs(best.objective(gamma_line) - best.energy_cost) / settings.effort
            if gain <= little:
                overshot = gain < -0.2 * little and rate <= _FINE_RATE
                if rate <= (_LEAST_RATE if overshot else self._fine_rate):
                    break
                rate /= 3
            descent.move_to(best.point)
        return best
