"""One source's errors, given its forecast: those of the hours with the nearest forecasts."""

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.uncertainty.fitted import LEVELS
from opfcore.uncertainty.history import DAY, Ranked

_NEIGHBOURS = 400
_TAIL_SHARE = 0.1  # of the neighbours, on each side, that a tail is fitted to
_TAIL_START = 4  # the rank of the neighbour beyond which the fitted tail takes over
_HEAVIEST = 0.3  # shape of a tail; that of Student's t with 3 degrees of freedom is 1/3


def neighbours(hours: int) -> int:
    """How many of so many hours count as having much the same forecast."""
    return min(_NEIGHBOURS, max(hours // 4, 100), hours)


def nearest(hours: Ranked, second: int, target_mw: float) -> Ints:
    """The hours with the nearest forecasts, and among equals with the nearest time of day."""
    forecast_mw, count = hours.forecast_mw, neighbours(len(hours.times))
    middle = int(forecast_mw.searchsorted(target_mw))
    around = forecast_mw[max(middle - count, 0) : middle + count]
    first = forecast_mw.searchsorted(around[0])
    distance = np.abs(
        forecast_mw[first : forecast_mw.searchsorted(around[-1], "right")] - target_mw
    )
    edge = np.sort(np.abs(around - target_mw), kind="stable")[count - 1]
    inside, tied = first + np.flatnonzero(distance < edge), first + np.flatnonzero(distance == edge)
    clock = np.abs((hours.seconds[tied] - second + DAY // 2) % DAY - DAY // 2)
    return np.append(inside, tied[np.argsort(clock, kind="stable")[: count - len(inside)]])


def carried(error_mw: Floats, own_mw: Floats, target_mw: float, bounds_mw: Floats) -> Floats:
    """Errors of hours with their own forecasts, as they would be at the target's forecast.

    Each keeps its share of the way to the bound, so that a calm stays a calm.
    """
    bound = np.where(error_mw < 0, *bounds_mw)
    room = bound - own_mw
    change = np.divide(own_mw - target_mw, room, out=np.zeros(len(room)), where=room != 0)
    return error_mw * (1 + change)


def quantiles(errors_mw: Floats) -> Floats:
    """(knot,) the sample's quantiles at `LEVELS`, continued by a generalised Pareto tail."""
    ranked = np.sort(errors_mw)
    size = len(ranked)
    # The k-th of n values is expected at k / (n + 1), so the next value passes it that often.
    table = np.interp(LEVELS, np.arange(1, size + 1) / (size + 1), ranked)
    fitted_to = max(round(_TAIL_SHARE * size), 2 * _TAIL_START)
    # The levels are symmetric, so those of the lower tail serve the upper one too.
    start = _TAIL_START / (size + 1)
    rarity = start / LEVELS[: LEVELS.searchsorted(start)]
    table[: len(rarity)] = -_tail(-ranked[: fitted_to + 1], rarity)
    table[: -len(rarity) - 1 : -1] = _tail(ranked[: -fitted_to - 2 : -1], rarity)
    return table


def _tail(largest: Floats, rarity: Floats) -> Floats:
    """Values that are passed `rarity` times less often than the one at which the tail starts.

    `largest` falls, and its last value is the threshold. The shape is Hosking and Wallis's, from
    probability-weighted moments, and never lighter than exponential.
    """
    excess = largest[:-1] - largest[-1]
    mean, size = float(excess.sum()) / len(excess), len(excess)
    weighted = float((excess * (np.arange(size) + 0.35)).sum()) / size**2
    shape = 2 - mean / (mean - 2 * weighted) if mean > 2 * weighted else 0.0
    shape = min(max(shape, 1e-6), _HEAVIEST)
    scale = mean * (1 - shape) + shape * excess[_TAIL_START - 1]
    return largest[_TAIL_START - 1] + scale * np.expm1(shape * np.log(rarity)) / shape
