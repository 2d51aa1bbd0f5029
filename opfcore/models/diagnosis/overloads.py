"""The lines that a dispatch overloads, as a table, and the main causes of their overloads."""

from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import INTACT, TOLERANCE_MW, MonitoredFlows
from opfcore.case.scenarios import scenarios_of
from opfcore.confidence import lower_bound
from opfcore.models.diagnosis.causes import Cause, count_causes
from opfcore.models.diagnosis.hindsight import Situations, flow_range
from opfcore.recourse import policy
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import EVERYTHING, Severity, Simulation

_MOST_LISTED = 20  # lines in the table
_MOST_WATCHED = 200  # further monitored flows that relief must not overload
_MOST_EXPLAINED = 40  # overloaded scenarios whose cause is sought
_MOST_VALUES = 3_000_000  # scenarios times units and loads, in which the best outputs are sought


class Overloads:
    """The lines that a dispatch overloads in a sample, and what any outputs could do about them."""

    def __init__(self, sample: Sample, dispatch: Dispatch, risk_by_line: Floats | None) -> None:
        case, head = sample.case, sample.head()
        in_mw = Severity(1.0, 0.0, np.ones(len(case.limits.branch)))
        run = Simulation(case, dispatch, EVERYTHING, in_mw)
        overloaded = np.flatnonzero(run.add(head).severity > TOLERANCE_MW)
        self._case, self._risk = case, len(overloaded) / head.size
        self._errors_mw = head.pick(overloaded[:_MOST_EXPLAINED]).astype(float)
        risk_by_line = run.by_line / head.size if risk_by_line is None else risk_by_line
        worst = _worst_flows(run, risk_by_line)
        near = run.binding.without(worst)
        self._watched = worst.joined(near.where(np.argsort(near.outage)[:_MOST_WATCHED]))

        size = min(head.size, _MOST_VALUES // (len(case.units) + head.errors_mw.shape[1]))
        errors_mw = np.pad(head.pick(np.arange(size)).astype(float), [(1, 0), (0, 0)])
        self.situations = Situations.of(case, errors_mw)  # The first is the forecast.
        self.table: list[dict[str, Any]] = []
        unavoidable = np.zeros(size, bool)
        for place, line in enumerate(worst.line):
            flow = worst.where(np.array([place]))
            least, most = flow_range(case, flow, self.situations)
            nearest_mw = np.maximum(np.maximum(least, -most), 0.0)
            passes = nearest_mw[1:] > case.limits.bound_mw(flow)[0] + TOLERANCE_MW
            unavoidable |= passes
            self.table.append(
                _describe(case, flow)
                | {
                    "risk": float(risk_by_line[line]),
                    "unavoidable_risk": float(min(passes.mean(), risk_by_line[line])),
                    "limit_mw": float(case.limits.bound_mw(flow)[0]),
                    "flow_mw": _at_forecast_mw(case, dispatch, flow),
                    "least_flow_mw": float(nearest_mw[0]),
                }
            )
        self.least_risk = float(lower_bound(unavoidable.mean(), min(sample.independent_size, size)))

    def main_causes(self, target: float) -> list[Cause]:
        """The most frequent cause, and any other that would miss the target on its own.

        The search is blamed only if it leaves most overloads, and the rest would meet the target.
        """
        counts = count_causes(self._case, self._watched, self._errors_mw)
        risk_of_each = self._risk / max(counts.total(), 1)
        avoidable = counts.pop(Cause.SEARCH, 0)
        if counts.total() <= avoidable and counts.total() * risk_of_each <= target:
            return [Cause.SEARCH]
        (first, _), *others = counts.most_common()
        return [first, *(cause for cause, count in others if count * risk_of_each > target)]

    def names(self, cause: Cause) -> dict[str, str]:
        """Name the line that is most to blame for this cause, and its outage."""
        after_outage = [row for row in self.table if row["outage"]]
        rows = after_outage if cause is Cause.OUTAGES and after_outage else self.table
        row = max(
            rows, key=lambda row: row["risk" if cause is Cause.SEARCH else "unavoidable_risk"]
        )
        more = " and other lines" if len(rows) > 1 else ""
        lines = f"{row['line']} ({row['buses']}){more}"
        return {"lines": lines, "outage": row["outage"] or "a listed branch or unit"}


def _worst_flows(run: Simulation, risk_by_line: Floats) -> MonitoredFlows:
    """The riskiest lines in turn, each after the outage that overloads it most often, if any."""
    ranked = np.argsort(-risk_by_line, kind="stable")[:_MOST_LISTED]
    lines = ranked[risk_by_line[ranked] > 0]
    worst: dict[int, int] = {}
    for (line, outage), count in run.by_pair.most_common():
        if count:
            worst.setdefault(line, outage)
    return MonitoredFlows(
        lines, np.array([worst.get(line, INTACT) for line in lines.tolist()], np.int64)
    )


def _describe(case: Case, flow: MonitoredFlows) -> dict[str, Any]:
    limits, line, outage = case.limits, flow.line[0], flow.outage[0]
    after = "" if outage == INTACT else limits.outage_name[outage]
    return {"line": limits.name[line], "buses": limits.label[line], "outage": after}


def _at_forecast_mw(case: Case, dispatch: Dispatch, flow: MonitoredFlows) -> float:
    """The size of one monitored flow when there are no errors."""
    limits, lost, farms = case.limits, None, len(case.farms.name)
    if limits.after_unit_outage(flow)[0]:
        lost = limits.outages.unit[flow.outage[0] - len(limits.outaged)]
    forecast = scenarios_of(case, np.empty(0, np.int64), np.zeros((1, 0)), np.zeros((1, farms)))
    response = policy.recourse(case, forecast, dispatch.p0, dispatch.alpha, lost)
    flows_mw = policy.flows(case, forecast, response, lost)
    return abs((limits.on_rows(flow, flows_mw) if lost is None else flows_mw[flow.line]).item())
