"""Collect the points that are done so far, to look at them early.

Writes the cube, with unfinished points marked pending, and the figures, tables and report. It
solves nothing, and it also works while a run is going. With `scenarios.learn_from: past` it fills
in the actual values that have arrived since the points were solved.
"""

import argparse

from opfcore.cli.study_argument import add_study_argument, named_plan
from opfcore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument("--cube-only", action="store_true", help="write only sweep.zarr")


def run(arguments: argparse.Namespace) -> int:
    from opfcore.results.publish.folder import publish
    from opfcore.sweep.progress import tell
    from opfcore.sweep.storage import collection, locks
    from opfcore.sweep.summary import summary
    from opfcore.sweep.workflow.caches import shelter_matplotlib

    plan = named_plan(arguments)
    if not plan.state.is_dir() and not plan.journal.folder.is_dir():
        raise InputError(plan.folder, None, "has no journal to collect; `opfcore run` writes it")
    shelter_matplotlib(plan)
    with locks.cube_lock(plan):
        points = plan.tally()
        if points.pending == points.total and plan.cube.exists():
            cause = "has no point of the study as it is now, so the cube is left as it is"
            raise InputError(plan.journal.folder, None, cause)
        # A run may be reading a cube that is current.
        if not collection.cube_is_current(plan, points):
            collection.collect(plan, mark=False)
        if not arguments.cube_only:
            publish(plan.folder)
    tell(*summary(plan))
    return 0
