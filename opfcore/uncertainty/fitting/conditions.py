"""How the normal scores of errors move with the other forecasts, the time of day and the season.

A score is an error's rank among hours with much the same forecast, as a standard normal value.
What the source's own forecast does not explain is learnt here, as a shift and a scale of its score.
Each estimate is drawn toward no effect, by as much as its evidence is thin.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Bools, Floats, Ints
from opfcore.compiled.kernels import kernel
from opfcore.uncertainty.fitting.dependence import counts
from opfcore.uncertainty.history import DAY, HOUR

_SEASON_DAYS = 60  # over which a day's weight in the daily pattern falls by the factor e
_DRIFT_DAYS = 14  # likewise, in the drift
_PATTERN_PRIOR_DAYS = 10  # with no pattern, that are added to the history
_OTHERS_PRIOR_DAYS = 20  # likewise, with no effect of the other forecasts
_CLOCK_HOURS = 1.5  # the standard deviation of the kernel that smooths the daily pattern
_DRIFT_NOISE = 8  # a drift counts half when its square is this many times its variance
_MOST_SURPRISE = 3.0  # standard deviations of the other forecasts, beyond which no line is trusted

_CLOCK = np.arange(24)
_KERNEL = np.exp(-0.5 * (((_CLOCK[:, None] - _CLOCK + 12) % 24 - 12) / _CLOCK_HOURS) ** 2)


@dataclass(frozen=True)
class Conditions:
    """A score is `shift + slope × surprise + scale × residual`, for a standard residual.

    The surprise is how far the other sources' total forecast lies above what is usual beside this
    source's own. A farm that alone is forecast to be windy tends to fall short.
    """

    shift: Floats  # (source, hour of the day)
    scale: Floats  # (source, hour of the day)
    slope: Floats  # (source,) per MW of surprise
    most_mw: Floats  # (source,) the greatest surprise that counts

    def at(self, seconds: Ints, surprise_mw: Floats) -> tuple[Floats, Floats]:
        """The (hour, source) shifts and scales, given the (hour, source) surprises."""
        clock = seconds % DAY // HOUR
        moved = self.slope * np.clip(surprise_mw, -self.most_mw, self.most_mw)
        return self.shift.T[clock] + moved, self.scale.T[clock]


def learn_conditions(
    scores: Floats, surprise_mw: Floats, scored: Bools, seconds: Ints, day: int
) -> tuple[Conditions, Floats]:
    """The conditions on this day, and the residuals that they leave of the scores.

    The three arrays are (source, time). They, and the residuals, are zero where not `scored`.
    The first two are overwritten.
    """
    count = np.maximum(counts(scored), 1)
    dates = seconds // DAY
    starts = np.append(0, np.flatnonzero(dates[1:] != dates[:-1]) + 1)
    days = dates[starts]
    scores -= (scores.sum(axis=1) / count)[:, None]
    scores *= scored
    scores *= 1 / _root_mean_square(scores, count)[:, None]

    usual_mw = _root_mean_square(surprise_mw, count)
    trust = len(days) / (len(days) + _OTHERS_PRIOR_DAYS)
    slope = trust * np.einsum("st,st->s", scores, surprise_mw) / (count * usual_mw**2)
    scores -= np.multiply(slope[:, None], surprise_mw, out=surprise_mw)
    left = _root_mean_square(scores, count)[:, None]
    scores *= 1 / left

    clock = ((seconds - dates * DAY) // HOUR).astype(np.uint8)
    weights = recency(np.abs(dates - day), _SEASON_DAYS)
    shift, scale = _daily_pattern(scores, scored, clock, weights, len(days))
    _take_out_pattern(scores, scored, clock, shift, 1 / scale)
    level, size = _drift(scores, scored, np.append(starts, len(seconds)), np.abs(days - day))
    shift, scale = left * (shift + scale * level[:, None]), left * scale * size[:, None]
    return Conditions(shift, scale, slope, _MOST_SURPRISE * usual_mw), scores


def recency(days_apart: Ints, memory_days: float) -> Floats:
    """The weight of each day: 1 for the nearest, and less by the factor e every `memory_days`."""
    return np.exp((days_apart.min() - days_apart) / memory_days)


def _root_mean_square(values: Floats, count: Ints) -> Floats:
    """(source,) the root mean square, or 1 where all values are zero, so that it can divide."""
    size = np.sqrt(np.einsum("st,st->s", values, values) / count)
    return np.where(size > 1e-6, size, 1.0)


def _daily_pattern(
    scores: Floats, scored: Bools, clock: NDArray[np.uint8], weights: Floats, days: int
) -> tuple[Floats, Floats]:
    """The (source, hour of the day) mean and standard deviation. `weights` are by time."""
    moments = np.zeros((3, len(scores), len(_CLOCK)))
    _add_by_clock(scores, scored, clock, weights, moments)
    present, sums, squares = moments
    prior = _PATTERN_PRIOR_DAYS * np.bincount(clock, minlength=len(_CLOCK)) @ _KERNEL / days
    total = present @ _KERNEL + prior
    mean = sums @ _KERNEL / total
    squares += mean * (mean * present - 2 * sums)
    return mean, np.sqrt((squares @ _KERNEL + prior) / total)


@kernel(allocates=False)
def _add_by_clock(
    scores: Floats, scored: Bools, clock: NDArray[np.uint8], weights: Floats, moments: Floats
) -> None:
    """Add up the weighted powers 0, 1 and 2 of the scores, by (power, source, hour of the day)."""
    for source in range(len(scores)):
        for time in range(len(clock)):
            if scored[source, time]:
                hour, weight, score = clock[time], weights[time], scores[source, time]
                moments[0, source, hour] += weight
                moments[1, source, hour] += weight * score
                moments[2, source, hour] += weight * score * score


@kernel(allocates=False)
def _take_out_pattern(
    scores: Floats, scored: Bools, clock: NDArray[np.uint8], shift: Floats, factor: Floats
) -> None:
    for source in range(len(scores)):
        for time in range(len(clock)):
            if scored[source, time]:
                hour = clock[time]
                scores[source, time] -= shift[source, hour]
                scores[source, time] *= factor[source, hour]


def _drift(
    residuals: Floats, scored: Bools, edges: Ints, days_apart: Ints
) -> tuple[Floats, Floats]:
    """(source,) the mean of the last weeks' residuals, and their size against that of all.

    `edges` has the first time of each day, and the end of the last.
    """

    def by_day(level: Floats) -> Floats:
        sums = np.empty((3, len(residuals), len(days_apart)))
        _add_by_day(residuals, scored, edges.astype(np.uint64), level, sums)
        return sums

    steps, sums, sizes = by_day(np.zeros(len(residuals)))
    weights = recency(days_apart, _DRIFT_DAYS) * steps
    # A source whose actuals ended long ago keeps no drift of that time.
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1.0)

    def beyond_noise(sums: Floats) -> Floats:
        """The recent mean, from daily sums. Days count as independent, but their hours do not."""
        daily = sums / np.maximum(steps, 1)
        mean = (daily * weights).sum(axis=1)
        variance = ((daily - mean[:, None]) ** 2 * weights).sum(axis=1) * (weights**2).sum(axis=1)
        shrunk: Floats = mean**3 / (mean**2 + _DRIFT_NOISE * variance + 1e-12)
        return shrunk

    level = beyond_noise(sums)
    usual = sizes.sum(axis=1) / np.maximum(steps.sum(axis=1), 1)
    sizes = by_day(level)[2] / np.where(usual > 1e-6, usual, np.inf)[:, None]
    return level, 1 + beyond_noise(sizes - steps) * (usual > 1e-6)


@kernel(allocates=False)
def _add_by_day(
    residuals: Floats, scored: Bools, edges: NDArray[np.uint64], level: Floats, sums: Floats
) -> None:
    """Add up each (source, day)'s steps, residuals, and distances of these from the level."""
    for source in range(len(residuals)):
        for day in range(len(edges) - 1):
            steps, total, distance = 0, 0.0, 0.0
            for time in range(edges[day], edges[day + 1]):
                if scored[source, time]:
                    steps += 1
                    total += residuals[source, time]
                    distance += np.abs(residuals[source, time] - level[source])
            sums[0, source, day], sums[1, source, day] = steps, total
            sums[2, source, day] = distance
