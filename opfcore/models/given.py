"""given: the user's own schedule as it is, so that it is judged like any other dispatch."""

import math

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.dispatch import Dispatch
from opfcore.models.interface import Solution
from opfcore.models.participation import in_proportion
from opfcore.models.problem import Problem


def solve(problem: Problem) -> Solution:
    """Outputs beyond a unit's limits are cut back. An imbalance stays, for the reserves to meet."""
    case, units = problem.case, problem.case.units
    assert case.schedule is not None and units.schedule_mw is not None
    p0, dispatched = units.schedule_mw, np.flatnonzero(case.all_units.is_dispatched)

    def deliverable(stated_mw: Floats | None, most_mw: Floats, room_mw: Floats) -> Floats | None:
        """The stated reserves, cut back to what the unit can give by (2) and (3)."""
        most = np.where(units.is_generator, np.minimum(most_mw, room_mw), most_mw)
        return None if stated_mw is None else np.clip(stated_mw[dispatched], 0.0, most)

    up = deliverable(case.schedule.reserve_up_mw, units.up_max_mw, units.max_mw - p0)
    down = deliverable(case.schedule.reserve_down_mw, units.down_max_mw, p0 - units.min_mw)
    alpha = in_proportion(units, sum((own for own in (up, down) if own is not None), 0 * p0))
    best, cost = problem.with_best_reserves(p0, alpha)
    if up is None and down is None:
        return Solution(best, cost, "schedule")
    up, down = best.reserve_up if up is None else up, best.reserve_down if down is None else down
    return Solution(Dispatch(best.p0, up, down, alpha), math.nan, "schedule")
