"""Widen a fit by as much as earlier fits were too narrow for the hours that followed them.

The errors of an hour are split in two. The *net* error decides the reserves. The *pattern*, which
is each source's error less its usual share of the net, adds up to zero and moves only flows. A
flow on any line is a sum of the two, so it holds where both do. The track record counts where the
real net errors and patterns ranked among scenarios that were drawn without knowing them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty.fitted import DEGREES, TABLE_SCORES
from opfcore.uncertainty.fitting.fit import Fit, Predicted, Sources
from opfcore.uncertainty.fitting.marginals import at_scores
from opfcore.uncertainty.history import DAY

RANKS = 200  # that an error can have among the scenarios of the record

_LEVEL = 0.04  # the quantile, on each side, that is made to hold; 1% has too few cases to steer by
_EDGE = float(-ndtri(_LEVEL))
_PRIOR_DAYS = 10  # on which the fit was right, that are added to the record
_STEPS_A_DAY = 8  # that enter the record: neighbouring steps say much the same
_ROUNDING_MW = 1e-6
# (knot,) the scores at the edges of the ranks. An error beyond all scenarios is known only as that.
_RANK_SCORES = ndtri(np.clip(np.arange(RANKS + 1) / RANKS, 0.1 / RANKS, 1 - 0.1 / RANKS))
# (knot,) evenly likely scores, for the spread of a source.
_EVEN_SCORES = ndtri((np.arange(32) + 0.5) / 32)


@dataclass(frozen=True)
class Widening:
    """A change of the residuals, in standard deviations of their normal scores."""

    net_shift: float
    net_scale: float
    pattern_scale: float

    @classmethod
    def from_record(cls, ranks: Floats, independent_steps: float) -> "Widening":
        """From the (2, rank) weighted days on which the net and the pattern had each rank.

        Neither side is ever drawn in: a calm spell is no proof that the next storm will be mild.
        A short history widens even without a record, as a Student prediction interval does.
        """
        steps = max(independent_steps, 3.0)
        least = float(-stdtrit(steps - 1, _LEVEL) * np.sqrt(1 + 1 / steps))
        net, pattern = ranks
        low, high = (max(_edge(own), least) for own in (net, net[::-1]))
        both = max(_edge((pattern + pattern[::-1]) / 2), least)
        return cls((high - low) / 2, (high + low) / (2 * _EDGE), both / _EDGE)

    def applied(
        self, predicted: Predicted, correlation: Floats, sign: Floats
    ) -> tuple[Predicted, Floats]:
        """One hour's distributions and correlation, widened. Sources of sign 0 stay as they are."""
        quantiles_mw, shift, scale = predicted
        spread_mw = at_scores(quantiles_mw, shift[..., None] + scale[..., None] * _EVEN_SCORES)
        weight_mw = sign * spread_mw[0].std(axis=1)
        with_net = correlation @ weight_mw
        if (variance := float(with_net @ weight_mw)) <= _ROUNDING_MW**2:
            return predicted, correlation
        with_net /= np.sqrt(variance)
        # A residual x becomes own × x + added × net, where the net has a variance of 1.
        own = np.where(sign == 0, 1.0, self.pattern_scale)
        added = (sign != 0) * (self.net_scale - self.pattern_scale) * with_net
        cross = np.outer(added, own * with_net + added / 2)
        covariance = correlation * np.outer(own, own) + cross + cross.T
        size = np.sqrt(covariance.diagonal())
        shift = shift + scale * (sign != 0) * self.net_shift * with_net
        return Predicted(quantiles_mw, shift, scale * size), covariance / np.outer(size, size)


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
    """(2, rank) where the day's net errors and patterns ranked, by a fit that did not see them.

    Each of the two rows adds up to 1, less the share of hours that left no doubt.
    """
    history, times = sources.history, sources.history.spaced(day, _STEPS_A_DAY)
    if not len(times):
        return np.zeros((2, RANKS))
    known = history.known[:, times].T
    predicted = fit.predict(history.seconds[times], history.forecast_mw[:, times].T)
    scores = predicted.shift[..., None] + predicted.scale[..., None] * _residuals(fit, day)
    real_mw = np.nan_to_num(history.error_mw[:, times].T)
    # (hour, source, scenario), with what really happened as the last scenario.
    errors_mw = np.dstack([at_scores(predicted.quantiles_mw, scores), real_mw])
    errors_mw -= errors_mw[..., :-1].mean(axis=-1, keepdims=True)
    errors_mw *= (calibrated_sign(sources, fit) * known)[..., None]
    net_mw = errors_mw.sum(axis=1, keepdims=True)
    variance = (net_mw[..., :-1] ** 2).mean(axis=-1, keepdims=True)
    covariance = errors_mw[..., :-1] @ net_mw[..., :-1].swapaxes(1, 2) / (RANKS - 1)
    errors_mw -= covariance / np.maximum(variance, _ROUNDING_MW**2) * net_mw
    return np.array([_ranks(net_mw), _ranks(errors_mw)]) / len(times)


def _residuals(fit: Fit, day: int) -> Floats:
    """(source, scenario) normal scores that are joined by the fit's Student copula."""
    random = np.random.default_rng(day % DAY)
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
    below = (drawn_mw < real_mw - _ROUNDING_MW).sum(axis=-1)
    up_to = (drawn_mw <= real_mw + _ROUNDING_MW).sum(axis=-1)
    return np.bincount(((below + up_to) // 2).ravel(), votes.ravel(), RANKS).astype(float)
