"""With `learn_from: past`, later data changes nothing that an hour uses."""

import pickle

import numpy as np
import pytest

from opfcore.errors import InputWarning
from opfcore.uncertainty.history import ShortHistory
from tests.study.hourly import LEARNT, NETWORK, farms, hourly, table
from tests.uncertainty.histories import wind

PAST = "scenarios: {learn_from: past}\n"
WIND = "wind: {from_network: wind, forecast: forecast.csv, actual: actual.csv, error_model: %s}\n"
LOAD = "load: {forecast: load.csv, actual: real.csv, by: area, error_model: %s}\n"
FORECAST, ACTUAL = wind(32, 4)


def known_on(day, text, actual=ACTUAL):
    """The study on the eve of this day, counted from 0: with its forecasts, and no later data."""
    ahead, behind = FORECAST[:, : 24 * (day + 1)], actual[:, : 24 * max(day - 1, 1)]
    load, real = (table({1: 50 + own[2], 2: 50 + own[3]}) for own in (ahead, behind))
    return hourly(PAST + text, forecast=farms(ahead), actual=farms(behind), load=load, real=real)


@pytest.mark.parametrize("method", ["fitted", "gaussian", "recorded"])
def test_later_days_change_neither_the_key_nor_the_errors_of_an_hour(method):
    early, late = (known_on(day, NETWORK + WIND % method + LOAD % method) for day in (27, 31))
    assert early.hour_keys("base").items() < late.hour_keys("base").items()
    errors = [study.case("base", early.times[-1]).uncertainty for study in (early, late)]
    assert pickle.dumps(errors[0]) == pickle.dumps(errors[1])


def test_a_corrected_actual_changes_the_keys_of_the_hours_that_see_it():
    corrected = ACTUAL.copy()
    corrected[0, 24 * 5] += 1
    before, after = (known_on(12, LEARNT, own).hour_keys("base") for own in (ACTUAL, corrected))
    changed = [time for time in before if before[time] != after[time]]
    assert changed == list(before)[24 * 8 :]


def test_the_first_days_have_too_little_history_and_the_rest_go_on():
    study = known_on(5, LEARNT)
    with pytest.raises(ShortHistory, match=r"0 steps before 2024-03-01.*Add earlier days"):
        study.case("base", "2024-03-03 23:00")
    assert study.case("base", "2024-03-04").uncertainty.wind.std_mw.all()
    assert {row["hours"] for row in study.error_fit("base", every_hour=True)} == {24}


@pytest.mark.parametrize("method", ["fitted", "recorded"])
def test_a_study_without_any_actuals_loads(method):
    study = hourly(PAST + NETWORK + (WIND % method).replace("actual: actual.csv, ", ""))
    assert len(set(study.hour_keys("base").values())) == 14 * 24
    assert study.error_fit("base") == []
    with pytest.raises(ShortHistory):
        study.case("base", study.times[-1])


@pytest.mark.filterwarnings("ignore:.*times lack a value")
def test_a_farm_whose_actuals_start_later_changes_no_earlier_hour():
    actual = ACTUAL[:2].copy()
    actual[1, : 24 * 20] = np.nan
    with pytest.warns(InputWarning, match="has no column for 'Coast'"):
        early = hourly(
            PAST + LEARNT, forecast=farms(FORECAST[:, :480]), actual=farms(actual[:1, :432])
        )
    with pytest.warns(InputWarning, match="starts late for 'Coast'"):
        late = hourly(PAST + LEARNT, forecast=farms(FORECAST), actual=farms(actual))
    assert early.hour_keys("base").items() < late.hour_keys("base").items()
    errors = [study.case("base", early.times[-1]).uncertainty for study in (early, late)]
    assert pickle.dumps(errors[0]) == pickle.dumps(errors[1])
