from dataclasses import replace

import numpy as np
import pytest

from opfcore.models import sa
from opfcore.recourse.reserves import with_best_reserves
from tests.cases import AWKWARD
from tests.dispatches import assert_feasible, random_dispatch, some_scenarios
from tests.recourse.kernels.conditions import conditions_of


@pytest.mark.parametrize(
    "name", ["plain", "reserve limits", "reserve prices", "mild reserve penalty", "spill-only wind"]
)
def test_no_other_reserve_is_cheaper(name):
    case = AWKWARD[name]()
    units, scenarios, start = case.units, some_scenarios(case, 333), random_dispatch(case, 2)
    best = with_best_reserves(case, start.p0, start.alpha, conditions_of(case, scenarios))
    assert_feasible(case, best)

    def cost(dispatch):
        return sa.objective(case, scenarios, dispatch, 0.0)

    least = cost(best)
    for side, most in [("reserve_up", units.up_max_mw), ("reserve_down", units.down_max_mw)]:
        for change in np.vstack([size * np.eye(len(units)) for size in (-1, -0.01, 0.01, 1)]):
            other = np.clip(getattr(best, side) + change, 0, most)
            assert cost(replace(best, **{side: other})) >= least - 1e-9
