"""gp and cap with branch outages, against every pair written out on grids built afresh."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.engine import Engine
from opfcore.models import cap, gp
from opfcore.models.affine.statement import Statement
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from opfcore.security.set_aside import secured
from opfcore.uncertainty.streams import Purpose
from tests.case.afresh import counted, on_outputs
from tests.cases import INF, build_case, tangled_case, unit, with_outages
from tests.models.affine.solving import assert_fast_equals_cvxpy, problem_of

SCENARIOS = 8


def written_out(problem, model, gamma_line, second):
    """The model's own cvxpy form without lines, plus the penalty on each line's worst pair."""
    case, limits = problem.case, counted(problem.case)
    stream = problem.stream(Purpose.TRAINING, problem.settings.training)
    load_error, wind_error = next(case.uncertainty.draw(stream, stream.size))
    injection = np.zeros((len(case.network.bus_number), stream.size))
    np.add.at(injection, case.load_bus, -load_error.T)
    if not case.farms.is_dispatched.any():
        wind = np.clip(case.farms.forecast_mw + wind_error, 0, case.farms.capacity_mw)
        np.add.at(injection, case.farms.bus, (wind - case.farms.forecast_mw).T)
    constant, factors, bound = on_outputs(case, limits.values())
    fixed = constant[:, None] + np.array([own.by_bus for own in limits.values()]) @ injection
    solve = Statement.solve

    def with_every_pair(statement):
        excess = cp.Variable((len(case.limits.name), stream.size))
        allowed = excess[[line for line, _ in limits]] + case.costs.line_threshold * bound[:, None]
        statement.constraints.append(cp.abs(fixed + factors @ statement.output) <= allowed)
        statement.cost += gamma_line * cp.sum_squares(excess) / stream.size
        return solve(statement)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Statement, "solve", with_every_pair)
        return model.solve(problem, 0.0, second).model_objective


@settings(max_examples=24)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["reserves", "negative_load"]),
    st.sampled_from([1.0, 1.5, 2.5]),
    st.sampled_from([(gp, 20.0), (cap, 0.05)]),
    st.sampled_from([1.0, 100.0, 1e4]),
)
def test_with_shifters_parallel_lines_couplers_and_bridges(seed, role, rating, chosen, gamma_line):
    case, (model, second) = with_outages(tangled_case(seed, role=role), rating=rating), chosen
    case = secured(case)
    found = model.solve(problem_of(case, SCENARIOS), gamma_line, second)
    expected = written_out(problem_of(case, SCENARIOS, "cvxpy"), model, gamma_line, second)
    assert found.method == "fast"
    assert found.model_objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_cvxpy_form_takes_in_the_same_pairs(seed):
    problem = problem_of(secured(with_outages(tangled_case(seed), rating=1.0)), 20)
    with_them, _ = assert_fast_equals_cvxpy(problem, gp, 100, 20)
    without = gp.solve(problem_of(tangled_case(seed), 20), 100, 20)
    assert with_them.model_objective > 1.01 * without.model_objective


def test_the_penalty_is_the_one_that_judges_every_model():
    units = [unit(0, -INF, INF, 8, 0.03), unit(4, -INF, INF, 15, 0.05)]
    case = with_outages(build_case(units, role="negative_load"), rating=1.0)
    engine = Engine(case, Settings(training=10_000, evaluation=50_000))
    figures = engine.solve(Point("gp", {"gamma_line": 1.0, "gamma_gen": 1.0})).figures
    penalty = figures["objective"] - figures["expected_cost"]
    assert penalty > 0.02 * figures["objective"]
    assert figures["model_objective"] == pytest.approx(figures["objective"], abs=0.1 * penalty)


@pytest.mark.parametrize(("model", "second"), [(gp, 20), (cap, 0.01)])
def test_losses_of_units_are_left_out_with_a_note(model, second):
    heedless, noted = (
        model.solve(problem_of(with_outages(build_case(), lost)), 100, second) for lost in ([], [0])
    )
    assert (heedless.note, heedless.model_objective) == ("", noted.model_objective)
    assert "outages of generators and farms are not taken into the solve" in noted.note
