"""What a sweep is about to do and how its points ended, in words."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice

from opfcore.files.text import listed, quoted
from opfcore.sweep.storage.plan import Part, Plan, Tally

# The statuses of points without a dispatch, and what more a user can do about each.
_ADVICE = {
    "failed": "",
    "unreachable": "; the cube's safest_* variables hold the safest dispatches that were found",
    "unresolved": "",
    "infeasible": "",
}


def earlier_points(points: Tally) -> str:
    """How many points an earlier solver gave, and of which releases."""
    releases = sorted({solver.rpartition("+")[0] for solver in points.earlier})
    count = f"{points.earlier.total():,} of the points"
    return f"{count} are from an earlier solver, of opfcore {listed(releases)}"


def solving_again(plan: Plan) -> Iterator[str]:
    """Why points that the journal holds are about to be solved again, if any are."""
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
    """The counts of the points, the findings of the collected cube, and where to read more."""
    # They load xarray, which `opfcore status` has no use for.
    from opfcore.results.query.answers import answers_of_run
    from opfcore.results.text.remarks import finding_lines

    points = plan.tally()
    yield str(points)
    findings = answers_of_run(plan.folder).findings
    yield from finding_lines(findings)
    told = {finding.kind for finding in findings}
    for status in filter(points.by_status.get, _ADVICE):
        if status not in told:
            yield from islice((x for part in plan.parts for x in _unsolved(plan, part, status)), 1)
        yield f"a run lists all {status} points in {plan.logs / 'solve'}{_ADVICE[status]}"
    if "set_aside" in told:
        yield f"{plan.folder / 'set_aside.csv'} lists all pairs that are set aside"
    if points.earlier:
        yield earlier_points(points)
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
