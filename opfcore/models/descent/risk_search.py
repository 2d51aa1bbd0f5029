"""The search of the risk model: cheap dispatches at a range of risks, up to a goal."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.models.descent.constrained import ConstrainedDescent
from opfcore.models.descent.continuation import starting_stages
from opfcore.models.descent.front import Front
from opfcore.models.descent.pool import Candidate, Pool
from opfcore.models.descent.redispatch import balanced_schedule, without_dust
from opfcore.models.descent.sizes import finer_pool
from opfcore.models.problem import Problem
from opfcore.recourse.saturation import balance
from opfcore.recourse.system import system_of

_LAST_STAGE = 6
_NEAR = 3.0  # a stage is a good start with up to this multiple of the target's risk
_RATES = (1.5, 0.6, 0.2)
_LENGTH = 0.5  # of a round at first
_SAFER_RATE, _SHORT = 0.4, 0.7  # of a round towards a safer candidate; its length, over the others'
# Where the cost rises steeply with safety, the search goes on in full rounds, on a larger pool.
# That is where the error of the pool's risk is worth more than this share of the cost.
_SLIGHT, _FINE_RATES = 3e-4, (0.8, 0.3, 0.12)
# A round is repeated at its rate while it gains this share of the cost, but not more often.
_GAIN, _MOST_REPEATS = 5e-4, 8
_TOO_SAFE, _LEAST_RATE = 0.8, 0.02  # a share of the target, and the lowest rate that is cut further
# So many repeats show a descent to have been hard, unless its many units explain them.
_HARD, _MANY_UNITS = 2, 200
_BELOW, _ABOVE = 0.08, 0.15  # shares of the target by which a descent may miss it
_ASTRAY = 1.5  # a descent that ends beyond this multiple of the target is not worth refining
_REPAIRS = 3
_PROGRESS = 0.99  # a repair that leaves more than this share of the least risk is the last
# Shares of the goal at which candidates are wanted: close together where the answer is likely.
_LEVELS = (0.2, 0.45, 0.65, 0.78, 0.87, 0.94, 1.0)
_ON_LEVEL = 0.98  # a ratio of risks that counts as equal
_SPARE = 0.25  # of the goal: a candidate this far below a sure risk is still of use
_HOPELESS = 0.5  # a risk of the schedule that no α is likely to mend


class Found(NamedTuple):
    candidates: list[Candidate]  # from the safest to the cheapest
    pool: Pool  # on which they were judged
    last: Candidate  # where the descent on the target ended
    multiplier: float  # its price of risk there
    rate: float  # of its last round


class RiskSearch:
    def __init__(self, problem: Problem, pool: Pool, goal: float) -> None:
        self._problem, self._pool, self._goal = problem, pool, goal
        self._target = max(goal, 0.5 / len(pool.sample))
        self._front, self._first_pool, self._stage, self._length = Front(pool), pool, 0, _LENGTH
        self._repeats, self._rate = 0, _RATES[0]  # of the latest descent, and its last round
        self._repairs = 0
        self._last_resort: Candidate | None = None  # the safest, from which a repair has started

    def run(self, sure: Callable[[int], float], limit: float, before: Found | None = None) -> Found:
        """Find candidates up to the goal. Where it is not reached, there is the safest one alone.

        No candidate is sought far below the risk that is `sure` to pass, given the pool's size. The
        user's own schedule is a candidate up to the risk `limit`. The search resumes from `before`,
        that of nearly the same problem.
        """
        is_rough = self._problem.rough
        descent = self._resume(before) if before else self._begin(_RATES[: 2 if is_rough else None])
        if is_rough and descent.latest.risk <= 2 * self._target:
            return Found(
                [descent.latest], self._pool, descent.latest, descent.multiplier, self._rate
            )
        if descent.latest.risk > _ASTRAY * self._target:
            descent = self._repaired(descent)
        descent = self._repaired(self._refined(descent))
        last, multiplier, rate = descent.latest, descent.multiplier, self._rate
        standing, sure_risk = self._standing_schedule(multiplier), sure(len(self._pool.sample))
        self._add_safer(descent, sure_risk)
        candidates = self._at_levels(sure_risk)
        if standing and standing.risk <= limit and standing.cost < candidates[-1].cost:
            candidates.append(standing)
        return Found(candidates, self._pool, last, multiplier, rate)

    def _refined(self, descent: ConstrainedDescent) -> ConstrainedDescent:
        """Go on more finely where a small error in the risk costs much, or the way was hard."""
        latest, target, rough = descent.latest, self._target, self._front
        affordable = _SLIGHT * abs(latest.cost) / (descent.multiplier * target) + 1e-6
        is_steep = affordable < 1 / math.sqrt(target * len(self._pool.sample))
        is_small = len(latest.dispatch.p0) <= _MANY_UNITS
        was_hard = is_small and self._repeats >= _HARD and self._rate >= _RATES[-1]
        if not (is_steep or was_hard) or latest.risk > _ASTRAY * target:
            return descent
        pool, self._length = finer_pool(self._problem, self._pool, target, affordable), 1.0
        if pool is not self._pool:
            self._pool, self._front = pool, Front(pool)
            self._front.add(pool.judge(rough.candidates[0].point, rough.rows))
        rates = [rate * min(self._rate / _RATES[-1], 1.0) for rate in _FINE_RATES]
        return self._descend(latest.point, descent.multiplier, rates)

    def _begin(self, rates: Sequence[float]) -> ConstrainedDescent:
        """Descend from the first of sa's stages that comes near the target."""
        start = self._continue_to(_NEAR * self._target)
        stage = starting_stages(self._problem, self._first_pool).stage(self._stage)
        price = 10.0**self._stage * stage.line_excess / max(start.risk, self._target / _NEAR)
        return self._descend(start.point, price, rates)

    def _resume(self, before: Found) -> ConstrainedDescent:
        """The units make up any change in the demand by their α, as they would an error."""
        case, (p0, alpha) = self._problem.case, before.last.point
        units, fleet = case.units, system_of(case).fleet
        wind = case.farms.forecast_mw.copy()
        wind[case.farms.is_dispatched] = units.max_mw[units.is_farm]
        p0, demand = np.clip(p0, units.min_mw, units.max_mw), np.array([fleet.demand_mw])
        p0 = balance(fleet, p0, alpha, demand, wind[:, None])[0][:, 0]
        start = without_dust(case, np.array([p0, alpha]), self._pool.exposure.spread_mw)
        self._front.rows = before.last.rows
        return self._descend(start, before.multiplier, [before.rate, before.rate / 3])

    def _is_on_target(self, candidate: Candidate) -> bool:
        noise = 2 / math.sqrt(self._target * len(self._pool.sample))
        return -max(_BELOW, noise) < candidate.risk / self._target - 1 < max(_ABOVE, noise)

    def _continue_to(self, risk: float) -> Candidate:
        """Take in sa's stages until the front holds this risk, and return its safest."""
        while self._front.within(risk) is None and self._stage < _LAST_STAGE:
            self._stage += 1
            stages = starting_stages(self._problem, self._first_pool)
            stage, is_judged = stages.stage(self._stage), self._pool == stages.pool
            self._front.add(stage if is_judged else self._pool.judge(stage.point, stage.rows))
        return self._front.candidates[0]

    def _descend(
        self, start: Floats, price: float, rates: Sequence[float], *, holds_p0: bool = False
    ) -> ConstrainedDescent:
        """Run a round at each rate, and more of them while the Lagrangian still falls.

        Where the steps' jitter is wider than a flow's own spread, it takes up the risk, and their
        mean is far too safe. That calls for a lower rate, even beyond the last of `rates`.
        """
        settings, target, self._repeats = self._problem.settings.solver, self._target, 0
        descent = ConstrainedDescent(
            self._pool, settings, start, self._front.rows, target, price, holds_p0=holds_p0
        )
        waiting = list(rates)
        while waiting:
            old, before, self._rate = descent.latest, descent.multiplier, waiting.pop(0)
            new = descent.round(target, self._rate, self._length)
            self._front.add(new)
            rise = max(new.risk, target / _NEAR) / max(old.risk, target / _NEAR)
            gain = old.cost - new.cost - descent.multiplier * target * math.log(rise)
            little = _GAIN * abs(new.cost) / settings.effort
            jitters = new.risk < _TOO_SAFE * target and descent.multiplier > 0.3 * before
            if gain > (10 if jitters else 1) * little and self._repeats < _MOST_REPEATS:
                waiting.insert(0, self._rate)
                self._repeats += 1
            elif (
                jitters
                and not waiting
                and old.cost - new.cost > little
                and self._rate > _LEAST_RATE
            ):
                waiting.append(self._rate / 3)
        return descent

    def _repaired(self, descent: ConstrainedDescent) -> ConstrainedDescent:
        """Descend again, for as long as the descent misses the target and there is a new start.

        Where the front is not convex, a descent swings between two basins. It holds the target if
        it starts between them, at the price for which both are equally good.
        """
        front, target = self._front, self._target
        while self._repairs < _REPAIRS:
            if self._is_on_target(descent.latest) or front.candidates[-1].risk <= target:
                break
            safest = self._continue_to(target)
            if pair := front.around(target):
                safer, riskier = pair
                chord = (safer.cost - riskier.cost) / (riskier.risk - safer.risk)
                tries = [front.fill(target) or safer for _ in range(3)]
                start = min(tries, key=lambda candidate: abs(candidate.risk - target))
                descent = self._descend(start.point, chord, _RATES[1:])
            elif self._last_resort is None or safest.risk < _PROGRESS * self._last_resort.risk:
                self._last_resort = safest
                descent = self._descend(safest.point, descent.multiplier, _RATES)
            else:
                break
            self._repairs += 1
        return descent

    def _standing_schedule(self, price: float) -> Candidate | None:
        """Try the user's schedule as it stands, with the best α, wherever that could be cheaper."""
        front, schedule = self._front, balanced_schedule(self._problem.case)
        if schedule is None:
            return None
        best = front.within(self._goal) or front.candidates[0]
        if np.array_equal(best.dispatch.p0, schedule):
            return best
        trial = self._pool.judge(np.array([schedule, best.dispatch.alpha]), front.rows)
        if trial.risk > _HOPELESS or trial.cost > best.cost + 0.2 * (best.cost - best.energy_cost):
            return None
        front.add(trial)
        return self._descend(trial.point, price, _RATES, holds_p0=True).latest

    def _add_safer(self, descent: ConstrainedDescent, sure: float) -> None:
        """The calibration starts with a candidate that will surely pass, so make sure of one."""
        front, target = self._front, self._target
        for share in (0.6, 0.2):
            known = front.within(sure)
            is_near = known is not None and known.risk > (share - _SPARE) * target
            is_needed = known is None or (sure < (share + _SPARE) * target and not is_near)
            is_needed |= descent.latest.risk > (1 + _BELOW) * target
            if is_needed and front.candidates[-1].risk > share * target:
                front.add(
                    descent.round(
                        share * target, min(_SAFER_RATE, 3 * self._rate), _SHORT * self._length
                    )
                )
        self._continue_to(max(0.5 * self._goal, sure))

    def _at_levels(self, sure: float) -> list[Candidate]:
        """The safest candidate, and the cheapest at each level of risk from `sure` to the goal."""
        front, levels = self._front, [level * self._goal for level in _LEVELS]
        levels = levels[max(bisect_right(levels, sure) - 1, 0) :]
        for level in levels:
            if not (near := front.within(level / _ON_LEVEL)) or near.risk < _ON_LEVEL * level:
                front.fill(level)
        chosen = [front.candidates[0], *(front.within(level / _ON_LEVEL) for level in levels)]
        return list({id(candidate): candidate for candidate in chosen if candidate}.values())
