"""What a sweep is about to do and how its points ended, in words."""

import csv
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from opfcore.files.spreadsheet import unescaped
from opfcore.files.text import listed, quoted
from opfcore.sweep.storage.collection import SET_ASIDE
from opfcore.sweep.storage.plan import Part, Plan, Tally

_PAIRS = 10
_ADVICE = {
    "failed": "; `opfcore run --retry-failed` tries again",
    "unreachable": "; the cube's safest_* variables hold the safest dispatches that were found",
    "unresolved": "",
    "infeasible": "",
}


def earlier_points(points: Tally) -> str:
    releases = sorted({solver.rpartition("+")[0] for solver in points.earlier})
    count = f"{points.earlier.total():,} of the points"
    return f"{count} are from an earlier solver, of opfcore {listed(releases)}"


def solving_again(plan: Plan) -> Iterator[str]:
    counts = Counter[str]()
    for part in plan.parts:
        counts[part.model] += plan.tally([part]).earlier.total()
    if counts.total():
        models = ", ".join(f"{model}: {count:,}" for model, count in counts.items() if count)
        why = "the code that computes them has changed, so they are solved again"
        yield f"{earlier_points(plan.tally())} ({models}); {why}"
        cube = f", and their cube will be kept in {plan.earlier}" * plan.cube.exists()
        yield f"they stay in the journal{cube}; `--keep-earlier` solves only the missing points"


def summary(plan: Plan) -> Iterator[str]:
    """The counts, the first point of each kind that has no dispatch, and what was set aside."""
    points = plan.tally()
    yield str(points)
    for status in filter(points.by_status.get, _ADVICE):
        yield from islice((x for part in plan.parts for x in _unsolved(plan, part, status)), 1)
        yield f"a run lists all {status} points in {plan.logs / 'solve'}{_ADVICE[status]}"
    if points.earlier:
        yield earlier_points(points)
    yield from _set_aside(plan)
    yield f"results are in {plan.folder}"


def part_log(plan: Plan, key: str) -> str:
    """A part's counts, and a line for each point that has no dispatch."""
    part = next(part for part in plan.parts if part.key == key)
    title = f"{quoted(part.case)} {part.model}: {plan.tally([part])}"
    return "\n".join([title, *_unsolved(plan, part, *_ADVICE), ""])


def _unsolved(plan: Plan, part: Part, *statuses: str) -> Iterator[str]:
    entries = {key: entry for key, entry in plan.entries(part).items() if entry.status in statuses}
    outcomes = dict(plan.journal.outcomes(entries))
    for key, point in part.points.items():
        if outcome := outcomes.get(key):
            values = (f"{axis}={value:g}" for axis, value in point.parameters.items())
            words = quoted(part.case), point.time, point.model, *values
            name = f"{' '.join(filter(None, words))} replicate={point.replicate}"
            yield f"{outcome.status}: {name}: {' '.join(outcome.reason.split())}"


def _set_aside(plan: Plan) -> Iterator[str]:
    """The worst overload of each pair, the greatest first."""
    if not (file := plan.folder / SET_ASIDE).exists():
        return
    with file.open(encoding="utf-8", newline="") as text:
        rows = sorted(csv.DictReader(text), key=lambda row: -float(row["overload_mw"]))
    worst: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        worst.setdefault((row["case"], row["line"], row["outage"]), row)
    if worst:
        count = f"{len(worst):,} pair{'s' * (len(worst) > 1)} of line and outage"
        yield f"set aside, as no dispatch can secure them: {count}; {file} lists all"
    for names, row in list(worst.items())[:_PAIRS]:
        case, line, outage = (quoted(unescaped(name)) for name in names)
        where = " ".join(filter(None, (case, row.get("time"))))
        yield f"  {where}: {line} after {outage} is {float(row['overload_mw']):,.1f} MW over"
