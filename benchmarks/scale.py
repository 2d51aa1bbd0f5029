"""One sa point with its 100,000-scenario evaluation, from 6 to 10,000 buses."""

import json
from pathlib import Path

import numpy as np

from benchmarks.bench import Bench, Tables
from benchmarks.command import run_command
from opfcore.models.descent.pool import pool_size
from opfcore.study import load_study

_NETWORKS = ("case500_goc", "case1354_pegase", "case2736sp_k", "case4661_sdet", "case10000_goc")
_FARMS, _FARM_MW = 18, 100


def tables(bench: Bench) -> Tables:
    unit, rows = bench.textbook_seconds, []
    studies: list[tuple[str | Path, str]] = [("paper6", "case1"), ("paper118", "wind50")]
    for study, name in studies + [(study_of(bench, network), "base") for network in _NETWORKS]:
        point = ("--case", name, "--model", "sa", "--gamma-line", 100, "--json")
        usage = run_command(bench.folder, "solve", study, *point)
        case, figures = load_study(study).case(name), json.loads(usage.output)
        rows.append(
            {
                "Network": Path(study).stem,
                "Buses": len(case.network.bus_number),
                "Lines": len(case.limits.name),
                "Units": len(case.units),
                "sa's scenarios": f"{pool_size(case):,}",
                "Cost, $/h": f"{figures['expected_cost']:,.0f}",
                "Risk": f"{figures['line_violation_probability']:.2%}",
                "Whole command, s": f"{usage.seconds:.0f}",
                "Textbook solves": f"{usage.seconds / unit:.2f}",
                "GB": f"{usage.peak_gb:.2f}",
            }
        )
    yield "Scale", rows


def study_of(bench: Bench, name: str) -> Path:
    """A PGLib case with 3% load deviation, and a wind farm at each of its largest loads."""
    study = {"network": {"file": f"pglib:{name}"}, "load": {"std": 0.03}}
    network = load_study(bench.write_study(name, **study)).case("base").network
    buses = network.bus_number[np.argsort(-network.demand_mw, kind="stable")[:_FARMS]]
    farms = [{"name": f"w{bus}", "bus": int(bus), "forecast_mw": _FARM_MW} for bus in buses]
    return bench.write_study(name, **study, wind={"farms": farms})
