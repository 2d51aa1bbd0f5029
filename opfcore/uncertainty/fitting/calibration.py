"""Widen a fit by as much as earlier fits were too narrow for the hours that followed them.

The errors of the loads, and those of the farms, are each split in two: their *total*, and their
*pattern*, which is each source's error less its usual share of the total. The flow on any line is a
sum of these four parts. The *net* error, the loads' total less the farms', decides the reserves.
The track record counts where each of the five really ranked, among scenarios that were drawn
without knowing it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty.fitted import DEGREES, TABLE_SCORES
from opfcore.uncertainty.fitting.fit import Fit, Predicted
from opfcore.uncertainty.fitting.sources import Sources
from opfcore.uncertainty.fitting.tables import at_scores

# The rows of a record: the loads' total and pattern, the farms' total and pattern, and the net.
PARTS = 5
RANKS = 200  # that an error can have among the scenarios of the record

_LEVEL = 0.04  # the quantile, on each side, that is made to hold; 1% has too few cases to steer by
_EDGE = float(-ndtri(_LEVEL))
_PRIOR_DAYS = 10  # on which the fit was right, that are added to the record
# A history of so many independent steps counts as half as many. A short one has missed the slow
# changes of the weather, and so overstates its own worth.
_SHORT_STEPS = 20
_STEPS_A_DAY = 8  # that enter the record: neighbouring steps say much the same
_ROUNDING_MW = 1e-6
# (knot,) the scores at the edges of the ranks. An error beyond all scenarios is known only as that.
_RANK_SCORES = ndtri(np.clip(np.arange(RANKS + 1) / RANKS, 0.1 / RANKS, 1 - 0.1 / RANKS))
# (knot,) evenly likely scores, for the spread of a source.
_EVEN_SCORES = ndtri((np.arange(32) + 0.5) / 32)


class Edges(NamedTuple):
    """How many standard deviations below and above its mean an error's `_LEVEL` quantiles lie."""

    low: float
    high: float


@dataclass(frozen=True)
class Widening:
    """The edges that the record asks for. A fit that was right has all of them at `_EDGE`."""

    totals: tuple[Edges, Edges]  # of the loads and of the farms
    patterns: tuple[float, float]  # likewise; a pattern has no sides
    net: Edges

    @classmethod
    def from_record(cls, ranks: Floats, independent_steps: float) -> "Widening":
        """From the (part, rank) weighted number of days on which each part had each rank.

        Neither side is ever drawn in: a calm spell is no proof that the next storm will be mild.
        A short history widens even without a record, as a Student prediction interval does.
        """
        steps = max(independent_steps**2 / (independent_steps + _SHORT_STEPS), 3.0)
        least = float(-stdtrit(steps - 1, _LEVEL) * np.sqrt(1 + 1 / steps))
        load, wind, net = (
            Edges(max(_edge(own), least), max(_edge(own[::-1]), least)) for own in ranks[::2]
        )
        of_load, of_wind = (max(_edge((own + own[::-1]) / 2), least) for own in ranks[1::2])
        return cls((load, wind), (of_load, of_wind), net)

    def applied(
        self, predicted: Predicted, correlation: Floats, sign: Floats
    ) -> tuple[Predicted, Floats]:
        """One hour's distributions and correlation, widened. Sources of sign 0 stay as they are."""
        quantiles_mw, shift, scale = predicted
        even_mw = at_scores(*predicted, _EVEN_SCORES)
        # For this purpose an error is its spread times its residual, which starts as standard.
        weight_mw, mean, covariance = sign * even_mw[0].std(axis=1), 0 * sign, correlation
        for side, edges, pattern in zip((1, -1), self.totals, self.patterns, strict=True):
            own_mw = weight_mw * (sign == side)
            mean, covariance = stretched(mean, covariance, own_mw, edges, pattern / _EDGE)
        # The net error gets only what the widening of its two parts has left it short of.
        before_mw, after_mw = (_deviation(own, weight_mw) for own in (correlation, covariance))
        if after_mw > _ROUNDING_MW:
            moved_mw = float(weight_mw @ mean)
            low = (self.net.low * before_mw + moved_mw) / after_mw
            high = (self.net.high * before_mw - moved_mw) / after_mw
            edges = Edges(max(low, _EDGE), max(high, _EDGE))
            mean, covariance = stretched(mean, covariance, weight_mw, edges, 1.0)
        size = np.sqrt(covariance.diagonal())
        widened = Predicted(quantiles_mw, shift + scale * mean, scale * size)
        return widened, covariance / np.outer(size, size)


