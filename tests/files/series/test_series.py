"""Several series on common times."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.files.series.series import (
    DAY,
    Series,
    check_clocks,
    common_step,
    join,
    shared_times,
)
from opfcore.files.tables.dates import HOUR


def series(minutes, values, first=0, position=0, clock="utc"):
    times = (60 * (first + minutes * np.arange(len(values)))).astype("datetime64[s]")
    column = np.array(values, float)[:, None]
    return Series(f"{clock}.csv", times, 60 * minutes, np.array([position]), column, clock)


STEPS = st.sampled_from([5, 10, 15, 30, 60, 180])
VALUES = st.lists(st.floats(-1e3, 1e3) | st.just(np.nan), min_size=1, max_size=40)


@given(STEPS, STEPS, VALUES, st.integers(0, 90))
def test_a_step_has_the_mean_of_its_minutes(own, wanted, values, first):
    minutes = np.full(wanted * 60, np.nan)
    held = np.r_[np.full(first, np.nan), np.repeat(values, own)][: len(minutes)]
    minutes[: len(held)] = held
    found = series(own, values, first).at(series(wanted, range(60)).times, 60 * wanted)
    np.testing.assert_allclose(found[:, 0], minutes.reshape(60, wanted).mean(axis=1), atol=1e-9)


def test_the_finer_is_averaged_and_a_daily_value_held():
    quarters = series(15, [*range(10), np.nan, *range(11, 18)])
    hours, days = series(60, range(9), first=60), series(1440, [7])
    assert common_step([quarters, hours, days]) == HOUR
    assert common_step([days]) == DAY
    times = shared_times([quarters, hours, days], HOUR)
    assert times.astype(int).tolist() == [HOUR, 3 * HOUR]
    assert quarters.at(times, HOUR).tolist() == [[5.5], [13.5]]
    assert days.at(times, HOUR).tolist() == [[7], [7]]


def test_files_join_side_by_side_and_end_to_end():
    parts = [series(60, [1, 2]), series(60, [2, 3], 60), series(30, [4, 6], 120, position=1)]
    joined = join(parts, "ab")
    np.testing.assert_array_equal(joined.values, [[1, np.nan], [2, np.nan], [3, 5]])
    with pytest.raises(InputError, match=r"gives 'a' 9 at 1970-01-01T01:00:00, .* gives 2"):
        join([parts[0], series(60, [9], 60)], "ab")


def test_series_must_be_on_one_clock():
    def check(*clocks):
        check_clocks([series(60, [1], clock=clock) for clock in clocks])

    check("utc", "converted")
    check("local", "unstated")
    with pytest.warns(InputWarning, match="unstated.csv: its times are taken as UTC"):
        check("utc", "unstated")
    for clocks in (("local", "utc"), ("converted", "unstated")):
        with pytest.raises(InputError, match="give this series its zone"):
            check(*clocks)
