import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.case.limits import Rows
from opfcore.engine import Engine
from opfcore.models.descent.line_terms import LinePenalty
from opfcore.models.descent.pool import Pool
from opfcore.models.descent.steps import BLOCK, Descent
from opfcore.models.settings import Settings, SolverSettings
from opfcore.outcome import Point
from opfcore.recourse import policy
from opfcore.recourse.condensed import Condensed
from opfcore.recourse.sample import Sample
from opfcore.recourse.simulation import LINE_EXCESS, Severity, Simulation
from opfcore.recourse.system import system_of
from opfcore.uncertainty.streams import Purpose, Stream
from tests.cases import build_case, line, random_case, tangled_case, unit, with_outages
from tests.dispatches import dispatch_of, random_dispatch

ROLES = st.sampled_from(["reserves", "negative_load"])


def never(monkeypatch):
    monkeypatch.setattr(Condensed, "of", lambda case, rows: None)


@settings(max_examples=20)
@given(st.integers(0, 10**6), ROLES)
def test_a_condensed_system_gives_the_plain_penalty_of_its_own_lines(seed, role):
    case = tangled_case(seed, role=role, load_std=0.4, line_threshold=0.3)
    sample, dispatch = Sample(case, Stream(Purpose.DESCENT, 100, seed)), random_dispatch(case, seed)
    condensed = Condensed(case, np.arange(len(case.limits.branch))[seed % 2 :: 2])
    run = Simulation(case, dispatch, system=condensed.system(system_of(case)))
    run.add(condensed.errors(sample.head()))
    peaks = policy.peak_flows(case, sample.first(100), dispatch.p0, dispatch.alpha)
    excess = np.maximum(policy.beyond(case, peaks, 0.3)[condensed.watched], 0)
    assert run.mean(LINE_EXCESS) == pytest.approx(
        (excess**2).sum(axis=0).mean(), rel=1e-5, abs=1e-6
    )


@pytest.mark.parametrize("outages", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_gradient_on_the_working_set_is_that_on_every_line(monkeypatch, seed, outages):
    case = random_case(seed, buses=60, generators=2, load_std=0.3)
    case = with_outages(case, [1], 1.5) if outages else case
    dispatch, sample = random_dispatch(case, seed), Sample(case, Stream(Purpose.DESCENT, BLOCK, 0))
    point, rule = np.array([dispatch.p0, dispatch.alpha]), Severity(0.95, 0.1, case.limits.limit_mw)

    def gradient():
        found, strata, _ = Pool(sample).stratify(point, Rows.none(), rule)
        descent = Descent(case, point, 1.0, SolverSettings())
        descent.take_steps(LinePenalty(3.0, 0.95), strata, found.rows, np.array([1e-9]))
        return descent.iterate.gradient, strata.condensed, found.line_excess

    ours, condensed, excess = gradient()
    assert excess > 0 and len(condensed.watched) < len(case.limits.branch)
    never(monkeypatch)
    np.testing.assert_allclose(ours, gradient()[0], rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize(
    "point", [Point("sa", {"gamma_line": 100.0}), Point("risk", {"max_violation": 0.01})]
)
def test_a_line_that_only_the_descent_loads_is_taken_in(monkeypatch, point):
    """The start ignores the loss of the cheap unit. Its reserves send power over the other line."""
    units = unit(0, 0, 300, 10), unit(1, 0, 300, 20), unit(2, 0, 300, 21)
    lines = line(0, 2, 0.1, 500), line(1, 2, 0.1, 60)
    case = with_outages(build_case(units, lines, (0, 0, 200), (), load_std=0.01), [0], 5, False)
    ours = Engine(case, Settings()).solve(point)
    assert 50 < dispatch_of(ours).p0[1] < 60
    never(monkeypatch)
    whole = Engine(case, Settings()).solve(point)
    assert ours.figures["objective"] == pytest.approx(whole.figures["objective"], rel=1e-3)
