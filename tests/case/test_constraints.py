"""The one statement of the constraints, and every solver against it."""

from dataclasses import replace

import numpy as np
import pytest

from opfcore.case.constraints import allowed_p0_at_forecast, most_reserves_mw, violations
from opfcore.case.dispatch import Dispatch
from opfcore.models import cap, det, gp
from opfcore.security.overloads import LeastOverload
from opfcore.security.scopf import solve_scopf
from tests.cases import AWKWARD, build_case
from tests.models.affine.solving import problem_of

NONE = np.zeros(5)
ALLOWED = Dispatch(np.array([100.0, 50, 50, 70, 30]), NONE, NONE, np.full(5, 0.2))


@pytest.mark.parametrize(
    ("field", "values", "expected"),
    [
        ("p0", [100, 50, 50, 70, 30], {}),
        ("p0", [98, 50, 50, 70, 30], {"balance": 2}),
        ("p0", [133, 50, 50, 70, -3], {"least output": 3}),
        ("p0", [90, 50, 50, 70, 40], {"greatest output": 4}),
        ("reserve_up", [-1, 0, 0, 0, 0], {"negative up-reserve": 1}),
        ("reserve_up", [0, 75, 0, 0, 37], {"room above": 5, "up-reserve offer": 1}),
        ("reserve_down", [0, -2, 0, 0, 0], {"negative down-reserve": 2}),
        ("reserve_down", [0, 56, 0, 0, 38], {"room below": 6, "down-reserve offer": 2}),
        ("alpha", [0.2, 0.2, 0.2, 0.2, 0.1], {"whole participation": 1}),
        ("alpha", [1.1, 0, 0, 0, -0.1], {"least participation": 1.01, "greatest participation": 1}),
    ],
)
def test_each_violation_is_named_with_its_size(field, values, expected):
    found = violations(build_case(), replace(ALLOWED, **{field: np.array(values, float)}), 10.0)
    assert {name: mw for name, mw in found.items() if mw > 1e-9} == pytest.approx(expected)


def test_the_greatest_reserves_are_allowed_and_no_more():
    case = build_case()
    up, down = most_reserves_mw(case.units, ALLOWED.p0)
    for unit, more in enumerate(np.vstack([np.eye(5), NONE])):
        for reserves in ((up + more, down), (up, down + more)):
            worst = max(violations(case, Dispatch(ALLOWED.p0, *reserves, ALLOWED.alpha)).values())
            assert worst == pytest.approx(float(unit < 5), abs=1e-9)


@pytest.mark.parametrize(
    "name", sorted(AWKWARD.keys() - {"unavoidable overload", "single generator"})
)
def test_every_convex_solver_keeps_the_constraints(name):
    case = AWKWARD[name]()
    problem, (low, high, total) = problem_of(case), allowed_p0_at_forecast(case)
    for model, *parameters in ((det, 0.0), (gp, 10, 10), (cap, 10, 0.1)):
        assert max(violations(case, model.solve(problem, *parameters).dispatch).values()) < 1e-6
    least_overload = LeastOverload(case)
    assert least_overload.solve()
    for p0 in (solve_scopf(case), least_overload.output_mw):
        assert p0.sum() == pytest.approx(total)
        assert ((low <= p0) & (p0 <= high)).all()
