"""Confirms the risk of a candidate dispatch by an AC power flow in every scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from opfcore.ac.correction import corrected
from opfcore.ac.evaluation import after_outages, overloaded_lines
from opfcore.ac.injections import conditions_of
from opfcore.ac.response import Response
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.confidence import upper_bound
from opfcore.models.descent.calibration import Calibration
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream

# The shares of 1 − confidence that the tests may use up in turn, so that all hold together.
_SHARES = (0.8, 0.1, 0.05, 0.05)
_SCREENED = 0.2  # of the calibration sample's size


@dataclass(frozen=True)
class AcCalibration(Calibration):
    """A test takes a power flow for each scenario, so as few candidates as possible are tested.

    A smaller, separate sample finds the cheapest that is likely to pass. Should it fail, the next
    tests are of safer ones, and the last is of the safest. By Bonferroni's inequality, all their
    bounds hold together with the confidence that was asked for.
    """

    case: Case  # without a correction
    provisional: bool  # take the cheapest candidate on trust, and leave the sample unseen

    def bounds(self, dispatches):
        index, bound = self.certify(dispatches, self.target)
        if index is None:
            return [bound]
        return [bound] * (index + 1)

    def bound(self, risk: float, share: float = _SHARES[0]) -> float:
        confidence = 1 - share * (1 - self.confidence)
        return float(upper_bound(risk, self.sample.independent_size, confidence))

    def certify(self, dispatches: Sequence[Dispatch], target: float) -> tuple[int | None, float]:
        """`dispatches` go from the safest to the cheapest."""
        if self.provisional:
            return len(dispatches) - 1, 0.0
        first = self._likely_to_pass(dispatches, target)
        order = dict.fromkeys(max(first - back, 0) for back in (0, 1, 3, first))
        shares = [*_SHARES[: len(order) - 1], sum(_SHARES[len(order) - 1 :])]
        for index, share in zip(order, shares, strict=True):
            # The safest is counted in full, since its bound is reported even if it fails.
            risk = self._risk(dispatches[index], self.sample.stream, target if index else 1.0)
            if (bound := self.bound(risk, share)) <= target:
                return index, bound
        return None, bound

    def _likely_to_pass(self, dispatches: Sequence[Dispatch], target: float) -> int:
        size = math.ceil(_SCREENED * self.sample.stream.size)
        stream = replace(self.sample.stream, purpose=Purpose.SEARCH, size=size)
        passing = self.passing_risk(target)
        for index in range(len(dispatches) - 1, 0, -1):
            if self._risk(dispatches[index], stream, passing) <= passing:
                return index
        return 0

    def _risk(self, dispatch: Dispatch, stream: Stream, enough: float) -> float:
        """The share of the scenarios with a violation, or 1 once that is more than `enough`."""
        response = Response(self.case, dispatch)
        if not response.forecast.solved[0]:
            return 1.0
        violated = np.zeros(self.case.uncertainty.size(stream), bool)
        violated |= after_outages(corrected(response, response.forecast), stream, dispatch)
        count, done = np.count_nonzero(violated), 0
        for conditions in conditions_of(self.case, stream):
            if count > enough * len(violated):
                return 1.0
            flows = response.flows(conditions, np.inf)
            in_ac = overloaded_lines(self.case, flows).any(axis=0) | ~flows.solved
            count += np.count_nonzero(in_ac & ~violated[done : done + len(in_ac)])
            done += len(in_ac)
        return count / len(violated)


@dataclass(frozen=True)
class T(AcCalibration):
    target: float = 0.0


def calibration_for(case: Case, target, *, provisional: bool):
    def make(sample: Sample, confidence: float) -> AcCalibration:
        if case.ac.calibration is not None and case.ac.calibration < sample.stream.size:
            sample = Sample(sample.case, replace(sample.stream, size=case.ac.calibration))
        return T(sample, confidence, case, provisional, target)

    return make
