"""The history of a case's loads or of its farms, and the errors that are read straight from it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty.fitting.dependence import correlation_root
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.history import DAY, LEAST_STEPS, History, ShortHistory, Withholding
from opfcore.uncertainty.recorded import Recorded

Method = Literal["fitted", "gaussian", "recorded"]


@dataclass(frozen=True, eq=False)
class _Seen:
    """The history that the hours of one day may learn from."""

    history: History
    is_learnt: Bools  # (source,) has enough of it

    @cached_property
    def gaussian(self) -> tuple[Floats, Floats]:
        """Deviations about zero, so that a bias counts, and the root of their correlation."""
        forecast_mw, error_mw = self.history.forecast_mw, self.history.error_mw
        # The zeros of the night say nothing of the errors by day.
        running = self.history.known & ((forecast_mw != 0) | (error_mw != 0))
        running &= self.is_learnt[:, None]
        variance = np.sum(error_mw**2, axis=1, where=running) / np.maximum(running.sum(axis=1), 1)
        return np.sqrt(variance), correlation_root(np.where(running, error_mw, 0.0), running)


@dataclass(frozen=True, eq=False)
class Learnt:
    """Sources whose errors are learnt from a history, less the days that an hour must not see."""

    method: Method
    names: tuple[str, ...]  # (source,)
    history: History
    withheld_days: int  # before the hour's own day, and after it
    bounds_mw: Floats  # (2, source) the least and the most that an actual value can be
    unobserved: Bools  # (source,) without actuals
    spread: Floats | None = None  # (source, bus) shares, where a source is the load of many buses
    past_only: bool = False  # no hour learns from a later day
    least_steps: int = LEAST_STEPS  # that an hour needs to have seen
    # What the day that was last asked for sees, by its withheld times.
    _today: dict[tuple[int, int], _Seen] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_today": {}}

    @property
    def withholding(self) -> Withholding:
        return Withholding(self.withheld_days, self.past_only)

    def steps_seen(self, day: int) -> Ints:
        """(source,) how many errors the hours of this day learn from."""
        return self.history.steps_seen(self.history.withheld(day, self.withholding))

    def require_history(self, day: int, section: str) -> None:
        """Raise `ShortHistory` unless some source has enough errors for this day to learn from."""
        if (steps := int(self.steps_seen(day).max())) >= self.least_steps:
            return
        days, date = self.withheld_days, np.datetime64(day, "D")
        when = f"before {date - days}" if self.past_only else f"more than {days} days from {date}"
        cause = (
            f"too little history to learn the {section} errors from: {steps} steps {when} have a "
            f"forecast and an actual, and {self.least_steps} are needed. Add earlier days to "
            f"{section}.forecast and {section}.actual, or start the study later"
        )
        raise ShortHistory(None, None, cause)

    def by_source(self, site_mw: Floats) -> Floats:
        """(source,) values from those by site. An area may have buses outside the island."""
        if self.spread is None:
            return site_mw
        share = self.spread.sum(axis=1)
        whole: Floats = (site_mw * (self.spread != 0)).sum(axis=1) / np.where(share == 0, 1, share)
        return whole

    def at(self, second: int, forecast_mw: Floats, std_mw: Floats) -> Gaussian | Recorded:
        """An hour's errors by the method `gaussian` or `recorded`.

        Both arrays are by site. `std_mw` serves the sources that have too few actuals.
        """
        forecast_mw, std_mw = self.by_source(forecast_mw), self.by_source(std_mw)
        seen = self._seen(second // DAY)
        lit = ~seen.history.nights.is_dark(np.array([second]), forecast_mw)[0]
        if self.method == "recorded":
            errors_mw = seen.history.error_mw.T * lit
            return Recorded(errors_mw if self.spread is None else errors_mw @ self.spread)
        learnt_mw, root = seen.gaussian
        std_mw = np.where(seen.is_learnt, lit * learnt_mw, std_mw)
        if self.spread is None:
            return Gaussian(std_mw, root=root.T)
        return Gaussian(std_mw @ np.abs(self.spread), root=root.T @ np.sign(self.spread))

    def _seen(self, day: int) -> _Seen:
        withheld = self.history.withheld(day, self.withholding)
        key = withheld.start, withheld.stop
        if (seen := self._today.get(key)) is None:
            self._today.clear()
            is_learnt = self.history.steps_seen(withheld) >= LEAST_STEPS
            self._today[key] = seen = _Seen(self.history.without(withheld), is_learnt)
        return seen
