from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import plain
from opfcore.case.case import Actual
from opfcore.case.scenarios import draw_scenarios
from opfcore.recourse import policy
from opfcore.recourse import sample as samples
from opfcore.recourse.evaluation import evaluate
from opfcore.recourse.sample import Sample
from opfcore.study.dispatch_file import read_dispatch
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import AWKWARD, build_case, random_case, with_outages
from tests.dispatches import REFERENCE, random_dispatch

STREAM = Stream(Purpose.EVALUATION, 1000, 0)


def assert_equals_plain(case, dispatch, stream=STREAM):
    sample = Sample(case, stream)
    figures, arrays = evaluate(sample, dispatch, 7.0)
    expected, by_line = plain.evaluate(case, sample.first(stream.size), dispatch, 7.0)
    expected["expected_cost_se"] *= np.sqrt((len(sample) - 1) / (sample.independent_size - 1))
    for name, value in expected.items():
        assert figures[name] == pytest.approx(
            value, rel=1e-8, abs=1e-5 * ("_se" in name) + 1e-12, nan_ok=True
        ), name
    np.testing.assert_array_equal(arrays["violation_probability_by_line"], by_line)


@given(
    st.integers(0, 10**6),
    st.sampled_from(["reserves", "spill_only", "negative_load"]),
    st.sampled_from([0.002, 0.05, 0.8]),
    st.sampled_from(["scheduled", "delivered"]),
)
def test_equals_bisection_with_dense_flows(seed, role, deviation, energy):
    errors = {"load_std": deviation, "wind_std": deviation}
    case = random_case(seed, 12, 6, role=role, energy=energy, mileage=2.0, **errors)
    assert_equals_plain(case, random_dispatch(case, seed))


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases_equal_bisection_with_dense_flows(name):
    case = AWKWARD[name]()
    assert_equals_plain(case, random_dispatch(case, 3))


def test_118_buses_equal_bisection_with_dense_flows(paper118):
    case = paper118.case("wind100")
    dispatch = random_dispatch(case, 3)
    assert_equals_plain(case, dispatch, replace(STREAM, size=5000))


@pytest.mark.parametrize("role", ["reserves", "negative_load"])
def test_flows_are_those_of_the_bus_injections(role):
    case = build_case(role=role, load_std=0.9, wind_std=0.6)
    network, dispatch = case.network, random_dispatch(case, 0)
    scenarios = draw_scenarios(case, STREAM)
    output, *_, shortfall = response = policy.recourse(case, scenarios, dispatch.p0, dispatch.alpha)
    assert shortfall.max() > 1
    assert shortfall.min() < -1

    injection = np.outer(network.demand_mw, shortfall / network.demand_mw.sum() - 1)
    injection[case.load_bus] -= next(case.uncertainty.draw(STREAM, STREAM.size))[0].T
    np.add.at(injection, case.units.bus, output)
    if role == "negative_load":
        injection[case.farms.bus] += scenarios.wind_mw
    np.testing.assert_allclose(injection.sum(axis=0), 0, atol=1e-8)
    branches = network.branches
    incidence = np.eye(5)[branches.from_bus] - np.eye(5)[branches.to_bus]
    flow_of_angle = incidence / branches.reactance[:, None]
    expected = flow_of_angle @ np.linalg.pinv(incidence.T @ flow_of_angle) @ injection
    np.testing.assert_allclose(policy.flows(case, scenarios, response), expected, atol=1e-7)


@pytest.mark.parametrize("bus", [2, 4])
def test_the_reference_bus_does_not_matter(bus):
    case = build_case(load_std=0.9)
    moved = replace(case, network=replace(case.network, reference_bus=np.array([bus])))
    dispatch = random_dispatch(case, 0)
    figures, by_line = evaluate(Sample(case, STREAM), dispatch, 10.0)
    other, other_by_line = evaluate(Sample(moved, STREAM), dispatch, 10.0)
    assert figures["shortfall_probability"] > 0
    assert other == pytest.approx(figures, rel=1e-9)
    np.testing.assert_equal(other_by_line, by_line)


def test_a_streamed_sample_gives_what_a_kept_one_does(monkeypatch):
    case = build_case()
    sample, dispatch = Sample(case, replace(STREAM, size=2000)), random_dispatch(case, 0)
    kept = evaluate(sample, dispatch, 10.0)[0]
    for limit in ("SAMPLE_BYTES", "_PART_BYTES", "_DRAW_BYTES"):
        monkeypatch.setattr(samples, limit, 10_000)
    assert len(list(sample)) > 2
    assert evaluate(sample, dispatch, 10.0)[0] == pytest.approx(kept, rel=1e-12)


def test_single_precision_errors_move_no_figure_that_counts():
    case, stream = build_case(load_std=0.2), replace(STREAM, size=20_000)
    dispatch = random_dispatch(case, 0)
    figures = evaluate(Sample(case, stream), dispatch, 7.0)[0]
    expected = plain.evaluate(case, draw_scenarios(case, stream), dispatch, 7.0)[0]
    assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("role", ["reserves", "negative_load"])
@pytest.mark.parametrize("outages", [False, True])
def test_actual_values_are_judged_as_one_scenario(role, outages):
    case = build_case(role=role, load_std=0.3)
    case = with_outages(case, units=[0, 3], rating=2.5) if outages else case
    seen = set()
    for seed in range(30):
        dispatch = random_dispatch(case, seed)
        stream = replace(STREAM, size=1, seed=seed)
        load, wind = next(case.uncertainty.draw(stream, 1))
        at_buses = np.bincount(case.load_bus, load[0], case.grid.buses)
        available = np.clip(case.farms.forecast_mw + wind[0], 0, case.farms.capacity_mw)
        hour = replace(case, actual=Actual(at_buses, available))
        figures = evaluate(Sample(hour, stream), dispatch, 0.0)[0]
        assert figures["actual_overloaded"] == figures["line_violation_probability"]
        assert figures["actual_overloaded"] == (figures["actual_loading"] > 1)
        assert figures["actual_cost"] == pytest.approx(figures["expected_cost"], rel=1e-5)
        seen.add(figures["actual_overloaded"])
    assert seen == {0, 1}


def assert_agrees_with_reference(study, folder, row):
    case = study.case(row.case)
    sample = Sample(case, replace(STREAM, size=100_000))
    figures = evaluate(sample, read_dispatch(folder / row.file, case), row.gamma_line)[0]
    error = np.hypot(figures["expected_cost_se"], row.expected_cost_se)
    assert figures["expected_cost"] == pytest.approx(row.expected_cost, abs=3 * error)
    scaled = row.expected_cost_se * np.sqrt(row.scenarios / 100_000)
    assert figures["expected_cost_se"] == pytest.approx(scaled, rel=0.05)
    risk = row.line_violation_probability
    error = np.sqrt(risk / 100_000 + risk / row.scenarios)
    assert figures["line_violation_probability"] == pytest.approx(risk, abs=3 * error)
    if not np.isnan(row.wind_utilisation):
        assert figures["wind_utilisation"] == pytest.approx(row.wind_utilisation, abs=1e-3)


def test_agrees_with_a_separate_implementation_on_6_buses(paper6):
    for row in pd.read_csv(REFERENCE / "expected.csv").itertuples():
        assert_agrees_with_reference(paper6, REFERENCE, row)
