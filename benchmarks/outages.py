"""N-1 points, each checked on a fresh sample with every outaged grid built afresh."""

import json
from pathlib import Path

from benchmarks.bench import Bench, Rows, Tables, timed
from benchmarks.command import run_command
from benchmarks.plain import risk_afresh
from benchmarks.scale import study_of
from opfcore.case.dispatch import Dispatch
from opfcore.engine import Engine
from opfcore.outcome import DECISIONS, Point
from opfcore.security.set_aside import secured
from opfcore.study import load_study
from opfcore.uncertainty.streams import Purpose, Stream

_POINT = Point("risk", {"max_violation": 0.01})
_FRESH_SEED = 20_240_301


def tables(bench: Bench) -> Tables:
    independent = {"extends": "paper118", "load": {"correlation": 0}, "wind": {"correlation": 0}}
    branches = {"branches": "all", "rating": 1.2}
    of_units = branches | {"generators": ["g11", "g27", "g28"]}
    ieee118 = bench.write_study("ieee118", **independent, outages=branches)
    with_units = bench.write_study("ieee118_units", **independent, outages=of_units)
    rows = [
        _checked(bench, ieee118, "wind50", 100_000),
        _checked(bench, ieee118, "wind100", 100_000),
        _checked(bench, with_units, "wind50", 100_000),
        _checked(bench, _with_outages(bench, "case500_goc", 1.1), "base", 10_000),
    ]
    yield "risk at 1% with all branch outages", rows
    yield "sa on a grid that is not secure", _insecure(bench)


def _with_outages(bench: Bench, network: str, rating: float) -> Path:
    intact, outages = study_of(bench, network), {"branches": "all", "rating": rating}
    return bench.write_study(f"{network}_outages", extends=intact.name, outages=outages)


def _checked(bench: Bench, file: Path, name: str, scenarios: int) -> dict[str, object]:
    study, unit = load_study(file), bench.textbook_seconds
    case = study.case(name)
    outcome, seconds = timed(lambda: Engine(case, study.settings).solve(_POINT))
    figures, dispatch = outcome.figures, Dispatch(*(outcome.arrays[key] for key in DECISIONS))
    afresh = risk_afresh(
        secured(case), dispatch, Stream(Purpose.EVALUATION, scenarios, _FRESH_SEED)
    )
    return {
        "Study": f"{file.stem} {name}",
        "Outages": len(case.limits.outage_name),
        "Set aside": f"{figures['set_aside_pairs']:.0f}",
        "Cost, $/h": f"{figures['expected_cost']:,.0f}",
        "Risk": f"{figures['line_violation_probability']:.2%}",
        "Risk, built afresh": f"{afresh:.2%} of {scenarios:,}",
        "Seconds": f"{seconds:.1f}",
        "Textbook solves": f"{seconds / unit:.2f}",
    }


def _insecure(bench: Bench) -> Rows:
    file, unit = _with_outages(bench, "case1354_pegase", 1.3), bench.textbook_seconds
    usage = run_command(bench.folder, "solve", file, "--model", "sa", "--gamma-line", 100, "--json")
    point, limits = json.loads(usage.output), load_study(file).case("base").limits
    row = {
        "Network": "case1354_pegase",
        "Set aside": f"{len(point['set_aside'])} of {len(limits.name) * len(limits.outaged):,}",
        "Cost, $/h": f"{point['expected_cost']:,.0f}",
        "Risk": f"{point['line_violation_probability']:.1%}",
        "Whole command, s": f"{usage.seconds:.0f}",
        "Textbook solves": f"{usage.seconds / unit:.2f}",
        "GB": f"{usage.peak_gb:.2f}",
    }
    return [row]
