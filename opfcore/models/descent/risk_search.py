"""The search of the risk model: cheap dispatches at a range of risks, up to a goal."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.limits import Rows
from opfcore.models.descent.continuation import Continuation
from opfcore.models.descent.line_terms import MULTIPLIER, ChanceConstraint
from opfcore.models.descent.pool import Candidate, Pool
from opfcore.models.descent.steps import Descent
from opfcore.models.settings import SolverSettings
from opfcore.recourse.simulation import Severity

_LAST_STAGE = 6
_NEAR = 3.0  # a stage is a good start with up to this multiple of the target's risk
_RATES = (1.5, 0.7, 0.3, 0.12)
_DECAY = 0.3  # of the rate, within a round
_BELOW, _ABOVE = 0.08, 0.15  # shares of the target by which a descent may miss it
_REPAIRS = 3
# Shares of the goal at which candidates are wanted: close together where the answer is likely.
_LEVELS = (0.2, 0.45, 0.65, 0.78, 0.87, 0.94, 1.0)
_ON_LEVEL = 0.98  # a ratio of risks that counts as equal
_SPARE = 0.25  # of the goal: a candidate this far below a sure risk is still of use
_TAIL_OVER_TARGET = 5
_WIDTH = 0.3  # of the sigmoid, over the rise in severity that halves the risk
_GAUSSIAN_HALVING = 0.25  # that rise, in standard deviations, for a Gaussian flow


class Front:
    """The trade-off of cost against risk that the candidates so far show, on the pool."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self.candidates: list[Candidate] = []  # risk rises and cost falls along the list
        self.rows = Rows.none()  # of all that were added

    def add(self, candidate: Candidate) -> None:
        ranked = sorted([*self.candidates, candidate], key=lambda item: (item.risk, item.cost))
        self.candidates, self.rows = ranked[:1], self.rows.joined(candidate.rows)
        for item in ranked[1:]:
            if item.cost < self.candidates[-1].cost:
                self.candidates.append(item)

    def within(self, risk: float) -> Candidate | None:
        """The cheapest candidate of at most this risk."""
        return next((item for item in reversed(self.candidates) if item.risk <= risk), None)

    def around(self, risk: float) -> tuple[Candidate, Candidate] | None:
        """The neighbours on either side of this risk, the safer one first."""
        safer = self.within(risk)
        riskier = next((item for item in self.candidates if item.risk > risk), None)
        return (safer, riskier) if safer and riskier else None

    def fill(self, risk: float) -> Candidate | None:
        """Try the point between two neighbours at which log risk would reach this level."""
        if risk == 0 or not (pair := self.around(risk)):
            return None
        safer, riskier = pair
        low = max(safer.risk, 0.1 * risk)
        share = math.log(risk / low) / math.log(riskier.risk / low)
        candidate = self._pool.judge(self._pool.between(safer, riskier, share), self.rows)
        self.add(candidate)
        return candidate


class ConstrainedDescent:
    """Minimises expected cost while holding the risk on the pool at a target, which may move."""

    def __init__(
        self,
        pool: Pool,
        settings: SolverSettings,
        start: Floats,
        rows: Rows,
        target: float,
        price: float,
    ) -> None:
        self._pool = pool
        self._descent = Descent(pool.sample.case, start, pool.exposure, settings)
        self._severity = Severity(1.0, 1.5, pool.flow_spread_mw(start, rows))
        self._stratify(start, rows, target)
        self._state = np.array([price, price, self.latest.risk])

    @property
    def multiplier(self) -> float:
        """$/h for each unit of risk."""
        return float(self._state[MULTIPLIER])

    def round(self, target: float, rate: float) -> Candidate:
        halving = _halving_distance(self._severities, target * len(self._pool.sample))
        width = _WIDTH * halving * self._severity.scale_mw
        constraint, rows = ChanceConstraint(float(target), width, self._state), self.latest.rows
        self._stratify(
            self._descent.round(constraint, self._strata, rows, rate, _DECAY), rows, target
        )
        return self.latest

    def _stratify(self, point: Floats, rows: Rows, target: float) -> None:
        split = self._pool.stratify(point, rows, self._severity, _TAIL_OVER_TARGET * target)
        self.latest, self._strata, self._severities = split


