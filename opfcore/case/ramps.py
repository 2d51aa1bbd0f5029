"""Limits on each hour's outputs within which the ramps hold, whatever the other hours do.

Between two steps the schedule uses a part of each ramp. Each step may use half of the slack, and
also what its neighbour cannot use within its own limits. So no hour needs another's dispatch.
"""

import numpy as np

from opfcore.arrays import Bools, Floats


def ramp_limits(
    schedule_mw: Floats, min_mw: Floats, max_mw: Floats, ramps_mw: Floats, follows: Bools
) -> tuple[Floats, Floats]:
    """(time, unit) the least and the greatest outputs. Each is NaN where no ramp narrows it.

    `schedule_mw` lies within `min_mw` and `max_mw`, all (time, unit). `ramps_mw` is (2, unit): the
    most that a unit may rise and fall in one step. `follows` is (time − 1,): whether the next time
    is the next step. Where the schedule itself passes a ramp, no output passes it by more.
    """
    room = np.array([schedule_mw - min_mw, max_mw - schedule_mw])  # down and up
    allowed, rise = room.copy(), np.diff(schedule_mw, axis=0)
    # A rise is steepest with the earlier step low and the later one high, and a fall the reverse.
    for earlier, later, slack in ((0, 1, ramps_mw[0] - rise), (1, 0, ramps_mw[1] + rise)):
        slack = np.where(follows[:, None], np.maximum(slack, 0.0), np.inf)
        with np.errstate(invalid="ignore"):  # An unlimited ramp beside an unlimited neighbour.
            first = np.fmax(slack / 2, slack - room[later, 1:])
            second = np.fmax(slack / 2, slack - room[earlier, :-1])
        allowed[earlier, :-1] = np.minimum(allowed[earlier, :-1], first)
        allowed[later, 1:] = np.minimum(allowed[later, 1:], second)
    low, high = np.where(
        allowed < room, [schedule_mw - allowed[0], schedule_mw + allowed[1]], np.nan
    )
    return low, high
