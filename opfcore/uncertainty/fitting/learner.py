"""Fits and the track record, worked out when an hour first needs them and kept for the others."""

import hashlib
from collections import OrderedDict
from collections.abc import Iterator
from functools import lru_cache
from threading import Lock

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.uncertainty.fitted import TABLE_SCORES
from opfcore.uncertainty.fitting.calibration import (
    PARTS,
    RANKS,
    Widening,
    calibrated_sign,
    day_record,
)
from opfcore.uncertainty.fitting.conditions import recency
from opfcore.uncertainty.fitting.fit import Fit, Predicted, fit_day
from opfcore.uncertainty.fitting.sources import Sources, Tabulated
from opfcore.uncertainty.fitting.tables import at_scores
from opfcore.uncertainty.history import DAY, LEAST_STEPS, Withholding
from opfcore.uncertainty.threads import one_thread

_RECORD_DAYS = 120  # before the withheld ones
_RECORD_MEMORY_DAYS = 60  # over which a day's weight in the record falls by the factor e
_FEWEST_DAYS = 14  # that a fit in the record has seen: one of fewer says little of later fits
_WEEK = 7  # days that share a fit: in the record, and where a history is large
_LARGE = 200_000  # errors, whose fit takes as long as solving an hour does
_KEPT_FITS, _KEPT_SOURCES, _KEPT_LEARNERS = 64, 8000, 4


class Learner:
    """Gives each hour's fitted errors. What it keeps only saves time: hours may come in any order.

    The record is always a replay in order of time, and it ends before the withheld days. So even
    where an hour learns from later days, no fit in its record has seen the hour's own.
    """

    def __init__(self, sources: Sources, withholding: Withholding) -> None:
        self._sources, self._withholding = sources, withholding
        self._days = np.unique(sources.history.seconds // DAY)
        self._weeks: dict[int, Floats] = {}
        kept = min(max(_KEPT_SOURCES // len(sources.sign), 2), _KEPT_FITS)
        self._fit = lru_cache(kept)(self._make_fit)
        self._day = lru_cache(2)(self._learn_day)

    def at(self, second: int, forecast_mw: Floats) -> Tabulated:
        """The hour's errors at these (source,) forecasts."""
        with one_thread():
            if (learnt := self._day(second // DAY)) is None:
                return Tabulated.without_errors(len(forecast_mw))
            fit, widening = learnt
            return self._widened(fit, widening, fit.predict(np.array([second]), forecast_mw[None]))

    def both_ways(self, seconds: Ints, forecast_mw: Floats) -> Iterator[list[Tabulated]]:
        """The errors of some hours of one day, at their (hour, source) forecasts.

        An hour's first table is that of `at`. In its second, which is not calibrated, each source's
        errors follow its own forecast and nothing else.
        """
        with one_thread():
            learnt = self._day(int(seconds[0]) // DAY)
        if learnt is None:
            yield from (
                [Tabulated.without_errors(len(own)) for _ in range(2)] for own in forecast_mw
            )
            return
        fit, widening = learnt
        with one_thread():
            predicted = fit.predict(seconds, forecast_mw)
        for hour in range(len(seconds)):
            own = Predicted(*(values[hour : hour + 1] for values in predicted))
            with one_thread():
                widened = self._widened(fit, widening, own)
            plain = own._replace(shift=np.zeros(own.shift.shape), scale=np.ones(own.scale.shape))
            yield [widened, _tabulated(fit, plain, fit.correlation)]

    def _widened(self, fit: Fit, widening: Widening, hour: Predicted) -> Tabulated:
        sign = calibrated_sign(self._sources, fit)
        return _tabulated(fit, *widening.applied(hour, fit.correlation, sign))

    def _learn_day(self, day: int) -> tuple[Fit, Widening] | None:
        """The fit and the widening that all hours of this day share."""
        history, withholding = self._sources.history, self._withholding
        weekly = withholding._replace(shared_days=_WEEK)
        by_day, by_week = (
            history.steps_seen(history.withheld(day, own)) for own in (withholding, weekly)
        )
        is_complete = np.array_equal(by_day >= LEAST_STEPS, by_week >= LEAST_STEPS)
        if by_week.sum() > _LARGE and is_complete:
            fit = self._fit(day - day % _WEEK, weekly)
        else:
            fit = self._fit(day, withholding)
        if fit is None:
            return None
        return fit, Widening.from_record(self._record(day), fit.independent_steps)

    def _make_fit(self, first_day: int, withholding: Withholding) -> Fit | None:
        withheld = self._sources.history.withheld(first_day, withholding)
        return fit_day(self._sources, withheld, first_day + withholding.shared_days // 2)

    def _record(self, day: int) -> Floats:
        """(part, rank) the record of the days before the withheld ones; the latest weigh most."""
        days = self._days[self._days < day - self._withholding.days]
        if not len(days) or self._sources.is_given.all():
            return np.zeros((PARTS, RANKS))
        days = days[days > days[-1] - _RECORD_DAYS]
        ranks = np.array([self._week(own // _WEEK)[own % _WEEK] for own in days.tolist()])
        weights = recency(day - days, _RECORD_MEMORY_DAYS)
        record: Floats = (weights[:, None, None] * ranks).sum(axis=0)
        return record

    def _week(self, week: int) -> Floats:
        """(day, part, rank) the record of seven days, by a fit of the days before them."""
        if week not in self._weeks:
            first, past = week * _WEEK, Withholding(self._withholding.days, True, _WEEK)
            ranks = np.zeros((_WEEK, PARTS, RANKS))
            if np.count_nonzero(self._days < first - past.days) >= _FEWEST_DAYS and (
                fit := self._fit(first, past)
            ):
                ranks[:] = [day_record(self._sources, fit, first + day) for day in range(_WEEK)]
            self._weeks[week] = ranks
        return self._weeks[week]


def _tabulated(fit: Fit, hour: Predicted, correlation: Floats) -> Tabulated:
    return Tabulated(at_scores(*hour, TABLE_SCORES)[0], correlation.copy(), fit.is_learnt)


_learners: OrderedDict[object, Learner] = OrderedDict()
_lock = Lock()


def learner_of(sources: Sources, withholding: Withholding) -> Learner:
    """One learner for equal data, so that cases, and a study that is loaded again, share work."""
    history, digest = sources.history, hashlib.sha256()
    for array in (history.seconds, history.forecast_mw, history.error_mw):
        digest.update(np.ascontiguousarray(array).data)
    rest = sources.bounds_mw, sources.sign, sources.is_given
    key = digest.digest(), withholding, *(array.tobytes() for array in rest)
    with _lock:
        _learners[key] = learner = _learners.pop(key, None) or Learner(sources, withholding)
        while len(_learners) > _KEPT_LEARNERS:
            _learners.popitem(last=False)
    return learner