def _halving_distance(severities: Floats, rank: float) -> float:
    """The rise in severity that halves the risk, near the scenario of this rank."""
    rank = int(min(max(rank, 5), (len(severities) - 1) // 2))
    if rank < 5:
        return _GAUSSIAN_HALVING
    return float(np.clip(severities[rank] - severities[2 * rank], 0.02, 3.0))


class RiskSearch:
    def __init__(
        self, stages: Continuation, pool: Pool, settings: SolverSettings, goal: float
    ) -> None:
        self._stages, self._pool, self._settings, self._goal = stages, pool, settings, goal
        self._target = max(goal, 0.5 / len(pool.sample))
        self._front, self._stage = Front(pool), 0

    def run(self, sure: float) -> list[Candidate]:
        """From the safest to the cheapest. Where the goal is not reached, the safest one alone.

        No candidate is sought far below the risk `sure`.
        """
        front, target = self._front, self._target
        start = self._continue_to(_NEAR * target)
        penalty = 10.0**self._stage * self._stages.stage(self._stage).line_excess
        descent = self._descend(start.point, penalty / max(start.risk, target / _NEAR), _RATES)
        noise = 2 / math.sqrt(target * len(self._pool.sample))
        for _ in range(_REPAIRS):
            miss = descent.latest.risk / target - 1
            on_target = -max(_BELOW, noise) < miss < max(_ABOVE, noise)
            if on_target or front.candidates[-1].risk <= target:
                break
            descent = self._repair(descent.multiplier)
        for share in (0.6, 0.2):
            is_needed = sure < (share + _SPARE) * target or front.within(sure) is None
            is_needed |= descent.latest.risk > (1 + _BELOW) * target
            if is_needed and front.candidates[-1].risk > share * target:
                front.add(descent.round(share * target, _RATES[2]))
        self._continue_to(max(0.5 * self._goal, sure))

        levels = [level * self._goal for level in _LEVELS]
        levels = levels[max(bisect_right(levels, sure) - 1, 0) :]
        for level in levels:
            if not (near := front.within(level / _ON_LEVEL)) or near.risk < _ON_LEVEL * level:
                front.fill(0.995 * level)
        chosen = [front.candidates[0], *(front.within(level / _ON_LEVEL) for level in levels)]
        return list({id(candidate): candidate for candidate in chosen if candidate}.values())

    def _continue_to(self, risk: float) -> Candidate:
        """Take in sa's stages until the front holds this risk, and return its safest."""
        while self._front.within(risk) is None and self._stage < _LAST_STAGE:
            self._stage += 1
            stage = self._stages.stage(self._stage)
            is_judged = self._pool == self._stages.pool
            self._front.add(stage if is_judged else self._pool.judge(stage.point, stage.rows))
        return self._front.candidates[0]

    def _descend(self, start: Floats, price: float, rates: Sequence[float]) -> ConstrainedDescent:
        rows, target = self._front.rows, self._target
        descent = ConstrainedDescent(
            self._pool, self._settings, start, rows, target, max(price, 1.0)
        )
        for rate in rates:
            self._front.add(descent.round(target, rate))
        return descent

    def _repair(self, price: float) -> ConstrainedDescent:
        """Where the front is not convex, a descent swings between two basins, off the target.

        It holds if it starts between them, at the price for which both are equally good.
        """
        safest = self._continue_to(self._target)
        if not (pair := self._front.around(self._target)):
            return self._descend(safest.point, price, _RATES)
        safer, riskier = pair
        chord = (safer.cost - riskier.cost) / (riskier.risk - safer.risk)
        tries = [self._front.fill(self._target) or safer for _ in range(3)]
        start = min(tries, key=lambda candidate: abs(candidate.risk - self._target))
        return self._descend(start.point, chord, _RATES[1:])
