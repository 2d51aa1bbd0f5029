import numpy as np
import pytest

from opfcore.uncertainty import fit_check
from tests.uncertainty.histories import hourly_errors, learnt, solar, wind


def fit_table(model, **options):
    return fit_check.fit_table(hourly_errors(model), **options)


def totals(rows):
    return {row["quantile"]: row for row in rows if row["source"] == "total"}


def test_the_fit_table_confirms_a_model_that_fits():
    for row in fit_table(learnt(*wind(40, 2))):
        spread = np.sqrt(row["expected"] / row["hours"])
        assert row["hours"] == 320
        assert row["observed"] == pytest.approx(row["expected"], abs=3 * spread)


def test_the_fit_table_shows_a_model_that_does_not():
    """Errors that drift are like those of the withheld days, and unlike those of the rest."""
    forecast = np.full((1, 240), 50.0)
    rows = totals(
        fit_table(learnt(forecast, forecast + (np.arange(240) / 40) ** 2), every_hour=True)
    )
    assert rows[0.05]["hours"] == 240
    assert rows[0.95]["observed"] > 0.15


def test_the_fit_table_counts_no_night_and_no_day_with_nothing_to_learn_from():
    assert totals(fit_table(learnt(*solar(12)), every_hour=True))[0.05]["hours"] == 12 * 11
    assert fit_table(learnt(*wind(3))) == []


@pytest.mark.slow
def test_the_pinball_loss_is_that_of_the_true_quantiles_and_falls_with_calibration():
    hour = np.arange(24 * 40)
    forecast = np.full((1, len(hour)), 50.0)
    noise = np.random.default_rng(0).standard_normal(forecast.shape)
    plain = totals(fit_table(learnt(forecast, forecast + noise)))
    assert plain[0.25]["pinball_mw"] == pytest.approx(0.318, rel=0.12)  # the normal density there
    daily = totals(fit_table(learnt(forecast, forecast + noise + 3 * np.sin(hour * np.pi / 12))))
    assert daily[0.25]["pinball_mw"] < 0.7 * daily[0.25]["uncalibrated_pinball_mw"]


def test_loads_and_farms_together_have_rows_for_the_net_error():
    rows = fit_check.fit_table(hourly_errors(learnt(*wind(10, 2)), learnt(*wind(10, 1, seed=1))))
    assert [(row["errors"], row["source"]) for row in rows[::6]] == [
        ("load", "total"),
        ("load", "w0"),
        ("wind", "total"),
        ("wind", "w0"),
        ("wind", "w1"),
        ("net", "total"),
    ]
