"""The screened evaluation, against one that builds each outaged grid afresh."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import plain
from opfcore.case.limits import MonitoredFlows, SetAside
from opfcore.recourse import simulation
from opfcore.recourse.evaluation import evaluate, overloaded_after_outage
from opfcore.recourse.sample import Sample
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import build_case, tangled_case, with_outages
from tests.dispatches import random_dispatch
from tests.recourse.test_evaluation import assert_equals_plain

STREAM = Stream(Purpose.EVALUATION, 1500, 0)
SEEDS, ROLES = st.integers(0, 10**6), st.sampled_from(["reserves", "spill_only", "negative_load"])


def assert_equals_afresh(case, dispatch):
    sample = Sample(case, STREAM)
    errors = np.hsplit(sample.head().pick(np.arange(len(sample))), [len(case.load_bus)])
    errors = [part.astype(float) for part in errors]
    overloads = np.array(list(plain.overloads_afresh(case, dispatch, *errors)))
    figures, arrays = evaluate(sample, dispatch, 0.0)
    assert figures["line_violation_probability"] == overloads.any(axis=(0, 1)).mean()
    assert figures["intact_violation_probability"] == overloads[0].any(axis=0).mean()
    expected = {
        "violation_probability_by_line": overloads.any(axis=0).mean(axis=1),
        "violation_probability_by_outage": overloads[1:].any(axis=1).mean(axis=1),
    }
    np.testing.assert_equal(arrays, expected)
    after = overloaded_after_outage(sample, dispatch)
    np.testing.assert_array_equal(after, overloads[1:].any(axis=(0, 1)))
    return overloads


@given(SEEDS, ROLES, st.sets(st.integers(0, 5), max_size=3), st.sampled_from([1.0, 1.5, 3.0]))
def test_with_shifters_parallel_lines_couplers_and_bridges(seed, role, losses, rating):
    case = with_outages(tangled_case(seed, role=role, load_std=0.15), sorted(losses), rating)
    assert case.grid.bridges[-1]
    assert_equals_afresh(case, random_dispatch(case, seed))


@given(SEEDS, ROLES)
def test_costs_and_the_line_penalty_equal_the_stated_ones(seed, role):
    case = with_outages(tangled_case(seed, role=role), [0, 4], 1.5)
    assert_equals_plain(case, random_dispatch(case, seed), replace(STREAM, size=300))


def test_flows_that_leave_the_ranges_of_the_first_scenarios_are_screened_again(monkeypatch):
    for name, value in {"_PILOT": 16, "_CHUNK": 64, "_PADDING": 0.0}.items():
        monkeypatch.setattr(simulation, name, value)
    rare = 0
    for seed in range(12):
        case = with_outages(tangled_case(seed, load_std=0.3), rating=2.0)
        overloads = assert_equals_afresh(case, random_dispatch(case, seed))[1:]
        rare += np.count_nonzero(overloads.any(axis=2) & ~overloads[..., :64].any(axis=2))
    assert rare > 20


def test_pairs_that_are_set_aside_do_not_count():
    case = with_outages(build_case(), [0], 1.0)
    dispatch = random_dispatch(case, 0)
    outage, line = np.nonzero(assert_equals_afresh(case, dispatch)[1:].any(axis=2))
    aside = SetAside(MonitoredFlows(line[1:], outage[1:]), np.zeros(len(line) - 1))
    rest = replace(case, outages=replace(case.outages, set_aside=aside))
    assert np.count_nonzero(assert_equals_afresh(rest, dispatch)[1:].any(axis=2)) == 1 < len(line)


@pytest.mark.parametrize("seed", range(5))
def test_a_pair_is_proven_safe_only_if_no_flows_within_the_ranges_overload_it(seed):
    limits, random = with_outages(tangled_case(seed)).limits, np.random.default_rng(seed)
    low = random.normal(0, 30, len(limits.monitored))
    high = low + random.uniform(0, 40, len(low))
    corners = np.where(random.random((len(low), 400)) < 0.5, low[:, None], high[:, None])
    pairs = MonitoredFlows(*np.nonzero(limits.counts))
    passes = np.abs(limits.on_rows(pairs, corners)).max(axis=1) > limits.bound_mw(pairs)
    assert 0 < passes.sum() < len(passes)
    np.testing.assert_equal(limits.not_proven(low, high, limits.rating_mw), pairs.where(passes))
