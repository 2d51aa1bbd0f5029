"""Remove the journal entries that the study no longer needs.

These are the points of other settings, data and hours, and files that were set aside as damaged.
The points of earlier solvers stay, unless you ask. Nothing else ever removes a finished point.
"""

import argparse
from typing import TYPE_CHECKING

from opfcore.cli.study_argument import add_study_argument, named_plan
from opfcore.errors import InputError

if TYPE_CHECKING:
    from opfcore.sweep.storage.plan import Plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument("-n", "--dry-run", action="store_true", help="only say what would go")
    parser.add_argument(
        "--earlier", action="store_true", help="also remove every point of an earlier solver"
    )


def run(arguments: argparse.Namespace) -> int:
    from opfcore.sweep.progress import tell
    from opfcore.sweep.storage import collection, locks

    plan = named_plan(arguments)
    if not plan.journal.folder.is_dir():
        raise InputError(plan.folder, None, "has no journal to prune")
    # Reading all first lets a file of a newer format stop this before anything is removed.
    with_earlier, _ = _prune(plan, earlier=True, dry_run=True)
    entries, size = _prune(plan, earlier=arguments.earlier, dry_run=True)
    if spared := with_earlier - entries:
        tell(f"{spared:,} entries of earlier solvers stay; --earlier removes them too")
    if not arguments.dry_run:
        with locks.run_lock(plan):
            entries, size = _prune(plan, earlier=arguments.earlier, dry_run=False)
            collection.forget_other_parts(plan)
    verb = "would remove" if arguments.dry_run else "removed"
    print(f"{verb} {entries:,} entries ({size / 1e6:,.1f} MB)")
    return 0


def _prune(plan: "Plan", *, earlier: bool, dry_run: bool) -> tuple[int, int]:
    from opfcore.models import MODELS
    from opfcore.sweep.storage.journal import DAMAGED
    from opfcore.sweep.storage.versions import is_current

    def is_spared(folder: str) -> bool:
        return not (earlier or folder == DAMAGED or is_current(folder, *MODELS))

    counted = ((part, entry) for part in plan.parts for entry in plan.entries(part).values())
    needed = [entry for part, entry in counted if is_current(entry.solver, part.model)]
    return plan.journal.prune(needed, is_spared, dry_run=dry_run)
