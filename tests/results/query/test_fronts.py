"""Pareto sets and the cheapest point, against their definitions."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from opfcore.errors import InputError
from opfcore.results.query.fronts import (
    Allowed,
    cheapest,
    fronts,
    non_dominated,
    worst_replicate_cost,
)
from opfcore.results.query.points import COST, RISK

SCENARIOS = 200
# Few values, so that ties are common.
risks = st.integers(0, 8).map(lambda count: count / SCENARIOS)
costs = st.integers(-2, 5).map(float)
point = st.fixed_dictionaries(
    {
        "case": st.sampled_from("ab"),
        "series": st.sampled_from([("sa", math.nan), ("cap", 0.1), ("cap", 0.01)]),
        "replicate": st.integers(0, 2),
        COST: costs,
        RISK: risks,
        "status": st.sampled_from(["solved"] * 4 + ["failed", "unreachable"]),
    }
)
point_lists = st.lists(point, min_size=1, max_size=40)


def table(points):
    return pd.DataFrame(
        {"case": p["case"], "model": p["series"][0], "eps_gen": p["series"][1]}
        | {name: p[name] for name in ("replicate", COST, RISK, "status")}
        | {"independent_scenarios": SCENARIOS}
        for p in points
    )


def beats(a, b):
    return a[0] <= b[0] and a[1] <= b[1] and a != b


@given(st.lists(st.tuples(risks, costs), max_size=30))
def test_a_point_is_kept_unless_another_beats_it(pairs):
    risk, cost = np.array(pairs).reshape(-1, 2).T
    expected = [not any(beats(other, pair) for other in pairs) for pair in pairs]
    assert non_dominated(risk, cost).tolist() == expected


@given(point_lists, st.sampled_from([["case"], ["case", "model"]]))
def test_fronts_are_of_solved_points_within_their_group(points, within):
    rows = table(points)
    solved = {
        at: ([row[name] for name in within], (row[RISK], row[COST]))
        for at, row in rows.iterrows()
        if row["status"] == "solved"
    }
    expected = [
        at
        for at, (group, pair) in solved.items()
        if not any(own == group and beats(other, pair) for own, other in solved.values())
    ]
    found = fronts(rows, within)
    assert sorted(found.index) == expected
    assert all(own[RISK].is_monotonic_increasing for _, own in found.groupby(within))


@given(point_lists, risks, st.sampled_from([None, 0.6, 0.95]))
def test_the_cheapest_then_safest_then_first_point_wins(points, limit, confidence):
    def within(p):
        if confidence is None:
            return p[RISK] <= limit
        # The exact binomial test: so few overloads would be unlikely if the risk were the limit.
        return binom.cdf(round(p[RISK] * SCENARIOS), SCENARIOS, limit) <= 1 - confidence

    candidates = {}
    for at, p in enumerate(points):
        if p["status"] == "solved" and within(p):
            candidates.setdefault((p["case"], str(p["series"])), []).append((p[COST], p[RISK], at))
    expected = sorted(min(own)[2] for own in candidates.values())
    assert sorted(cheapest(table(points), Allowed(limit, confidence)).index) == expected


@given(point_lists, risks)
def test_the_worst_replicate_is_the_worst_of_the_replicates_answers(points, limit):
    usable = [p for p in points if p["status"] == "solved" and p[RISK] <= limit]
    answers = [
        min((p[COST] for p in usable if p["replicate"] == replicate), default=math.nan)
        for replicate in {p["replicate"] for p in points}
    ]
    assert worst_replicate_cost(table(points), limit) == pytest.approx(np.max(answers), nan_ok=True)


@pytest.mark.parametrize(
    ("limit", "confidence", "message"),
    [
        (5, None, "0.5% is written 0.005"),
        (-0.1, None, "not a probability"),
        (math.nan, None, "not a probability"),
        (0.005, 95, "95% is written 0.95"),
        (0.005, 1, "not between 0 and 1"),
        (0.005, 0, "not between 0 and 1"),
    ],
)
def test_a_risk_or_confidence_out_of_range_is_refused(results, limit, confidence, message):
    with pytest.raises(InputError, match=message):
        results.best(limit, confidence=confidence)


@pytest.mark.parametrize(
    ("estimate", "certified", "confidence", "is_admitted"),
    [
        (0.0049, math.nan, 0.95, False),
        (0.0049, 0.005, 0.95, True),
        (0.0052, 0.005, None, True),
        (0.0049, 0.005, 0.99, False),  # more than the certificate has
        (0.006, 0.005, 0.95, False),  # the evaluation refutes it
    ],
)
def test_a_certificate_admits_a_point_whose_own_bound_is_too_wide(
    estimate, certified, confidence, is_admitted
):
    row = {"case": "a", "model": "risk", "status": "solved", COST: 1.0, RISK: estimate}
    proof = {"line_violation_certified": certified, "certified_confidence": 0.95}
    points = pd.DataFrame([row | proof | {"independent_scenarios": 100_000}])
    assert len(cheapest(points, Allowed(0.005, confidence))) == is_admitted
