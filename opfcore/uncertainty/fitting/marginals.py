"""Each source's errors, given its forecast: those of past hours with much the same forecast."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty.history import LEAST_STEPS

# (knot,) the normal scores at which quantiles are tabulated. The first has a probability of 1e-8.
SCORES = np.linspace(-5.6, 5.6, 65)
CLASSES = 16  # of a source's forecasts, each with as many hours

_PROBABILITIES = ndtr(SCORES)
_NEIGHBOURS = 400
_TAIL_SHARE = 0.1  # of the neighbours, on each side, that a tail is fitted to
_TAIL_START = 4  # the rank of the neighbour beyond which the fitted tail takes over
_HEAVIEST = 0.3  # shape of a tail; that of Student's t with 3 degrees of freedom is 1/3
_ROUNDING_MW = 1e-7


@dataclass(frozen=True)
class Marginals:
    """Quantiles at `SCORES`, for each class of forecast and for a forecast of zero."""

    forecast_mw: Floats  # (source, class) the middle of each class, rising
    quantiles_mw: Floats  # (source, class, knot)
    idle_mw: Floats  # (source, knot) at a forecast of zero; NaN where that is rare
    bounds_mw: Floats  # (2, source) the least and the most that an actual value can be

    def at(self, forecast_mw: Floats) -> Floats:
        """(hour, source, knot) quantiles at (hour, source) forecasts, between two classes'."""
        source, target_mw = np.arange(len(self.forecast_mw)), forecast_mw[..., None]
        upper = np.clip((self.forecast_mw < target_mw).sum(axis=-1), 1, CLASSES - 1)
        below_mw, above_mw = (self.forecast_mw[source, i, None] for i in (upper - 1, upper))
        weight = np.clip((target_mw - below_mw) / np.maximum(above_mw - below_mw, 1e-9), 0, 1)
        bounds_mw = self.bounds_mw[:, :, None]
        below = carried(self.quantiles_mw[source, upper - 1], below_mw, target_mw, bounds_mw)
        above = carried(self.quantiles_mw[source, upper], above_mw, target_mw, bounds_mw)
        table = below + weight * (above - below)
        table = np.where(self.is_idle(forecast_mw)[..., None], self.idle_mw, table)
        return np.clip(table, bounds_mw[0] - target_mw, bounds_mw[1] - target_mw)

    def is_idle(self, forecast_mw: Floats) -> Bools:
        """(hour, source) where the quantiles are those of past forecasts of zero."""
        return (forecast_mw == 0) & ~np.isnan(self.idle_mw[:, 0])


