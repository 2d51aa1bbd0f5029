"""Findings on points that have no dispatch."""

from collections.abc import Iterator

import numpy as np

from opfcore.findings.balance import capacity_advice
from opfcore.findings.evidence import NEGLIGIBLE_MW, Context, Points
from opfcore.findings.finding import Finding
from opfcore.findings.wording import amount, counted, percent, sentence, time_text

_LONGEST_CAUSE = 600  # characters


def infeasible(points: Points, context: Context) -> Iterator[Finding]:
    """Hours in which no value of the model's parameters gives a dispatch."""
    hour, status = np.nan_to_num(points["time"]), points["status"]
    has_dispatch = np.isin(hour, hour[status == "solved"])
    if not len(lost := points.where((status == "infeasible") & ~has_dispatch)):
        return
    lacking = np.nan_to_num(lost["capacity_short_mw"])
    worst, advice = int(lacking.argmax()), ""
    detail = _cause(lost, worst)
    if lacking[worst] > NEGLIGIBLE_MW:
        detail += f" To cover the forecast errors too, {amount(lacking[worst])} MW of capacity is "
        detail, advice = detail + "lacking.", capacity_advice(context)
    figures = {
        "hours": lost.hours,
        "time": lost.time(worst),
        "capacity_short_mw": float(lacking[worst]) or None,
    }
    headline = f"The problem is infeasible{context.in_hours(lost.hours)}, so there is no dispatch"
    yield Finding("infeasible", "alert", headline, detail, advice, figures)


def missed_targets(points: Points, context: Context) -> Iterator[Finding]:
    """The loosest target that is out of reach, and the loosest that the data cannot confirm."""
    for status in ("unreachable", "unresolved"):
        if not len(missed := points.where(points["status"] == status)):
            continue
        targets = missed["max_violation"]
        missed = missed.where(~(targets < (target := float(targets.max()))))
        risk = np.nan_to_num(missed["safest_violation_probability"])
        worst, advice = int(risk.argmax()), ""
        if risk[worst] > 0:
            advice = "The safest dispatch that was found is no answer; `--safest` writes it."
        detail, lacking = _cause(missed, worst), float(missed["capacity_short_mw"][worst])
        if lacking > NEGLIGIBLE_MW:
            probability = percent(missed["unserved_probability"][worst])
            detail += f" Demand also goes unserved with a probability of {probability}, and"
            detail += f" {amount(lacking)} MW of capacity is lacking."
        figures = {
            "hours": missed.hours,
            "time": missed.time(worst),
            "max_violation": target,
            "safest_violation_probability": float(risk[worst]) or None,
            "capacity_short_mw": lacking,
        }
        headline = f"The target of {percent(target)} is {status}{context.in_hours(missed.hours)}"
        yield Finding(status, "alert", headline, detail, advice, figures)


def failed(points: Points, _: Context) -> Iterator[Finding]:
    """Points whose solver raised an error, crashed or ran out of time."""
    if len(lost := points.where(points["status"] == "failed")):
        headline = f"The solver failed on {len(lost):,} of {counted(len(points), 'point')}"
        advice, figures = "`opfcore run --retry-failed` tries again.", {"points": len(lost)}
        yield Finding("failed", "warning", headline, _cause(lost, 0), advice, figures)


def _cause(points: Points, point: int) -> str:
    """A point's reason with its time. Of a long one, only the first sentences are given."""
    time, reason = points.time(point), sentence(str(points["reason"][point]))
    if len(reason) > _LONGEST_CAUSE:
        start = reason[:_LONGEST_CAUSE]
        reason = f"{start.rpartition('. ')[0] or start} … (the point's `reason` has the rest)."
    return f"{f'At {time_text(time)}' if time else 'Cause'}: {reason}" if reason else ""
