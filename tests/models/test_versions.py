"""A model's version must rise when its results move, so that stored points are solved again.

After raising it in `MODELS`, store the new results with `python -m tests.models.test_versions`.
"""

import json
from dataclasses import replace

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_name

from opfcore.case.schedule import Schedule
from opfcore.engine import Engine
from opfcore.models import MODELS
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from tests.cases import build_case, with_outages
from tests.conftest import ROOT
from tests.study.hourly import LEARNT, hourly

STORED = ROOT / "tests" / "data" / "model_results.json"
VALUES = {"gamma_line": 30.0, "gamma_gen": 20.0, "eps_gen": 0.01, "max_violation": 0.05}
VALUES |= {"line_margin": 0.05, "coverage": 0.95}
FIGURES = ("expected_cost", "reserve_cost", "line_violation_probability", "wind_utilisation")
PROCESSOR = get_host_cpu_name()


def cases():
    schedule = Schedule(np.array([120.0, 60, 20, 70, 30]), 2.0)
    return {
        "plain": build_case(),
        "outages": with_outages(build_case(), units=[1], rating=1.6),
        "schedule": replace(build_case(energy="delivered", reserve_factor=0.2), schedule=schedule),
        "fitted": hourly(LEARNT).case("base", "2024-03-08 12:00"),
    }


def results(model):
    point, found = Point(model, {axis: VALUES[axis] for axis in MODELS[model].axes}), {}
    for name, case in cases().items():
        if model != "given" or case.schedule:
            outcome = Engine(case, Settings(evaluation=5000)).solve(point)
            found[f"{name} solved"] = float(outcome.status == "solved")
            found |= {
                f"{name} {key}": float(np.nan_to_num(outcome.figures.get(key, 0.0)))
                for key in FIGURES
            }
    return found


def agree(found, stored):
    """Another kind of processor rounds differently, and a stochastic descent carries that far."""
    if stored["processor"] == PROCESSOR:
        return found == pytest.approx(stored["results"], rel=1e-6, abs=1e-9)
    firm = [name for name in found if name.endswith(("solved", "expected_cost"))]
    return all(found[name] == pytest.approx(stored["results"][name], rel=0.01) for name in firm)


@pytest.mark.parametrize("model", MODELS)
def test_results_move_only_with_the_version(model):
    stored = json.loads(STORED.read_text())[model]
    assert stored["version"] == MODELS[model].version, __doc__
    assert agree(results(model), stored), __doc__


if __name__ == "__main__":
    every = json.loads(STORED.read_text()) if STORED.exists() else {}
    for name, model in MODELS.items():
        new = {"version": model.version, "processor": PROCESSOR, "results": results(name)}
        if (old := every.get(name, new))["version"] != model.version or old is new:
            every[name] = new
        elif not agree(new["results"], old):
            raise SystemExit(f"The results of {name} have moved: raise its version first.")
    STORED.write_text(json.dumps(every, indent=1) + "\n")
