"""Findings on the schedule that the user brought from another tool."""

from collections.abc import Iterator

import numpy as np

from opfcore.findings.evidence import GIVEN, Context, Points
from opfcore.findings.finding import Finding
from opfcore.findings.wording import amount, percent


def risky_schedule(points: Points, context: Context) -> Iterator[Finding]:
    """The schedule, as it is, overloads a line more often than the study allows."""
    risk = points["line_violation_probability"]
    if points.name != GIVEN or not (hours := int((risk > context.risk).sum())):
        return
    worst = int(np.nanargmax(risk))
    headline = f"The schedule is too risky{context.in_hours(hours, len(points))}"
    detail = f"The probability of an overload {'is' if hours == 1 else 'reaches'} "
    detail += f"{percent(risk[worst])}{points.at(worst)}, where {percent(context.risk)} is allowed."
    advice = "The model `risk` finds the cheapest changes that make it safe."
    figures = {
        "hours": hours,
        "time": points.time(worst),
        "probability": float(risk[worst]),
        "max_violation": context.risk,
    }
    yield Finding("risky_schedule", "alert", headline, detail, advice, figures)


def schedule_faults(points: Points, context: Context) -> Iterator[Finding]:
    """The schedule does not balance, or passes limits. The figures are 0 for mere rounding."""
    imbalance = np.nan_to_num(points["schedule_imbalance_mw"])
    if (faulty := points.where(imbalance != 0)).hours:
        worst = int(np.abs(imbalance).argmax())
        size, hours = float(imbalance[worst]), faulty.hours
        headline = f"The schedule does not balance{context.in_hours(hours)}"
        detail = f"Its output is {'up to ' * (hours > 1)}{amount(abs(size))} MW "
        detail += f"{'above' if size > 0 else 'below'} the demand{points.at(worst)}."
        advice = "Check that it has every unit and link, and was made for this load forecast."
        figures = {"hours": hours, "time": points.time(worst), "schedule_imbalance_mw": size}
        yield Finding("schedule_imbalance", "alert", headline, detail, advice, figures)
    excess = np.nan_to_num(points["schedule_excess_mw"])
    if (faulty := points.where(excess != 0)).hours:
        worst = int(excess.argmax())
        size, hours = float(excess[worst]), faulty.hours
        headline = f"The schedule passes the limits of units{context.in_hours(hours)}"
        detail = f"{'Up to ' * (hours > 1)}{amount(size)} MW lie beyond them{points.at(worst)}."
        advice = "Check that the study has the commitment, limits and forecasts of the schedule."
        figures = {"hours": hours, "time": points.time(worst), "schedule_excess_mw": size}
        yield Finding("schedule_excess", "alert", headline, detail, advice, figures)
