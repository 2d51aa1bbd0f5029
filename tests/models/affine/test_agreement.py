"""The fast solver against the cvxpy form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.models import cap, gp
from opfcore.models.interface import NoSolution
from opfcore.study import load_study
from tests.cases import AWKWARD, UNITS, build_case, random_case, unit
from tests.conftest import ROOT
from tests.models.affine.solving import assert_fast_equals_cvxpy, problem_of


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cases(name):
    problem = problem_of(AWKWARD[name]())
    assert_fast_equals_cvxpy(problem, gp, 10, 1)
    assert_fast_equals_cvxpy(problem, gp, 1e4, 1e3)
    assert_fast_equals_cvxpy(problem, cap, 100, 0.01)


@pytest.mark.parametrize("name", ["case1", "case2", "case3"])
def test_six_buses_at_the_ends_of_the_ranges(paper6, name):
    problem = problem_of(paper6.case(name), training=100)
    for gamma_line in (10, 1e5):
        for model, second in ((gp, 1), (gp, 1e5), (cap, 1e-3), (cap, 1e-2)):
            assert_fast_equals_cvxpy(problem, model, gamma_line, second)


def test_six_buses_have_the_same_dispatch_on_the_full_sample(paper6):
    fast, written = assert_fast_equals_cvxpy(problem_of(paper6.case("case1"), 500), gp, 100, 20)
    for name, values in vars(written.dispatch).items():
        atol = 1e-3 if name == "alpha" else 0.05
        np.testing.assert_allclose(getattr(fast.dispatch, name), values, atol=atol)


@pytest.mark.parametrize(
    ("name", "model", "gamma_line", "second"),
    [
        ("wind25", gp, 10, 1),
        ("wind50", gp, 1e5, 1e4),
        ("wind100", gp, 10, 1e4),
        ("wind125", gp, 1e5, 1),
        ("wind75", cap, 10, 1e-4),
        ("wind125", cap, 1e5, 1e-5),
    ],
)
def test_118_buses_at_the_ends_of_the_ranges(
    shared_data, monkeypatch, name, model, gamma_line, second
):
    monkeypatch.setenv("OPFCORE_DATA", str(shared_data / "ieee118"))
    case = load_study(ROOT / "config" / "paper118.yaml").case(name)
    assert_fast_equals_cvxpy(problem_of(case, training=25), model, gamma_line, second)


@pytest.mark.slow
def test_a_real_record_with_piecewise_costs(shared_data, tmp_path):
    folder, study = shared_data / "rts-gmlc", tmp_path / "rts.yaml"
    study.write_text(
        f"network: {{file: {folder}/RTS_GMLC.m}}\n"
        "load: {std: 0.03}\n"
        f"wind: {{farms: {folder}/wind_farms.csv, errors: {folder}/wind_errors.csv}}\n"
        "models: {cap: {gamma_line: 100, eps_gen: 0.05}}\n"
    )
    assert_fast_equals_cvxpy(problem_of(load_study(study).case("base"), 20), cap, 100, 0.05)


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(build_case([unit(0, 0, 100, 12), unit(4, 0, 200, 30)], farms=()), id="full"),
        pytest.param(build_case([unit(0, 100, 400, 12), unit(4, 200, 300, 30)]), id="least"),
        pytest.param(build_case([unit(0, 0, 1e6, 12), *UNITS[1:]]), id="vast limit"),
        pytest.param(build_case(reserve_penalty=1e4), id="steep reserve penalty"),
        pytest.param(build_case(reserve_factor=0), id="free reserves"),
    ],
)
def test_no_room_to_choose_and_poor_scaling(case):
    assert_fast_equals_cvxpy(problem_of(case), gp, 100, 20)


@pytest.mark.parametrize("parameters", [(0, 0), (0, 20), (100, 0), (1e-300, 1e-300)])
def test_penalties_that_vanish(parameters):
    assert_fast_equals_cvxpy(problem_of(build_case()), gp, *parameters)


def test_a_single_scenario():
    assert_fast_equals_cvxpy(problem_of(build_case(), training=1), gp, 100, 20)


@pytest.mark.parametrize("name", ["single generator", "unavoidable overload"])
def test_the_steepest_penalty_where_overload_is_unavoidable(name):
    problem = problem_of(AWKWARD[name](), training=300)
    steepest, steep = (gp.solve(problem, gamma, gamma) for gamma in (1e9, 1e6))
    assert steepest.method == "fast"
    assert steepest.model_objective == pytest.approx(1e3 * steep.model_objective, rel=1e-3)


cases = st.builds(
    random_case,
    seed=st.integers(0, 10**6),
    buses=st.integers(2, 12),
    generators=st.integers(1, 6),
    farms=st.integers(0, 3),
    role=st.sampled_from(["reserves", "spill_only", "negative_load"]),
    energy=st.sampled_from(["scheduled", "delivered"]),
    mileage=st.sampled_from([0.0, 2.0]),
    reserve_factor=st.sampled_from([0.2, 1.5]),
)
gammas = st.floats(0, 4).map(lambda power: 10**power)


@settings(max_examples=30)
@given(cases, gammas, gammas)
def test_gp_on_random_cases(case, gamma_line, gamma_gen):
    assert_fast_equals_cvxpy(problem_of(case, training=20), gp, gamma_line, gamma_gen)


@settings(max_examples=30)
@given(cases, gammas, st.sampled_from([0.5, 0.05, 1e-4, 1e-12]), st.sampled_from([1, 3]))
def test_cap_on_random_cases(case, gamma_line, eps_gen, spread):
    load = replace(case.uncertainty.load, std_mw=spread * case.uncertainty.load.std_mw)
    case = replace(case, uncertainty=replace(case.uncertainty, load=load))
    problem = problem_of(case, training=20)
    try:
        cap.solve(problem, gamma_line, eps_gen)
    except NoSolution:
        with pytest.raises(NoSolution) as error:
            cap.as_written(cap.task_of(problem, gamma_line, eps_gen))
        assert error.value.status == "infeasible"
    else:
        assert_fast_equals_cvxpy(problem, cap, gamma_line, eps_gen)
