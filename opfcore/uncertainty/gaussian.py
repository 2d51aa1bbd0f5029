"""Correlated Gaussian errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import get_blas_funcs, strmm

from opfcore.arrays import Floats, Ints, Singles

_BLOCK = 16_384  # values, so that the arrays of a draw stay in the processor's cache


def box_muller(random: np.random.Generator, count: int, columns: int) -> Singles:
    """(count, columns) standard normal values, to 6.7 deviations, twice as fast as NumPy."""
    normal = np.empty((count, columns + columns % 2), np.float32)
    for start in range(0, normal.size, _BLOCK):
        block = normal.ravel()[start : start + _BLOCK]
        bits = random.bit_generator.random_raw(len(block) // 2).view(np.uint32)
        uniform, angle = bits[::2].astype(np.float32), bits[1::2].astype(np.float32)
        uniform += 0.5
        uniform *= 2**-32
        angle *= 2 * np.pi * 2**-32
        radius = np.sqrt(-2 * np.log(uniform))
        np.multiply(radius, np.cos(angle), out=block[::2])
        np.multiply(radius, np.sin(angle), out=block[1::2])
    return normal[:, :columns]


@dataclass(frozen=True)
class Gaussian:
    """Zero-mean errors. One correlation for every pair needs no matrix, however many there are."""

    std_mw: Floats  # (source,)
    correlation: float = 0.0  # of every pair; at least -1/(sources - 1)
    root: Floats | None = None  # (factor, source), in place of `correlation`: its matrix's root
    is_steady: bool = False  # these are an hour's errors, and every hour has this correlation

    @classmethod
    def from_matrix(cls, std_mw: Floats, correlation: Floats) -> "Gaussian":
        """Errors with a positive semidefinite correlation matrix, which may be singular."""
        # The symmetric root is unique, so the draws do not depend on how LAPACK orders vectors.
        values, vectors = np.linalg.eigh(correlation)
        values = np.where(values > 1e-12 * len(values), values, 0.0)
        return cls(std_mw, root=(vectors * np.sqrt(values)) @ vectors.T)

    @property
    def factors(self) -> int:
        """How many independent standard values make one scenario."""
        return len(self.std_mw if self.root is None else self.root)

    @property
    def total_std_mw(self) -> float:
        """Standard deviation of the sum of the errors."""
        if self.root is not None:
            return float(np.linalg.norm(self.root @ self.std_mw))
        return float(np.linalg.norm(self._correlate(self.std_mw[None, :])))

    def draw(self, random: np.random.Generator, count: int, single: bool = False) -> NDArray[Any]:
        """Errors in MW, (count, source). Two draws in a row equal one draw of both counts.

        `single` gives other draws, sooner, in single precision.
        """
        if not self.std_mw.any():
            return np.zeros((count, len(self.std_mw)))
        shape = count, self.factors
        normal = box_muller(random, *shape) if single else random.standard_normal(shape)
        return self._correlate(normal) * self.std_mw.astype(normal.dtype)

    @property
    def has_matrix(self) -> bool:
        """Whether correlating a scenario takes a product with a matrix."""
        return self.root is not None

    def correlated(self, normal: Singles) -> Singles:
        """Independent (source, scenario) standard values, given this correlation."""
        return np.ascontiguousarray(self._correlate(normal.T).T)

    def correlation_matrix(self) -> Floats:
        """(source, source) the correlation of each pair."""
        unit = replace(self, std_mw=np.ones(len(self.std_mw)))
        loadings = unit._correlate(np.eye(self.factors))
        matrix: Floats = loadings.T @ loadings
        return matrix

    def structure(self) -> bytes:
        """Bytes that are equal for errors that differ in their standard deviations alone."""
        root = b"" if self.root is None else self.root.tobytes()
        return repr((len(self.std_mw), self.correlation)).encode() + root

    @cached_property
    def _single_root(self) -> Singles:
        return np.asarray(self.root, np.float32)

    def _correlate(self, rows: NDArray[Any]) -> NDArray[Any]:
        if self.root is not None:
            return rows @ (self._single_root if rows.dtype == np.float32 else self.root)
        sources = rows.shape[1]
        if self.correlation == 0 or sources < 2:
            return rows
        apart = sqrt(1 - self.correlation)
        together = sqrt(max(1 + (sources - 1) * self.correlation, 0.0))
        return apart * rows + (together - apart) * rows.mean(axis=1, keepdims=True)


@dataclass(frozen=True)
class Grouped(Gaussian):
    """Errors in independent groups, whose triangular roots take less work than one full root."""

    groups: tuple[tuple[Ints, Floats], ...] = ()  # the members, and their Cholesky factor

    @property
    def total_std_mw(self) -> float:
        loadings = self.std_mw.copy()
        for members, lower in self.groups:
            loadings[members] = self.std_mw[members] @ lower
        return float(np.linalg.norm(loadings))

    @cached_property
    def _single_groups(self) -> list[tuple[Ints, Singles]]:
        return [(members, lower.astype(np.float32)) for members, lower in self.groups]

    @property
    def has_matrix(self) -> bool:
        return True

    def correlated(self, normal: Singles) -> Singles:
        for members, lower in self._single_groups:
            normal[members] = strmm(1.0, lower.T, normal[members].T, side=1, overwrite_b=True).T
        return normal

    def structure(self) -> bytes:
        arrays = (array.tobytes() for group in self.groups for array in group)
        return b"".join([super().structure(), *arrays])

    def _correlate(self, rows: NDArray[Any]) -> NDArray[Any]:
        trmm = get_blas_funcs("trmm", dtype=rows.dtype)
        for members, lower in self._single_groups if rows.dtype == np.float32 else self.groups:
            if self.std_mw[members].any():
                own = rows.take(members, axis=1).T
                rows[:, members] = trmm(1.0, lower.T, own, trans_a=True, overwrite_b=True).T
        return rows
