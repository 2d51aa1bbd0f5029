"""Confirms the risk of candidate dispatches, on a sample that had no part in finding them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from opfcore.case.dispatch import Dispatch
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import OVERLOADED, RISK_ONLY, Simulation


@dataclass(frozen=True)
class Calibration:
    sample: Sample
    confidence: float

    def bound(self, risk: float) -> float:
        return float(self.sample.bound(risk, self.confidence))

    def passing_risk(self, target: float) -> float:
        """The largest estimate that would confirm the target; 0 where none would."""
        estimates = np.linspace(0.0, target, 1001)
        passes = self.sample.bound(estimates, self.confidence) <= target
        return float(estimates[passes].max(initial=0.0))

    def bounds(self, dispatches: Sequence[Dispatch]) -> list[float]:
        """An upper confidence bound on the risk of each, from one pass over the sample."""
        runs = [Simulation(self.sample.case, dispatch, RISK_ONLY) for dispatch in dispatches]
        for batches in self.sample.passing():
            for run in runs:
                run.add(batches)
        return [self.bound(run.mean(OVERLOADED)) for run in runs]

    def certify(self, dispatches: Sequence[Dispatch], target: float) -> tuple[int | None, float]:
        """The last dispatch to pass a fixed-sequence test, and its bound; else that of the first.

        To pass any unsafe one, the test must pass the first unsafe one. So the confidence of one
        test holds for all together, provided that their order was fixed without the sample.
        """
        bounds = self.bounds(dispatches)
        passed = list(takewhile(lambda bound: bound <= target, bounds))
        if not passed:
            return None, bounds[0]
        # One that is picked by its estimate is proven within the target, but not within its own
        # bound. Only where all pass does the sample pick nothing (Hsu and Berger's procedure).
        return len(passed) - 1, max(passed) if len(passed) == len(bounds) else target
