"""Find the cheapest point within a risk, or give the findings or the backtest.

Gives a row for each case and model, and for cap one for each eps_gen. Only solved points count.
Standard error has the findings, what the answers save, and which models have nothing within the
risk. In a study with series, each hour has its own cheapest point; they are summed, unless --time
names one hour.
"""

import argparse
import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from opfcore.cli.filters import add_results_arguments, named_cube
from opfcore.errors import InputError, RunError

if TYPE_CHECKING:
    from opfcore.findings.finding import Finding
    from opfcore.results.query.answers import Answers

_FINDING_COLUMNS = ("case", "model", "level", "kind", "headline", "detail", "advice")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    question = parser.add_mutually_exclusive_group()
    question.add_argument(
        "--max-violation",
        type=float,
        metavar="P",
        help="the greatest probability that any line is overloaded, such as 0.005 (default: the "
        "study's risk target nearest to 0.005, or else 0.005)",
    )
    question.add_argument(
        "--backtest",
        action="store_true",
        help="predicted and real overloads, shortfalls and costs, for each setting of each model",
    )
    parser.add_argument(
        "--max-shortfall",
        type=float,
        metavar="P",
        help="the greatest probability that the units cannot balance demand (default: any)",
    )
    parser.add_argument(
        "--confidence",
        type=float,
        metavar="LEVEL",
        help="hold the risk's upper bound at this level, such as 0.95, to P; not its estimate",
    )
    parser.add_argument("--findings", action="store_true", help="give the findings, not the points")
    parser.add_argument("--by-hour", action="store_true", help="a row for each hour, not sums")
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table")
    parser.add_argument(
        "--dispatch",
        type=Path,
        metavar="FILE",
        help="also write the cheapest row's dispatch, of each hour, as CSV; needs a single case",
    )
    parser.add_argument(
        "--changes",
        type=Path,
        metavar="FILE",
        help="also write the units that leave the study's schedule in that dispatch, as CSV",
    )
    parser.add_argument(
        "--safest",
        action="store_true",
        help="where no point is within the risk, --dispatch writes the safest dispatch of a point "
        "that missed its target",
    )
    add_results_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from opfcore.results import Results
    from opfcore.results.query.answers import Answers
    from opfcore.results.query.fronts import Allowed
    from opfcore.results.text import comparison, listing, remarks

    _check(arguments)
    cube, confidence = named_cube(arguments), arguments.confidence
    if arguments.backtest:
        answers, confidence = Answers(cube), 0.95 if confidence is None else confidence
        table, columns = Results(cube).backtest(confidence=confidence), comparison.backtest_columns
        _tell(remarks.finding_lines(answers.findings))
    else:
        risk = cube.risk if arguments.max_violation is None else arguments.max_violation
        answers = Answers(cube, Allowed(risk, confidence, arguments.max_shortfall))
        table, columns = (
            answers.best if arguments.by_hour else answers.table,
            comparison.answer_columns,
        )
        if not arguments.findings:
            _tell([remarks.title(answers)] * (arguments.max_violation is None))
            _tell(remarks.finding_lines(answers.findings))
            _tell([*remarks.outcomes(answers), *remarks.omissions(answers)])
        if arguments.dispatch:
            _write_dispatch(answers, arguments.dispatch, arguments.safest)
        if arguments.changes:
            _write_changes(answers, arguments.changes)
            _tell([remarks.WITH_RESERVES] * (not arguments.dispatch))
    if arguments.findings:
        sys.stdout.write(_findings_text(answers.findings, arguments.format))
    elif arguments.format == "table":
        sys.stdout.write(comparison.as_text(columns(table, cube.currency, confidence)))
    else:
        sys.stdout.write((listing.as_csv if arguments.format == "csv" else listing.as_json)(table))
    return 0


def _check(arguments: argparse.Namespace) -> None:
    if arguments.backtest and (arguments.dispatch or arguments.changes or arguments.by_hour):
        cause = "gives sums only; `opfcore export` has each hour's figures"
        raise InputError(None, "--backtest", cause)
    if arguments.backtest and (arguments.findings or arguments.max_shortfall is not None):
        cause = "judges every setting as it is, so it takes neither --max-shortfall nor --findings"
        raise InputError(None, "--backtest", cause)
    if arguments.safest and not arguments.dispatch:
        raise InputError(None, "--safest", "needs --dispatch FILE")


def _tell(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"opfcore: {line}", file=sys.stderr)


def _findings_text(findings: "list[Finding]", form: str) -> str:
    from opfcore.files.spreadsheet import csv_text

    if form == "json":
        return json.dumps([own.to_dict() for own in findings], indent=2, allow_nan=False) + "\n"
    if form == "csv":
        rows = ([getattr(own, name) for name in _FINDING_COLUMNS] for own in findings)
        return csv_text(_FINDING_COLUMNS, rows)
    return "".join(f"{own}\n" for own in findings) or "There are no findings.\n"


def _write_changes(answers: "Answers", path: Path) -> None:
    from opfcore.files.atomic import write_atomically
    from opfcore.findings.wording import counted
    from opfcore.results.text.listing import as_csv

    changes = answers.changes
    if answers.winners.empty:
        raise RunError(f"{path} was not written: no point is within the risk")
    write_atomically(path, as_csv(changes).encode())
    _tell([f"wrote {counted(len(changes), 'change')} to {path}"])


def _write_dispatch(answers: "Answers", path: Path, safest: bool) -> None:
    from opfcore.files.atomic import write_atomically
    from opfcore.findings.wording import percent
    from opfcore.results.query.points import COST, RISK, hours_in, missed
    from opfcore.results.text.listing import as_csv, setting_texts

    points, hours = answers.points, hours_in(answers.points)
    if points["case"].nunique() > 1:
        cases = ", ".join(map(repr, points["case"].unique()))
        raise InputError(None, "--dispatch", f"choose one case with --case: {cases}")
    if safest and hours > 1:
        raise InputError(None, "--safest", "choose one hour with --time")
    safest = safest and answers.winners.empty
    rows = missed(points).sort_values([RISK, COST])[:1] if safest else answers.winners
    if rows.empty:
        raise RunError(f"{path} was not written: no point is within the risk")
    table = answers.cube.decisions(rows, "safest_" * safest).reset_index("generator")
    if hours > 1:
        table.insert(0, "time", rows["time"].to_numpy()[table.index])
        written = f"the cheapest dispatch of {len(rows):,} of {hours:,} hours"
    else:
        written = f"{setting_texts(rows)[0]}, replicate {rows['replicate'].iloc[0]},"
    write_atomically(path, as_csv(table).encode())
    if safest:
        risk = percent(rows[RISK].iloc[0])
        written = f"the safest dispatch of {written} which MISSES its target with a risk of {risk},"
    _tell([f"wrote {written} to {path}"])
