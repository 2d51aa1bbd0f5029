"""sa's method: solutions at γ_line = 10, 100, 1000 …, each continued from the last.

Other values start between two of these *stages*. The stages are fixed, so a solution does not
depend on which others were asked for.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.ac import Correction
from opfcore.case.case import Case
from opfcore.case.limits import Rows, ratings_mw
from opfcore.models import gp
from opfcore.models.descent.line_terms import LinePenalty
from opfcore.models.descent.pool import RESERVE_SCENARIOS, Candidate, Pool, pool_size
from opfcore.models.descent.steps import Descent, Strata
from opfcore.models.problem import Problem
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import Severity
from opfcore.uncertainty.streams import Purpose

# The rate of a descent's first round, by how far its start may be from the solution.
_FAR, _NEXT_STAGE, _BETWEEN_STAGES = 4.0, 1.3, 0.4
_MOST_ROUNDS = 30
_DECAY = 0.15  # of the rate, within a round
_LEAST_RATE = 0.03
_NEAREST = 0.9999  # of a bound: where its penalty starts if there are no errors at all


class _Accuracy(NamedTuple):
    """A round that changes little, at this rate or less, ends a descent."""

    little: float  # as a share of what uncertainty costs: the objective, less energy
    rate: float


_SOLUTION, _START = _Accuracy(0.01, 1.4), _Accuracy(0.3, _FAR)


def continuation_of(problem: Problem, purpose: Purpose) -> "Continuation":
    """The one that all points of this replicate share."""
    if (Continuation, purpose) not in problem.memo:
        problem.memo[Continuation, purpose] = Continuation(problem, purpose)
    return problem.memo[Continuation, purpose]


def _penalised_near_limits(case: Case, spread_mw: float) -> Case:
    """With bounds so raised that no line's penalty starts more than this below its true bound.

    A descent moves a flow by about the errors' spread, and from δ of a large limit it is further.
    """
    branches, threshold = case.network.branches, case.costs.line_threshold
    own = case.correction or Correction(
        np.zeros(len(branches.row)),
        branches.limit_mw,
        ratings_mw(case.network, case.limits.outages),
    )
    bounds = np.array([own.limit_mw, own.rating_mw])
    start = np.minimum(bounds - spread_mw, _NEAREST * bounds)
    if not (start > threshold * bounds).any():
        return case
    limit, rating = np.maximum(bounds, start / threshold)
    return replace(case, correction=Correction(own.offset_mw, limit, rating))


class Continuation:
    def __init__(self, problem: Problem, purpose: Purpose) -> None:
        case, stream = problem.case, problem.stream(purpose, pool_size(problem.case))
        Descent.compile_ahead(case, problem.settings.solver)
        self.pool, self._accuracy = Pool(Sample(case, stream)), _SOLUTION
        if purpose is Purpose.SEARCH:  # The risk model only starts from these, and refines them.
            case = _penalised_near_limits(case, self.pool.exposure.spread_mw)
            self.pool, self._accuracy = Pool(Sample(case, stream)), _START
        self._case, self._settings = case, problem.settings
        size = min(RESERVE_SCENARIOS, len(self.pool.sample))
        self._head = Pool(Sample(case, problem.stream(purpose, size)))  # tells costs apart
        self._stages: list[Candidate] = []

    def solve(self, gamma_line: float) -> Candidate:
        if gamma_line < 10:
            return self._descend(self.stage(1), gamma_line, _FAR)
        exponent = math.log10(gamma_line)
        below, above = self.stage(math.floor(exponent)), self.stage(math.ceil(exponent))
        if below is above:
            return below
        end = self._between(below, above, exponent % 1, gamma_line)
        nearer = min(below, above, key=lambda candidate: candidate.objective(gamma_line))
        if end.objective(gamma_line) <= nearer.objective(gamma_line):
            return end
        return self._descend(replace(nearer, rows=end.rows), gamma_line, _NEXT_STAGE)  # two basins

    def _between(
        self, below: Candidate, above: Candidate, share: float, gamma_line: float
    ) -> Candidate:
        """The objective is nearly linear in log γ_line. Half a round that ends so is enough."""
        start, near = self.pool.between(below, above, share), (below, above)[share > 0.5]
        descent = Descent(self._case, start, self.pool.exposure, self._settings.solver)
        strata, penalty = self._strata(near, above.rows), self._penalty(gamma_line)
        point = descent.round(penalty, strata, above.rows, _BETWEEN_STAGES, _DECAY, length=0.5)
        end, lower = self.pool.judge(point, above.rows), gamma_line / 10**share
        expected = (1 - share) * below.objective(lower) + share * above.objective(10 * lower)
        if abs(end.objective(gamma_line) - expected) <= self._little(end, gamma_line):
            return end
        return self._descend(end, gamma_line, _BETWEEN_STAGES)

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
            first = self.pool.stratify(affine, rows, self._severity(affine, rows))[0]
            return self._descend(first, gamma_line, _FAR)
        previous = self._stages[-1]
        ends = [self._descend(previous, gamma_line, _NEXT_STAGE)]
        # The problem has several basins, and a rising γ_line can make another one the deepest.
        if self._head.judge(affine, Rows.none()).cost < previous.objective(gamma_line):
            other = self.pool.judge(affine, ends[0].rows)
            if other.objective(gamma_line) < previous.objective(gamma_line):
                ends.append(self._descend(other, gamma_line, _FAR))
        return min(ends, key=lambda candidate: candidate.objective(gamma_line))

    def _affine_start(self, gamma_line: float) -> Floats:
        scenarios = self.pool.sample.first(self._settings.training)
        gamma_gen = self._settings.solver.start_gamma_gen
        dispatch = gp.solve_on(self._case, scenarios, gamma_line, gamma_gen).dispatch
        return np.array([dispatch.p0, dispatch.alpha])

    def _descend(self, start: Candidate, gamma_line: float, rate: float) -> Candidate:
        """Run rounds until the objective stalls, then cut the rate. The best point is kept."""
        severity = self._severity(start.point, start.rows)
        penalty = self._penalty(gamma_line)
        descent = Descent(self._case, start.point, self.pool.exposure, self._settings.solver)
        best, rows, strata = start, start.rows, self._strata(start, start.rows)
        for _ in range(_MOST_ROUNDS):
            point = descent.round(penalty, strata, rows, rate, _DECAY)
            latest, strata, _ = self.pool.stratify(point, rows, severity)
            gain = best.objective(gamma_line) - latest.objective(gamma_line)
            best, little = latest if gain > 0 else best, self._little(best, gamma_line)
            met_new_limits = gain < -little and len(latest.rows.line) > len(rows.line)
            rows = latest.rows
            if gain <= little and not met_new_limits:
                overshot = gain < -0.2 * little and rate <= _SOLUTION.rate
                if rate <= (_LEAST_RATE if overshot else self._accuracy.rate):
                    break
                rate /= 3
            descent.move_to(best.point)
        return replace(best, rows=rows)

    def _strata(self, near: Candidate, rows: Rows) -> Strata:
        if near.tail is not None and self.pool.is_kept:
            return self.pool.strata(near.tail)
        return self.pool.stratify(near.point, rows, self._severity(near.point, rows))[1]

    def _penalty(self, gamma_line: float) -> LinePenalty:
        return LinePenalty(float(gamma_line), float(self._case.costs.line_threshold))

    def _severity(self, point: Floats, rows: Rows) -> Severity:
        threshold = float(self._case.costs.line_threshold)
        return Severity(threshold, 1.0, self.pool.flow_spread_mw(point, rows))

    def _little(self, candidate: Candidate, gamma_line: float) -> float:
        of_uncertainty = abs(candidate.objective(gamma_line) - candidate.energy_cost)
        return self._accuracy.little * of_uncertainty / self._settings.solver.effort
