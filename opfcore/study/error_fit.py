"""How well fitted errors describe the days that they were not fitted to."""

from typing import Any

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.uncertainty.fitted import LEVELS
from opfcore.uncertainty.history import DAY
from opfcore.uncertainty.hourly import Learnt

QUANTILES = (0.005, 0.05, 0.25, 0.75, 0.95, 0.995)
_WORK = 12_000  # hours × sources: a longer history is thinned to whole days, evenly spread
_LEAST_DAYS = 5
_DRAWS = 2_000  # for the quantiles of an hour's total
_ROUNDING_MW = 1e-6


def error_fit(learnt: Learnt, section: str) -> list[dict[str, Any]]:
    """A row for each quantile of the total error, and then of each source's.

    `observed` is the share of hours beyond the quantile: below a low one, above a high one.
    """
    observed = np.flatnonzero(~learnt.unobserved)
    side = np.where(np.array(QUANTILES) < 0.5, -1.0, 1.0)
    hours = _tested_hours(learnt.history.seconds, len(learnt.unobserved))
    errors_mw = learnt.history.error_mw[observed][:, hours]
    errors_mw = np.vstack([errors_mw.sum(axis=0), errors_mw])
    beyond = np.zeros((len(errors_mw), len(QUANTILES)))
    for hour, error_mw in zip(hours.tolist(), errors_mw.T, strict=True):
        beyond += side * (error_mw[:, None] - _quantiles(learnt, hour)) > _ROUNDING_MW
    counts = np.count_nonzero(~np.isnan(errors_mw), axis=1).tolist()
    names = ["total", *(learnt.names[source] for source in observed)]
    return [
        {
            "errors": section,
            "source": name,
            "quantile": level,
            "expected": round(min(level, 1 - level), 9),
            "observed": passed / count,
            "hours": count,
        }
        for name, count, row in zip(names, counts, beyond.tolist(), strict=True)
        for level, passed in zip(QUANTILES, row, strict=True)
        if count
    ]


def _tested_hours(seconds: Ints, sources: int) -> Ints:
    days = np.unique(seconds // DAY)
    count = min(max(_WORK * len(days) // (len(seconds) * sources), _LEAST_DAYS), len(days))
    return np.flatnonzero(np.isin(seconds // DAY, days[np.arange(count) * len(days) // count]))


def _quantiles(learnt: Learnt, hour: int) -> Floats:
    """(1 + source with actuals, quantile) of the model that this hour of the history gets."""
    forecast_mw = np.nan_to_num(learnt.history.forecast_mw[:, hour])
    fitted = learnt.fitted(int(learnt.history.seconds[hour]), forecast_mw, 0 * forecast_mw)
    total_mw = fitted.draw(*np.random.default_rng(hour).spawn(2), _DRAWS).sum(axis=1)
    own = [np.interp(QUANTILES, LEVELS, row) for row in fitted.quantiles_mw[~learnt.unobserved]]
    return np.vstack([np.quantile(total_mw, QUANTILES, method="weibull"), *own])
