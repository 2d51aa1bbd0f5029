"""All that the hours of one day learn from the days that they may see."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty.fitting.conditions import Conditions, learn_conditions, recency
from opfcore.uncertainty.fitting.dependence import correlation_root, independent_steps
from opfcore.uncertainty.fitting.marginals import (
    CLASSES,
    SCORES,
    Marginals,
    by_class,
    idle_quantiles,
    pooled,
)
from opfcore.uncertainty.history import DAY, LEAST_STEPS, History, Nights

_DEPENDENCE_DAYS = 90  # over which a day's weight in the correlation falls by the factor e


@dataclass(frozen=True, eq=False)
class Sources:
    """The loads and the farms whose errors are fitted together."""

    history: History
    bounds_mw: Floats  # (2, source) the least and the most that an actual value can be
    sign: Floats  # (source,) in the net error: 1 for a load and -1 for a farm
    is_given: Bools  # (source,) has the user's own distribution, and learns only its dependence


class Predicted(NamedTuple):
    """A source's error is its quantile at the normal score `shift + scale × residual`."""

    quantiles_mw: Floats  # (hour, source, knot) at `SCORES`
    shift: Floats  # (hour, source)
    scale: Floats  # (hour, source)


@dataclass(frozen=True, eq=False)
class _Others:
    """The total forecast of the other loads, or of the other farms, beside each source's own."""

    sign: Floats  # (source,) tells loads from farms
    mean_mw: Floats  # (source,) stands in for a forecast in a gap
    is_learnt: Bools  # (source,)

    def total_mw(self, forecast_mw: Floats) -> Floats:
        """(source, time) the others' totals, from (source, time) forecasts."""
        own_mw = np.where(np.isnan(forecast_mw), self.mean_mw[:, None], forecast_mw)
        own_mw *= self.is_learnt[:, None]
        totals_mw = np.array([own_mw[self.sign == sign].sum(axis=0) for sign in (-1, 1)])
        return totals_mw[(self.sign > 0).astype(np.intp)] - own_mw


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted model of one day, before the track record widens it."""

    is_learnt: Bools  # (source,) has enough history; the others have no error here
    marginals: Marginals
    nights: Nights
    conditions: Conditions
    root: Floats  # (source, source) of the residuals' correlation matrix
    correlation: Floats  # (source, source)
    independent_steps: float  # that a typical source's history is worth
    others: _Others
    usual_others_mw: Floats  # (source, class) the others' mean total in each class of forecast

    def predict(self, seconds: Ints, forecast_mw: Floats) -> Predicted:
        """The distributions of hours with these (hour, source) forecasts, NaN in a gap."""
        surprise_mw = self.others.total_mw(forecast_mw.T).T
        forecast_mw = np.nan_to_num(forecast_mw)
        for source, usual_mw in enumerate(self.usual_others_mw):
            classes_mw = self.marginals.forecast_mw[source]
            surprise_mw[:, source] -= np.interp(forecast_mw[:, source], classes_mw, usual_mw)
        shift, scale = self.conditions.at(seconds, surprise_mw)
        is_idle = self.marginals.is_idle(forecast_mw)
        has_error = self.is_learnt & ~self.nights.is_dark(seconds, forecast_mw)
        quantiles_mw = self.marginals.at(forecast_mw) * has_error[..., None]
        return Predicted(quantiles_mw, np.where(is_idle, 0.0, shift), np.where(is_idle, 1.0, scale))


def fit_day(sources: Sources, withheld: slice, day: int) -> Fit | None:
    """Fit the history without its withheld times, for this day. None if no source has enough.

    Every array has the shape of the history that is seen, so that no sum can depend on the rest.
    """
    seen = sources.history.without(withheld)
    is_learnt = seen.known.sum(axis=1) >= LEAST_STEPS
    if not is_learnt.any():
        return None
    count, nights = len(is_learnt), seen.nights
    mean_mw = np.nansum(seen.forecast_mw, axis=1) / np.maximum(seen.known.sum(axis=1), 1)
    others = _Others(sources.sign, mean_mw, is_learnt)
    others_mw = others.total_mw(seen.forecast_mw)
    is_zero = seen.known & (seen.forecast_mw == 0)
    is_idle = is_zero & ~nights.always_right(seen.seconds).T
    # The zeros of the night say nothing of the errors by day, unless there is little else.
    scored = seen.known & ~is_zero
    scored = np.where(scored.sum(axis=1, keepdims=True) >= LEAST_STEPS, scored, seen.known)
    scored &= is_learnt[:, None]

    classes_mw, usual_mw = np.zeros((2, count, CLASSES))
    quantiles_mw, idle_mw = np.zeros((count, CLASSES, len(SCORES))), np.zeros((count, len(SCORES)))
    scores, surprise_mw = np.zeros((2, *scored.shape))
    for source in np.flatnonzero(is_learnt).tolist():
        times = sources.history.by_forecast(source, withheld)
        times = times[scored[source][times]]
        forecast_mw, error_mw = seen.forecast_mw[source][times], seen.error_mw[source][times]
        fitted = by_class(forecast_mw, error_mw, sources.bounds_mw[:, source])
        classes_mw[source], quantiles_mw[source], scores[source][times] = fitted
        idle_mw[source] = idle_quantiles(seen.error_mw[source][is_idle[source]])
        usual_mw[source], surprise_mw[source][times] = _surprises(
            forecast_mw, classes_mw[source], others_mw[source][times]
        )

    conditions, residuals = learn_conditions(scores, surprise_mw, scored, seen.seconds, day)
    weights = recency(np.abs(seen.seconds // DAY - day), _DEPENDENCE_DAYS)
    root = correlation_root(residuals * np.sqrt(weights), scored)
    worth = float(np.median(independent_steps(residuals, scored)[is_learnt]))
    marginals = Marginals(classes_mw, quantiles_mw, idle_mw, sources.bounds_mw)
    return Fit(
        is_learnt, marginals, nights, conditions, root, root @ root.T, worth, others, usual_mw
    )


def _surprises(forecast_mw: Floats, classes_mw: Floats, others_mw: Floats) -> tuple[Floats, Floats]:
    """The others' mean total in each class, and each hour's departure from what is usual for it."""
    starts = np.arange(CLASSES + 1) * len(others_mw) // CLASSES
    usual_mw = pooled(classes_mw, np.add.reduceat(others_mw, starts[:-1]) / np.diff(starts))
    return usual_mw, others_mw - np.interp(forecast_mw, classes_mw, usual_mw)
