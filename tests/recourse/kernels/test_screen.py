from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.recourse import simulation
from opfcore.recourse.kernels import screen as screens
from opfcore.recourse.kernels.watched import load_flows
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import EVERYTHING, Severity, Simulation
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import random_case, tangled_case
from tests.dispatches import random_dispatch
from tests.recourse.test_evaluation import assert_equals_plain

STREAM = Stream(Purpose.EVALUATION, 4100, 0)


def watched_lines(case, dispatch):
    alert_mw = case.costs.line_threshold * case.limits.limit_mw
    head = Sample(case, STREAM).head()
    watched, _ = screens.screen(case, dispatch.p0, dispatch.alpha, head, alert_mw)
    return watched.branch if watched.is_used else None


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["reserves", "spill_only", "negative_load"]),
    st.sampled_from([0.0, 0.03, 0.4]),
    st.sampled_from([0, 1, 5]),
)
def test_a_screened_pass_equals_bisection_with_dense_flows(seed, role, load_std, farms):
    case = tangled_case(seed, buses=20, farms=farms, role=role, load_std=load_std, wind_std=0.3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(screens, "is_quicker", lambda *_: True)
        assert watched_lines(case, random_dispatch(case, seed)) is not None
        assert_equals_plain(case, random_dispatch(case, seed), STREAM)


def test_skipping_lines_changes_no_scenarios_severity(monkeypatch):
    case = random_case(3, buses=80, farms=4, load_std=0.05, wind_std=0.3)
    dispatch, head = random_dispatch(case, 0), Sample(case, STREAM).head()
    assert 0 < len(watched_lines(case, dispatch)) < len(case.limits.branch) / 2

    def severities():
        rule = Severity(0.95, 1.0, 0.02 * case.limits.limit_mw)
        run = Simulation(case, dispatch, EVERYTHING, rule)
        return run.add(head).severity, run.by_line

    screened = severities()
    monkeypatch.setattr(simulation, "screen", lambda *_: screens.NO_SCREEN)
    for ours, whole in zip(screened, severities(), strict=True):
        np.testing.assert_allclose(ours, whole, atol=1e-9)


def test_the_loads_flows_do_not_depend_on_which_were_asked_for_before():
    case, line = random_case(3, buses=30), np.array([7])
    alone = load_flows(case, Sample(replace(case), STREAM).head().part(0, STREAM.size), line)
    head = Sample(case, STREAM).head()
    load_flows(case, head, np.array([2, 20]))
    later = load_flows(case, head, line)
    assert np.count_nonzero(later.row) == 3
    np.testing.assert_array_equal(later.load_mw[later.row[line]], alone.load_mw[alone.row[line]])
