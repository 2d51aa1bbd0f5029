"""The argument that the commands of a sweep share."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from opfcore.sweep.storage.plan import Plan


def add_study_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY", help="a study file, or a bundled study such as paper6"
    )


def named_plan(arguments: argparse.Namespace) -> "Plan":
    from opfcore.study import load_study
    from opfcore.sweep.storage.plan import Plan

    return Plan(load_study(arguments.study))
