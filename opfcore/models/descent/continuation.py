"""sa's method: solutions at γ_line = 10, 100, 1000 …, each continued from the last.

Other values start between two of these *stages*. The stages are fixed, so a solution does not
depend on which others were asked for.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.limits import MonitoredFlows
from opfcore.models import gp
from opfcore.models.descent.line_terms import LinePenalty
from opfcore.models.descent.market_start import market_start
from opfcore.models.descent.pool import RESERVE_SCENARIOS, Candidate, Pool, pool_size
from opfcore.models.descent.redispatch import without_dust
from opfcore.models.descent.steps import BLOCK, Descent, Strata
from opfcore.models.problem import Problem
from opfcore.models.settings import Settings
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import Severity

# The rate of a descent's first round, by how far its start may be from the solution.
_FAR, _NEXT_STAGE, _BETWEEN_STAGES = 4.0, 1.3, 0.4
_MOST_ROUNDS = 30
_STEEP = 2000.0  # beyond this γ_line rare scenarios carry the gradient, and rounds are full
_LAST_MILD_STAGE, _MILD_POOL = 3, 200 * BLOCK  # the scenarios that serve up to that stage
_UNCONGESTED = 0.01  # a risk of the first stage up to which the lines hardly shape the answer
_DECAY = 0.15  # of the rate, within a round
_LEAST_RATE = 0.03
_NEAREST = 0.9999  # of a bound: where its penalty starts if there are no errors at all


class _Accuracy(NamedTuple):
    """A descent ends with a round that gains `little`, at `rate` or less."""

    little: float  # as a share of what uncertainty costs: the objective, less energy
    rate: float
    length: float  # of a round
    affine_scenarios: float  # the most that gp's start is solved on
    affine_stage: int  # the first later stage that tries gp's start again


_SOLUTION = _Accuracy(0.01, 1.4, 0.6, math.inf, 2)
_START = _Accuracy(0.3, _FAR, 0.4, 100, 3)


def solution_stages(problem: Problem, gamma_line: float) -> "Continuation":
    """sa's stages for this penalty, which the points of this replicate share.

    A mild penalty is paid in many scenarios, so a part of the pool tells it well enough.
    """
    size = pool_size(problem.case)
    is_mild = gamma_line <= 10**_LAST_MILD_STAGE or size <= _MILD_POOL
    if (key := (solution_stages, is_mild)) not in problem.memo:
        Descent.compile_ahead(problem.case, problem.settings.solver)
        pool = problem.descent_pool(min(size, _MILD_POOL) if is_mild else size)
        stages = Continuation(pool, problem.settings, _SOLUTION)
        if not is_mild:
            stages.take_over(solution_stages(problem, 0.0), _LAST_MILD_STAGE)
        problem.memo[key] = stages
    return problem.memo[key]


def starting_stages(problem: Problem, pool: Pool) -> "Continuation":
    """Rough stages for the risk model to start from, on its pool or the pool's first part."""
    size = len(pool.sample) if pool.is_kept else pool_size(problem.case)
    if (key := (Continuation, size)) not in problem.memo:
        case = _penalised_near_limits(problem.case, pool.exposure.spread_mw)
        own = replace(pool, sample=Sample(case, replace(pool.sample.stream, size=size)))
        own = pool if own == pool else own
        problem.memo[key] = Continuation(own, problem.settings, _START, market_start(problem))
    return problem.memo[key]


def _penalised_near_limits(case: Case, spread_mw: float) -> Case:
    """Raise the bounds, so that no line's penalty starts more than `spread_mw` below its own.

    A descent moves a flow by about the errors' spread, and from δ of a large limit it is further.
    """
    own, threshold = case.bounds, case.costs.line_threshold
    bounds = np.array([own.limit_mw, own.rating_mw])
    start = np.minimum(bounds - spread_mw, _NEAREST * bounds)
    if not (start > threshold * bounds).any():
        return case
    limit, rating = np.maximum(bounds, start / threshold)
    return replace(case, correction=replace(own, limit_mw=limit, rating_mw=rating))


