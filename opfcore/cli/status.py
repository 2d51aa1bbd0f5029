"""Count a study's points that are done, failed and pending.

It also works while a run is going. A point is done once it has an answer, even if the answer is
that no dispatch exists. If the study has changed since its last run, this also says how.
"""

import argparse
import json

from opfcore.cli.study_argument import add_study_argument, named_plan
from opfcore.results.text.columns import aligned

_COUNTS = ("done", "failed", "pending", "total")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument("--json", action="store_true", help="print the totals as a JSON object")


def run(arguments: argparse.Namespace) -> int:
    from opfcore.sweep.pending.reasons import why_pending
    from opfcore.sweep.progress import tell
    from opfcore.sweep.summary import earlier_points

    plan = named_plan(arguments)
    tallies, points = [plan.tally([part]) for part in plan.parts], plan.tally()
    if points.earlier:
        tell(f"{earlier_points(points)}; `run` solves them again, unless given --keep-earlier")
    tell(*why_pending(plan))
    if arguments.json:
        earlier = {"earlier": points.earlier.total()} if points.earlier else {}
        print(json.dumps({name: getattr(points, name) for name in _COUNTS} | earlier))
        return 0
    names = [(part.case if part.case.isprintable() else repr(part.case)) for part in plan.parts]
    labels = [*zip(names, (part.model for part in plan.parts), strict=True), ("all", "")]
    rows = [
        (*label, *(str(getattr(counts, name)) for name in _COUNTS))
        for label, counts in zip(labels, [*tallies, points], strict=True)
    ]
    print(aligned([("case", "model", *_COUNTS), *rows], "<<>>>>"))
    return 0
