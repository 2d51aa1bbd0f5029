"""Solve and evaluate one point, with no cluster.

The figures are those that a sweep gives for the same point. The study need not list the model or
the values. A point without a dispatch prints its status and reason.
"""

import argparse
import os.path
from pathlib import Path

from opfcore.cli.point import add_case_arguments, as_json, as_text, dispatch_table
from opfcore.errors import InputError, RunError
from opfcore.models import AXES, MODELS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    titles = "; ".join(f"{name}: {model.title}" for name, model in MODELS.items())
    parser.add_argument("--model", required=True, choices=MODELS, help=titles)
    parser.add_argument(
        "--replicate", type=int, default=0, metavar="N", help="counted from 0 (default: 0)"
    )
    parser.add_argument(
        "--solver",
        choices=("fast", "cvxpy"),
        help="how gp and cap are solved (default: the study's solver.affine)",
    )
    parser.add_argument(
        "--dispatch", type=Path, metavar="FILE", help="also write the dispatch as CSV"
    )
    group = parser.add_argument_group(
        "parameters", "One that has a single value in the study may be left out."
    )
    for name, axis in AXES.items():
        models = ", ".join(model.name for model in MODELS.values() if name in model.axes)
        text = f"{axis.long_name} ({models})".replace("%", "%%")
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="VALUE", help=text)


def run(arguments: argparse.Namespace) -> int:
    from opfcore import api
    from opfcore.files.atomic import write_atomically
    from opfcore.results.listing import as_csv

    path = arguments.dispatch
    if path and (os.path.isdir(path) or not os.path.isdir(path.parent)):  # noqa: PTH112 (no raise)
        raise InputError(path, None, "--dispatch should name a file in a folder that exists")
    given = {name: value for name in AXES if (value := getattr(arguments, name)) is not None}
    point = api.solve(
        arguments.study,
        arguments.model,
        case=arguments.case,
        replicate=arguments.replicate,
        solver=arguments.solver,
        **given,
    )
    status = point["status"].item()
    solved = status == "solved"
    try:
        if path and solved:
            write_atomically(path, as_csv(dispatch_table(point)).encode())
    finally:
        # Neither a full disk nor a closed pipe loses both forms of the answer.
        print(as_json(point) if arguments.json else as_text(point, with_dispatch=solved))
    if path and not solved:
        raise RunError(f"{path} was not written: the point's status is {status}")
    return 0
