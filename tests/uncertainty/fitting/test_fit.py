import pickle

import numpy as np
import pytest

from opfcore.uncertainty.fitting.fit import fit_day
from opfcore.uncertainty.fitting.marginals import by_class
from opfcore.uncertainty.fitting.sources import Sources
from opfcore.uncertainty.history import DAY, HOUR, History
from tests.uncertainty.histories import solar, wind

SPANS = [slice(0, 0), slice(0, 100), slice(230, 350), slice(400, 720)]


@pytest.fixture(scope="module")
def history():
    """Two solar farms and two wind farms, with gaps. One night the second solar farm produces."""
    forecast, actual = np.concatenate([solar(30), solar(30, 1), wind(30, 2)], axis=1)
    actual[1, 240], actual[2, 50:300], forecast[3, 500:520] = 1, np.nan, np.nan
    return History(HOUR * np.arange(720), forecast, actual - forecast)


def fitted(history, withheld):
    bounds, sign = np.outer([0, 100], np.ones(4)), np.array([-1.0, -1, -1, 1])
    return fit_day(Sources(history, bounds, sign, np.zeros(4, bool)), withheld, 12)


@pytest.mark.parametrize("withheld", SPANS)
def test_the_nights_are_those_of_the_seen_times(history, withheld):
    seen, nights = history.without(withheld), history.nights_without(withheld)
    for clock, is_night in zip(nights.clocks, nights.is_night, strict=True):
        own = seen.without(np.flatnonzero(seen.seconds % DAY != clock))
        idle = (own.forecast_mw == 0) & own.known
        often = idle.sum(axis=1) >= np.maximum(own.known.sum(axis=1) // 5, 1)
        np.testing.assert_array_equal(is_night, often & ~(idle & (own.error_mw != 0)).any(axis=1))


@pytest.mark.parametrize("withheld", SPANS)
def test_a_fit_is_that_of_the_seen_times_alone(history, withheld):
    fit, seen = fitted(history, withheld), history.without(withheld)
    assert pickle.dumps(fit) == pickle.dumps(fitted(seen, slice(0, 0)))
    for source, (forecast, error) in enumerate(zip(seen.forecast_mw, seen.error_mw, strict=True)):
        times = np.flatnonzero(~np.isnan(error) & (forecast != 0))
        times = times[np.argsort(forecast[times])]
        _, plain, _ = by_class(forecast[times], error[times], np.array([0.0, 100.0]))
        np.testing.assert_array_equal(fit.marginals.quantiles_mw[source], plain)
