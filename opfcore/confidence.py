"""Confidence bounds on an estimated probability."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from opfcore.arrays import Floats


def upper_bound(probability: ArrayLike, scenarios: ArrayLike, confidence: float = 0.95) -> Floats:
    """One-sided Clopper–Pearson bound, for an estimate from so many independent scenarios."""
    share, size = np.asarray(probability, float), np.asarray(scenarios, float)
    bound = betaincinv(share * size + 1, np.maximum((1 - share) * size, 1e-300), confidence)
    return np.where(share >= 1, 1.0, bound)


def lower_bound(probability: ArrayLike, scenarios: ArrayLike, confidence: float = 0.95) -> Floats:
    """The one-sided Clopper–Pearson bound from below."""
    return 1 - upper_bound(1 - np.asarray(probability, float), scenarios, confidence)
