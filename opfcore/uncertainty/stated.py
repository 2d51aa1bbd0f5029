"""Errors as a study states them. The roots of their correlations wait until they are drawn."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.uncertainty.gaussian import Gaussian, Grouped
from opfcore.uncertainty.recorded import Recorded
from opfcore.uncertainty.streams import Errors
from opfcore.uncertainty.threads import one_thread


@dataclass(frozen=True, eq=False)
class Correlation:
    """One table's matrix, shared by the cases that use it."""

    matrix: Floats  # (source, source) as written, and so perhaps slightly indefinite

    @cached_property
    def root(self) -> Floats | None:
        with one_thread():
            return Gaussian.from_matrix(np.ones(len(self.matrix)), self.semidefinite()).root

    def is_semidefinite(self) -> bool:
        """Whether the matrix needs no repair. Cholesky's test is quicker than eigenvalues."""
        try:
            np.linalg.cholesky(self.matrix + 1e-9 * np.eye(len(self.matrix)))
        except np.linalg.LinAlgError:
            return False
        return True

    def semidefinite(self) -> Floats:
        """The matrix with its negative eigenvalues set to zero, and its diagonal back at 1."""
        if self.is_semidefinite():
            return self.matrix
        values, vectors = np.linalg.eigh(self.matrix)
        repaired = (vectors * np.maximum(values, 0)) @ vectors.T
        scale = np.sqrt(repaired.diagonal())
        return repaired / np.outer(scale, scale)


@dataclass(frozen=True, eq=False)
class Nearby:
    """Sources of one kind that lie d apart correlate by exp(−d)."""

    position: Floats  # (source, axis)
    kind: Ints  # (source,) negative for one that is independent

    @cached_property
    def groups(self) -> tuple[tuple[Ints, Floats], ...]:
        members = [np.flatnonzero(self.kind == kind) for kind in np.unique(self.kind) if kind >= 0]
        return tuple((group, self._cholesky(self.position[group])) for group in members)

    @staticmethod
    def _cholesky(position: Floats) -> Floats:
        distance = np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in position.T))
        # Sources at one place would make the matrix singular.
        matrix = (1 - 1e-9) * np.exp(-distance) + 1e-9 * np.eye(len(position))
        with one_thread():
            return np.linalg.cholesky(matrix)


@dataclass(frozen=True)
class Correlated:
    std_mw: Floats  # (source,)
    correlation: Correlation | Nearby


@dataclass(frozen=True)
class ScaledRecord:
    errors_mw: Floats  # (time, source) as written, shared by the cases that use it
    scale: float


ErrorData = Gaussian | Correlated | ScaledRecord


def errors_of(data: ErrorData, *, correlated: bool) -> Errors:
    """Errors that can be drawn. No check needs the correlations, whose roots take time."""
    if isinstance(data, ScaledRecord):
        return Recorded(data.errors_mw if data.scale == 1 else data.errors_mw * data.scale)
    if not isinstance(data, Correlated):
        return data
    if not correlated:
        return Gaussian(data.std_mw)
    if isinstance(data.correlation, Nearby):
        return Grouped(data.std_mw, groups=data.correlation.groups)
    return Gaussian(data.std_mw, root=data.correlation.root)
