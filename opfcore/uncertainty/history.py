"""Past forecasts and their errors, and the part of them that an hour may learn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfcore.arrays import Bools, Floats, Ints

DAY = 86_400
LEAST_STEPS = 24  # that a distribution is learnt from


@dataclass(frozen=True, eq=False)
class History:
    seconds: Ints  # (time,) since 1970, rising
    forecast_mw: Floats  # (source, time)
    error_mw: Floats  # (source, time) actual less forecast; NaN where either is unknown

    def withheld(self, day: int, days: int) -> slice:
        """The times on this day, counted from 1970, and on so many days before and after it."""
        first, last = np.searchsorted(self.seconds, [(day - days) * DAY, (day + days + 1) * DAY])
        return slice(int(first), int(last))

    def without(self, times: slice | Ints) -> "History":
        kept = np.delete(np.arange(len(self.seconds)), times)
        return History(
            self.seconds[kept], self.forecast_mw.take(kept, 1), self.error_mw.take(kept, 1)
        )

    @cached_property
    def known(self) -> Bools:
        """(source, time) not in a gap."""
        return ~np.isnan(self.error_mw)

    @cached_property
    def running(self) -> Bools:
        """(source, time) known, and not a night: its zeros say nothing of the day's errors."""
        running = self.known & ((self.forecast_mw != 0) | (self.error_mw != 0))
        return np.where(running.sum(axis=1, keepdims=True) >= LEAST_STEPS, running, self.known)

    def of(self, source: int, times: Bools) -> tuple[Ints, Floats, Floats]:
        """The seconds, forecasts and errors of one source."""
        kept = slice(None) if times.all() else times
        return self.seconds[kept], self.forecast_mw[source][kept], self.error_mw[source][kept]

    def is_dark(self, second: int, forecast_mw: Floats) -> Bools:
        """(source,) those with a forecast of zero that has never been wrong at this time of day."""
        if forecast_mw.all():
            return np.zeros(len(forecast_mw), bool)
        same_clock = (self.seconds - second) % DAY == 0
        error_mw = self.error_mw[:, same_clock]
        idle = (self.forecast_mw[:, same_clock] == 0) & ~np.isnan(error_mw)
        # Wind is becalmed now and then, and that says nothing of the next time.
        often = idle.sum(axis=1) >= max(same_clock.sum() // 5, 1)
        return (forecast_mw == 0) & often & ~(idle & (error_mw != 0)).any(axis=1)
