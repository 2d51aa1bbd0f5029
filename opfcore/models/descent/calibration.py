"""Confirms the risk of candidate dispatches, on a sample that had no part in finding them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from opfcore.case.dispatch import Dispatch
from opfcore.confidence import lower_bound, upper_bound
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import OVERLOADED, RISK_ONLY, Simulation

# A candidate that is far from the target is decided early, at one of so many looks. Together they
# spend this share of 1 − confidence, and the test on the whole sample spends the rest.
_LOOKS, _EARLY = 8, 0.05
_SURELY = 6.0  # standard errors


@dataclass(frozen=True)
class Calibration:
    sample: Sample
    confidence: float

    @property
    def _last_confidence(self) -> float:
        """The confidence of the test on the whole sample."""
        return 1 - (1 - _EARLY) * (1 - self.confidence)

    def bound(self, risk: float) -> float:
        return float(self.sample.bound(risk, self._last_confidence))

    def passing_risk(self, target: float) -> float:
        """The largest estimate that would confirm the target; 0 where none would."""
        return _passing_risk(target, self.sample.independent_size, self._last_confidence)

    def sure_risk(self, target: float, searched: int) -> float:
        """The risk, on a pool of `searched` scenarios, at which a candidate will surely pass."""
        variance = target * (1 / self.sample.independent_size + 1 / searched)
        return max(target - _SURELY * math.sqrt(variance), 0.0)

    def certify(self, dispatches: Sequence[Dispatch], target: float) -> tuple[int | None, float]:
        """The last dispatch to pass a fixed-sequence test, and its bound.

        If the first one fails, that is None, with the first one's bound.

        To pass any unsafe one, the test must pass the first unsafe one. So the confidence of one
        test holds for all together, provided that their order was fixed without the sample.
        """
        runs = [Simulation(self.sample.case, dispatch, RISK_ONLY) for dispatch in dispatches]
        undecided, last, looks = list(range(len(runs))), len(runs) - 1, 0
        for batches in self.sample.passing(_LOOKS):
            for index in undecided:
                runs[index].add(batches)
            if (due := _LOOKS * runs[undecided[0]].scenarios // len(self.sample)) > looks:
                looks, intervals = due, {index: self._so_far(runs[index]) for index in undecided}
                unsafe = [index for index in undecided if index and intervals[index][0] > target]
                last = min(unsafe, default=last + 1) - 1
                undecided = [
                    index
                    for index in undecided
                    if index <= last and (intervals[index][1] > target or index == len(runs) - 1)
                ]
            if not undecided:
                break
        for index in undecided:
            bound = self.bound(runs[index].mean(OVERLOADED))
            if bound > target:
                return (index - 1, target) if index else (None, bound)
        # One that is picked by its estimate is proven within the target, but not within its own
        # bound. Only where all pass does the sample pick nothing (Hsu and Berger's procedure).
        return last, bound if last == len(runs) - 1 else target

    def _so_far(self, run: Simulation) -> tuple[float, float]:
        """The lower and the upper bound on a candidate's risk, at one of the early looks."""
        risk, confidence = run.mean(OVERLOADED), 1 - _EARLY * (1 - self.confidence) / _LOOKS
        worth = self.sample.independent_size * run.scenarios / len(self.sample)
        least, most = (bound(risk, worth, confidence) for bound in (lower_bound, upper_bound))
        return float(least), float(most)


@lru_cache
def _passing_risk(target: float, scenarios: float, confidence: float) -> float:
    estimates = np.linspace(0.0, target, 1001)
    return float(
        estimates[upper_bound(estimates, scenarios, confidence) <= target].max(initial=0.0)
    )
