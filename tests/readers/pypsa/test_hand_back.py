"""From a network in memory to a dispatch and back, checked by PyPSA's own power flow."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import opfcore
from opfcore import InputError, InputWarning, apply_dispatch
from opfcore.outcome import DECISIONS
from tests.readers.pypsa_networks import HOURS, optimised, triangle

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def study_of(n):
    errors = {"load": {"std": 0.03}, "wind": {"from_network": ["onwind"]}}
    return {"network": {"file": n}, "scenarios": {"evaluation": 100}} | errors


def solved(n, time):
    return opfcore.solve(study_of(n), "det", time=time, line_margin=0.1)


def table_of(point):
    return point[list(DECISIONS)].reset_coords(drop=True).to_dataframe()


def test_a_dispatch_goes_back_and_gives_its_flows():
    n = triangle()
    n.add("Generator", "shed", bus="south", sign=1e-3, p_nom=2e4, marginal_cost=0.04)
    n.add("Generator", "smelter", bus="north", sign=-1, p_nom=40, marginal_cost=-30)
    n.add(
        "Generator", ["gas ", "=1", "007", "7"], bus="south", p_nom=2, marginal_cost=[1, 2, 3, 99]
    )
    n.generators_t.p_set["coal"] = [np.nan, 50, np.nan]
    point = solved(n, HOURS[2])
    names = ["coal", "gas", "shed", "smelter", "gas (2)", "=1", "007", "7", "Küste 1"]
    assert point["generator"].values.tolist() == names
    apply_dispatch(n, point)
    assert n.generators_t.p_set["coal"][HOURS[1]] == 50
    assert n.generators_t.alpha.loc[HOURS[2]].sum() == pytest.approx(1)
    n.lpf(HOURS[2])
    assert n.lines_t.p0.loc[HOURS[2], "NS"] == pytest.approx(81)
    outputs = (n.generators_t.p.loc[HOURS[2]] * n.generators.sign).rename({"gas ": "gas (2)"})
    assert outputs[names].to_numpy() == pytest.approx(point["p0"].values, abs=1e-6)

    with pytest.raises(InputError, match="choose one of them as the time"):
        apply_dispatch(n, table_of(point))
    with pytest.raises(InputError, match=r"'cole' is no generator.*did you mean 'coal'"):
        apply_dispatch(n, table_of(point).rename({"coal": "cole"}), time="2024-03-01 02:00")


def test_several_hours_go_back_from_a_table_or_a_dataset(tmp_path):
    plain, file = triangle(), tmp_path / "dispatch.csv"
    points = {time: solved(plain, time) for time in HOURS[[2, 0]]}
    pd.concat({time: table_of(own) for time, own in points.items()}, names=["time"]).to_csv(file)
    judged = opfcore.evaluate(study_of(plain), file, time=HOURS[0])
    assert judged["expected_cost"] == pytest.approx(points[HOURS[0]]["expected_cost"])
    with pytest.raises(InputError, match="several times, but not that of this case"):
        opfcore.evaluate(study_of(plain), file, time=HOURS[1])

    cube = xr.concat([point[list(DECISIONS)] for point in points.values()], "time")
    for dispatch in (file, cube):
        n = triangle()
        with pytest.raises(InputError, match="has no hour 2024-03-01T01"):
            apply_dispatch(n, dispatch, time=HOURS[1])
        apply_dispatch(n, dispatch, time=HOURS[2])
        assert n.generators_t.p_set["gas"].notna().tolist() == [False, False, True]
        apply_dispatch(n, dispatch)
        n.lpf(HOURS[[0, 2]])
        for time, point in points.items():
            assert n.generators_t.p.loc[time].to_dict() == pytest.approx(
                point["p0"].to_pandas().to_dict()
            )


def test_a_dispatch_that_was_handed_back_fixes_the_generators():
    n = triangle(["now"])
    apply_dispatch(n, solved(n, None))
    with pytest.warns(InputWarning, match="set p_set to NaN"), pytest.raises(InputError):
        opfcore.solve({"network": n, "load": {"std": 0.03}}, "det", line_margin=0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::opfcore.errors.InputWarning")
def test_solved_storage_and_links_keep_their_schedule_in_the_power_flow():
    n = triangle()
    n.add("Link", "HVDC", bus0="north", bus1="south", p_nom=20, efficiency=0.9)
    n.add("StorageUnit", "pump", bus="south", p_nom=10, max_hours=9, state_of_charge_initial=90)
    point = solved(optimised(n), HOURS[1])
    apply_dispatch(n, point)
    n.lpf(HOURS[1])
    assert point["p0"].sum() == pytest.approx(230 + 2 - 10)
    assert n.generators_t.p.loc[HOURS[1]].tolist() == pytest.approx(point["p0"].values)
    assert n.lines_t.p0.loc[HOURS[1], "NS"] == pytest.approx(81)
