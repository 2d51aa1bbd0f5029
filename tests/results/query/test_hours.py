"""Sums over hours and the backtest, against plain loops."""

import cProfile
import pstats
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import lfilter
from scipy.stats import binomtest, norm

from opfcore.errors import InputError
from opfcore.results import open_results
from opfcore.results.publish.report import report_page
from opfcore.results.query.hours import common_hours, overload_interval
from opfcore.results.query.points import COST, RISK
from tests.results.cubes import (
    HOURLY,
    MODELS,
    contents_of,
    make_cube,
    plain_hourly,
    plain_points,
    save,
)


@pytest.fixture(scope="module")
def tree():
    tree = make_cube(models=HOURLY | {"cap": MODELS["cap"]}, replicates=2, failures=0.3, hours=30)
    for node in tree.children.values():  # The last hours are tomorrow's.
        for name in ("actual_overloaded", "actual_cost", "actual_loading"):
            node[name][:, 27:] = np.nan
    return tree


@pytest.fixture(scope="module")
def results(tree, tmp_path_factory):
    return open_results(save(tree, tmp_path_factory.mktemp("hours")))


@pytest.mark.parametrize("confidence", [None, 0.95])
def test_each_hours_cheapest_points_are_summed_and_compared_on_like_hours(
    results, tree, confidence
):
    expected = plain_hourly(tree, 0.05, "line_violation_upper" if confidence else RISK)
    sums = results.best(0.05, confidence=confidence)
    assert len(sums) == len(expected) and sums["hours"].nunique() > 1
    for row in sums.itertuples():
        own = expected[row.case, row.model, row.eps_gen if row.model == "cap" else None]
        shared = set(own).intersection(*(v for key, v in expected.items() if key[0] == row.case))
        tested = [point for point in own.values() if not np.isnan(point["actual_cost"])]
        assert (row.hours, row.tested_hours, row.common_hours) == (
            len(own),
            len(tested),
            len(shared),
        )
        assert row.expected_cost == pytest.approx(sum(point[COST] for point in own.values()))
        assert row.common_expected_cost == pytest.approx(sum(own[time][COST] for time in shared))
        assert row.predicted_overloaded == pytest.approx(sum(point[RISK] for point in tested))
        assert row.actual_overloaded == sum(point["actual_overloaded"] for point in tested)


def test_the_backtest_has_each_setting_on_its_tested_hours(results, tree):
    keys = ["case", "model", "gamma_line", "eps_gen", "max_violation", "line_margin", "replicate"]
    points = pd.DataFrame(plain_points(tree)).dropna(subset="actual_cost")
    sums = points.groupby(keys, dropna=False).agg(
        hours=(COST, "size"),
        predicted_overloaded=(RISK, "sum"),
        actual_overloaded=("actual_overloaded", "sum"),
        actual_cost=("actual_cost", "sum"),
        expected_cost=(COST, "sum"),
    )
    table = results.backtest().sort_values(keys, ignore_index=True)
    expected = sums.reset_index().sort_values(keys, ignore_index=True)
    pd.testing.assert_frame_equal(table[expected.columns], expected, check_dtype=False)
    low, high = table["actual_overloaded_low"], table["actual_overloaded_high"]
    assert table["actual_overloaded"].between(low, high).all()
    with pytest.raises(InputError, match="no solved hour has actual values"):
        results.backtest(time=slice("2020-07-06 03:00", None))


@given(arrays(bool, st.tuples(st.integers(1, 5), st.integers(1, 8))))
def test_common_hours_are_all_that_can_be_compared_and_never_few(has):
    common, most = common_hours(has), has.sum(axis=1).max()
    compared = has[:, common].all(axis=1)
    assert 2 * common.sum() >= most and (has[compared].all(axis=0) == common).all()
    assert all(2 * (common & row).sum() < most for row in has[~compared])


