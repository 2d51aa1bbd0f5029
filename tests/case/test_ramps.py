import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from opfcore.case.ramps import ramp_limits


def limits(schedule, low, high, ramps, follows=None):
    schedule = np.array(schedule, float)
    low, high = (np.broadcast_to(np.array(own, float), schedule.shape) for own in (low, high))
    follows = np.ones(len(schedule) - 1, bool) if follows is None else np.array(follows)
    least, most = ramp_limits(schedule, low, high, np.array(ramps, float), follows)
    return np.where(np.isnan(least), low, least), np.where(np.isnan(most), high, most)


@given(st.integers(0, 10**6))
def test_any_outputs_within_the_limits_keep_the_ramps(seed):
    random = np.random.default_rng(seed)
    runs = random.random((6, 5)) < 0.8
    low, high = runs * random.uniform(0, 30, (6, 5)), runs * random.uniform(40, 120, (6, 5))
    schedule, ramps = random.uniform(low, high), random.choice([5, 30, 70, np.inf], (2, 5))
    least, most = limits(schedule, low, high, ramps)
    assert ((low <= least) & (least <= schedule) & (schedule <= most) & (most <= high)).all()
    rise = np.diff(schedule, axis=0)
    assert (most[1:] - least[:-1] <= np.maximum(ramps[0], rise) + 1e-9).all()
    assert (most[:-1] - least[1:] <= np.maximum(ramps[1], -rise) + 1e-9).all()


def test_each_step_gets_half_of_the_slack():
    least, most = limits([[50], [56]], 0, 100, [[10], [20]])
    assert (least.ravel().tolist(), most.ravel().tolist()) == ([48, 43], [63, 58])


def test_a_ramp_that_covers_the_range_limits_nothing():
    least, most = limits([[10], [95], [40]], 10, 100, [[90], [90]])
    assert (least == 10).all() and (most == 100).all()


def test_no_ramp_reaches_across_a_gap():
    least, most = limits([[50], [50]], 0, 100, [[1], [1]], follows=[False])
    assert (least == 0).all() and (most == 100).all()
