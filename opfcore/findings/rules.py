"""The one list of findings: every rule, applied to the models of a case."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from opfcore.findings import balance, grid, schedule, unsolved, wind
from opfcore.findings.evidence import GIVEN, Context, Points
from opfcore.findings.finding import LEVELS, Finding

# Within a level, findings are told in this order.
KINDS = (
    *("schedule_imbalance", "schedule_excess", "infeasible", "shortfall", "actual_shortfall"),
    *("surplus", "risky_schedule", "unreachable", "unresolved", "actual_overloads"),
    *("nonconvergence", "failed", "spilt_wind", "curtailment", "voltage_violation"),
    *("reactive_violation", "requirement", "set_aside", "largest_units"),
)
_Rule = Callable[[Points, Context], Iterator[Finding]]
_ON_POINTS: tuple[_Rule, ...] = (unsolved.infeasible, unsolved.missed_targets, unsolved.failed)
_ON_ANSWERS: tuple[_Rule, ...] = (
    *(balance.shortfall, balance.actual_shortfall, balance.surplus, balance.requirement),
    *(wind.spilt_wind, wind.curtailment, grid.ac_events, grid.actual_overloads),
    schedule.risky_schedule,
)
# These are about what the user asked of one model, so they stay alerts whichever model leads.
_ALWAYS_ALERTS = ("risky_schedule", "unreachable", "unresolved")


def findings_of(
    context: Context, points: Sequence[Points], answers: Sequence[Points]
) -> list[Finding]:
    """The findings of one case, the gravest first, with one of each kind.

    `points` has all points of each model. `answers` has each model's one dispatch of each hour,
    with the leading model first. A finding gives the figures of the first model that has it. What
    the leading model does not have is at most a warning, as the user can avoid it.
    """
    order = list(dict.fromkeys(own.name for own in (*answers, *points)))
    by_kind: dict[str, dict[str, Finding]] = {}
    for rules, of_models in ((_ON_POINTS, points), (_ON_ANSWERS, answers)):
        for own in of_models:
            for finding in (finding for rule in rules for finding in rule(own, context)):
                by_kind.setdefault(finding.kind, {})[own.name] = finding
    found = [*grid.set_aside(context), *grid.largest_units(context)]
    # Every model records the same faults of the schedule, and `given` has them for most hours.
    judges = sorted(points, key=lambda own: own.name != GIVEN)
    found += _first_of_each_kind(schedule.schedule_faults(own, context) for own in judges)
    for kind, by_model in by_kind.items():
        first, *others = sorted(by_model, key=order.index)
        finding = replace(by_model[first], model=first, other_models=tuple(others))
        if first != order[0] and kind == "curtailment":  # The table of the answers shows it.
            continue
        if first != order[0] and kind not in _ALWAYS_ALERTS:
            finding = replace(finding, level="warning")
        found.append(finding)
    return gravest_first(replace(finding, case=context.case) for finding in found)


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    return sorted(findings, key=lambda own: (LEVELS.index(own.level), KINDS.index(own.kind)))


def _first_of_each_kind(groups: Iterable[Iterable[Finding]]) -> Iterable[Finding]:
    firsts: dict[str, Finding] = {}
    for finding in (finding for group in groups for finding in group):
        firsts.setdefault(finding.kind, finding)
    return firsts.values()
