"""All that the hours of one day learn from the days that they may see."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.compiled.kernels import kernel
from opfcore.uncertainty.fitting.conditions import Conditions, learn_conditions, recency
from opfcore.uncertainty.fitting.dependence import correlation_root, counts, independent_steps
from opfcore.uncertainty.fitting.marginals import (
    CLASSES,
    Marginals,
    by_class,
    idle_quantiles,
    pooled,
)
from opfcore.uncertainty.fitting.sources import Sources
from opfcore.uncertainty.fitting.tables import SCORES
from opfcore.uncertainty.history import DAY, LEAST_STEPS, Nights

_DEPENDENCE_DAYS = 90  # over which a day's weight in the correlation falls by the factor e


class Predicted(NamedTuple):
    """A source's error is its quantile at the normal score `shift + scale × residual`."""

    quantiles_mw: Floats  # (hour, source, knot) at `SCORES`
    shift: Floats  # (hour, source)
    scale: Floats  # (hour, source)


@dataclass(frozen=True, eq=False)
class _Totals:
    """The total forecast of the farms, and that of the loads."""

    side: Ints  # (source,) 0 for a farm and 1 for a load
    mean_mw: Floats  # (source,) stands in for a forecast in a gap
    is_learnt: Bools  # (source,) the others do not count

    def filled(self, forecast_mw: Floats) -> Floats:
        """(source, time) forecasts without their gaps."""
        gaps = np.isnan(forecast_mw)
        return np.where(gaps, self.mean_mw[:, None], forecast_mw) if gaps.any() else forecast_mw

    def of(self, filled_mw: Floats) -> Floats:
        """(side, time) totals of (source, time) forecasts."""
        return ((self.side == [[0], [1]]) & self.is_learnt).astype(float) @ filled_mw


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
    totals: _Totals
    usual_others_mw: Floats  # (source, class) the others' mean total in each class of forecast

    def predict(self, seconds: Ints, forecast_mw: Floats) -> Predicted:
        """The distributions of hours with these (hour, source) forecasts, NaN in a gap."""
        totals, filled_mw = self.totals, self.totals.filled(forecast_mw.T)
        others_mw = totals.of(filled_mw)[totals.side].T - filled_mw.T * self.is_learnt
        forecast_mw = np.where(np.isnan(forecast_mw), 0.0, forecast_mw)
        surprise_mw = others_mw - self.marginals.interpolated(self.usual_others_mw, forecast_mw)
        shift, scale = self.conditions.at(seconds, surprise_mw)
        is_idle = self.marginals.is_idle(forecast_mw)
        has_error = self.is_learnt & ~self.nights.is_dark(seconds, forecast_mw)
        quantiles_mw = self.marginals.at(forecast_mw) * has_error[..., None]
        return Predicted(quantiles_mw, np.where(is_idle, 0.0, shift), np.where(is_idle, 1.0, scale))


def fit_day(sources: Sources, withheld: slice, day: int) -> Fit | None:
    """Fit the history without its withheld times, for this day. None if no source has enough.

    Every array has the shape of the history that is seen, so that no sum can depend on the rest.
    """
    history, steps = sources.history, sources.history.steps_seen(withheld)
    is_learnt = steps >= LEAST_STEPS
    if not is_learnt.any():
        return None
    count, seen, nights = len(steps), history.without(withheld), history.nights_without(withheld)
    sum_mw = seen.forecast_mw.sum(axis=1)
    has_gaps = np.isnan(sum_mw)
    sum_mw[has_gaps] = np.nansum(seen.forecast_mw[has_gaps], axis=1)
    totals = _Totals((sources.sign > 0).astype(np.int64), sum_mw / np.maximum(steps, 1), is_learnt)
    totals_mw = totals.of(totals.filled(seen.forecast_mw))
    is_zero = seen.known & (seen.forecast_mw == 0)
    is_idle = is_zero & np.ascontiguousarray(~nights.always_right(seen.seconds).T)
    # The zeros of the night say nothing of the errors by day, unless there is little else.
    scored = seen.known & ~is_zero
    has_little = counts(scored) < LEAST_STEPS
    scored[has_little] = seen.known[has_little]
    scored[~is_learnt] = False

    classes_mw, usual_mw = np.zeros((2, count, CLASSES))
    quantiles_mw, idle_mw = np.zeros((count, CLASSES, len(SCORES))), np.zeros((count, len(SCORES)))
    scores, surprise_mw = np.zeros((2, *scored.shape))
    for source in np.flatnonzero(is_learnt).tolist():
        times = np.empty(len(history.seconds), np.int64)
        order = history.by_forecast[source]
        times = times[: _select(order, withheld.start, withheld.stop, scored[source], times)]
        forecast_mw, error_mw = seen.forecast_mw[source][times], seen.error_mw[source][times]
        fitted = by_class(forecast_mw, error_mw, sources.bounds_mw[:, source])
        classes_mw[source], quantiles_mw[source], scores[source][times] = fitted
        idle_mw[source] = idle_quantiles(seen.error_mw[source][is_idle[source]])
        others_mw = totals_mw[totals.side[source]][times] - forecast_mw
        usual_mw[source], surprise_mw[source][times] = _surprises(
            forecast_mw, classes_mw[source], others_mw
        )

    conditions, residuals = learn_conditions(scores, surprise_mw, scored, seen.seconds, day)
    worth = float(np.median(independent_steps(residuals, scored)[is_learnt]))
    residuals *= np.sqrt(recency(np.abs(seen.seconds // DAY - day), _DEPENDENCE_DAYS))
    root = correlation_root(residuals, scored)
    marginals = Marginals(classes_mw, quantiles_mw, idle_mw, sources.bounds_mw)
    return Fit(
        is_learnt, marginals, nights, conditions, root, root @ root.T, worth, totals, usual_mw
    )


@kernel(allocates=False)
def _select(order: Ints, start: int, stop: int, scored: Bools, times: Ints) -> int:
    """Write the scored times of the seen history, in this `order` of the whole one, and count them.

    The times from `start` to `stop` are withheld.
    """
    count = 0
    for place in range(len(order)):
        # Every time is written, and the next overwrites an unwanted one: a branch would be slower.
        time = order[place]
        is_seen = (time < start) | (time >= stop)
        times[np.uint64(count)] = seen = is_seen * time - (time >= stop) * (stop - start)
        count += is_seen & scored[np.uint64(seen)]
    return count


def _surprises(forecast_mw: Floats, classes_mw: Floats, others_mw: Floats) -> tuple[Floats, Floats]:
    """The others' mean total in each class, and each hour's departure from what is usual for it."""
    edges = np.arange(CLASSES + 1) * len(others_mw) // CLASSES
    usual_mw = pooled(classes_mw, np.add.reduceat(others_mw, edges[:-1]) / (edges[1:] - edges[:-1]))
    return usual_mw, others_mw - np.interp(forecast_mw, classes_mw, usual_mw)
