"""How the sources' errors move together, estimated from a history."""

from functools import cache, lru_cache

import numpy as np
from scipy.special import stdtrit
from threadpoolctl import ThreadpoolController

from opfcore.arrays import Bools, Floats
from opfcore.uncertainty.fitted import DEGREES
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.history import History
from opfcore.uncertainty.marginals import neighbours

# Threaded BLAS sums in another order, so the draws would depend on the machine's cores.
_threads = cache(ThreadpoolController)


def copula_root(history: History) -> Floats:
    """From each error's rank among the hours with much the same forecast."""
    scores = np.full(history.error_mw.shape, np.nan)
    for source, known in enumerate(history.running):
        if known.any():
            scores[source, known] = _scores(*history.of(source, known)[1:])
    return correlation_root(scores)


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


def _scores(forecast_mw: Floats, error_mw: Floats) -> Floats:
    """(time,) the Student quantile of each error's rank in its class of forecasts."""
    order = np.argsort(forecast_mw, kind="stable")
    scores = np.empty(len(order))
    for members in np.array_split(order, len(order) // neighbours(len(order))):
        errors = error_mw[members]
        rising = np.argsort(errors)
        ranked = errors[rising]
        # Equal errors, such as those at full output, share their mean rank.
        twice = ranked.searchsorted(ranked, "left") + ranked.searchsorted(ranked, "right")
        scores[members[rising]] = _student_quantiles(len(members))[twice]
    return scores


@lru_cache(256)
def _student_quantiles(size: int) -> Floats:
    """At each half rank of a sample of this size."""
    return stdtrit(DEGREES, np.arange(1, 2 * size + 2) / (2 * size + 2))
