"""Past forecasts and their errors, and the part of them that an hour may learn from."""

from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Bools, Floats, Ints

DAY = 86_400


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
        arrays = (self.seconds, self.forecast_mw, self.error_mw)
        return History(*(np.ascontiguousarray(np.delete(part, times, -1)) for part in arrays))

    def of(self, source: int) -> tuple[Ints, Floats, Floats]:
        """The times, forecasts and errors of one source, without its gaps."""
        known = ~np.isnan(self.error_mw[source])
        arrays = self.seconds, self.forecast_mw[source], self.error_mw[source]
        return arrays if known.all() else (arrays[0][known], arrays[1][known], arrays[2][known])

    def is_dark(self, second: int, forecast_mw: Floats) -> Bools:
        """(source,) those with a forecast of zero that has never been wrong at this time of day."""
        same_clock = (self.seconds - second) % DAY == 0
        error_mw = self.error_mw[:, same_clock]
        idle = (self.forecast_mw[:, same_clock] == 0) & ~np.isnan(error_mw)
        # Wind is becalmed now and then, and that says nothing of the next time.
        often = idle.sum(axis=1) >= max(same_clock.sum() // 5, 1)
        return (forecast_mw == 0) & often & ~(idle & (error_mw != 0)).any(axis=1)
