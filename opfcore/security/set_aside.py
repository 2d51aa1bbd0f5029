"""What no dispatch can secure: the pairs of a line and an outage that a case has to set aside."""

from dataclasses import replace
from typing import Any

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.case.case import Case
from opfcore.case.limits import INTACT, TOLERANCE_MW, Rows, SetAside
from opfcore.errors import RunError
from opfcore.security.overloads import LeastOverload
from opfcore.security.scopf import monitored_flows, worst_of_each_line

_NAMED = 3  # pairs in a message
_FIRST_LOSSES = 4  # that a round takes in, since each brings a variable for every unit


def secured(case: Case) -> Case:
    """With `outages.set_aside` filled. At the forecasts some dispatch secures all other pairs, and
    none secures those and any one that is set aside.

    Where the units cannot meet the demand, nothing is set aside.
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
    """A row for each pair, the greatest overload first."""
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
    def __init__(self, case: Case) -> None:
        self._case, self._limits = case, case.limits
        self._programme = LeastOverload(case)
        self._alone = Rows.none()  # that cannot be secured even alone, and need no programme

    def run(self) -> SetAside:
        programme = self._programme
        if not self._settle(soft=True, with_outages=False):
            return SetAside()
        # The intact grid comes first: no outage is secured at its expense.
        intact = np.arange(len(programme.rows.line))
        programme.allow(intact, _with_rounding(programme.overload_mw(intact)))
        self._require(self._settle(soft=True))

        pairs = np.flatnonzero(programme.rows.outage != INTACT)
        overload = programme.overload_mw(pairs)
        holds = overload <= TOLERANCE_MW
        if holds.all() and not len(self._alone.line):
            return SetAside()
        programme.allow(pairs[holds], _with_rounding(overload[holds]))
        doubtful = pairs[~holds][np.argsort(overload[~holds], kind="stable")]
        aside = np.array([row for row in doubtful if not self._put_back(row)], np.int64)

        aside = np.append(aside, len(programme.rows.line) + np.arange(len(self._alone.line)))
        programme.add(self._alone, soft=True)
        self._require(self._settle(soft=False))
        overload = programme.overload_mw(aside)
        order = np.argsort(-overload.round(6), kind="stable")
        return SetAside(programme.rows.where(aside[order]), overload[order])

    def _put_back(self, row: int) -> bool:
        """Make a row hard, if the hard ones allow it."""
        self._programme.allow(np.array([row]), 0.0)
        if not (holds := self._settle(soft=False)):
            self._programme.allow(np.array([row]), np.inf)
        return holds

    def _settle(self, soft: bool, with_outages: bool = True) -> bool:
        """Solve and take in rows, until none outside is overloaded. False if infeasible."""
        programme, limits = self._programme, self._limits
        while programme.solve():
            flow = monitored_flows(self._case, programme.output_mw)
            known = programme.rows.joined(self._alone)
            passed = np.abs(flow[: len(limits.branch)]) > limits.limit_mw + TOLERANCE_MW
            intact = limits.intact.where(passed).without(known)
            pairs = self._overloaded_pairs(flow, known) if with_outages else Rows.none()
            if not len(intact.line) + len(pairs.line):
                return True
            programme.add(intact, soft=not with_outages)
            alone = self._is_insecure_alone(pairs)
            self._alone = self._alone.joined(pairs.where(alone))
            programme.add(pairs.where(~alone), soft)
        return False

    def _overloaded_pairs(self, flow_mw: Floats, known: Rows) -> Rows:
        limits = self._limits
        pairs = limits.not_proven(flow_mw, flow_mw, limits.rating_mw + TOLERANCE_MW).without(known)
        worst = worst_of_each_line(pairs, np.abs(limits.on_rows(pairs, flow_mw)), known)
        if len(worst.line) or not len(limits.outages.unit):
            return worst
        after = np.abs(self._programme.flows_after_losses(flow_mw[: len(limits.branch)]))
        overload, first = after - limits.rating_mw[:, None], len(limits.outaged)
        taken = known.where(limits.is_loss(known))
        overload[taken.line, taken.outage - first] = 0.0
        by_loss = np.argsort(-overload.max(axis=0, initial=0.0), kind="stable")
        overload[:, by_loss[_FIRST_LOSSES + 2 * len(np.unique(taken.outage)) :]] = 0.0
        line, loss = np.nonzero(overload > TOLERANCE_MW)
        return Rows(line, first + loss)

    def _is_insecure_alone(self, pairs: Rows) -> Bools:
        """(pair,) overloaded even where the units are loaded in the order that relieves it most."""
        case, limits, programme = self._case, self._limits, self._programme
        if not len(pairs.line) or limits.is_loss(pairs).any():
            return np.zeros(len(pairs.line), bool)
        flow = limits.on_rows(pairs, monitored_flows(case, programme.output_mw))
        factors = np.sign(flow)[:, None] * limits.on_rows(pairs, case.unit_factors)
        order = np.argsort(factors, axis=1, kind="stable")
        span = (programme.max_mw - programme.min_mw)[order]
        left = case.demand_mw - programme.min_mw.sum() - (np.cumsum(span, axis=1) - span)
        change = np.clip(left, 0.0, span) + (programme.min_mw - programme.output_mw)[order]
        least = np.abs(flow) + (np.take_along_axis(factors, order, axis=1) * change).sum(axis=1)
        return least > limits.bound_mw(pairs) + TOLERANCE_MW

    def _require(self, solved: bool) -> None:
        if not solved:
            cause = "HiGHS found no least overload after the outages, though there is one"
            raise RunError(f"{self._case.network.source}: {cause}")


def _with_rounding(overload_mw: Floats) -> Floats:
    """Room for the solver's own tolerance, where a row stays overloaded."""
    return np.where(overload_mw > 0, overload_mw + TOLERANCE_MW, 0.0)
