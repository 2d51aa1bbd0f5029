"""Each source's errors, given its forecast: those of past hours with much the same forecast."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from opfcore.arrays import Bools, Floats
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.uncertainty.fitting.tables import SCORES, clipped, quantiles
from opfcore.uncertainty.history import LEAST_STEPS

CLASSES = 16  # of a source's forecasts, each with as many hours

_NEIGHBOURS = 400
_ROUNDING_MW = 1e-7
_ONE = np.uint64(1)

_Counts = NDArray[np.uint64]


@dataclass(frozen=True)
class Marginals:
    """Quantiles at `SCORES`, for each class of forecast and for a forecast of zero."""

    forecast_mw: Floats  # (source, class) the middle of each class, rising
    quantiles_mw: Floats  # (source, class, knot)
    idle_mw: Floats  # (source, knot) at a forecast of zero; NaN where that is rare
    bounds_mw: Floats  # (2, source) the least and the most that an actual value can be

    def at(self, forecast_mw: Floats) -> Floats:
        """(hour, source, knot) quantiles at (hour, source) forecasts, between two classes'."""
        table = np.empty((*forecast_mw.shape, len(SCORES)))
        bounds_mw, forecast_mw = map(np.ascontiguousarray, (self.bounds_mw, forecast_mw))
        _between_classes(
            self.forecast_mw, self.quantiles_mw, self.idle_mw, bounds_mw, forecast_mw, table
        )
        return table

    def interpolated(self, values: Floats, forecast_mw: Floats) -> Floats:
        """(hour, source) values at these forecasts, from (source, class) ones."""
        widths_mw = np.maximum(np.diff(self.forecast_mw), 1e-9)
        passed = ((forecast_mw[..., None] - self.forecast_mw[:, :-1]) / widths_mw).clip(0, 1)
        return values[:, 0] + (passed * np.diff(values)).sum(axis=-1)

    def is_idle(self, forecast_mw: Floats) -> Bools:
        """(hour, source) where the quantiles are those of past forecasts of zero."""
        return (forecast_mw == 0) & ~np.isnan(self.idle_mw[:, 0])


@kernel(allocates=False)
def _between_classes(
    classes_mw: Floats,
    quantiles_mw: Floats,
    idle_mw: Floats,
    bounds_mw: Floats,
    forecast_mw: Floats,
    table: Floats,
) -> None:
    for hour in range(table.shape[0]):
        for source in range(table.shape[1]):
            target_mw = forecast_mw[hour, source]
            least_mw, most_mw = bounds_mw[0, source], bounds_mw[1, source]
            lower, weight = _place(classes_mw[source], target_mw)
            below_mw, above_mw = classes_mw[source, lower], classes_mw[source, lower + 1]
            is_idle = target_mw == 0 and not np.isnan(idle_mw[source, 0])
            for knot in range(table.shape[2]):
                low, high = quantiles_mw[source, lower, knot], quantiles_mw[source, lower + 1, knot]
                low = _carried(low, below_mw, target_mw, least_mw, most_mw)
                high = _carried(high, above_mw, target_mw, least_mw, most_mw)
                own = idle_mw[source, knot] if is_idle else low + weight * (high - low)
                table[hour, source, knot] = clipped(own, least_mw - target_mw, most_mw - target_mw)


@subroutine
def _place(classes_mw: Floats, target_mw: float) -> tuple[int, float]:
    """The lower of the two classes around a forecast, and the weight of the upper one."""
    lower = 0
    for own in range(1, CLASSES - 1):
        lower += classes_mw[own] < target_mw
    width_mw = clipped(classes_mw[lower + 1] - classes_mw[lower], 1e-9, np.inf)
    return lower, clipped((target_mw - classes_mw[lower]) / width_mw, 0.0, 1.0)


@subroutine
def _carried(
    error_mw: float, own_mw: float, target_mw: float, least_mw: float, most_mw: float
) -> float:
    """The error of an hour with its own forecast, as it would be at the target's forecast.

    It keeps its share of the way to the bound, so that a calm stays a calm.
    """
    room = (least_mw if error_mw < 0 else most_mw) - own_mw
    return error_mw * (1 + (own_mw - target_mw) / room) if room != 0 else error_mw


