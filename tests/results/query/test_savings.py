"""Savings and sums: against the better baseline, without shortfalls, and by a step's length."""

import numpy as np
import pandas as pd
import pytest

from opfcore.errors import InputError
from opfcore.results import Results
from opfcore.results.query.answers import Answers
from opfcore.results.query.cube import Cube
from opfcore.results.query.fronts import Allowed
from opfcore.results.query.points import COST
from opfcore.results.text.remarks import omissions, outcomes
from tests.results.cubes import BASELINES, HOURLY, changed, make_cube, plain_hourly, with_figures

SHORT = np.array([0, 0, 0.25, 0, 0, 0.002])


def hourly(models=BASELINES, **options):
    return make_cube(["only"], models, 1, failures=0, hours=6, **options)


def plain_saving(tree, hours=range(6)):
    best = plain_hourly(tree, 0.05)
    costs = {key[1]: [point[COST] for point in own.values()] for key, own in best.items()}
    return sum(min(costs["det"][at], costs["market"][at]) - costs["risk"][at] for at in hours)


def test_a_saving_is_over_the_cheaper_baseline_of_each_hour_and_names_its_prices():
    tree = hourly(currency="EUR")
    answers = Answers(Cube(tree))
    saving = answers.savings["only"]
    assert saving.baselines == ("det", "market") and saving.hours == 6
    assert saving.total == pytest.approx(plain_saving(tree))
    assert sum(saving.parts.values()) == pytest.approx(saving.total)
    (text,) = outcomes(answers)
    assert f"saves {saving.total:,.1f} EUR" in text and "the paper's prices" in text
    assert "$" not in text


@pytest.mark.parametrize("model", ["risk", "det"])
def test_hours_that_may_fall_short_bring_no_saving(model):
    tree = with_figures(hourly(HOURLY), model, shortfall_probability=SHORT)
    sound = Answers(Cube(changed(tree, lambda cube: cube.isel(time=[0, 1, 3, 4]))))
    answers = Answers(Cube(tree))
    assert answers.savings["only"].total == pytest.approx(sound.savings["only"].total)
    assert "leaves out 2 hours" in next(outcomes(answers))
    (text,) = outcomes(Answers(Cube(with_figures(tree, model, shortfall_probability=0.25))))
    assert "no saving" in text and "saves" not in text


def test_a_loss_is_told_as_one():
    (text,) = outcomes(Answers(Cube(with_figures(hourly(), "risk", expected_cost=1e5))))
    assert "risk costs" in text and "saves" not in text


@pytest.mark.parametrize(("minutes", "every"), [(15, 1), (60, 14), (180, 5)])
def test_sums_weigh_a_step_by_its_length_and_not_by_the_distance_between_samples(minutes, every):
    unserved = {"actual_unserved_mw": 40 * SHORT, "unserved_probability": SHORT}
    tree = with_figures(hourly(), "risk", **unserved)
    spaced = hourly(minutes=minutes, every=every)
    moved = changed(tree, lambda cube: cube.assign_coords(time=spaced["risk"]["time"].values))
    moved.attrs = spaced.attrs  # They are those of an earlier release, without `step_hours`.
    whole, own = Results(Cube(tree)), Results(Cube(moved))
    for table in (lambda results: results.best(0.05), Results.backtest):
        sums = [COST, "actual_cost", "common_expected_cost", "curtailed_mwh", "actual_unserved_mwh"]
        counts = ["hours", "short_hours", "predicted_short", "actual_short", "actual_overloaded"]
        pd.testing.assert_frame_equal(table(own)[sums], table(whole)[sums] * minutes / 60)
        pd.testing.assert_frame_equal(table(own)[counts], table(whole)[counts])
    risk = whole.backtest().iloc[0]
    assert risk[["predicted_short", "actual_short", "actual_unserved_mwh"]].tolist() == (
        pytest.approx([0.252, 2, 10.08])
    )
    far_apart = own.tree["risk"]["time"].values[[0, 5]]
    assert (own.best(0.05, time=far_apart)["step_hours"] == minutes / 60).all()


def test_an_earlier_releases_backtest_does_not_claim_that_nothing_fell_short():
    new = ["unserved_probability", "unserved_mw", "actual_unserved_mw", "curtailed_mw"]
    tree = with_figures(hourly(), "risk", shortfall_probability=SHORT)
    risk = Results(Cube(changed(tree, lambda cube: cube.drop_vars(new)))).backtest().iloc[0]
    assert risk["predicted_short"] == pytest.approx(0.252)
    assert risk[["actual_short", "actual_unserved_mwh", "curtailed_mwh"]].isna().all()


def test_max_shortfall_passes_over_points_that_may_fall_short():
    tree = hourly(HOURLY)
    tree["det"]["shortfall_probability"].loc[{"line_margin": 0.1}] = 0.01
    tree["det"]["line_violation_probability"].loc[{"line_margin": 0.1}] = 0.0
    results = Results(Cube(with_figures(tree, "risk", shortfall_probability=SHORT)))
    assert set(results.best(0.05, by_hour=True)["line_margin"].dropna()) == {0.1}
    best = results.best(0.05, max_shortfall=0.002)
    assert best["hours"].tolist() == [5, 6] and best["line_margin"].iloc[1] == 0.3
    with pytest.raises(InputError, match="max_shortfall: 2 is not a probability"):
        results.best(0.05, max_shortfall=2)


def test_a_model_that_only_its_shortfall_bars_says_so():
    cube = Cube(with_figures(hourly(HOURLY), "risk", shortfall_probability=0.25))
    (text,) = omissions(Answers(cube, Allowed(0.05, None, 0.001)))
    assert text.endswith("within that risk, the lowest shortfall is 25%")
