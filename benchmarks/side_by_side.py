"""Whole commands of this checkout beside those of an earlier one: their times, costs and risks.

python -m benchmarks.side_by_side                             # every row, against the last release
python -m benchmarks.side_by_side rts germany --market        # some rows, at market prices
python -m benchmarks.side_by_side nrel --against main ../old  # against commits or folders
"""

import argparse
import io
import json
import os
import shutil
import subprocess
import tarfile
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import opfcore
from benchmarks.bench import markdown
from benchmarks.command import results_of, run_command
from benchmarks.public import MARKET_PRICES, nrel_year, public_file, rts_year
from benchmarks.textbook import textbook_seconds

_RELEASED = "d27b59b"
_ROOT = Path(__file__).parents[1]
_NOON = "2011-01-01 12:00"


def _risk(study: dict[str, Any], target: float, time: dict[str, Any]) -> dict[str, Any]:
    return study | {"time": time, "models": {"risk": {"max_violation": target}}, "replicates": 1}


def _july(year: int, days: int, every: int) -> dict[str, Any]:
    return {"from": f"{year}-07-01", "to": f"{year}-07-{days:02}", "every": every}


def _germany(flows: str = "dc") -> dict[str, Any]:
    return {
        "network": {"file": public_file("pypsa/scigrid-de.nc"), "flows": flows},
        "load": {"std": 0.03},
        "wind": {"from_network": ["Wind Onshore", "Wind Offshore", "Solar"], "std": 0.1},
    }


# Each row's study, for `thin` times fewer hours than usual.
ROWS: dict[str, Callable[[int], dict[str, Any]]] = {
    "rts": lambda thin: _risk(rts_year(), 0.05, _july(2020, 14, thin)),
    "nrel": lambda thin: _risk(nrel_year(), 0.05, _july(2024, 4, thin)),
    "germany": lambda thin: _risk(_germany(), 0.01, {"every": 2 * thin}),
    "germany_ac": lambda _: _risk(_germany("ac"), 0.01, {"from": _NOON, "to": _NOON}),
    "paper118": lambda _: {"extends": str(_ROOT / "config" / "paper118.yaml")},
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.side_by_side",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"of {', '.join(ROWS)}")
    parser.add_argument(
        "--against", nargs="+", default=[_RELEASED], help="commits, or the folders of checkouts"
    )
    parser.add_argument("--market", action="store_true", help="market prices, not the paper's")
    parser.add_argument("--thin", type=int, default=1, help="solve so many times fewer hours")
    parser.add_argument("--folder", type=Path, help="keep the studies' results in this folder")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no row is called {', '.join(sorted(unknown))}")

    studies = {name: ROWS[name](options.thin) for name in options.rows or ROWS}
    if "paper118" in studies and "OPFCORE_PUBLIC_DATA" in os.environ:
        os.environ.setdefault("OPFCORE_DATA", public_file("ieee118"))
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)).resolve()
        earlier = {
            Path(name).name: checkout(name, Path(scratch, f"source{index}"))
            for index, name in enumerate(options.against)
        }
        for side, source in (earlier | {"now": _ROOT}).items():
            _compile_kernels(folder / side, source, "germany_ac" in studies)
        with threadpool_limits(1):
            unit = textbook_seconds()
        print(f"A textbook solve takes {unit:.1f} s.\n", flush=True)
        rows = []
        for name, study in studies.items():
            study |= {"costs": MARKET_PRICES} if options.market else {}
            now = _run(folder / "now", _ROOT, name, study)
            for side, source in earlier.items():
                before = _run(folder / side, source, name, study)
                rows.append({"Work": name, "Against": side} | compared(*before, *now, unit))
            print(markdown(rows), end="\n\n", flush=True)


def checkout(name: str, target: Path) -> Path:
    """The folder of this name, or else the files of this commit, which are put in `target`."""
    if Path(name, "opfcore").is_dir():
        return Path(name).resolve()
    archive = subprocess.run(["git", "-C", str(_ROOT), "archive", name], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"{name} is neither a checkout of opfcore nor a commit of this one")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(target, filter="data")
    return target


def _compile_kernels(folder: Path, source: Path, with_ac: bool) -> None:
    """Compiling, like installing, happens once, and is no part of any figure."""
    folder.mkdir(parents=True, exist_ok=True)
    studies: list[tuple[object, ...]] = [("paper6", "--case", "case1")]
    if (source / "config" / "example_month.yaml").exists():  # Its kernels draw fitted errors.
        studies.append(("example_month", "--time", "2025-04-30T19:00"))
    if with_ac:
        study = {"network": {"file": "pglib:case14_ieee", "flows": "ac"}, "load": {"std": 0.01}}
        (folder / "first.yaml").write_text(json.dumps(study))
        studies.append(("first.yaml",))
    for named in studies:
        point = "--model", "risk", "--max-violation", 0.05
        run_command(folder, "solve", *named, *point, PYTHONPATH=str(source))


def _run(
    folder: Path, source: Path, name: str, study: dict[str, Any]
) -> tuple[float, pd.DataFrame]:
    """The seconds of `opfcore run` on two cores, from nothing to the report, and its points."""
    file = folder / f"{name}.yaml"
    file.write_text(json.dumps(study))
    shutil.rmtree(results_of(folder, file), ignore_errors=True)
    usage = run_command(folder, "run", file, "--cores", 2, PYTHONPATH=str(source))
    return usage.seconds, opfcore.open_results(results_of(folder, file)).to_dataframe()


def compared(
    seconds_before: float, before: pd.DataFrame, seconds: float, now: pd.DataFrame, unit: float
) -> dict[str, object]:
    """One row of the table. Costs and risks are those of the points that both runs solved."""
    labels = ("case", "model", "time", "replicate", "gamma_line", "gamma_gen", "eps_gen")
    on = [label for label in labels if label in before and label in now]
    points = before.merge(now, on=on, suffixes=("_before", ""), validate="one_to_one")
    both = points.query("status == 'solved' and status_before == 'solved'")
    change = both["expected_cost"] / both["expected_cost_before"] - 1
    risk = both[["line_violation_probability_before", "line_violation_probability"]].mean()
    unsolved = (points[["status_before", "status"]] != "solved").sum()
    solving = points["solve_seconds_before"].sum() / points["solve_seconds"].sum()
    return {
        "Points": len(points),
        "Before, s": f"{seconds_before:.0f}",
        "Now, s": f"{seconds:.0f}",
        "Now, textbook solves": f"{seconds / unit:.1f}",
        "Times faster": f"{seconds_before / seconds:.1f}",
        "In the solver alone": f"{solving:.1f}",
        "Mean cost": f"{change.mean():+.3%}",
        "Worst cost": f"{change.max():+.3%}",
        "Mean risk, before and now": ", ".join(f"{own:.2%}" for own in risk),
        "Unsolved, before and now": ", ".join(map(str, unsolved)),
    }


if __name__ == "__main__":
    main()