def neighbours(hours: int) -> int:
    """How many of so many hours count as having much the same forecast."""
    return min(_NEIGHBOURS, max(hours // 4, 100), hours)


def by_class(
    forecast_mw: Floats, error_mw: Floats, bounds_mw: Floats
) -> tuple[Floats, Floats, Floats]:
    """Fit one source, from its hours in order of rising forecast.

    Returns each class's forecast, its quantiles, and each hour's normal score within its class.
    """
    count = neighbours(len(error_mw))
    classes_mw, ranked, own_mw = np.empty(CLASSES), np.empty((CLASSES, count)), error_mw.copy()
    least_mw, most_mw = bounds_mw.tolist()
    _carry_to_classes(forecast_mw, own_mw, least_mw, most_mw, classes_mw, ranked)
    ranked.sort()
    half_ranks = np.zeros(len(error_mw), np.uint64)
    _rank(ranked, own_mw, np.empty(count, np.uint64), half_ranks)
    scores = _half_rank_scores(count).take(half_ranks.view(np.int64))
    return classes_mw, pooled(classes_mw, quantiles(ranked)), scores


@kernel(allocates=False)
def _carry_to_classes(
    forecast_mw: Floats,
    error_mw: Floats,
    least_mw: float,
    most_mw: float,
    classes_mw: Floats,
    near_mw: Floats,
) -> None:
    """Find each class's forecast, and carry its (class, neighbour) errors there.

    Then each hour's error is carried, in place, to the forecast of its own class.
    """
    hours, count = len(error_mw), near_mw.shape[1]
    for own in range(CLASSES):
        middle = (2 * own + 1) * hours // (2 * CLASSES)
        classes_mw[own] = target_mw = forecast_mw[middle]
        first = np.uint64(_nearest(forecast_mw, middle, count))
        for k in range(count):
            near = first + np.uint64(k)
            near_mw[own, k] = _carried(
                error_mw[near], forecast_mw[near], target_mw, least_mw, most_mw
            )
    for own in range(CLASSES):
        target_mw = classes_mw[own]
        for hour in range(_first_hour(own, hours), _first_hour(own + 1, hours)):
            error_mw[hour] = _carried(
                error_mw[hour], forecast_mw[hour], target_mw, least_mw, most_mw
            )


@subroutine
def _first_hour(own: int, hours: int) -> np.uint64:
    """The first hour of a class. It is unsigned, which spares an index the test of its sign."""
    return np.uint64((own * hours + CLASSES - 1) // CLASSES)


@subroutine
def _nearest(forecast_mw: Floats, middle: int, count: int) -> int:
    """The first of the `count` hours whose forecasts are nearest to that of the middle one.

    The forecasts rise. Among equally near ones, the hours around the middle are taken.
    """
    last, twice_mw = len(forecast_mw) - count, 2 * forecast_mw[middle]
    first = int(clipped(float(middle - count // 2), 0.0, float(last)))
    while first < last and forecast_mw[first] + forecast_mw[first + count] < twice_mw:
        first += 1
    while first > 0 and forecast_mw[first - 1] + forecast_mw[first - 1 + count] > twice_mw:
        first -= 1
    return first


@kernel(allocates=False)
def _rank(ranked: Floats, error_mw: Floats, ends: _Counts, half_ranks: _Counts) -> None:
    """Count, for each hour, its class's neighbours below its error and those up to it, together.

    So equal errors, such as those at full output, share their mean rank. `half_ranks` starts at 0.
    """
    hours, count = len(error_mw), ranked.shape[1]
    for own in range(CLASSES):
        row, first, last = ranked[own], _first_hour(own, hours), _first_hour(own + 1, hours)
        ends[count - 1] = count  # of each run of equal neighbours
        for k in range(count - 2, -1, -1):
            ends[k] = np.uint64(k + 1) if row[k + 1] - row[k] > _ROUNDING_MW else ends[k + 1]
        # All hours take each step of the bisection together, so that none waits for its last step.
        left = count
        while left > 1:
            half = np.uint64(left // 2)
            for hour in range(first, last):
                is_below = row[half_ranks[hour] + half - _ONE] < error_mw[hour] - _ROUNDING_MW
                half_ranks[hour] += half * np.uint64(is_below)
            left -= left // 2
        for hour in range(first, last):
            found = half_ranks[hour]
            gap_mw = row[found] - error_mw[hour]
            below = found + np.uint64(gap_mw < -_ROUNDING_MW)
            half_ranks[hour] = below + (ends[found] if np.abs(gap_mw) <= _ROUNDING_MW else below)


def pooled(classes_mw: Floats, values: Floats) -> Floats:
    """(class, ...) values, each averaged over the classes that have the same forecast."""
    if len(set(classes_mw.tolist())) == CLASSES:
        return values
    same = classes_mw[:, None] == classes_mw
    return (same / same.sum(axis=1, keepdims=True)) @ values


@lru_cache(512)
def _half_rank_scores(size: int) -> Floats:
    """The normal score of each half rank in a sample of this size."""
    return ndtri(np.arange(1, 2 * size + 2) / (2 * size + 2))


def idle_quantiles(error_mw: Floats) -> Floats:
    """(knot,) the quantiles of one source's errors at forecasts of zero; NaN if they are few."""
    if len(error_mw) < LEAST_STEPS:
        return np.full(len(SCORES), np.nan)
    table: Floats = quantiles(np.sort(error_mw)[None])[0]
    return table
