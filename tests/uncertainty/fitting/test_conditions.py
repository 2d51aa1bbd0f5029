import numpy as np

from opfcore.uncertainty.fitting.conditions import learn_conditions, recency
from opfcore.uncertainty.history import DAY, HOUR


def plain_conditions(scores, surprise, seconds, day, seen):
    """One source's shift, scale, slope and residuals. `seen` has the unscored times too."""

    def nearness(seconds):
        apart = (seconds[:, None] % DAY // HOUR - np.arange(24) + 12) % 24 - 12
        return np.exp(-0.5 * (apart / 1.5) ** 2)

    days, clock = np.unique(seen // DAY), seconds % DAY // HOUR
    scores = (scores - scores.mean()) / scores.std()
    slope = len(days) / (len(days) + 20) * (scores @ surprise) / (surprise @ surprise)
    left = np.sqrt(np.mean((scores - slope * surprise) ** 2))
    scores = (scores - slope * surprise) / left

    on_day = seconds // DAY == days[:, None]
    weights = nearness(seconds) * (recency(np.abs(days - day), 60) @ on_day)[:, None]
    prior = 10 * nearness(seen).sum(axis=0) / len(days)
    total = weights.sum(axis=0) + prior
    shift = scores @ weights / total
    scale = np.sqrt(((scores - shift[clock]) ** 2 @ weights + prior) / total)
    residuals = (scores - shift[clock]) / scale[clock]

    def drift(values):
        weights = recency(np.abs(days - day), 14) * on_day.sum(axis=1)
        weights, daily = weights / weights.sum(), on_day @ values / on_day.sum(axis=1).clip(1)
        mean = weights @ daily
        return mean**3 / (mean**2 + 8 * (weights @ (daily - mean) ** 2) * (weights @ weights))

    level = drift(residuals)
    size = 1 + drift(np.abs(residuals - level) / np.abs(residuals).mean() - 1)
    return left * (shift + scale * level), left * scale * size, slope, residuals


def test_the_conditions_are_those_of_each_sources_scored_hours():
    random = np.random.default_rng(0)
    seconds = np.delete(np.arange(5, 24 * 40) * HOUR, slice(500, 620))
    scored = random.random((3, len(seconds))) < [[1], [0.8], [0.1]]
    scores, surprise = random.normal(size=(2, *scored.shape)) * scored
    scores += (np.sin(seconds / 1e6) + 0.3 * surprise) * scored
    found, residuals = learn_conditions(scores.copy(), surprise.copy(), scored, seconds, 23)
    assert not residuals[~scored].any()
    for source, own in enumerate(scored):
        plain = plain_conditions(
            scores[source, own], surprise[source, own], seconds[own], 23, seconds
        )
        fast = found.shift[source], found.scale[source], found.slope[source], residuals[source, own]
        for one, other in zip(fast, plain, strict=True):
            np.testing.assert_allclose(one, other, atol=1e-9)
