"""Findings on the grid: real overloads, the AC power flow, and the outages."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from opfcore.findings.evidence import Context, Points
from opfcore.findings.finding import Finding, Level
from opfcore.findings.wording import counted, percent, time_text, unit_text

_MOST_PAIRS, _MOST_UNITS = 3, 10  # that a finding names


class _AcEvent(NamedTuple):
    kind: str  # its variable is this with `_probability`
    level: Level
    tolerated: float
    headline: str
    advice: str


_AC_EVENTS = (
    _AcEvent(
        "nonconvergence",
        "alert",
        0.0,
        "The AC power flow may not converge",
        "Such a scenario counts as an overload. It may be near a voltage collapse, so check the "
        "reactive loads and the voltage set points.",
    ),
    _AcEvent(
        "voltage_violation",
        "warning",
        0.001,
        "A voltage may leave its limits",
        "No model controls voltages, so check the set points, shunts and taps.",
    ),
    _AcEvent(
        "reactive_violation",
        "warning",
        0.001,
        "A generator's reactive output may leave its limits",
        "With `network.reactive_limits: true`, such a generator stays at its limit and lets its "
        "voltage go.",
    ),
)


def ac_events(points: Points, context: Context) -> Iterator[Finding]:
    """What the AC power flows show beside overloads."""
    for kind, level, tolerated, headline, advice in _AC_EVENTS:
        probability = points[f"{kind}_probability"]
        if hours := int((probability > tolerated).sum()):
            worst = int(np.nanargmax(probability))
            top = float(probability[worst])
            detail = f"The probability {'is' if hours == 1 else 'reaches'} {percent(top)}"
            figures = {"hours": hours, "time": points.time(worst), "probability": top}
            title = headline + context.in_hours(hours, len(points))
            yield Finding(kind, level, title, f"{detail}{points.at(worst)}.", advice, figures)


def actual_overloads(points: Points, context: Context) -> Iterator[Finding]:
    """Lines overloaded in more hours than chance explains, given the predicted risks."""
    tested = points.where(~np.isnan(points["actual_overloaded"]))
    predicted = float(tested["line_violation_probability"].sum())
    if not points.overloaded_at_least > predicted:
        return
    hours = int(tested["actual_overloaded"].sum())
    headline = f"A line really overloaded{context.in_hours(hours, len(tested))}"
    detail = f"The predicted number was {predicted:.1f}, which is below the 95% interval."
    advice = "The real errors were worse than the study takes them to be, so its risks are too low."
    figures = {
        "hours": hours,
        "predicted_overloaded": predicted,
        "actual_overloaded_low": points.overloaded_at_least,
    }
    yield Finding("actual_overloads", "alert", headline, detail, advice, figures)


def worst_of_each_pair(context: Context) -> list[dict[str, Any]]:
    """Each pair that is set aside, with its worst overload and its hours. The worst comes first."""
    pairs: dict[tuple[str, str], dict[str, Any]] = {}
    for row in sorted(context.set_aside, key=lambda row: -row["overload_mw"]):
        pairs.setdefault((row["line"], row["outage"]), {**row, "hours": 0})["hours"] += 1
    return list(pairs.values())


def set_aside(context: Context) -> Iterator[Finding]:
    """Pairs of a line and an outage that no dispatch can secure, and that no risk counts."""
    if not (pairs := worst_of_each_pair(context)):
        return
    headline = "Limits are set aside, as no dispatch can secure them: "
    headline += f"{counted(len(pairs), 'pair')} of line and outage"
    named = "; ".join(map(_pair_text, pairs[:_MOST_PAIRS]))
    detail = (
        f"No risk counts them. {'At worst' if len(pairs) > _MOST_PAIRS else 'At the forecasts'}"
    )
    advice = "They need an action after the outage, or a higher `outages.rating`."
    figures = {"pairs": len(pairs), "overload_mw": float(pairs[0]["overload_mw"])}
    yield Finding("set_aside", "warning", headline, f"{detail}, {named}.", advice, figures)


def _pair_text(pair: Mapping[str, Any]) -> str:
    when = f" at {time_text(pair['time'])}" if pair.get("time") else ""
    return f"{pair['line']} after {pair['outage']} is {pair['overload_mw']:,.1f} MW over{when}"


def largest_units(context: Context) -> Iterator[Finding]:
    """The units that `outages.generators: {largest: n}` picked."""
    rule, units = context.setting("outages", "generators"), list(context.lost_units)
    if not (isinstance(rule, Mapping) and units):
        return
    by = rule.get("by", "capacity")
    more = f" and {len(units) - _MOST_UNITS:,} more" * (len(units) > _MOST_UNITS)
    which = "largest unit" if len(units) == 1 else f"{len(units):,} largest units"
    headline = f"The outages of units are those of the {which} by {by}"
    names = (unit_text(name, context.unit_labels.get(name, name)) for name in units[:_MOST_UNITS])
    detail = f"{'It is' if len(units) == 1 else 'They are'} {', '.join(names)}{more}."
    advice = "A farm ranks by its nameplate even when it is idle; `by: output` ranks it by its "
    advice = "" if by == "output" else advice + "mean forecast."
    yield Finding("largest_units", "note", headline, detail, advice, {"units": units, "by": by})
