"""The user's own probabilistic forecasts: quantiles, or the members of an ensemble."""

from dataclasses import dataclass
from itertools import compress
from typing import Literal

import numpy as np
from scipy.special import log_ndtr, ndtri

from opfcore.arrays import Floats, Ints

Dependence = Literal["stated", "members", "history"]

_TAIL_BASE = 0.9  # standard deviations, at least, over which the slope of a tail is measured


@dataclass(frozen=True, eq=False)
class Given:
    """Distributions of errors that are used as they are, with their tails extended."""

    seconds: Ints  # (time,) since 1970, rising
    sources: Ints  # (given,) index into the sources of the loads, or of the farms
    error_mw: Floats  # (time, given, value) less the forecast; NaN for a member that a time lacks
    dependence: Dependence
    levels: Floats | None = None  # (value,) the rising probabilities of quantiles
    members: tuple[str, ...] = ()  # (value,) the labels of an ensemble's members

    @property
    def key(self) -> str:
        """The key of a study that gives these values."""
        return "ensemble" if self.levels is None else "quantiles"

    def time(self, second: int) -> int | None:
        """The index of this time, or None if it has no values."""
        time = int(self.seconds.searchsorted(second))
        return time if time < len(self.seconds) and self.seconds[time] == second else None

    def quantiles_mw(self, times: Ints, scores: Floats) -> Floats:
        """(time, given, score) the errors at these times that have these standard normal scores."""
        ranked_mw = np.sort(self.error_mw[times])
        if self.levels is not None:
            return extended(ranked_mw, ndtri(self.levels), scores)
        table = np.empty((*ranked_mw.shape[:2], len(scores)))
        counts = np.isfinite(ranked_mw[:, 0]).sum(axis=1)
        for count in np.unique(counts).tolist():
            # What happens is one more member: it lies below the k-th of n with chance k / (n + 1).
            own = ndtri(np.arange(1, count + 1) / (count + 1))
            table[counts == count] = extended(ranked_mw[counts == count, :, :count], own, scores)
        return table

    def present(self, time: int) -> tuple[tuple[str, ...], Floats]:
        """The labels of the members that this time has, and its (given, value) errors."""
        has = ~np.isnan(self.error_mw[time, 0])
        return tuple(compress(self.members, has)), self.error_mw[time][:, has]


def member_scores(error_mw: Floats) -> Floats:
    """(source, member) the normal score of each member's rank, about zero."""
    # Equal members, such as those at full output, share their mean rank.
    balance = np.sign(error_mw[:, :, None] - error_mw[:, None, :]).sum(axis=2)
    scores: Floats = ndtri(0.5 + balance / (2 * error_mw.shape[1] + 2))
    return scores - scores.mean(axis=1, keepdims=True)


def extended(quantiles_mw: Floats, own: Floats, scores: Floats) -> Floats:
    """(..., score) quantiles at these scores, from (..., value) ones whose scores are `own`.

    Between two quantiles the distribution is Gaussian. Beyond the outermost it is exponential,
    since forecast errors have heavier tails than that, and starts with the slope that it had.
    """
    inside = np.clip(scores, own[0], own[-1])
    cell = np.clip(own.searchsorted(inside) - 1, 0, len(own) - 2)
    low_mw, high_mw = quantiles_mw[..., cell], quantiles_mw[..., cell + 1]
    table = low_mw + (inside - own[cell]) / np.diff(own)[cell] * (high_mw - low_mw)
    table += _tail(quantiles_mw, own, scores)
    table -= _tail(-quantiles_mw[..., ::-1], -own[::-1], -scores)
    return table


def _tail(quantiles_mw: Floats, own: Floats, scores: Floats) -> Floats:
    """How far the quantiles at these scores lie above the highest that is given."""
    # Two neighbouring members may lie close together by chance, so the slope has a wider base.
    # It never reaches past the median, since the other side may be of another width.
    inner = max(own.searchsorted(own[-1] - _TAIL_BASE, "right") - 1, own.searchsorted(-1e-9))
    inner = min(inner, len(own) - 2)
    slope_mw = (quantiles_mw[..., -1:] - quantiles_mw[..., inner, None]) / (own[-1] - own[inner])
    log_beyond = log_ndtr(-own[-1])
    hazard = np.exp(-(own[-1] ** 2) / 2 - log_beyond) / np.sqrt(2 * np.pi)
    beyond: Floats = slope_mw * np.maximum(log_beyond - log_ndtr(-scores), 0) / hazard
    return beyond
