"""Correlated Gaussian errors."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrmm

from opfcore.arrays import Floats, Ints


@dataclass(frozen=True)
class Gaussian:
    """Zero-mean errors. One correlation for every pair needs no matrix, however many there are."""

    std_mw: Floats  # (source,)
    correlation: float = 0.0  # of every pair; at least -1/(sources - 1)
    root: Floats | None = None  # (factor, source), in place of `correlation`: its matrix's root

    @classmethod
    def from_matrix(cls, std_mw: Floats, correlation: Floats) -> "Gaussian":
        """From a positive semidefinite correlation matrix, which may be singular."""
        # The symmetric root is unique, so the draws do not depend on how LAPACK orders vectors.
        values, vectors = np.linalg.eigh(correlation)
        values = np.where(values > 1e-12 * len(values), values, 0.0)
        return cls(std_mw, root=(vectors * np.sqrt(values)) @ vectors.T)

    @property
    def total_std_mw(self) -> float:
        """Standard deviation of the sum of the errors."""
        if self.root is not None:
            return float(np.linalg.norm(self.root @ self.std_mw))
        return float(np.linalg.norm(self._correlate(self.std_mw[None, :])))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """Errors in MW, (count, source). Two draws in a row equal one draw of both counts."""
        if not self.std_mw.any():
            return np.zeros((count, len(self.std_mw)))
        factors = len(self.std_mw if self.root is None else self.root)
        errors = self._correlate(random.standard_normal((count, factors)))
        errors *= self.std_mw
        return errors

    def _correlate(self, rows: Floats) -> Floats:
        if self.root is not None:
            return rows @ self.root
        sources = rows.shape[1]
        if self.correlation == 0 or sources < 2:
            return rows
        apart = np.sqrt(1 - self.correlation)
        together = np.sqrt(max(1 + (sources - 1) * self.correlation, 0.0))
        return apart * rows + (together - apart) * rows.mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class Grouped(Gaussian):
    """Independent groups with triangular roots. Two halves take a quarter of a full root's work."""

    groups: tuple[tuple[Ints, Floats], ...] = ()  # the members, and their Cholesky factor

    @property
    def total_std_mw(self) -> float:
        loadings = self.std_mw.copy()
        for members, lower in self.groups:
            loadings[members] = self.std_mw[members] @ lower
        return float(np.linalg.norm(loadings))

    def _correlate(self, rows: Floats) -> Floats:
        for members, lower in self.groups:
            if self.std_mw[members].any():
                own = rows.take(members, axis=1).T
                rows[:, members] = dtrmm(1.0, lower.T, own, trans_a=True, overwrite_b=True).T
        return rows
