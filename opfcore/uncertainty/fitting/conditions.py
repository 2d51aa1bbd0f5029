"""How the normal scores of errors move with the other forecasts, the time of day and the season.

A score is an error's rank among hours with much the same forecast, as a standard normal value.
What the source's own forecast does not explain is learnt here, as a shift and a scale of its score.
Each estimate is drawn toward no effect, by as much as its evidence is thin.
"""

from dataclasses import dataclass

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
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
    """
    count, present = np.maximum(scored.sum(axis=1), 1), scored.astype(float)
    days, starts = np.unique(seconds // DAY, return_index=True)
    scores = (scores - (scores.sum(axis=1) / count)[:, None]) * present
    scores /= _root_mean_square(scores, count)[:, None]

    usual_mw = _root_mean_square(surprise_mw, count)
    trust = len(days) / (len(days) + _OTHERS_PRIOR_DAYS)
    slope = trust * np.einsum("st,st->s", scores, surprise_mw) / (count * usual_mw**2)
    scores -= slope[:, None] * surprise_mw
    left = _root_mean_square(scores, count)[:, None]
    scores /= left

    shift, scale = _daily_pattern(scores, present, seconds, day, len(days))
    clock = seconds % DAY // HOUR
    residuals = (scores - shift[:, clock]) / scale[:, clock] * present
    level, size = _drift(residuals, present, starts, np.abs(days - day))
    shift, scale = left * (shift + scale * level[:, None]), left * scale * size[:, None]
    return Conditions(shift, scale, slope, _MOST_SURPRISE * usual_mw), residuals


def recency(days_apart: Ints, memory_days: float) -> Floats:
    """The weight of each day: 1 for the nearest, and less by the factor e every `memory_days`."""
    return np.exp((days_apart.min() - days_apart) / memory_days)


def _root_mean_square(values: Floats, count: Ints) -> Floats:
    """(source,) the root mean square, or 1 where all values are zero, so that it can divide."""
    size = np.sqrt(np.einsum("st,st->s", values, values) / count)
    return np.where(size > 1e-6, size, 1.0)


def _daily_pattern(
    scores: Floats, present: Floats, seconds: Ints, day: int, days: int
) -> tuple[Floats, Floats]:
    """The (source, hour of the day) mean and standard deviation in this season."""
    clock = seconds % DAY // HOUR
    nearness = _KERNEL[clock]
    prior = _PATTERN_PRIOR_DAYS * nearness.sum(axis=0) / days
    weights = nearness * recency(np.abs(seconds // DAY - day), _SEASON_DAYS)[:, None]
    total = present @ weights + prior
    mean = scores @ weights / total
    squares = (scores - mean[:, clock]) ** 2 * present
    return mean, np.sqrt((squares @ weights + prior) / total)


def _drift(
    residuals: Floats, present: Floats, starts: Ints, days_apart: Ints
) -> tuple[Floats, Floats]:
    """(source,) the mean of the last weeks' residuals, and their size against that of all."""
    steps = np.add.reduceat(present, starts, axis=1)
    weights = recency(days_apart, _DRIFT_DAYS) * steps
    # A source whose actuals ended long ago keeps no drift of that time.
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1.0)

    def beyond_noise(values: Floats) -> Floats:
        """The recent mean of the values. Days count as independent, but their hours do not."""
        daily = np.add.reduceat(values, starts, axis=1) / np.maximum(steps, 1)
        mean = (daily * weights).sum(axis=1)
        variance = ((daily - mean[:, None]) ** 2 * weights).sum(axis=1) * (weights**2).sum(axis=1)
        shrunk: Floats = mean**3 / (mean**2 + _DRIFT_NOISE * variance + 1e-12)
        return shrunk

    level = beyond_noise(residuals)
    usual = np.abs(residuals).sum(axis=1) / np.maximum(steps.sum(axis=1), 1)
    size = np.abs(residuals - level[:, None]) / np.where(usual > 1e-6, usual, np.inf)[:, None]
    return level, 1 + beyond_noise((size - 1) * present) * (usual > 1e-6)
