"""Errors with a distribution of their own at each source, joined by a Student copula."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfcore.arrays import Floats

DEGREES = 5  # of freedom of the copula: few, so that large errors come together

# A Student variable t maps to sin θ = t / √(ν + t²), which is bounded and needs only a square
# root. So quantiles are tabulated at even steps of sin θ, and a draw is one look-up.
_CELLS = 1024
_BATCH = 16_384  # values, so that the arrays of a draw stay in the processor's cache


def _student_cdf(sine: Floats) -> Floats:
    """The closed form for ν = 5, in terms of sin θ."""
    cosine = np.sqrt(1 - sine**2)
    return 0.5 + (np.arcsin(sine) + sine * cosine * (1 + 2 / 3 * cosine**2)) / np.pi


# (knot,) the probabilities at which quantiles are tabulated; the second is 1.6e-7.
LEVELS = np.clip(_student_cdf(np.linspace(-1, 1, _CELLS + 1)), 1e-8, 1 - 1e-8)


@dataclass(frozen=True)
class Fitted:
    quantiles_mw: Floats  # (source, knot) each source's error at `LEVELS`
    root: Floats  # (source, source) of the copula's correlation matrix; its rows have length 1
    spread: Floats | None = None  # (source, bus) shares, where a source is the load of many buses

    @cached_property
    def std_mw(self) -> Floats:
        middle, weight = (self.quantiles_mw[:, 1:] + self.quantiles_mw[:, :-1]) / 2, np.diff(LEVELS)
        mean = (middle * weight).sum(axis=1, keepdims=True)
        std_mw = np.sqrt(((middle - mean) ** 2 * weight).sum(axis=1))
        return std_mw if self.spread is None else std_mw @ np.abs(self.spread)

    def draw(self, random: np.random.Generator, mixing: np.random.Generator, count: int) -> Floats:
        """Errors in MW, (count, source). Two draws in a row equal one draw of both counts."""
        sources = len(self.root)
        errors = np.empty((sources, count))
        batch = max(_BATCH // sources, 256)
        for start in range(0, count, batch):
            size = min(batch, count - start)
            normal = self.root @ random.standard_normal((size, sources)).T
            self._look_up(normal, mixing.chisquare(DEGREES, size), errors[:, start : start + size])
        return errors.T if self.spread is None else errors.T @ self.spread

    def _look_up(self, normal: Floats, chi_square: Floats, errors: Floats) -> None:
        """Each source's quantile at t = z √(ν / χ²), for which sin θ = z / √(z² + χ²)."""
        intercept, slope, middle = self._cells
        position = normal * normal
        position += chi_square
        np.sqrt(position, out=position)
        np.divide(normal, position, out=position)
        position *= _CELLS / 2
        position += middle
        cell = position.astype(np.intp)
        position -= cell
        position *= slope.take(cell)
        np.add(position, intercept.take(cell), out=errors)

    @cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        """All sources' tables end to end, their slopes, and where each one's median lies."""
        table = self.quantiles_mw
        slope = np.diff(table, append=table[:, -1:])
        middle = (_CELLS + 1) * np.arange(len(table), dtype=float)[:, None] + _CELLS / 2
        return table.ravel(), slope.ravel(), middle
