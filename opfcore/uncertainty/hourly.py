"""Error models: each gives the errors of an hour from its time and its forecasts."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty import marginals
from opfcore.uncertainty.dependence import copula_root, correlation_root
from opfcore.uncertainty.fitted import LEVELS, Fitted
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.history import DAY, History, Ranked
from opfcore.uncertainty.recorded import Recorded
from opfcore.uncertainty.streams import Errors, Uncertainty

Method = Literal["fitted", "gaussian", "recorded"]

_NORMAL = ndtri(LEVELS)


@dataclass(frozen=True, eq=False)
class _Seen:
    """What the hours of one day may learn from, and what they all make of it."""

    whole: History
    withheld: slice

    @cached_property
    def history(self) -> History:
        return self.whole.without(self.withheld)

    @cached_property
    def days(self) -> list[Ranked]:
        sources = range(len(self.whole.error_mw))
        return [self.whole.ranked(source, self.withheld, nights=False) for source in sources]

    @cached_property
    def copula_root(self) -> Floats:
        return copula_root(self.days)

    @cached_property
    def gaussian(self) -> tuple[Floats, Floats]:
        """Deviations about zero, so that a bias counts, and the root of their correlation."""
        error_mw, running = self.history.error_mw, self.history.running
        variance = np.sum(error_mw**2, axis=1, where=running) / np.maximum(running.sum(axis=1), 1)
        return np.sqrt(variance), correlation_root(np.where(running, error_mw, np.nan))

    def dark(self, second: int, forecast_mw: Floats) -> Bools:
        if forecast_mw.all():
            return np.zeros(len(forecast_mw), bool)
        return self.history.is_dark(second, forecast_mw)


@dataclass(frozen=True, eq=False)
class Learnt:
    """Errors that are learnt from a history, less the days around the hour in question."""

    method: Method
    names: tuple[str, ...]  # (source,)
    history: History
    withheld_days: int  # before the hour's own day, and after it
    bounds_mw: Floats  # (2, source) the least and the most that an actual value can be
    unobserved: Bools  # (source,) without actuals
    spread: Floats | None = None  # (source, bus) shares, where a source is the load of many buses
    # Of the day that was last asked for.
    _today: dict[tuple[int, int], _Seen] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_today": {}}

    def at(self, second: int, forecast_mw: Floats, std_mw: Floats) -> Errors:
        """Both arrays are by site. `std_mw` serves the sources that have no actuals."""
        if self.spread is not None:
            forecast_mw, std_mw = (_whole(mw, self.spread) for mw in (forecast_mw, std_mw))
        if self.method == "fitted":
            return replace(self.fitted(second, forecast_mw, std_mw), spread=self.spread)
        seen = self._seen(second // DAY)
        lit = ~seen.dark(second, forecast_mw)
        if self.method == "recorded":
            errors_mw = seen.history.error_mw.T * lit
            return Recorded(errors_mw if self.spread is None else errors_mw @ self.spread)
        learnt_mw, root = seen.gaussian
        std_mw = np.where(self.unobserved, std_mw, lit * learnt_mw)
        if self.spread is None:
            return Gaussian(std_mw, root=root.T)
        return Gaussian(std_mw @ np.abs(self.spread), root=root.T @ np.sign(self.spread))

    def steps_seen(self, days: Ints) -> Floats:
        """(source, day) how many errors each day learns from; infinite where none are needed."""
        known = np.pad(np.cumsum(self.history.known, axis=1), ((0, 0), (1, 0)))
        spans = [self.history.withheld(day, self.withheld_days) for day in days.tolist()]
        starts, stops = [span.start for span in spans], [span.stop for span in spans]
        unseen: Ints = known[:, stops] - known[:, starts]
        return np.where(self.unobserved[:, None], np.inf, known[:, -1:] - unseen)

    def _seen(self, day: int) -> _Seen:
        withheld = self.history.withheld(day, self.withheld_days)
        key = withheld.start, withheld.stop
        if (seen := self._today.get(key)) is None:
            self._today.clear()
            self._today[key] = seen = _Seen(self.history, withheld)
        return seen

    def fitted(self, second: int, forecast_mw: Floats, std_mw: Floats) -> Fitted:
        """Both arrays are by source, and so are the errors."""
        seen = self._seen(second // DAY)
        table = np.outer(std_mw * self.unobserved, _NORMAL)
        for source in np.flatnonzero(~self.unobserved & ~seen.dark(second, forecast_mw)).tolist():
            target_mw, hours = forecast_mw[source], seen.days[source]
            if not target_mw:
                hours = self.history.ranked(source, seen.withheld, nights=True)
            near = marginals.nearest(hours, second, target_mw)
            past = hours.error_mw[near], hours.forecast_mw[near]
            errors_mw = marginals.carried(*past, target_mw, self.bounds_mw[:, source])
            table[source] = marginals.quantiles(errors_mw)
        least, most = (self.bounds_mw - forecast_mw)[:, :, None]
        return Fitted(np.clip(table, least, most), seen.copula_root)


def _whole(by_bus: Floats, spread: Floats) -> Floats:
    """(source,) from its buses, some of which may lie outside the island that is studied."""
    share = spread.sum(axis=1)
    return (by_bus * (spread != 0)).sum(axis=1) / np.where(share == 0, 1.0, share)


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The errors that a study states, or learnt ones in their place."""

    share: Floats  # (site,) of the forecast, added to a stated standard deviation
    learnt: Learnt | None = None

    def at(self, stated: Errors, second: int, forecast_mw: Floats) -> Errors:
        """`forecast_mw` is by site: a farm, or a bus with a load."""
        stated = self.stated_at(stated, forecast_mw)
        if self.learnt is None or not isinstance(stated, Gaussian):
            return stated
        return self.learnt.at(second, forecast_mw, stated.std_mw)

    def stated_at(self, stated: Errors, forecast_mw: Floats) -> Errors:
        """The errors that the study states, at these forecasts."""
        if not isinstance(stated, Gaussian):
            return stated
        return replace(stated, std_mw=stated.std_mw + self.share * np.abs(forecast_mw))


@dataclass(frozen=True, eq=False)
class HourlyErrors:
    """The errors of a case's loads and farms, for any of its hours."""

    load: ErrorModel
    wind: ErrorModel

    def at(self, stated: Uncertainty, second: int, load_mw: Floats, wind_mw: Floats) -> Uncertainty:
        """The errors of the hour with these forecasts, by load and by farm.

        Raises `ShortHistory` if the hour has too little to learn from.
        """
        load = self.load.at(stated.load, second, load_mw)
        wind = self.wind.at(stated.wind, second, wind_mw)
        return replace(stated, load=load, wind=wind, second=second)

    def stated_at(
        self, stated: Uncertainty, second: int, load_mw: Floats, wind_mw: Floats
    ) -> Uncertainty:
        """Errors of the right shapes, for which nothing is learnt: quick, and never refused."""
        load = self.load.stated_at(stated.load, load_mw)
        wind = self.wind.stated_at(stated.wind, wind_mw)
        return replace(stated, load=load, wind=wind, second=second)
