"""What is set aside, and the DC-OPF on the rest, against every pair written out."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.case.limits import INTACT
from opfcore.grid.dcopf import NoOptimum
from opfcore.security.scopf import security_cost, solve_scopf
from opfcore.security.set_aside import refusal, secured, set_aside_table
from tests.case.afresh import counted, every_limit, least_overload, most_mw, on_outputs, set_aside
from tests.cases import INF, build_case, line, tangled_case, unit, with_outages

ROUNDING_MW = 1e-5
cases = st.builds(
    lambda seed, role, rating: with_outages(tangled_case(seed, role=role), rating=rating),
    st.integers(0, 10**6),
    st.sampled_from(["reserves", "negative_load"]),
    st.sampled_from([1.0, 1.5, 2.5, 4.0]),
)


def intact_overload(case):
    limits = every_limit(case)
    return least_overload(case, [limits[pair] for pair in limits if pair[1] == INTACT])


def plain_cost(case, margin):
    constant, factors, bound = on_outputs(case, counted(case).values())
    output, cost = cp.Variable(len(case.units)), case.units.cost
    pieces = cp.multiply(cost.slope, output[:, None]) + cost.intercept
    return cp.Problem(
        cp.Minimize(cost.quadratic @ cp.square(output) + cp.sum(cp.max(pieces, axis=1))),
        [
            cp.sum(output) == case.demand_mw,
            output >= case.units.min_mw,
            output <= most_mw(case),
            cp.abs(constant + factors @ output) <= (1 - margin) * bound,
        ],
    ).solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)


@settings(max_examples=40)
@given(cases.filter(lambda case: intact_overload(case) < 0))
def test_the_rest_can_be_secured_and_no_pair_can_be_put_back(case):
    case = secured(case)
    limits, rest = every_limit(case), list(counted(case).values())
    assert least_overload(case, rest) < ROUNDING_MW
    for pair, overload in zip(set_aside(case), case.outages.set_aside.overload_mw, strict=True):
        assert pair[1] != INTACT
        assert 0 < least_overload(case, [*rest, limits[pair]]) <= overload + ROUNDING_MW


@settings(max_examples=40)
@given(cases, st.sampled_from([0.0, 0.0, 0.05]))
def test_the_optimum_is_that_with_every_pair_written_out(case, margin):
    case = secured(case)
    if (expected := plain_cost(case, margin)) == np.inf:
        with pytest.raises(NoOptimum, match=r"infeasible: .* the closest overloads branch"):
            solve_scopf(case, margin)
        return
    output = solve_scopf(case, margin)
    assert case.units.cost(output).sum() == pytest.approx(expected, rel=1e-6)
    constant, factors, bound = on_outputs(case, counted(case).values())
    assert (np.abs(constant + factors @ output) <= (1 - margin) * bound + ROUNDING_MW).all()


def two_circuits(load_mw, local_mw, rating=1.0):
    """Two circuits of 60 and 80 MW feed a load. The generator beside it is the costlier."""
    units = [unit(0, 0, 300, 10), unit(1, 0, local_mw, 30)]
    lines = [line(0, 1, 0.1, 60), line(0, 1, 0.1, 80)]
    return with_outages(build_case(units, lines, [0, load_mw], farms=()), rating=rating)


def test_parallel_circuits_are_lost_one_at_a_time():
    case = secured(two_circuits(100, 50))
    assert set_aside_table(case) == []
    np.testing.assert_allclose(solve_scopf(case), [60, 40], atol=1e-6)
    assert security_cost(case) == pytest.approx(40 * (30 - 10))


def test_a_pair_that_is_insecure_alone_is_set_aside_with_its_least_overload():
    case = secured(two_circuits(100, 30))
    assert set_aside_table(case) == [
        {"line": "l1", "outage": "l2", "overload_mw": pytest.approx(10)}
    ]
    np.testing.assert_allclose(solve_scopf(case), [80, 20], atol=1e-6)


@pytest.mark.parametrize("lack_mw", [0, 1e-7, 9e-7, 2e-6, 1e-5, 1e-3])
def test_a_pair_on_the_edge_of_being_secure_never_stops_the_solve(lack_mw):
    case = secured(two_circuits(100, 40 - lack_mw))
    assert len(set_aside(case)) == (lack_mw > 1e-6)
    assert solve_scopf(case)[0] == pytest.approx(80 if lack_mw > 1e-6 else 60, abs=1e-4)


def test_of_two_pairs_that_are_insecure_only_together_one_is_set_aside():
    # Each generator stands behind two circuits, of which one is rated. Together they give 90 MW.
    units = [unit(1, 0, 100, 10), unit(2, 0, 100, 30)]
    lines = [line(1, 0, 0.1, 50), line(1, 0, 0.1, INF), line(2, 0, 0.1, 40), line(2, 0, 0.1, INF)]
    case = with_outages(build_case(units, lines, [100, 0, 0], farms=()), rating=1.0)
    (pair,) = set_aside_table(secured(case))
    assert (pair["line"], pair["outage"]) in {("l1", "l2"), ("l3", "l4")}
    assert pair["overload_mw"] == pytest.approx(10)


def test_an_overload_of_the_intact_grid_is_never_set_aside():
    case = secured(two_circuits(140, 10, rating=3.0))
    assert set_aside_table(case) == []
    with pytest.raises(NoOptimum, match=r"overloads branch row 1 \(1-2\) by 5 MW"):
        solve_scopf(case)
    assert np.isnan(security_cost(case))


def test_nothing_is_set_aside_where_demand_cannot_be_met():
    assert set_aside_table(secured(two_circuits(400, 10))) == []


def test_securing_twice_changes_nothing():
    once = secured(two_circuits(100, 10))
    assert len(set_aside(once)) == 2
    assert set_aside_table(secured(once)) == set_aside_table(once)


@pytest.mark.parametrize(("third_mw", "overload_mw"), [(0, [40]), (30, [10]), (40, [])])
def test_the_loss_of_a_unit_is_made_up_by_whichever_others_can(third_mw, overload_mw):
    units = [unit(0, 0, 300, 10), unit(1, 0, 100, 30), unit(1, 0, third_mw, 50)]
    case = with_outages(build_case(units, [line(0, 1, 0.1, 60)], [0, 100], farms=()), [1], 1.0)
    assert set_aside_table(secured(case)) == [
        {"line": "l1", "outage": "g2", "overload_mw": pytest.approx(mw)} for mw in overload_mw
    ]


@pytest.mark.parametrize("role", ["reserves", "negative_load"])
def test_the_loss_of_a_farm_counts_whatever_its_role(role):
    parts = [unit(0, 0, 300, 10)], [line(0, 1, 0.1, 60)], [0, 100], [(1, 70, INF)], role
    assert set_aside_table(secured(with_outages(build_case(*parts), [1], 1.0))) == [
        {"line": "l1", "outage": "w1", "overload_mw": pytest.approx(40)}
    ]


def test_a_refusal_names_the_pairs_and_is_given_only_on_request():
    def refusing(case):
        return secured(replace(case, outages=replace(case.outages, may_set_aside=False)))

    assert refusal(secured(two_circuits(100, 30))) == refusal(refusing(two_circuits(100, 50))) == ""
    assert refusal(refusing(two_circuits(100, 30))).endswith("l1 after the outage of l2 by 10 MW")