class Continuation:
    def __init__(
        self, pool: Pool, settings: Settings, accuracy: _Accuracy, start: Floats | None = None
    ) -> None:
        """The first stage begins at `start`, unless lines then bind: gp's solution heeds them."""
        self.pool, self._settings, self._accuracy, self._start = pool, settings, accuracy, start
        self._case, size = pool.sample.case, min(RESERVE_SCENARIOS, len(pool.sample))
        head = Sample(self._case, replace(pool.sample.stream, size=size))
        self._head = replace(pool, sample=head)  # enough to tell costs apart
        self._stages: list[Candidate] = []
        self._latest: tuple[Candidate, Strata] | None = None  # neighbouring points share these

    def take_over(self, other: "Continuation", exponent: int) -> None:
        """Go on from the other's stages up to this one, which is judged again on this pool."""
        last = other.stage(exponent)
        self._stages = [*other._stages[: exponent - 1], self._stratified(last.point, last.rows)]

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
        """Accept half a round if its objective matches the interpolation between the stages.

        The objective is nearly linear in log γ_line.
        """
        start, near = self.pool.between(below, above, share), (below, above)[share > 0.5]
        descent = Descent(self._case, start, self.pool.exposure, self._settings.solver)
        strata, penalty = self._strata(near), self._penalty(gamma_line)
        point = descent.round(
            penalty, strata, above.rows, _BETWEEN_STAGES, _DECAY, self._length(gamma_line) / 2
        )
        end, lower = self.pool.judge(point, above.rows), gamma_line / 10**share
        expected = (1 - share) * below.objective(lower) + share * above.objective(10 * lower)
        if abs(end.objective(gamma_line) - expected) <= self._little(end, gamma_line):
            return end
        return self._descend(end, gamma_line, _BETWEEN_STAGES)

    def stage(self, exponent: int) -> Candidate:
        """The solution at γ_line = 10^exponent, for an exponent of 1 or more."""
        while len(self._stages) < exponent:
            self._stages.append(self._next_stage(len(self._stages) + 1))
        return self._stages[exponent - 1]

    def _next_stage(self, exponent: int) -> Candidate:
        gamma_line = 10.0**exponent
        if exponent == 1:
            if self._start is not None:
                stage = self._first_stage(self._start, gamma_line)
                if stage.risk <= _UNCONGESTED:
                    return stage
            return self._first_stage(self._affine_start(gamma_line), gamma_line)
        previous = self._stages[-1]
        ends = [self._descend(previous, gamma_line, _NEXT_STAGE)]
        # The problem has several basins, and a rising γ_line can make another one the deepest.
        if exponent >= self._accuracy.affine_stage:
            affine = self._affine_start(gamma_line)
            if self._head.judge(affine, MonitoredFlows.none()).cost < previous.objective(
                gamma_line
            ):
                other = self.pool.judge(affine, ends[0].rows)
                if other.objective(gamma_line) < previous.objective(gamma_line):
                    ends.append(self._descend(other, gamma_line, _FAR))
        return min(ends, key=lambda candidate: candidate.objective(gamma_line))

    def _first_stage(self, start: Floats, gamma_line: float) -> Candidate:
        rows = MonitoredFlows.none()
        if len(self._case.limits.outage_name):
            rows = self.pool.judge(start, rows).rows
        first = self._stratified(start, rows)
        # The start is often far from the limits that will bind, so all lines count at first.
        return self._descend(first, gamma_line, _FAR, self._case.limits.intact)

    def _affine_start(self, gamma_line: float) -> Floats:
        count = int(min(self._settings.training, self._accuracy.affine_scenarios))
        scenarios, gamma_gen = self.pool.sample.first(count), self._settings.solver.start_gamma_gen
        dispatch = gp.solve_on(self._case, scenarios, gamma_line, gamma_gen).dispatch
        point = np.array([dispatch.p0, dispatch.alpha])
        return without_dust(self._case, point, self.pool.exposure.spread_mw)

    def _descend(
        self,
        start: Candidate,
        gamma_line: float,
        rate: float,
        at_first: MonitoredFlows | None = None,
    ) -> Candidate:
        """Run rounds until the objective stalls, then cut the rate. Returns the best candidate.

        The first round also heeds the monitored flows `at_first`.
        """
        penalty, severity = self._penalty(gamma_line), self._severity(start.point, start.rows)
        descent = Descent(self._case, start.point, self.pool.exposure, self._settings.solver)
        best, rows, strata = start, start.rows, self._strata(start)
        heeded = rows if at_first is None else rows.joined(at_first)
        for _ in range(_MOST_ROUNDS):
            point = descent.round(penalty, strata, heeded, rate, _DECAY, self._length(gamma_line))
            latest, strata, _ = self.pool.stratify(point, rows, severity)
            gain = best.objective(gamma_line) - latest.objective(gamma_line)
            best, little = latest if gain > 0 else best, self._little(best, gamma_line)
            met_new_limits = gain < -little and len(latest.rows.line) > len(rows.line)
            rows = heeded = latest.rows
            if gain <= little and not met_new_limits:
                overshot = gain < -0.2 * little and rate <= _SOLUTION.rate
                if rate <= (_LEAST_RATE if overshot else self._accuracy.rate):
                    break
                rate /= 3
            descent.move_to(best.point)
        end = replace(best, rows=rows)
        if best is latest:
            self._latest = end, strata
        return end

    def _stratified(self, point: Floats, rows: MonitoredFlows) -> Candidate:
        """Judge a point, and keep its strata for the descent that follows."""
        candidate, strata, _ = self.pool.stratify(point, rows, self._severity(point, rows))
        self._latest = candidate, strata
        return candidate

    def _strata(self, near: Candidate) -> Strata:
        if self._latest is None or self._latest[0] is not near:
            if near.tail is not None and self.pool.is_kept:
                self._latest = near, self.pool.strata(near.tail)
            else:
                severity = self._severity(near.point, near.rows)
                self._latest = near, self.pool.stratify(near.point, near.rows, severity).strata
        return self._latest[1]

    def _length(self, gamma_line: float) -> float:
        return 1.0 if gamma_line > _STEEP else self._accuracy.length

    def _penalty(self, gamma_line: float) -> LinePenalty:
        return LinePenalty(float(gamma_line), float(self._case.costs.line_threshold))

    def _severity(self, point: Floats, rows: MonitoredFlows) -> Severity:
        threshold = float(self._case.costs.line_threshold)
        return Severity(threshold, 1.0, self.pool.flow_spread_mw(point, rows))

    def _little(self, candidate: Candidate, gamma_line: float) -> float:
        of_uncertainty = abs(candidate.objective(gamma_line) - candidate.energy_cost)
        return self._accuracy.little * of_uncertainty / self._settings.solver.effort
