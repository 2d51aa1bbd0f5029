"""An hour of PyPSA's German grid: with all outages beside PyPSA itself, and at a risk of 1%.

As a program, this is PyPSA's side: `python pypsa_hour.py NETWORK.nc STUDY.yaml` prints its cost.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from benchmarks.bench import Bench, Rows, Tables

GERMANY = Path(__file__).parents[2] / "shared" / "data" / "pypsa" / "scigrid-de.nc"
# The grid is not secure, so PyPSA finds no dispatch unless it may shed load, in $/MWh.
_SHEDDING_PRICE = 10_000
_FARMS = ["Wind Onshore", "Wind Offshore", "Solar"]


class _Run(NamedTuple):
    result: dict[str, Any]
    seconds: float
    peak_gb: float


def tables(bench: "Bench") -> "Tables":
    if not GERMANY.exists():
        print("\npypsa_hour needs ../shared/data/pypsa/scigrid-de.nc, and is left out.")
        return
    yield "Germany's first hour with all outages", secure_hour(bench.folder, GERMANY)
    yield "Germany at noon, with a risk of 1%", _noon(bench)


def secure_hour(folder: Path, file: Path, outages: str | list[str] = "all") -> "Rows":
    """Whole processes, from the start of Python. The first two solve the same problem."""
    from opfcore.study import load_study

    def study(name: str, network: Path, branches: str | list[str]) -> Path:
        content = {"network": {"file": str(network)}, "outages": {"branches": branches}}
        (folder / name).write_text(json.dumps(content | {"load": {"std": 0.03}}))
        return folder / name

    shedding = _with_shedding(file, folder / "shedding.nc")
    plain = study("secure.yaml", file, outages)
    same = study("shedding.yaml", shedding, list(load_study(plain).case("base").limits.outage_name))
    runs = {
        "PyPSA, shedding load": _measured(__file__, shedding, same),
        "opfcore, shedding load": _measured("-m", "opfcore", "dcopf", same, "--json"),
        "opfcore, setting pairs aside": _measured("-m", "opfcore", "dcopf", plain, "--json"),
    }
    theirs = runs["PyPSA, shedding load"]
    return [
        {
            "Solver": name,
            "Outages": run.result["outages"],
            "Cost, $/h": f"{run.result['cost']:.2f}",
            "Set aside": len(run.result.get("set_aside", ())),
            "Seconds": f"{run.seconds:.1f}",
            "Times faster": f"{theirs.seconds / run.seconds:.1f}",
            "GB": f"{run.peak_gb:.2f}",
            "Share of PyPSA's memory": f"{run.peak_gb / theirs.peak_gb:.2f}",
        }
        for name, run in runs.items()
    ]


def _noon(bench: "Bench") -> "Rows":
    wind = {"from_network": _FARMS, "std": 0.1}
    study = bench.write_study("noon", network={"file": str(GERMANY)}, load={"std": 0.03}, wind=wind)
    point = "--time", "2011-01-01 12:00", "--model", "risk", "--max-violation", 0.01, "--json"
    result, seconds, peak_gb = _measured("-m", "opfcore", "solve", study, *point)
    row = {
        "Cost, $/h": f"{result['expected_cost']:,.0f}",
        "Risk": f"{result['line_violation_probability']:.2%}",
        "Certified": f"{result['line_violation_certified']:.2%}",
        "Whole command, s": f"{seconds:.0f}",
        "Textbook solves": f"{seconds / bench.textbook_seconds:.1f}",
        "GB": f"{peak_gb:.2f}",
    }
    return [row]


def _measured(*arguments: object) -> _Run:
    """A Python process that ends by printing JSON."""
    # A child starts with its parent's peak of memory, so a small process stands between.
    started = time.perf_counter()
    command = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS": "false"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        raise RuntimeError(done.stderr)
    seconds, (printed, peak) = time.perf_counter() - started, done.stdout.rsplit(maxsplit=1)
    peak_gb = int(peak) / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return _Run(json.loads(printed[printed.index("{") :]), seconds, peak_gb)


_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _with_shedding(file: Path, target: Path) -> Path:
    from opfcore.readers.pypsa.tables import loaded
    from opfcore.readers.tools import using

    network = loaded(str(file), file)
    most_mw = network.get_switchable_as_dense("Load", "p_set").max()
    offer = {"bus": network.loads.bus, "p_nom": most_mw, "marginal_cost": _SHEDDING_PRICE}
    with using("pypsa", str(file)):
        network.add("Generator", network.loads.index, suffix=" shed", **offer)
        network.export_to_netcdf(target)
    return target


def _by_pypsa(file: str, study: str) -> None:
    import pandas as pd
    import pypsa

    network = pypsa.Network(file)
    names = json.loads(Path(study).read_text())["outages"]["branches"]
    outages = [
        ("Line", name)
        if name in network.lines.index
        else ("Transformer", name.removeprefix("transformer "))
        for name in names
    ]
    status = network.optimize.optimize_security_constrained(
        network.snapshots[:1], pd.MultiIndex.from_tuples(outages), log_to_console=False
    )
    if status != ("ok", "optimal"):
        sys.exit(f"PyPSA ended with {status}")
    print(json.dumps({"cost": network.objective, "outages": len(outages)}))


if __name__ == "__main__":
    _by_pypsa(*sys.argv[1:])
