"""How the sources' errors move together, estimated from a history."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from scipy.special import stdtrit
from threadpoolctl import ThreadpoolController

from opfcore.arrays import Bools, Floats
from opfcore.uncertainty.fitted import DEGREES
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.history import Ranked
from opfcore.uncertainty.marginals import neighbours

# Threaded BLAS sums in another order, so the draws would depend on the machine's cores.
_threads = cache(ThreadpoolController)


def copula_root(sources: Sequence[Ranked]) -> Floats:
    """From each error's rank among the hours with much the same forecast."""
    times = max(own.times.max(initial=0) for own in sources) + 1
    scores = np.full((len(sources), times), np.nan)
    for row, own in zip(scores, sources, strict=True):
        if size := len(own.times):
            classes = np.array_split(own.error_mw, size // neighbours(size))
            row[own.times] = np.concatenate([_scores(error_mw) for error_mw in classes])
    return correlation_root(scores.compress(~np.isnan(scores).all(axis=0), 1))


def correlation_root(values: Floats) -> Floats:
    """(source, source), with rows of length 1, from (source, time) values about zero.

    Each pair counts the times at which neither is NaN. A source that never varies is independent.
    """
    known = ~np.isnan(values)
    values = np.where(known, values, 0.0)
    with _threads().limit(limits=1):
        root = Gaussian.from_matrix(np.ones(len(values)), _correlation(values, known)).root
    assert root is not None
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def _correlation(values: Floats, known: Bools) -> Floats:
    products = values @ values.T
    squares = products.diagonal()[:, None] if known.all() else values**2 @ known.T
    scale = np.sqrt(squares * squares.T)
    correlation = np.divide(products, scale, out=np.zeros_like(products), where=scale > 0)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _scores(error_mw: Floats) -> Floats:
    """(time,) the Student quantile of each error's rank."""
    rising, scores = np.argsort(error_mw), np.empty(len(error_mw))
    ranked = error_mw[rising]
    # Equal errors, such as those at full output, share their mean rank.
    twice = ranked.searchsorted(ranked, "left") + ranked.searchsorted(ranked, "right")
    scores[rising] = _student_quantiles(len(ranked))[twice]
    return scores


@lru_cache(256)
def _student_quantiles(size: int) -> Floats:
    """At each half rank of a sample of this size."""
    return stdtrit(DEGREES, np.arange(1, 2 * size + 2) / (2 * size + 2))
