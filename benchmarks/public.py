"""Studies of public grids. docs/install.md says where their data is published."""

import os
from pathlib import Path
from typing import Any

MARKET_PRICES = {"energy": "delivered", "reserve_factor": 0.2, "wind_reserve_factor": 1}


def public_file(name: str) -> str:
    """The path of a file or a folder of public data. Without it, the benchmarks end."""
    folder = os.environ.get("OPFCORE_PUBLIC_DATA")
    if not folder or not Path(folder, name).exists():
        raise SystemExit(
            f"OPFCORE_PUBLIC_DATA should name a folder with {name}: see docs/install.md"
        )
    return str(Path(folder, name).absolute())


def rts_file(name: str) -> str:
    return public_file(f"rts-gmlc/{name}")


def _rts(line_limit_scale: float) -> dict[str, Any]:
    wind = {"forecast": rts_file("DAY_AHEAD_wind.csv"), "actual": rts_file("REAL_TIME_wind.csv")}
    return {
        "network": {"file": rts_file("RTS_GMLC.m"), "line_limit_scale": line_limit_scale},
        "load": {"forecast": rts_file("DAY_AHEAD_regional_Load.csv"), "by": "area"},
        "wind": {"from_network": ["Wind"], **wind},
        "replicates": 1,
    }


def rts_year() -> dict[str, Any]:
    """RTS-GMLC's year without a commitment, and with limits that are cut so that lines bind."""
    return _rts(0.7) | {"generators": {"min_output": "zero"}}


def rts_july(
    commitment: str = "PLEXOS_DA_solution_commitment.csv", **generators: Any
) -> dict[str, Any]:
    """The two weeks for which PLEXOS's commitment is published."""
    series = [rts_file(f"DAY_AHEAD_{kind}.csv") for kind in ("pv", "rtpv", "hydro")]
    generators |= {"max_mw": series, "committed": rts_file(commitment)}
    return _rts(1) | {"generators": generators}


def nrel_year() -> dict[str, Any]:
    def file(name: str) -> str:
        return public_file(f"nrel118/{name}")

    def series(kind: str) -> dict[str, str]:
        return {role: file(f"{kind}_{role}.parquet") for role in ("forecast", "actual")}

    return {
        "network": {"file": file("nrel118.m")},
        "load": {**series("load"), "by": "area"},
        "wind": {"farms": file("farms.csv"), **series("renewables")},
        "generators": {"max_mw": file("hydro.parquet"), "min_output": "zero"},
        "replicates": 1,
    }
