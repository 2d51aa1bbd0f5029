"""The sentences beside a table of answers: findings, savings, redispatch, and omissions."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from opfcore.findings.evidence import GIVEN, Context
from opfcore.findings.finding import Finding
from opfcore.findings.wording import amount, counted, percent, printable
from opfcore.results.query.answers import Answers
from opfcore.results.query.fronts import Allowed, risk_of
from opfcore.results.query.points import SHORTFALL, by_case, by_series, hours_in, solved
from opfcore.results.query.redispatch import Redispatch
from opfcore.results.query.savings import Saving

WITH_RESERVES = (
    "They keep the risk only with their reserves and participation, which "
    "`opfcore query --dispatch FILE` writes."
)
_MOST_CASES = 2  # for which one kind of finding is told in full
_NOTABLE_MWH = 0.5


def title(answers: Answers) -> str:
    """What the table of the answers holds."""
    text = f"The cheapest points that overload a line at most {percent(answers.allowed.risk)}"
    step, text = answers.cube.step_hours, f"{text} of the time"
    if hours_in(answers.points) == 1:
        return text
    return f"{text}, summed over the {'hours' if step == 1 else f'time steps of {step:g} h'}"


def finding_lines(findings: Sequence[Finding]) -> Iterator[str]:
    """A line for each finding. Where many cases have the same kind, the rest are only named."""
    cases: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        cases.setdefault((finding.level, finding.kind), []).append(finding)
    for own in cases.values():
        shown = own if len(own) <= _MOST_CASES else own[:1]
        yield from map(str, shown)
        if rest := ", ".join(printable(finding.case) for finding in own[len(shown) :]):
            yield f"  likewise in the cases {rest}; `opfcore query --findings` gives each"


def caution(findings: Sequence[Finding]) -> Iterator[str]:
    """One line with the headlines that must be read before a table of answers, if there are any."""
    grave: dict[str, str] = {}
    for own in (own for own in findings if own.level != "note"):
        grave.setdefault(own.kind, own.headline + f" ({own.subject})" * bool(own.subject))
    if grave:
        yield printable(f"Heed the findings: {'. '.join(grave.values())}.")


def outcomes(answers: Answers) -> Iterator[str]:
    """Case by case, what the redispatch comes to and what is saved."""
    models = answers.cube.models
    for case, context in answers.cube.contexts.items():
        if case in answers.redispatch:
            yield printable(f"{case}: {_redispatch_text(answers.redispatch[case], context)}")
        if case in answers.savings:
            text = _saving_text(answers.savings[case], context)
            if "market" not in models and answers.savings[case].total > 0:
                text += (
                    " `det` picks its reserves by a rule of thumb; `market` is a fairer baseline."
                )
            yield printable(f"{case}: {text}")


def _money(total: float, context: Context) -> str:
    """A sum over several hours, or the rate of a single one."""
    if context.hours == 1:
        return f"{total / context.step_hours:z,.1f} {context.currency}/h"
    return f"{total:z,.1f} {context.currency}"


def _saving_text(saving: Saving, context: Context) -> str:
    first, *more = saving.baselines
    baseline = f"the cheaper of {' and '.join(saving.baselines)}" if more else first
    if not saving.hours:
        cause = "one of the two may fall short of demand"
        return f"no saving of {saving.series} over {baseline} is counted, since {cause}."
    size = _money(abs(saving.total), context)
    if saving.baseline_cost > max(saving.total, 0):  # A share of any other cost would mislead.
        size += f" ({abs(saving.total) / saving.baseline_cost:.1%})"
    text = f"saves {size} over" if saving.total >= 0 else f"costs {size} more than"
    text = f"{saving.series} {text} {baseline}"
    if context.hours > 1:
        text += f" in the {counted(saving.hours, context.step_noun)} that both answer"
        text += " without a shortfall" * bool(saving.short_hours)
    sign = math.copysign(1 / context.step_hours if context.hours == 1 else 1, saving.total)
    text += ": " + ", ".join(f"{sign * own:z,.1f} in {part}" for part, own in saving.parts.items())
    text += f". This assumes {context.prices_text}."
    if saving.short_hours:
        text += f" It leaves out {counted(saving.short_hours, context.step_noun)} in which one of"
        text += " the two may fall short of demand."
    if saving.total > 0 and saving.more_curtailed_mwh > _NOTABLE_MWH:
        text += f" {saving.series} uses {amount(saving.more_curtailed_mwh)} MWh less wind and sun."
    return text


def _redispatch_text(own: Redispatch, context: Context) -> str:
    parts = []
    if own.risky_hours == 0:
        parts.append("the schedule is within the risk wherever it was judged.")
    elif own.risky_hours and context.hours == 1:
        parts.append(
            f"the schedule is too risky, and {'a' if own.mended_hours else 'no'} redispatch"
        )
        parts.append("makes it safe.")
    elif own.risky_hours:
        parts.append(f"the schedule is too risky{context.in_hours(own.risky_hours)}, and a")
        parts.append(f"redispatch makes {own.mended_hours:,} of them safe.")
    if not own.changed_hours:
        return " ".join([*parts, "No unit is moved."])
    parts.append(f"The redispatch is {amount(own.energy_mwh)} MWh, up and down together")
    parts[-1] += context.in_hours(own.changed_hours)
    if own.risky_hours and own.risky_energy_mwh < own.energy_mwh:
        parts[-1] += f" ({amount(own.risky_energy_mwh)} MWh in the risky ones)"
    parts[-1] += f", at a price of {_money(own.price, context)}."
    if not math.isnan(own.extra_cost):
        parts.append("With that price, energy and reserves, the expected cost is")
        parts.append(_money(abs(own.extra_cost), context))
        parts.append(f"{'above' if own.extra_cost >= 0 else 'below'} the schedule's.")
    if own.risky_hours is not None and own.risky_energy_mwh < own.energy_mwh:
        parts.append("A higher `schedule.redispatch_cost` leaves a safe schedule alone.")
    return " ".join(parts)


def omissions(answers: Answers) -> Iterator[str]:
    """What a table of the cheapest points does not show: what has none, and work to do."""
    points, allowed, hours = answers.points, answers.allowed, hours_in(answers.points)
    limit = percent(allowed.risk)
    if allowed.shortfall is not None:
        limit += f" and a shortfall of {percent(allowed.shortfall)}"
    for case, of_case in by_case(points):
        for series, rows in by_series(of_case):
            name, within = f"{printable(case)}, {series}", allowed.admitted(rows)
            if (usable := solved(rows)).empty:
                yield f"{name}: no solved point ({_statuses(rows)})"
            elif within.empty:
                yield f"{name}: nothing within {limit}; {_nearest(usable, allowed)}"
            elif hours_in(within) < hours and series.model != GIVEN:
                rows = rows[~rows["time"].isin(within["time"])]
                lacking = answers.cube.contexts[case].in_hours(hours_in(rows))
                yield f"{name}: nothing within {limit}{lacking} (points: {_statuses(rows)})"
    if pending := int((points["status"] == "pending").sum()):
        yield f"{pending} of {len(points)} points are pending, so cheaper ones may come"


def _nearest(usable: pd.DataFrame, allowed: Allowed) -> str:
    """Why none of these solved points is admitted."""
    risks = risk_of(usable, allowed.confidence)
    if len(safe := usable[risks <= allowed.risk]):
        return f"within that risk, the lowest shortfall is {percent(safe[SHORTFALL].min())}"
    measure = "risk" if allowed.confidence is None else "upper bound"
    return f"the lowest {measure} is {percent(risks.min())}"


def _statuses(rows: pd.DataFrame) -> str:
    return ", ".join(f"{count} {name}" for name, count in rows["status"].value_counts().items())
