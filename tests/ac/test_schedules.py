"""A user's schedule under AC flows: who covers the losses, and who stays where they were."""

import numpy as np
import pandas as pd
import pytest

import opfcore
from tests.ac import grids
from tests.ac.grids import case_of, congested_study, dispatch_of, write_study

AC = {"flows": "ac"}


def scheduled(folder, flows, redispatch_cost=50):
    """A study in AC whose schedule is det's with these flows, rounded as a file would have it."""
    tables, study = congested_study(folder, network={"flows": flows})
    tables["gencost"][:, 4] = 0.0  # With quadratic costs, every unit would share in the losses.
    study = write_study(folder, tables, **study)
    p0 = opfcore.solve(study, "det", line_margin=0.1)["p0"].to_series().round(2)
    p0.rename("output_mw").to_csv(folder / "schedule.csv")
    schedule = {"output": str(folder / "schedule.csv"), "redispatch_cost": redispatch_cost}
    study["network"] |= AC
    return tables, study | {"schedule": schedule, "outputs": ["flows", "prices"]}, p0


@pytest.mark.parametrize("flows", ["dc", "ac"])
def test_given_is_the_schedule_as_it_is_with_or_without_its_losses(tmp_path, flows):
    tables, study, p0 = scheduled(tmp_path, flows)
    point, case = opfcore.solve(study, "given"), case_of(study)
    assert np.array_equal(point["p0"], point["schedule_mw"])
    assert point["p0"].values == pytest.approx(p0.values, abs=0.03)
    assert point["redispatch_mw"] == point["schedule_imbalance_mw"] == 0
    plain = grids.plain_of(tables, case, dispatch_of(point))
    flow = plain.solve(np.zeros(30), case.farms.forecast_mw)
    halfway = (flow.from_mva - flow.to_mva).real / 2
    assert point["flow_mw"].values == pytest.approx(halfway, abs=1e-3)


def test_a_surplus_beyond_the_losses_is_an_imbalance(tmp_path):
    _, study, p0 = scheduled(tmp_path, "ac")
    (p0 + pd.Series({"g1": 2.0}).reindex(p0.index, fill_value=0)).rename("output_mw").to_csv(
        tmp_path / "schedule.csv"
    )
    assert opfcore.solve(study, "given")["schedule_imbalance_mw"] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("det", {"line_margin": 0}),
        ("market", {"line_margin": 0, "coverage": 0.9}),
        pytest.param("risk", {"max_violation": 0.05}, marks=pytest.mark.slow),
    ],
)
def test_a_model_schedules_the_losses_and_leaves_other_units_alone(tmp_path, model, parameters):
    _, study, _ = scheduled(tmp_path, "dc")
    point = opfcore.solve(study, model, **parameters)
    moves = (point["p0"] - point["schedule_mw"]).values
    assert point["reason"] == ""
    assert moves.sum() == pytest.approx(point["losses_mw"].item(), rel=0.05)
    assert np.count_nonzero(moves == 0) >= 2
    assert point["redispatch_mw"] == pytest.approx(np.abs(moves).sum())
    assert np.isfinite(point["energy_price"]).all()