@pytest.mark.parametrize(
    ("time", "hours"),
    [
        ("2020-07-05 3:00", [3]),
        ("2020-07-05T05:00+02:00", [3]),
        (datetime(2020, 7, 6), [24]),
        (pd.Timestamp("2020-07-06"), [24]),
        (np.datetime64("2020-07-05T03:00:00.000000000"), [3]),
        (date(2020, 7, 6), range(24, 30)),
        ("2020-07", range(30)),
        (slice("2020-07-05 22:00", "2020-07-06 01:00"), range(22, 26)),
        (pd.date_range("2020-07-05 01:00", periods=2, freq="3h"), [1, 4]),
    ],
)
def test_times_are_named_in_the_usual_ways(results, tree, time, hours):
    found = results.sel(time=time, model="risk").tree["risk"]["time"]
    np.testing.assert_array_equal(found, tree["risk"]["time"][list(hours)])


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("2020-07-05 03:20", "30 from 2020-07-05 00:00 to .* nearest is 2020-07-05 03:00"),
        ("5 July", "is not a time; write it as"),
        ([], "at least one value"),
    ],
)
def test_a_time_that_is_not_there_is_refused(results, time, message):
    with pytest.raises(InputError, match=message):
        results.best(time=time)


def test_an_hour_has_its_own_points_fronts_and_dispatch(results, tree):
    time = pd.Timestamp("2020-07-05 07:00")
    for whole, alone in (
        (results.best(0.05, by_hour=True), results.best(0.05, time=time)),
        (results.pareto(), results.pareto(time=time)),
    ):
        pd.testing.assert_frame_equal(whole[whole["time"] == time].reset_index(drop=True), alone)
    point = results.best(0.05, time=time).iloc[0]
    expected = tree[point["model"]]["p0"]
    expected = expected.sel({name: point[name] for name in expected.dims[:-1]})
    np.testing.assert_array_equal(results.dispatch(point)["p0"], expected)
    with pytest.raises(InputError, match="also give time"):
        results.dispatch(results.best(0.05).iloc[0])


def _intervals(hours, memory, risk, count=200):
    """Of records whose loading is an AR(1) series, and of the same taken as independent."""
    noise = np.random.default_rng(0).standard_normal((count, hours + 200))
    loading = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, 200:]
    overloaded = loading > norm.isf(risk)
    own = [overload_interval(1.0 * y, x, 0.95) for y, x in zip(overloaded, loading, strict=True)]
    plain = {n: binomtest(int(n), hours).proportion_ci() for n in set(overloaded.sum(axis=1))}
    return np.array(own), np.array([plain[n] for n in overloaded.sum(axis=1)])


@pytest.mark.parametrize(
    ("hours", "memory", "risk"), [(48, 0.8, 0.25), (336, 0.95, 0.05), (2000, 0.95, 0.005)]
)
def test_the_interval_covers_where_one_for_independent_hours_does_not(hours, memory, risk):
    own, plain = (
        ((a <= risk) & (risk <= b)).mean()
        for a, b in map(np.transpose, _intervals(hours, memory, risk))
    )
    assert own >= 0.95 and plain < 0.8


def test_a_season_of_flows_that_are_held_at_their_limit_is_no_spell_of_overloads():
    overloaded = np.random.default_rng(0).random(676) < 0.05
    loading = np.where(overloaded, 1.1, np.where(np.arange(676) < 100, 0.999, 0.9))
    plain = binomtest(overloaded.sum(), 676).proportion_ci()
    assert np.diff(overload_interval(1.0 * overloaded, loading, 0.95)) < 2.5 * np.diff(plain)


def test_without_memory_the_interval_is_hardly_wider_than_the_binomial_one():
    own, plain = _intervals(676, 0.0, 0.05, count=50)
    assert 1 <= np.median(np.diff(own) / np.diff(plain)) < 1.2


@pytest.mark.slow
def test_a_year_costs_no_more_for_each_hour_than_a_month():
    def work(hours):
        """Python's calls, and the page's bytes."""
        tree, profile = make_cube(["only"], HOURLY, 1, hours=hours), cProfile.Profile()
        page = profile.runcall(lambda: report_page(contents_of(tree)))
        return np.array([pstats.Stats(profile).total_calls, len(page)])

    work(24)  # Imports and caches do not count.
    day, month, year = map(work, (24, 720, 8784))
    assert (year / 8784 < day / 24).all()
    assert ((year - day) / (8784 - 24) < 1.1 * (month - day) / (720 - 24)).all()
