"""Give the out-of-sample cost and risk of any dispatch.

The dispatch meets the true saturation policy, on the sample that a sweep of the case uses.
"""

import argparse

from opfcore.cli.point import add_case_arguments, as_json, as_text
from opfcore.cli.waiting import saying_why


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument(
        "--dispatch",
        required=True,
        metavar="FILE",
        help="CSV with the columns generator, p0, reserve_up, reserve_down and alpha",
    )
    parser.add_argument(
        "--gamma-line",
        type=float,
        default=0.0,
        metavar="VALUE",
        help="weight of the line penalty in `objective` (default: 0)",
    )
    parser.add_argument(
        "--ac", action="store_true", help="also judge it by AC power flows (needs opfcore[ac])"
    )


def run(arguments: argparse.Namespace) -> int:
    from opfcore import api

    chosen = arguments.case, arguments.time, arguments.gamma_line, arguments.ac
    with saying_why("evaluating"):
        point = api.evaluated(arguments.study, arguments.dispatch, *chosen)
    print(as_json(point) if arguments.json else as_text(point, with_dispatch=False))
    return 0
