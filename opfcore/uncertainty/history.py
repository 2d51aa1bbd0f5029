"""Past forecasts and their errors, and the part of them that an hour may learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError

HOUR, DAY = 3600, 86_400
LEAST_STEPS = 24  # that a distribution is learnt from

_GOLDEN_RATIO = (1 + 5**0.5) / 2


class ShortHistory(InputError):
    """An hour has too few past errors to learn from. Other hours of its study may have enough."""


class Withholding(NamedTuple):
    """Which days an hour must not learn from, beside its own."""

    days: int  # before its own day, and after it
    past_only: bool = False  # withholds all later days too
    shared_days: int = 1  # so many days in a row learn the same, and so withhold each other's

    def span(self, day: int) -> tuple[int, float]:
        """The first withheld day, and the first after it that is seen again, counted from 1970."""
        first = day - day % self.shared_days
        return first - self.days, np.inf if self.past_only else first + self.shared_days + self.days


@dataclass(frozen=True)
class Nights:
    """The times of day at which a source's forecast of zero has always come true."""

    clocks: Ints  # (clock,) seconds after midnight, rising
    is_night: Bools  # (clock, source)

    def always_right(self, seconds: Ints) -> Bools:
        """(hour, source) whether each of these times lies in the source's night."""
        if not self.is_night.any():
            return np.zeros((len(seconds), self.is_night.shape[1]), bool)
        clock = np.minimum(self.clocks.searchsorted(seconds % DAY), len(self.clocks) - 1)
        return self.is_night[clock] & (self.clocks[clock] == seconds % DAY)[:, None]

    def is_dark(self, seconds: Ints, forecast_mw: Floats) -> Bools:
        """(hour, source) which of these forecasts are zeros of the night, and so have no error."""
        return (forecast_mw == 0) & self.always_right(seconds)


@dataclass(frozen=True, eq=False)
class History:
    """The forecasts of some sources, and how far off they were."""

    seconds: Ints  # (time,) since 1970, rising
    forecast_mw: Floats  # (source, time)
    error_mw: Floats  # (source, time) actual less forecast; NaN where either is unknown

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @classmethod
    def joined(cls, parts: Sequence["History"]) -> "History":
        """The sources of all parts, at every time that any of them has."""
        if len(parts) == 1:
            return parts[0]
        seconds = np.unique(np.concatenate([part.seconds for part in parts]))
        tables = [np.full((2, len(part.error_mw), len(seconds)), np.nan) for part in parts]
        for table, part in zip(tables, parts, strict=True):
            table[:, :, seconds.searchsorted(part.seconds)] = part.forecast_mw, part.error_mw
        return cls(seconds, *np.concatenate(tables, axis=1))

    def withheld(self, day: int, withholding: Withholding) -> slice:
        """The times that the hours of this day, counted from 1970, must not learn from."""
        first, last = np.searchsorted(self.days, withholding.span(day))
        return slice(int(first), int(last))

    def without(self, times: slice | Ints) -> "History":
        def kept(values: NDArray[Any]) -> NDArray[Any]:
            return np.ascontiguousarray(np.delete(values, times, axis=-1))

        return History(kept(self.seconds), kept(self.forecast_mw), kept(self.error_mw))

    def spaced(self, day: int, count: int) -> Ints:
        """About so many times of this day, evenly spaced. The next day takes those between."""
        first, last = np.searchsorted(self.days, [day, day + 1])
        stride = max((last - first) // count, 1)
        return np.arange(first + day % stride, last, stride)

    @cached_property
    def days(self) -> Floats:
        """(time,) the day of each time, counted from 1970."""
        return (self.seconds // DAY).astype(float)

    @cached_property
    def known(self) -> Bools:
        """(source, time) not in a gap."""
        return ~np.isnan(self.error_mw)

    def steps_seen(self, withheld: slice) -> Ints:
        """(source,) how many errors are known outside the withheld times."""
        before = self._known_before
        seen: Ints = before[:, -1] - before[:, withheld.stop] + before[:, withheld.start]
        return seen

    @cached_property
    def _known_before(self) -> Ints:
        return np.pad(np.cumsum(self.known, axis=1), ((0, 0), (1, 0)))

    @cached_property
    def by_forecast(self) -> Ints:
        """(source, time) the times in order of each source's rising forecast.

        The whole history is sorted once, since every day sees much of it.
        """
        # Equal forecasts come in an order that mixes all seasons, and that later times keep.
        mixed = np.argsort(self.seconds * _GOLDEN_RATIO / HOUR % 1, kind="stable")
        return mixed[np.argsort(self.forecast_mw[:, mixed], axis=1, kind="stable")]

    @cached_property
    def nights(self) -> Nights:
        return self.nights_without(slice(0, 0))

    def nights_without(self, withheld: slice) -> Nights:
        """The nights that the other times show. They are counted in integers, and so exactly."""
        clocks, places, before = self._counts_by_clock
        times = len(self.seconds)
        edges = np.add.outer(
            [0, withheld.start, withheld.stop, times], np.arange(len(clocks)) * times
        )
        first, start, stop, last = before[places.searchsorted(edges)]
        known, idle, wrong = (start - first + last - stop).swapaxes(0, 1)
        # Wind is becalmed now and then, and that says nothing of the next time.
        return Nights(clocks, (idle >= np.maximum(known // 5, 1)) & (wrong == 0))

    @cached_property
    def _counts_by_clock(self) -> tuple[Ints, Ints, NDArray[np.int32]]:
        """The times of day, each time's place in order of these, and the counts before each place.

        The (place, 3, source) counts are of known errors, of those at a forecast of zero, and of
        those among them that are not zero.
        """
        clocks, clock = np.unique(self.seconds % DAY, return_inverse=True)
        order = np.argsort(clock, kind="stable")
        idle = (self.forecast_mw == 0) & self.known
        flags = np.array([self.known, idle, idle & (self.error_mw != 0)])
        before = np.zeros((*flags.shape[:2], len(order) + 1), np.int32)
        np.cumsum(flags.take(order, axis=2), axis=2, dtype=np.int32, out=before[..., 1:])
        return clocks, clock[order] * len(order) + order, np.moveaxis(before, 2, 0)
