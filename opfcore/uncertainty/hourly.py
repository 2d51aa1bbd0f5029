"""Error models: each gives the errors of an hour from its time and its forecasts."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty import marginals
from opfcore.uncertainty.dependence import copula_root, correlation_root
from opfcore.uncertainty.fitted import LEVELS, Fitted
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.history import DAY, History
from opfcore.uncertainty.recorded import Recorded
from opfcore.uncertainty.streams import Errors

Method = Literal["fitted", "gaussian", "recorded"]

_NORMAL = ndtri(LEVELS)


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
    # What all hours of a day share, for the day that was last asked for.
    _today: dict[tuple[int, int], Any] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_today": {}}

    def at(self, second: int, forecast_mw: Floats, std_mw: Floats) -> Errors:
        """Both arrays are by site. `std_mw` serves the sources that have no actuals."""
        if self.spread is not None:
            forecast_mw, std_mw = (_whole(mw, self.spread) for mw in (forecast_mw, std_mw))
        if self.method == "fitted":
            return replace(self.fitted(second, forecast_mw, std_mw), spread=self.spread)
        seen, root = self._seen(second // DAY)
        lit = ~seen.is_dark(second, forecast_mw)
        if self.method == "recorded":
            errors_mw = seen.error_mw.T * lit
            return Recorded(errors_mw if self.spread is None else errors_mw @ self.spread)
        std_mw = np.where(self.unobserved, std_mw, lit * _root_mean_square(seen))
        if self.spread is None:
            return Gaussian(std_mw, root=root.T)
        return Gaussian(std_mw @ np.abs(self.spread), root=root.T @ np.sign(self.spread))

    def steps_seen(self, days: Ints) -> Floats:
        """(source, day) how many errors each day learns from; infinite where none are needed."""
        known = np.pad(np.cumsum(self.history.known, axis=1), ((0, 0), (1, 0)))
        spans = [self.history.withheld(day, self.withheld_days) for day in days.tolist()]
        unseen = known[:, [span.stop for span in spans]] - known[:, [span.start for span in spans]]
        return np.where(self.unobserved[:, None], np.inf, known[:, -1:] - unseen)

    def _seen(self, day: int) -> tuple[History, Floats]:
        """The history that this day may see, and the root of its correlation matrix."""
        withheld = self.history.withheld(day, self.withheld_days)
        key = withheld.start, withheld.stop
        if (found := self._today.get(key)) is None:
            seen, root = self.history.without(withheld), np.empty((0, 0))
            if self.method != "recorded":
                root = copula_root(seen) if self.method == "fitted" else _gaussian_root(seen)
            self._today.clear()
            self._today[key] = found = seen, root
        return found

    def fitted(self, second: int, forecast_mw: Floats, std_mw: Floats) -> Fitted:
        """Both arrays are by source, and so are the errors."""
        seen, root = self._seen(second // DAY)
        table = np.outer(std_mw * self.unobserved, _NORMAL)
        learnt = ~self.unobserved & ~seen.is_dark(second, forecast_mw)
        for source in np.flatnonzero(learnt).tolist():
            alike = seen.running if forecast_mw[source] else seen.known
            seconds, past_mw, error_mw = seen.of(source, alike[source])
            target_mw, bounds_mw = forecast_mw[source], self.bounds_mw[:, source]
            near = marginals.nearest(seconds, past_mw, second, target_mw)
            errors_mw = marginals.carried(error_mw[near], past_mw[near], target_mw, bounds_mw)
            table[source] = marginals.quantiles(errors_mw)
        least, most = (self.bounds_mw - forecast_mw)[:, :, None]
        return Fitted(np.clip(table, least, most), root)


def _root_mean_square(history: History) -> Floats:
    """(source,) about zero, so that a bias counts, and without the hours of darkness."""
    squares = np.sum(history.error_mw**2, axis=1, where=history.running)
    return np.sqrt(squares / np.maximum(history.running.sum(axis=1), 1))


def _gaussian_root(history: History) -> Floats:
    return correlation_root(np.where(history.running, history.error_mw, np.nan))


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
        if not isinstance(stated, Gaussian):
            return stated
        std_mw = stated.std_mw + self.share * np.abs(forecast_mw)
        if self.learnt is None:
            return replace(stated, std_mw=std_mw)
        return self.learnt.at(second, forecast_mw, std_mw)
