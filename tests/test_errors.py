import warnings

import pytest

from opfcore.errors import InputWarning, warn


def test_a_warning_comes_once_even_when_the_filters_change_in_between():
    with pytest.warns(InputWarning) as heard:
        for cause in ("odd", "odd", "other", "odd"):
            with warnings.catch_warnings():
                warn("a.csv", "row 2", cause)
    assert [str(each.message) for each in heard] == ["a.csv: row 2: odd", "a.csv: row 2: other"]
    with pytest.warns(InputWarning, match="odd"):
        warn("a.csv", "row 2", "odd")


def test_an_ignored_warning_is_still_to_come_and_an_error_is_raised_each_time():
    with warnings.catch_warnings(record=True) as heard:
        for action in ("ignore", "always"):
            warnings.simplefilter(action)
            warn(None, None, "odd")
        assert len(heard) == 1
        warnings.simplefilter("error", InputWarning)
        with pytest.raises(InputWarning):
            warn(None, None, "odd")
