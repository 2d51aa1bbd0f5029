"""What no dispatch can secure: the pairs of a line and an outage that a case has to set aside."""

from dataclasses import replace
from typing import Any

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.case.case import Case
from opfcore.case.constraints import allowed_p0_at_forecast
from opfcore.case.limits import INTACT, TOLERANCE_MW, MonitoredFlows, SetAside
from opfcore.errors import RunError
from opfcore.security.merit_order import least_by_merit_order
from opfcore.security.overloads import LeastOverload
from opfcore.security.scopf import monitored_flows, worst_of_each_line

_NAMED = 3  # pairs in a message
_FIRST_UNIT_OUTAGES = 4  # that a round takes in, since each brings a variable for every unit


def secured(case: Case) -> Case:
    """The case with `outages.set_aside` filled in.

    At the forecasts some dispatch secures all other pairs, and none secures those and any one that
    is set aside. Where the units cannot meet the demand, nothing is set aside.
    """
    if (outages := case.outages) is None:
        return case
    if len(outages.set_aside.overload_mw):
        case = replace(case, outages=replace(outages, set_aside=SetAside()))
    set_aside = _Search(case).run()
    if not len(set_aside.overload_mw):
        return case
    return replace(case, outages=replace(outages, set_aside=set_aside))


def set_aside_table(case: Case) -> list[dict[str, Any]]:
    """A table of the pairs that are set aside, with the greatest overload first."""
    limits, set_aside = case.limits, case.limits.outages.set_aside
    return [
        {"line": limits.name[line], "outage": limits.outage_name[outage], "overload_mw": float(mw)}
        for line, outage, mw in zip(*set_aside.rows, set_aside.overload_mw, strict=True)
    ]


def refusal(case: Case) -> str:
    """Why a secured case gets no dispatch, if the study asks for that; else empty."""
    if case.limits.outages.may_set_aside or not (pairs := set_aside_table(case)):
        return ""
    named = "{line} after the outage of {outage} by {overload_mw:.4g} MW"
    worst = ", ".join(named.format(**pair) for pair in pairs[:_NAMED])
    more = f", and {len(pairs) - _NAMED:,} more" if len(pairs) > _NAMED else ""
    return f"no dispatch is secure (outages.insecure: refuse); the closest overloads {worst}{more}"


class _Search:
    """Minimises the overloads, and then puts back each overloaded pair that the others allow."""

    def __init__(self, case: Case) -> None:
        self._case, self._limits = case, case.limits
        self._program = LeastOverload(case)
        self._alone = MonitoredFlows.none()  # pairs that no dispatch secures even on their own

    def run(self) -> SetAside:
        program = self._program
        if not self._settle(soft=True, with_outages=False):
            return SetAside()
        # The intact grid comes first: no outage is secured at its expense.
        intact = np.arange(len(program.rows.line))
        program.allow(intact, _with_rounding(program.overload_mw(intact)))
        self._require(self._settle(soft=True))

        pairs = np.flatnonzero(program.rows.outage != INTACT)
        overload = program.overload_mw(pairs)
        holds = overload <= TOLERANCE_MW
        if holds.all() and not len(self._alone.line):
            return SetAside()
        program.allow(pairs[holds], _with_rounding(overload[holds]))
        doubtful = pairs[~holds][np.argsort(overload[~holds], kind="stable")]
        aside = np.array([pair for pair in doubtful if not self._put_back(pair)], np.int64)

        aside = np.append(aside, len(program.rows.line) + np.arange(len(self._alone.line)))
        program.add(self._alone, soft=True)
        self._require(self._settle(soft=False))
        overload = program.overload_mw(aside)
        order = np.argsort(-overload.round(6), kind="stable")
        return SetAside(program.rows.where(aside[order]), overload[order])

    def _put_back(self, pair: int) -> bool:
        """Make a pair's limit hard if the other hard limits allow it, and say whether they do."""
        self._program.allow(np.array([pair]), 0.0)
        if not (holds := self._settle(soft=False)):
            self._program.allow(np.array([pair]), np.inf)
        return holds

    def _settle(self, soft: bool, with_outages: bool = True) -> bool:
        """Solve and take in overloaded flows until none is left. Return False if infeasible."""
        program, limits = self._program, self._limits
        while program.solve():
            flow = monitored_flows(self._case, program.output_mw)
            known = program.rows.joined(self._alone)
            passed = np.abs(flow[: len(limits.branch)]) > limits.limit_mw + TOLERANCE_MW
            intact = limits.intact.where(passed).without(known)
            pairs = self._overloaded_pairs(flow, known) if with_outages else MonitoredFlows.none()
            if not len(intact.line) + len(pairs.line):
                return True
            program.add(intact, soft=not with_outages)
            alone = self._is_insecure_alone(pairs)
            self._alone = self._alone.joined(pairs.where(alone))
            program.add(pairs.where(~alone), soft)
        return False

    def _overloaded_pairs(self, flow_mw: Floats, known: MonitoredFlows) -> MonitoredFlows:
        limits = self._limits
        pairs = limits.not_proven(flow_mw, flow_mw, limits.rating_mw + TOLERANCE_MW).without(known)
        worst = worst_of_each_line(pairs, np.abs(limits.on_rows(pairs, flow_mw)), known)
        if len(worst.line) or not len(limits.outages.unit):
            return worst
        after = np.abs(self._program.flows_after_unit_outages(flow_mw[: len(limits.branch)]))
        overload, first = after - limits.rating_mw[:, None], len(limits.outaged)
        taken = known.where(limits.after_unit_outage(known))
        overload[taken.line, taken.outage - first] = 0.0
        worst_first = np.argsort(-overload.max(axis=0, initial=0.0), kind="stable")
        overload[:, worst_first[_FIRST_UNIT_OUTAGES + 2 * len(np.unique(taken.outage)) :]] = 0.0
        line, outage = np.nonzero(overload > TOLERANCE_MW)
        return MonitoredFlows(line, first + outage)

    def _is_insecure_alone(self, pairs: MonitoredFlows) -> Bools:
        """(pair,) whether a pair is overloaded even by the outputs that relieve it most."""
        case, limits, program = self._case, self._limits, self._program
        if not len(pairs.line) or limits.after_unit_outage(pairs).any():
            return np.zeros(len(pairs.line), bool)
        flow = limits.on_rows(pairs, monitored_flows(case, program.output_mw))
        factors = np.sign(flow)[:, None] * limits.on_rows(pairs, case.unit_factors)
        others = np.abs(flow) - factors @ program.output_mw
        least = others + least_by_merit_order(factors, *allowed_p0_at_forecast(case))
        return least > limits.bound_mw(pairs) + TOLERANCE_MW

    def _require(self, solved: bool) -> None:
        if not solved:
            cause = "HiGHS found no least overload after the outages, though there is one"
            raise RunError(f"{self._case.network.source}: {cause}")


def _with_rounding(overload_mw: Floats) -> Floats:
    """Widen each overload that remains by the solver's own tolerance."""
    return np.where(overload_mw > 0, overload_mw + TOLERANCE_MW, 0.0)
