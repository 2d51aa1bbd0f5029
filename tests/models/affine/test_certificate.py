from dataclasses import replace

import numpy as np
import pytest

from opfcore.models import cap, gp
from opfcore.models.affine import fast
from opfcore.models.affine.certificate import GAP, objective, proven_gap
from opfcore.models.affine.feasibility import best_dispatch
from opfcore.models.affine.interior import InteriorPoint
from opfcore.models.affine.program import line_penalty, program_without_lines
from opfcore.models.affine.screening import both_sides
from opfcore.models.affine.task import Task
from tests.cases import AWKWARD, build_case
from tests.models.affine.solving import problem_of


def gp_task(case):
    return Task(case, problem_of(case).training, 100.0, 20.0)


@pytest.mark.parametrize("name", ["plain", "delivered piecewise", "mileage", "reserve limits"])
def test_the_objective_is_that_of_the_cvxpy_form(name):
    task = gp_task(AWKWARD[name]())
    written = gp.as_written(task)
    assert objective(task, written.dispatch) == pytest.approx(written.model_objective, rel=1e-7)


@pytest.mark.parametrize("name", ["plain", "delivered quadratic", "infinite limits"])
def test_every_step_bounds_the_optimum_from_below(name):
    task = cap.task_of(problem_of(AWKWARD[name]()), 100, 0.01)
    optimum = cap.as_written(task).model_objective
    every_side = both_sides(task.case.limits.intact)
    method = InteriorPoint(program_without_lines(task))
    method.add_lines(line_penalty(task, every_side))
    bounds = []
    for iterate in method:
        bounds.append(iterate.bound)
        if iterate.gap < 1e-8 * optimum:
            break
    assert max(bounds) <= optimum * (1 + 1e-8)
    assert bounds[0] < 0.9 * optimum
    assert bounds[-1] == pytest.approx(optimum, rel=1e-7)


def test_a_slightly_costlier_dispatch_is_rejected():
    task = gp_task(build_case())
    best = fast.minimise(task)
    assert proven_gap(task, best.dispatch, best.cost)[1] <= GAP
    p0 = best.dispatch.p0 + np.array([-0.01, 0, 0.01, 0, 0])
    assert GAP < proven_gap(task, best_dispatch(task, p0, best.dispatch.alpha), best.cost)[1] < 1e-3


def test_a_bound_above_the_cost_is_rejected():
    task = gp_task(build_case())
    best = fast.minimise(task)
    assert proven_gap(task, best.dispatch, best.cost * 1.001)[1] > GAP


def test_an_answer_that_ignores_a_line_is_rejected():
    task = gp_task(build_case())
    blind = fast.minimise(replace(task, gamma_line=0.0))
    assert blind.gap <= GAP
    assert proven_gap(task, blind.dispatch, blind.cost)[1] > 0.01


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("p0", [1e-4, 0, 0, 0, 0]),  # unbalanced
        ("p0", [-1e-4, 0, 0, 1e-4, 0]),  # past a farm's cone
        ("p0", [np.nan, 0, 0, 0, 0]),
        ("alpha", [0, 1e-6, 0, 0, 0]),
        ("alpha", [0, 1e-4, -1e-4, 0, 0]),  # below the least participation
        ("reserve_up", [150, 0, 0, 0, 0]),  # past the capacity
        ("reserve_down", [0, 0, 1, 0, 0]),  # past the minimum output
        ("reserve_down", [0, 0, -1, 0, 0]),
    ],
)
def test_an_infeasible_dispatch_is_rejected_whatever_it_costs(field, change):
    task = cap.task_of(problem_of(AWKWARD["no limited line"]()), 100, 0.01)
    good = fast.minimise(task).dispatch
    bad = replace(good, **{field: getattr(good, field) + change})
    assert proven_gap(task, good, objective(task, good))[1] == 0
    assert proven_gap(task, bad, objective(task, bad))[1] == np.inf
