import json
import subprocess
import sys

import numpy as np

from opfcore.engine import Engine
from opfcore.outcome import EVERY_VARIABLE, STATUSES, TEXTS, Point
from opfcore.sweep.storage.cube import COORDINATES
from tests.sweep.harness import ROOT, STUDY

PLAIN_XARRAY = """
import sys, xarray as xr
tree = xr.open_datatree(sys.argv[1]).load()
assert xr.open_zarr(sys.argv[1], group="gp").load().identical(tree["gp"].to_dataset())
assert "opfcore" not in sys.modules
"""


def test_it_opens_with_plain_xarray_and_no_warning(uninterrupted):
    command = [sys.executable, "-W", "error", "-c", PLAIN_XARRAY]
    subprocess.run([*command, uninterrupted.results / "sweep.zarr"], check=True)


def test_it_describes_itself(uninterrupted):
    tree = uninterrupted.cube()
    cube = tree["gp"].to_dataset()
    assert cube["p0"].dims == ("case", "gamma_line", "gamma_gen", "replicate", "generator")
    assert cube["generator"].values.tolist() == ["g1", "g2", "w2"]
    assert cube["replicate"].dtype.kind == "i"
    assert cube["wind_penetration"].item() == 0.5
    assert cube["evaluation_scenarios"].item() == 1000
    assert all({"units", "long_name"} <= set(cube[name].attrs) for name in cube.variables)
    assert (tree.attrs["format_version"], tree.attrs["name"]) == (1, "study")
    assert json.loads(tree.attrs["study"])["replicates"] == 2
    assert len(json.loads(tree.attrs["input_hashes"])) == 2
    assert {"opfcore", "numpy", "zarr"} <= set(json.loads(tree.attrs["versions"]))


def test_the_manual_names_all_that_a_cube_can_hold(uninterrupted):
    page = (ROOT / "docs" / "cube.md").read_text("utf-8")
    names = set().union(*EVERY_VARIABLE.values(), TEXTS, STATUSES, COORDINATES)
    assert not {name for name in names | {*uninterrupted.cube().attrs} if f"`{name}`" not in page}


def test_each_value_stands_where_a_direct_solve_puts_it(lab):
    farms = [{"name": "east", "bus": 5, "forecast_mw": 30}, *STUDY["wind"]["farms"]]
    cases = {
        "one": {},
        "two": {"wind": {"farms": farms}},
        "no": {"wind": {"role": "negative_load"}},
    }
    lab.write_study(cases=cases, models={"gp": {"gamma_line": [10, 99], "gamma_gen": [1, 5, 20]}})
    cube, study = lab.solve()["gp"].to_dataset(), lab.plan().study
    assert cube["generator"].values.tolist() == ["g1", "g2", "w2", "east"]
    for name in cases:
        case, parameters = study.case(name), {"gamma_line": 10.0, "gamma_gen": 20.0}
        outcome = Engine(case, study.settings).solve(Point("gp", parameters, 1))
        point = cube.sel(case=name, replicate=1, **parameters)
        assert point["expected_cost"] == outcome.figures["expected_cost"]
        p0 = point["p0"].to_series().dropna().to_dict()
        assert p0 == dict(zip(case.units.name, outcome.arrays["p0"], strict=True))
        by_line = "violation_probability_by_line"
        np.testing.assert_array_equal(point[by_line], outcome.arrays[by_line])