def neighbours(hours: int) -> int:
    """How many of so many hours count as having much the same forecast."""
    return min(_NEIGHBOURS, max(hours // 4, 100), hours)


def by_class(
    forecast_mw: Floats, error_mw: Floats, bounds_mw: Floats
) -> tuple[Floats, Floats, Floats]:
    """Fit one source, from its hours in order of rising forecast.

    Returns each class's forecast, its quantiles, and each hour's normal score within its class.
    """
    hours, count = len(error_mw), neighbours(len(error_mw))
    middle = (2 * np.arange(CLASSES) + 1) * hours // (2 * CLASSES)
    middle_mw = forecast_mw[middle]
    near = nearest(forecast_mw, middle, count)[:, None] + np.arange(count)
    ranked = np.sort(carried(error_mw[near], forecast_mw[near], middle_mw[:, None], bounds_mw))
    own = np.arange(hours) * CLASSES // hours
    own_mw = carried(error_mw, forecast_mw, middle_mw[own], bounds_mw)
    # With the classes set apart and laid end to end, one search ranks every hour in its own.
    apart_mw = 4 * max(np.abs(ranked).max(), np.abs(own_mw).max()) + 1
    line, own_mw = (
        (ranked + apart_mw * np.arange(CLASSES)[:, None]).ravel(),
        own_mw + apart_mw * own,
    )
    first = line.searchsorted(own_mw - _ROUNDING_MW)
    # Equal errors, such as those at full output, share their mean rank.
    ends = np.append(np.flatnonzero(np.diff(line) > _ROUNDING_MW) + 1, len(line))
    found = np.minimum(first, len(line) - 1)
    is_equal = np.abs(line[found] - own_mw) <= _ROUNDING_MW
    last = np.where(is_equal, np.repeat(ends, np.diff(ends, prepend=0))[found], first)
    scores = _half_rank_scores(count)[first + last - 2 * count * own]
    return middle_mw, pooled(middle_mw, quantiles(ranked)), scores


def nearest(forecast_mw: Floats, middle: Ints, count: int) -> Ints:
    """For each hour in `middle`, the first of the `count` hours with the nearest forecasts.

    The forecasts rise. Among equally near ones, the hours around the middle are taken.
    """
    ends_mw, twice_mw = forecast_mw[:-count] + forecast_mw[count:], 2 * forecast_mw[middle]
    first = np.maximum(middle - count // 2, ends_mw.searchsorted(twice_mw))
    return np.minimum(first, ends_mw.searchsorted(twice_mw, "right"))


def pooled(classes_mw: Floats, values: Floats) -> Floats:
    """(class, ...) values, each averaged over the classes that have the same forecast."""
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


def carried(error_mw: Floats, own_mw: Floats, target_mw: Floats, bounds_mw: Floats) -> Floats:
    """Errors of hours with their own forecasts, as they would be at the target's forecast.

    Each keeps its share of the way to the bound, so that a calm stays a calm.
    """
    room = np.where(error_mw < 0, *bounds_mw) - own_mw
    change = np.divide(own_mw - target_mw, room, out=np.zeros(room.shape), where=room != 0)
    return error_mw * (1 + change)


def quantiles(ranked: Floats) -> Floats:
    """(sample, knot) quantiles of sorted (sample, value) rows, with generalised Pareto tails."""
    size = ranked.shape[1]
    # The k-th of n values is expected at k / (n + 1), so the next value passes it that often.
    position = np.clip(_PROBABILITIES * (size + 1) - 1, 0, size - 1)
    rank = np.minimum(position.astype(np.intp), size - 2)
    table: Floats = ranked[:, rank] + (position - rank) * (ranked[:, rank + 1] - ranked[:, rank])
    fitted_to = max(round(_TAIL_SHARE * size), 2 * _TAIL_START)
    # The knots are symmetric, so those of the lower tail serve the upper one too.
    start = _TAIL_START / (size + 1)
    rarity = start / _PROBABILITIES[: _PROBABILITIES.searchsorted(start)]
    outermost = np.vstack([-ranked[:, : fitted_to + 1], ranked[:, : -fitted_to - 2 : -1]])
    tails = _tail(outermost, rarity)
    table[:, : len(rarity)] = -tails[: len(ranked)]
    table[:, : -len(rarity) - 1 : -1] = tails[len(ranked) :]
    return table


def _tail(largest: Floats, rarity: Floats) -> Floats:
    """Values that are passed `rarity` times less often than the one at which the tail starts.

    Each row of `largest` falls, and its last value is the threshold. The shape is Hosking and
    Wallis's, from probability-weighted moments, and never lighter than exponential.
    """
    excess, start = largest[:, :-1] - largest[:, -1:], slice(_TAIL_START - 1, _TAIL_START)
    mean, size = excess.mean(axis=1, keepdims=True), excess.shape[1]
    rest = mean - 2 * (excess * (np.arange(size) + 0.35)).sum(axis=1, keepdims=True) / size**2
    shape = 2 - np.divide(mean, rest, out=np.full(mean.shape, 2.0), where=rest > 0)
    shape = np.clip(shape, 1e-6, _HEAVIEST)
    scale = mean * (1 - shape) + shape * excess[:, start]
    tail: Floats = largest[:, start] + scale * np.expm1(shape * np.log(rarity)) / shape
    return tail


def at_scores(table: Floats, scores: Floats) -> Floats:
    """Read (..., knot) quantiles, which are tabulated at `SCORES`, at (..., value) scores."""
    knots = len(SCORES)
    position = np.clip((scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, knots - 1 - 1e-9)
    cell = position.astype(np.intp)
    position -= cell
    cell += np.arange(0, table.size, knots).reshape(*table.shape[:-1], 1)
    flat = table.ravel()
    position *= np.diff(flat).take(cell)
    position += flat.take(cell)
    return position
