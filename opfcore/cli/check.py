"""Show how every input of a study was understood, and solve nothing.

For each table: its columns, unit, step, time zone, range and gaps. For each case: what is held or
left out, how much of the load and the wind is uncertain, the outages, the prices and the schedule.
The warnings come last. Input that cannot be used ends with exit status 2.
"""

import argparse
import json
import shutil

from opfcore.cli.study_argument import add_study_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_argument(parser)
    parser.add_argument("--json", action="store_true", help="print all of it as a JSON object")


def run(arguments: argparse.Namespace) -> int:
    from opfcore.study.understanding import understand
    from opfcore.study.understanding.text import as_text

    facts = understand(arguments.study)
    if arguments.json:
        print(json.dumps(facts, allow_nan=False))
    else:
        print(as_text(facts, min(max(shutil.get_terminal_size((100, 24)).columns, 60), 120)))
    return 0
