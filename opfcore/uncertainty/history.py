"""Past forecasts and their errors, and the part of them that an hour may learn from."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError

DAY = 86_400
LEAST_STEPS = 24  # that a distribution is learnt from


class ShortHistory(InputError):
    """An hour has too few past errors to learn from. Other hours of its study may have enough."""


class Ranked(NamedTuple):
    """Hours of one source, by rising forecast."""

    times: Ints  # index into the history
    seconds: Ints
    forecast_mw: Floats
    error_mw: Floats


@dataclass(frozen=True, eq=False)
class History:
    seconds: Ints  # (time,) since 1970, rising
    forecast_mw: Floats  # (source, time)
    error_mw: Floats  # (source, time) actual less forecast; NaN where either is unknown

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def withheld(self, day: int, days: int) -> slice:
        """The times on this day, counted from 1970, and on so many days before and after it."""
        first, last = np.searchsorted(self.seconds, [(day - days) * DAY, (day + days + 1) * DAY])
        return slice(int(first), int(last))

    def without(self, times: slice | Ints) -> "History":
        kept = np.ones(len(self.seconds), bool)
        kept[times] = False
        return History(
            self.seconds[kept], self.forecast_mw.compress(kept, 1), self.error_mw.compress(kept, 1)
        )

    @cached_property
    def known(self) -> Bools:
        """(source, time) not in a gap."""
        return ~np.isnan(self.error_mw)

    @cached_property
    def running(self) -> Bools:
        """(source, time) known, and not a night: its zeros say nothing of the day's errors."""
        return self.known & ((self.forecast_mw != 0) | (self.error_mw != 0))

    @cached_property
    def _order(self) -> Ints:
        """(source, time) by rising forecast."""
        return np.argsort(self.forecast_mw, axis=1, kind="stable")

    def ranked(self, source: int, withheld: slice, *, nights: bool) -> Ranked:
        """What is left of one source. The whole is sorted once, since every day sees most of it."""
        kept, running = self.known[source].copy(), self.running[source].copy()
        kept[withheld] = running[withheld] = False
        if not nights and np.count_nonzero(running) >= LEAST_STEPS:
            kept = running
        times = self._order[source][kept[self._order[source]]]
        mw = self.forecast_mw[source][times], self.error_mw[source][times]
        return Ranked(times, self.seconds[times], *mw)

    def is_dark(self, second: int, forecast_mw: Floats) -> Bools:
        """(source,) those with a forecast of zero that has never been wrong at this time of day."""
        same_clock = (self.seconds - second) % DAY == 0
        error_mw = self.error_mw[:, same_clock]
        idle = (self.forecast_mw[:, same_clock] == 0) & ~np.isnan(error_mw)
        # Wind is becalmed now and then, and that says nothing of the next time.
        often = idle.sum(axis=1) >= max(same_clock.sum() // 5, 1)
        return (forecast_mw == 0) & often & ~(idle & (error_mw != 0)).any(axis=1)
