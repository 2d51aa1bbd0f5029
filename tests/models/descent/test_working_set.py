import pytest

from opfcore.engine import Engine
from opfcore.models.descent import steps
from opfcore.models.settings import Settings
from opfcore.outcome import Point
from tests.cases import build_case, line, unit, with_outages
from tests.dispatches import dispatch_of


@pytest.mark.parametrize(
    "point", [Point("sa", {"gamma_line": 100.0}), Point("risk", {"max_violation": 0.01})]
)
def test_a_line_that_only_the_descent_loads_is_taken_in(monkeypatch, point):
    """The start ignores the cheap unit's outage. Its reserves send power over the other line."""
    units = unit(0, 0, 300, 10), unit(1, 0, 300, 20), unit(2, 0, 300, 21)
    lines = line(0, 2, 0.1, 500), line(1, 2, 0.1, 60)
    case = with_outages(build_case(units, lines, (0, 0, 200), (), load_std=0.01), [0], 5, False)
    monkeypatch.setattr(steps, "is_quicker", lambda *_: True)
    ours = Engine(case, Settings()).solve(point)
    assert 50 < dispatch_of(ours).p0[1] < 60
    monkeypatch.setattr(steps, "is_quicker", lambda *_: False)
    whole = Engine(case, Settings()).solve(point)
    assert ours.figures["objective"] == pytest.approx(whole.figures["objective"], rel=1e-3)
