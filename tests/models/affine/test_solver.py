"""Fallback, infeasibility and purity."""

import subprocess
import sys

import numpy as np
import pytest

from opfcore.engine import Engine
from opfcore.models import cap, gp
from opfcore.models.affine import fast, interior, program, solver
from opfcore.models.affine.screening import NO_SIDES, both_sides, overloaded_sides
from opfcore.models.affine.task import Task
from opfcore.models.interface import NoSolution
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from tests.cases import UNITS, build_case, random_case, unit
from tests.conftest import ROOT
from tests.models.affine.solving import problem_of


@pytest.mark.parametrize(
    ("model", "parameters"), [("gp", {"gamma_gen": 20.0}), ("cap", {"eps_gen": 0.01})]
)
def test_a_fallback_is_recorded(monkeypatch, model, parameters):
    engine = Engine(build_case(), Settings(training=30, evaluation=500))
    point = Point(model, {"gamma_line": 100.0, **parameters})
    usual = engine.solve(point)
    monkeypatch.setattr(interior, "MAX_STEPS", 3)
    outcome = engine.solve(point)
    assert (usual.method, usual.reason) == ("fast", "")
    assert (outcome.status, outcome.method) == ("solved", "cvxpy fallback")
    assert "did not converge" in outcome.reason
    assert outcome.figures["model_objective"] == pytest.approx(usual.figures["model_objective"])


def test_solving_the_wrong_problem_well_is_caught(monkeypatch):
    problem = problem_of(build_case())
    right = gp.solve(problem, 100, 20)
    monkeypatch.setattr(program, "_limit_penalty", lambda *_: [])
    caught = gp.solve(problem, 100, 20)
    assert caught.method == "cvxpy fallback"
    assert "proved a gap of only" in caught.note
    assert caught.model_objective == pytest.approx(right.model_objective)


def test_a_large_case_never_falls_back(monkeypatch):
    problem = problem_of(build_case())
    right = gp.solve(problem, 100, 20)
    monkeypatch.setattr(solver, "MOST_FALLBACK_ENTRIES", 10)
    nearly = fast.Attempt(right.dispatch, right.model_objective, 1e-5)
    monkeypatch.setattr(fast, "minimise", lambda *_: nearly)
    rough = gp.solve(problem, 100, 20)
    assert rough.method == "fast, reduced accuracy"
    assert "1.0e-05" in rough.note
    monkeypatch.setattr(fast, "minimise", lambda *_: fast.Attempt())
    with pytest.raises(NoSolution, match="too large for cvxpy") as error:
        gp.solve(problem, 100, 20)
    assert error.value.status == "failed"


TIGHT = [unit(0, 0, 130, 12), unit(4, 0, 100, 30)]


@pytest.mark.parametrize("which", ["fast", "cvxpy"])
@pytest.mark.parametrize(
    ("case", "model", "reason"),
    [
        (build_case(UNITS[:1], farms=()), gp, "0 to 200 MW, not for 300 MW"),
        (build_case([unit(0, 310, 400, 12)], farms=()), gp, "310 to 400 MW, not for 300 MW"),
        (build_case(wind_std=0.4), cap, "w1 passes a limit .* wind is too unsure"),
        (build_case([*UNITS, unit(1, 0, 0.01, 5)]), cap, "g4 passes a limit .* too narrow"),
        (build_case([unit(0, 290, 500, 12)]), cap, "minimum outputs add up to 290 MW"),
        (build_case(TIGHT), cap, "cannot serve 300 MW and keep headroom"),
    ],
)
def test_an_infeasible_case_is_explained(case, model, reason, which):
    with pytest.raises(NoSolution, match=reason) as error:
        model.solve(problem_of(case, solver=which), 100, 1e-3)
    assert error.value.status == "infeasible"


def test_infeasibility_is_proven_only_where_it_is_so():
    problem = problem_of(build_case(TIGHT))
    assert fast.proves_infeasible(cap.task_of(problem, 100, 1e-3))
    assert not fast.proves_infeasible(cap.task_of(problem, 100, 0.2))


def test_a_point_does_not_depend_on_those_before_it():
    case = random_case(3, buses=20)
    points = [(gp, 10, 1), (cap, 1e4, 0.01), (gp, 1e5, 1e4), (cap, 10, 1e-4), (gp, 0, 20)]
    shared = problem_of(case)
    for model, *parameters in points:
        after, alone = (model.solve(own, *parameters) for own in (shared, problem_of(case)))
        assert after.model_objective == alone.model_objective
        np.testing.assert_equal(vars(after.dispatch), vars(alone.dispatch))


def test_lines_are_added_until_none_is_overloaded(monkeypatch):
    case = random_case(1, buses=40, generators=10, line_threshold=0.6)
    task = Task(case, problem_of(case).training, 100.0, 20.0)
    with_all = fast.minimise(task, both_sides(case.limits.intact))
    monkeypatch.setattr(fast, "_MOST_ADDED", 1)
    p0, alpha = with_all.dispatch.p0, with_all.dispatch.alpha
    assert len(overloaded_sides(task, p0, alpha, 1.0, NO_SIDES)) > 4  # so it takes several rounds
    assert fast.minimise(task).cost == pytest.approx(with_all.cost, rel=2e-7)


def test_solve_on_is_the_same_model():
    problem = problem_of(build_case())
    expected = gp.solve(problem, 100, 20).model_objective
    for which in ("fast", "cvxpy"):
        solution = gp.solve_on(problem.case, problem.training, 100, 20, which)
        assert solution.method == which
        assert solution.model_objective == pytest.approx(expected)
    with pytest.raises(ValueError, match="'fast' or 'cvxpy'"):
        gp.solve_on(problem.case, problem.training, 100, 20, "quick")


def test_the_fast_path_does_not_load_cvxpy():
    script = (
        "import sys; from opfcore.models import cap, gp; from tests.cases import build_case;"
        "from opfcore.models.problem import Problem, Settings;"
        "problem = Problem(build_case(), Settings(), 0);"
        "gp.solve(problem, 10, 10); cap.solve(problem, 10, 0.01);"
        "sys.exit('cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0
