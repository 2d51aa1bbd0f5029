"""Keeps the units that need not move exactly on the user's schedule."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.constraints import allowed_p0

_ROUNDING_MW = 1e-7
# A move is dust below both of these shares: of the errors' spread, and of the unit's range.
_OF_SPREAD, _OF_RANGE = 0.005, 0.1


def priced_schedule(case: Case) -> Floats | None:
    """(unit,) the schedule, if leaving it has a price."""
    return case.units.schedule_mw if case.units.redispatch_price > 0 else None


def balanced_schedule(case: Case) -> Floats | None:
    """(unit,) the priced schedule, if it meets the demand and so can stand as it is."""
    schedule = priced_schedule(case)
    is_balanced = schedule is not None and abs(schedule.sum() - case.demand_mw) <= _ROUNDING_MW
    return schedule if is_balanced else None


def without_dust(case: Case, point: Floats, spread_mw: float) -> Floats:
    """The point (p0, α) with its tiny moves undone. The largest moves make up their sum.

    A mean of steps, or of two points, has such moves wherever a unit left its schedule in a few.
    """
    if (schedule := priced_schedule(case)) is None:
        return point
    low, high, total = allowed_p0(case)
    move = np.abs(point[0] - schedule)
    is_dust = move < np.minimum(_OF_SPREAD * spread_mw, _OF_RANGE * (high - low))
    p0 = np.where(is_dust, schedule, point[0])
    if abs(lack := total - p0.sum()) > _ROUNDING_MW:
        order = np.argsort(-move, kind="stable")
        room = (high - p0 if lack > 0 else p0 - low)[order]
        p0[order] += np.sign(lack) * np.clip(abs(lack) - (np.cumsum(room) - room), 0.0, room)
    p0 = np.where(np.abs(p0 - schedule) <= 0.1 * _ROUNDING_MW, schedule, np.clip(p0, low, high))
    return np.array([p0, point[1]])
