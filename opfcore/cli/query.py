"""Find the cheapest point within a risk, or give the backtest.

Gives a row for each case and model, and for cap one for each eps_gen. Only solved points count.
Standard error tells which of them have nothing within the risk. In a study with series, each hour
has its own cheapest point; they are summed, unless --time names one hour.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from opfcore.cli.filters import add_results_arguments, named_results
from opfcore.errors import InputError, RunError

if TYPE_CHECKING:
    import pandas as pd

    from opfcore.results import Results


def add_arguments(parser: argparse.ArgumentParser) -> None:
    question = parser.add_mutually_exclusive_group(required=True)
    question.add_argument(
        "--max-violation",
        type=float,
        metavar="P",
        help="the greatest probability that any line is overloaded, such as 0.005",
    )
    question.add_argument(
        "--backtest",
        action="store_true",
        help="predicted and real overloads and costs, for each model and parameter value",
    )
    parser.add_argument(
        "--confidence",
        type=float,
        metavar="LEVEL",
        help="hold the risk's upper bound at this level, such as 0.95, to P; not its estimate",
    )
    parser.add_argument("--by-hour", action="store_true", help="a row for each hour, not sums")
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table")
    parser.add_argument(
        "--dispatch",
        type=Path,
        metavar="FILE",
        help="also write the cheapest row's dispatch, of each hour, as CSV; needs a single case",
    )
    parser.add_argument(
        "--safest",
        action="store_true",
        help="where no point is within the risk, --dispatch writes the safest dispatch of a point "
        "that missed its target",
    )
    add_results_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from opfcore.results.text import listing

    if arguments.backtest and (arguments.dispatch or arguments.by_hour):
        cause = "gives sums only; `opfcore export` has each hour's figures"
        raise InputError(None, "--backtest", cause)
    if arguments.safest and not arguments.dispatch:
        raise InputError(None, "--safest", "needs --dispatch FILE")
    results, confidence = named_results(arguments), arguments.confidence
    if arguments.backtest:
        confidence = 0.95 if confidence is None else confidence
        table = results.backtest(confidence=confidence)
        as_columns = partial(listing.backtest_as_columns, table, confidence)
    else:
        table = _cheapest(results, arguments)
        as_columns = partial(listing.as_columns, table, confidence)
    if arguments.format == "table":
        sys.stdout.write(as_columns())
    else:
        sys.stdout.write((listing.as_csv if arguments.format == "csv" else listing.as_json)(table))
    return 0


def _cheapest(results: "Results", arguments: argparse.Namespace) -> "pd.DataFrame":
    from opfcore.results.text.listing import omissions

    points, limit, confidence = (
        results.to_dataframe(),
        arguments.max_violation,
        arguments.confidence,
    )
    if arguments.dispatch and points["case"].nunique() > 1:
        cases = ", ".join(map(repr, points["case"].unique()))
        raise InputError(None, "--dispatch", f"choose one case with --case: {cases}")
    best = results.best(limit, confidence=confidence, by_hour=arguments.by_hour)
    for omission in omissions(points, limit, confidence):
        print(f"opfcore: {omission}", file=sys.stderr)
    if arguments.dispatch:
        hourly = results.best(limit, confidence=confidence, by_hour=True)
        _write_dispatch(results, hourly, arguments.dispatch, arguments.safest)
    return best


def _write_dispatch(results: "Results", best: "pd.DataFrame", path: Path, safest: bool) -> None:
    from opfcore.files.atomic import write_atomically
    from opfcore.results.query.cube import dispatch_table
    from opfcore.results.query.points import COST, RISK, axes_of, hours_in, missed, situation
    from opfcore.results.text.listing import as_csv, parameters_text, percent, records

    points = results.to_dataframe()
    hours, where = hours_in(points), situation(points)
    if safest and hours > 1:
        raise InputError(None, "--safest", "choose one hour with --time")
    safest = safest and best.empty
    rows = missed(points).sort_values([RISK, COST]) if safest else best.sort_values([COST, RISK])
    if rows.empty:
        raise RunError(f"{path} was not written: no point is within the risk")
    rows = rows.drop_duplicates(where).sort_values(where)
    table = dispatch_table(results, rows, safest=safest, timed=hours > 1)
    write_atomically(path, as_csv(table).encode())
    if hours > 1:
        written = f"the cheapest dispatch of {len(rows):,} of {hours:,} hours"
    else:
        (point,) = records(rows)
        name = f"{point['model']} {parameters_text(point, axes_of(rows))}"
        written = f"{name}, replicate {point['replicate']},"
    if safest:
        risk = percent(point[RISK])
        written = f"the safest dispatch of {written} which MISSES its target with a risk of {risk},"
    print(f"opfcore: wrote {written} to {path}", file=sys.stderr)
