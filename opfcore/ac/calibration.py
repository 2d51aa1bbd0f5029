"""Confirms the risk of a candidate dispatch by an AC power flow in every scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from opfcore.ac.evaluation import after_outages
from opfcore.ac.injections import conditions_of
from opfcore.ac.response import Response, affordable_flows
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.models.descent.calibration import Calibration
from opfcore.recourse.evaluation import evaluate
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream

# The shares of 1 − confidence that the tests may use up in turn, so that all hold together.
_SHARES = (0.4, 0.28, 0.2, 0.08, 0.04)
_STEPS_BACK = (0, 1, 2, 4)  # towards the safest, for each test but the last
_REMOTE = 0.1  # of the risk that passes
_HOPELESS = 3.0  # standard deviations of a count, beyond what would pass
_SCREENED = 0.2  # of the calibration sample's size
# The overloads to expect at the target, each with the most that may be spent on them, as a multiple
# of the affordable flows. Fewer overloads make the bound wider, and so the dispatch a little safer.
_OVERLOADS = ((1000, 1), (100, 5), (20, math.inf))


class TooOptimistic(Exception):
    """The candidates meet the target on the corrected flows, but none near it does so in AC."""


def ac_sample(case: Case, linear: Sample, target: float) -> Sample:
    """The scenarios that confirm the target in AC, in place of those for linear flows."""
    affordable = affordable_flows(case)
    wanted = max(min(overloads / target, most * affordable) for overloads, most in _OVERLOADS)
    size = case.ac.calibration or min(math.ceil(wanted), linear.stream.size)
    return replace(linear, stream=replace(linear.stream, size=size))


@dataclass(frozen=True)
class OnTrust(Calibration):
    """A calibration for the rounds of settling: it takes the cheapest candidate without a test."""

    def certify(self, dispatches: Sequence[Dispatch], target: float) -> tuple[int | None, float]:
        return len(dispatches) - 1, math.nan

    def bound(self, risk: float) -> float:
        return self._test(_SHARES[0]).bound(risk)

    def passing_risk(self, target: float) -> float:
        return self._test(_SHARES[0]).passing_risk(target)

    def sure_risk(self, target: float, searched: int) -> float:
        return 0.0  # The pool's linear flows may miss much of the risk.

    def _test(self, share: float) -> Calibration:
        return Calibration(self.sample, 1 - share * (1 - self.confidence))


@dataclass(frozen=True)
class AcCalibration(OnTrust):
    """A calibration by an AC power flow in each scenario, which tests few candidates.

    A smaller, separate sample finds the cheapest that is likely to pass. Should it fail, the next
    tests are of safer ones, and the last is of the safest. By Bonferroni's inequality, all their
    bounds hold together with the confidence that was asked for.
    """

    case: Case  # without a correction
    may_retry: bool = False  # raise TooOptimistic where that applies, with the sample still unseen

    def certify(self, dispatches: Sequence[Dispatch], target: float) -> tuple[int | None, float]:
        """Pick one of the dispatches, which go from the safest to the cheapest, and bound it."""
        first = self._likely_to_pass(dispatches, target)
        order = dict.fromkeys(max(first - back, 0) for back in (*_STEPS_BACK, first))
        shares = [*_SHARES[: len(order) - 1], sum(_SHARES[len(order) - 1 :])]
        for index, share in zip(order, shares, strict=True):
            test = self._test(share)
            # The safest is counted in full, since its bound is reported even if it fails.
            enough = test.passing_risk(target) if index else 1.0
            bound = test.bound(ac_risk(self.case, dispatches[index], self.sample.stream, enough))
            if bound <= target:
                return index, bound
        return None, bound

    def _likely_to_pass(self, dispatches: Sequence[Dispatch], target: float) -> int:
        size = math.ceil(_SCREENED * self.sample.stream.size)
        stream = replace(self.sample.stream, purpose=Purpose.SEARCH, size=size)
        passing = self.passing_risk(target)
        for index in reversed(range(1, len(dispatches))):
            if ac_risk(self.case, dispatches[index], stream, passing) <= passing:
                return index
        if self.may_retry and self.bound(0.0) <= target:
            figures, _ = evaluate(replace(self.sample, stream=stream), dispatches[0], 0.0)
            linear = figures["line_violation_probability"]
            # A candidate far below the others may pass, but at a needless cost.
            is_remote = len(dispatches) > 1 and linear < _REMOTE * passing
            if is_remote or linear <= passing < ac_risk(self.case, dispatches[0], stream, passing):
                raise TooOptimistic
        return 0


def ac_risk(case: Case, dispatch: Dispatch, stream: Stream, enough: float = 1.0) -> float:
    """The share of the scenarios with a violation, or 1 once it will hardly be within `enough`.

    Giving up early can only fail a test, so it takes nothing from the test's confidence.
    """
    response = Response(case, dispatch)
    if not response.forecast.solved[0]:
        return 1.0
    after_outage, done, count = after_outages(response, stream), 0, 0
    for conditions in conditions_of(case, stream):
        left = 1 - done / len(after_outage)
        if count > enough * done + _HOPELESS * math.sqrt((enough * done + 1) * left):
            return 1.0
        violated = response.is_violated(conditions)
        count += int((violated | after_outage[done : done + len(violated)]).sum())
        done += len(violated)
    return float(count / done)
