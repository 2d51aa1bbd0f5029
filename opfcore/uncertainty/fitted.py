"""Errors with a distribution of their own at each source, joined by a Student copula."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from opfcore.arrays import Floats

DEGREES = 5  # of freedom of the copula: few, so that large errors come together

# A Student variable t maps to sin θ = t / √(ν + t²), which is bounded and needs only a square
# root. So quantiles are tabulated at even steps of sin θ, and a draw is one look-up.
CELLS = 1024


def _student_cdf(sine: Floats) -> Floats:
    """Student's distribution function in its closed form for ν = 5, in terms of sin θ."""
    cosine = np.sqrt(1 - sine**2)
    return 0.5 + (np.arcsin(sine) + sine * cosine * (1 + 2 / 3 * cosine**2)) / np.pi


# (knot,) the probabilities at which quantiles are tabulated; the second is 1.6e-7.
LEVELS = np.clip(_student_cdf(np.linspace(-1, 1, CELLS + 1)), 1e-8, 1 - 1e-8)
TABLE_SCORES = ndtri(LEVELS)  # (knot,) the standard normal quantiles at these probabilities


@dataclass(frozen=True)
class Fitted:
    """One hour's errors of the loads, or of the farms: learnt, or from the user's own quantiles."""

    quantiles_mw: Floats  # (source, knot) each source's error at `LEVELS`
    correlation: Floats  # (source, source) of the copula
    spread: Floats | None = None  # (source, bus) shares, where a source is the load of many buses

    @cached_property
    def std_mw(self) -> Floats:
        """(site,) the standard deviation at each farm, or at each bus with a load."""
        middle, weight = (self.quantiles_mw[:, 1:] + self.quantiles_mw[:, :-1]) / 2, np.diff(LEVELS)
        middle -= np.einsum("sk,k->s", middle, weight)[:, None]
        std_mw: Floats = np.sqrt(np.einsum("sk,sk,k->s", middle, middle, weight))
        return std_mw if self.spread is None else std_mw @ np.abs(self.spread)
