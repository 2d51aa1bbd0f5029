"""How well fitted errors describe the days that they were not fitted to."""

from typing import Any

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.uncertainty.fitted import LEVELS
from opfcore.uncertainty.history import DAY, LEAST_STEPS
from opfcore.uncertainty.hourly import Learnt

QUANTILES = np.array([0.005, 0.05, 0.25, 0.75, 0.95, 0.995])
# Neighbouring hours say much the same, so a quick check takes a few hours of many days.
_STEPS_A_DAY = 8
_SOURCE_DAYS, _FEWEST_DAYS = 400, 12
# One more draw passes the k-th of n with probability k / (n + 1): here, exactly the quantiles.
_DRAWS = 399
_RANKS = np.round(QUANTILES * (_DRAWS + 1)).astype(int) - 1
_ROUNDING_MW = 1e-6


def fit_table(learnt: Learnt, *, every_hour: bool = False) -> list[dict[str, Any]]:
    """A row for each quantile of the total error, and then of each source's.

    `observed` is the share of hours beyond the quantile: below a low one, above a high one. Hours
    for which the model leaves no doubt, as at night, count only where it was wrong.
    """
    observed = np.flatnonzero(~learnt.unobserved)
    hours = _tested_hours(learnt, every_hour=every_hour)
    errors_mw = learnt.history.error_mw[observed][:, hours]
    errors_mw = np.vstack([errors_mw.sum(axis=0), errors_mw])
    side = np.sign(QUANTILES - 0.5)
    beyond, counts = np.zeros((len(errors_mw), len(QUANTILES))), np.zeros(len(errors_mw), int)
    for hour, error_mw in zip(hours.tolist(), errors_mw.T, strict=True):
        quantiles_mw = _quantiles(learnt, hour)
        beyond += side * (error_mw[:, None] - quantiles_mw) > _ROUNDING_MW
        counts += np.abs(error_mw[:, None] - quantiles_mw).max(axis=1) > _ROUNDING_MW
    names = ["total", *(learnt.names[source] for source in observed)]
    return [
        {
            "source": name,
            "quantile": level,
            "expected": round(min(level, 1 - level), 9),
            "observed": passed / count,
            "hours": count,
        }
        for name, count, row in zip(names, counts.tolist(), beyond.tolist(), strict=True)
        for level, passed in zip(QUANTILES.tolist(), row, strict=True)
        if count
    ]


def _tested_hours(learnt: Learnt, *, every_hour: bool) -> Ints:
    """Of the days that leave enough to learn from."""
    day = learnt.history.seconds // DAY
    days = np.unique(day)
    days = days[learnt.steps_seen(days).min(axis=0) >= LEAST_STEPS]
    if every_hour:
        return np.flatnonzero(np.isin(day, days))
    count = min(max(_SOURCE_DAYS // len(learnt.names), _FEWEST_DAYS), len(days))
    hours = [np.empty(0, np.int64)]
    for turn in range(count):
        own = np.flatnonzero(day == days[turn * len(days) // count])
        stride = max(len(own) // _STEPS_A_DAY, 1)
        hours.append(own[turn % stride :: stride])
    return np.concatenate(hours)


def _quantiles(learnt: Learnt, hour: int) -> Floats:
    """(1 + source with actuals, quantile) of the model that this hour of the history gets."""
    forecast_mw = np.nan_to_num(learnt.history.forecast_mw[:, hour])
    fitted = learnt.fitted(int(learnt.history.seconds[hour]), forecast_mw, 0 * forecast_mw)
    random, mixing = np.random.default_rng(hour).spawn(2)
    total_mw = np.sort(fitted.draw(random, mixing, _DRAWS).sum(axis=1))
    own = [np.interp(QUANTILES, LEVELS, row) for row in fitted.quantiles_mw[~learnt.unobserved]]
    return np.vstack([total_mw[_RANKS], *own])