def stretched(
    mean: Floats, covariance: Floats, weight_mw: Floats, edges: Edges, pattern_scale: float
) -> tuple[Floats, Floats]:
    """The residuals' mean and covariance, once their weighted total is stretched to these edges.

    What the total leaves of each is scaled by `pattern_scale`. Those of weight 0 do not change.
    """
    if (total_mw := _deviation(covariance, weight_mw)) <= _ROUNDING_MW:
        return mean, covariance
    with_total, counts = covariance @ weight_mw / total_mw, weight_mw != 0
    # A residual x becomes own × x + added × total, where the total has a variance of 1.
    own = np.where(counts, pattern_scale, 1.0)
    added = counts * ((edges.low + edges.high) / (2 * _EDGE) - pattern_scale) * with_total
    cross = np.outer(added, own * with_total + added / 2)
    moved = counts * (edges.high - edges.low) / 2 * with_total
    return mean + moved, covariance * np.outer(own, own) + cross + cross.T


def _deviation(covariance: Floats, weight_mw: Floats) -> float:
    """The standard deviation of the residuals' weighted total."""
    return math.sqrt(max(float(weight_mw @ covariance @ weight_mw), 0.0))


def _edge(ranks: Floats) -> float:
    """How far below zero the score lies that the record passed with the probability `_LEVEL`."""
    days = float(ranks.sum())
    if days == 0:
        return _EDGE
    below = np.append(0.0, np.cumsum(ranks)) / days
    edge = -float(np.interp(_LEVEL, below, _RANK_SCORES))
    return _EDGE + (edge - _EDGE) * days / (days + _PRIOR_DAYS)


def calibrated_sign(sources: Sources, fit: Fit) -> Floats:
    """(source,) the sign in the net error, or 0 for a source whose errors are not fitted."""
    return sources.sign * (fit.is_learnt & ~sources.is_given)


def day_record(sources: Sources, fit: Fit, day: int) -> Floats:
    """(part, rank) where the day's errors ranked, by a fit that did not see them.

    Each row adds up to 1, less the share of hours that left no doubt.
    """
    history, times = sources.history, sources.history.spaced(day, _STEPS_A_DAY)
    if not len(times):
        return np.zeros((PARTS, RANKS))
    known = history.known[:, times].T
    predicted = fit.predict(history.seconds[times], history.forecast_mw[:, times].T)
    real_mw = np.nan_to_num(history.error_mw[:, times].T)
    # (hour, source, scenario), with what really happened as the last scenario.
    errors_mw = np.dstack([at_scores(*predicted, _residuals(fit, day)), real_mw])
    errors_mw -= errors_mw[..., :-1].mean(axis=-1, keepdims=True)
    errors_mw *= (calibrated_sign(sources, fit) * known)[..., None]
    ranks = []
    for side in (1, -1):
        own_mw = errors_mw[:, sources.sign == side]
        total_mw = own_mw.sum(axis=1, keepdims=True)
        drawn_mw = total_mw[..., :-1].swapaxes(1, 2)
        squares = np.maximum((drawn_mw**2).sum(axis=1, keepdims=True), _ROUNDING_MW**2)
        share = own_mw[..., :-1] @ drawn_mw / squares
        ranks += [_ranks(total_mw), _ranks(own_mw - share * total_mw)]
    return np.array([*ranks, _ranks(errors_mw.sum(axis=1, keepdims=True))]) / len(times)


def _residuals(fit: Fit, day: int) -> Floats:
    """(source, scenario) normal scores that are joined by the fit's Student copula."""
    random = np.random.default_rng(abs(day))
    normal = fit.root @ random.standard_normal((len(fit.root), RANKS - 1))
    sine = normal / np.sqrt(normal**2 + random.chisquare(DEGREES, RANKS - 1))
    knot: Ints = np.rint((sine + 1) * (len(TABLE_SCORES) - 1) / 2).astype(np.intp)
    return TABLE_SCORES[knot]


def _ranks(errors_mw: Floats) -> Floats:
    """(rank,) the hours in which the last of the (hour, source, scenario) errors had each rank.

    Within an hour the sources share one vote by their variances, as they do in a flow.
    """
    drawn_mw, real_mw = errors_mw[..., :-1], errors_mw[..., -1:]
    variance = np.einsum("hsn,hsn->hs", drawn_mw, drawn_mw) / (RANKS - 1)
    in_doubt: Bools = variance > _ROUNDING_MW**2
    votes = in_doubt * variance / np.maximum(variance.sum(axis=1, keepdims=True), _ROUNDING_MW**2)
    below = (drawn_mw < real_mw - _ROUNDING_MW).sum(axis=-1, dtype=np.int16)
    up_to = (drawn_mw <= real_mw + _ROUNDING_MW).sum(axis=-1, dtype=np.int16)
    return np.bincount(((below + up_to) // 2).ravel(), votes.ravel(), RANKS).astype(float)
