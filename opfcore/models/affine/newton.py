"""Newton's equations: a 4 × 4 block for each unit, joined by two rows a flow and the two sums.

With B = L·Lᵀ the blocks and A the joining rows, the matrix to factorise is the Schur complement
W·Wᵀ plus 1 for each flow's row, where W = A·L⁻ᵀ. Its size does not depend on the number of units
or of scenarios.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel
from opfcore.models.affine.program import ALPHA, P0

_SHIFTS = (1e-15, 1e-12, 1e-9, 1e-6)  # of the diagonal, tried in turn until it factorises


class Factorisation(NamedTuple):
    factors: Floats  # (flow, unit)
    inverse: Floats  # (unit, 4, 4) L⁻¹, with zeros for a fixed variable
    joins: Floats  # (2·flow + 2, 2·unit) W
    schur: Floats  # (2·flow + 2, 2·flow + 2) its lower Cholesky factor

    def solve(self, gradient: Floats, lack: Floats, refinements: int) -> tuple[Floats, Floats]:
        """The steps of the variables (owner, 4), which make up `lack`, and of the multipliers.

        The gradient is (owner, 4), and is overwritten.
        """
        step, work = np.zeros(gradient.shape), np.zeros((2, len(self.joins)))
        _solve(*self, gradient, lack, refinements, np.zeros(4 * len(self.inverse)), work, step)
        return step, work[0, -2:]


def factorise(
    hessian: Floats, factors: Floats, free: Floats, root: sparse.csr_array | None = None
) -> Factorisation | None:
    """Factorise Newton's equations, or return None if that fails.

    The blocks `hessian` (owner, 4, 4) are overwritten. `free` is (unit, 4), and 0 where fixed.
    Where flows are coupled, rootᵀ·root (2·flow, 2·flow) stands in place of their blocks.
    """
    flows, units = factors.shape
    inverse, joins = np.zeros((units, 4, 4)), np.zeros((2 * flows + 2, 2 * units))
    if root is not None:
        hessian[units:] = np.eye(4)
    _eliminate(hessian, factors, free, inverse, joins)
    if root is not None:
        joins[:-2] = root @ joins[:-2]
    for shift in _SHIFTS:
        schur = blas.dsyrk(1.0, joins.T, trans=1)
        _add_diagonal(schur.T, shift)
        factor, failed = lapack.dpotrf(schur, overwrite_a=True, clean=False)
        if not failed:
            return Factorisation(factors, inverse, joins, factor.T)
    return None


@kernel(allocates=False)
def _eliminate(
    blocks: Floats, factors: Floats, free: Floats, inverse: Floats, joins: Floats
) -> None:
    """Gaussian elimination of each unit's block, applied to the identity as well, gives L⁻¹.

    A flow's two rows of A are its factors times the Cholesky factor of its own 2 × 2 block.
    """
    flows, units = factors.shape
    for i in range(units):
        for a in range(4):
            inverse[i, a, a] = 1.0
            # What rounding leaves of a pivot that cancels is this small, but may be negative.
            blocks[i, a, a] += 4e-15 * blocks[i, a, a] + 1e-100
        for a in range(4):
            per_pivot = free[i, a] / max(abs(blocks[i, a, a]), 1e-100)
            for b in range(a + 1, 4):
                multiple = blocks[i, b, a] * per_pivot
                for c in range(a + 1, b + 1):
                    blocks[i, b, c] -= multiple * blocks[i, c, a]
                for c in range(4):
                    inverse[i, b, c] -= multiple * inverse[i, a, c]
            for c in range(4):
                inverse[i, a, c] *= np.sqrt(per_pivot)
    for j in range(flows + 1):
        first, mixed, second = 1.0, 0.0, 1.0  # the last pair is the two sums
        if j < flows:
            first = np.sqrt(blocks[units + j, P0, P0])
            mixed = blocks[units + j, ALPHA, P0] / first
            second = np.sqrt(max(blocks[units + j, ALPHA, ALPHA] - mixed * mixed, 0.0))
        for i in range(units):
            factor = factors[j, i] if j < flows else 1.0
            of_alpha = factor * inverse[i, ALPHA, ALPHA]
            joins[2 * j, i] = first * factor * inverse[i, P0, P0]
            joins[2 * j, units + i] = first * factor * inverse[i, ALPHA, P0] + mixed * of_alpha
            joins[2 * j + 1, units + i] = second * of_alpha


@kernel(allocates=False)
def _add_diagonal(schur: Floats, shift: float) -> None:
    """Shift the diagonal, and add 1 for each flow and each sum whose variables are all fixed."""
    for j in range(len(schur)):
        soft = j < len(schur) - 2 or schur[j, j] == 0
        schur[j, j] = schur[j, j] * (1 + shift) + (1.0 if soft else 0.0)


@kernel(reorder=True, allocates=False)
def _solve(
    factors: Floats,
    inverse: Floats,
    joins: Floats,
    schur: Floats,
    gradient: Floats,
    lack: Floats,
    refinements: int,
    scaled: Floats,
    work: Floats,
    step: Floats,
) -> None:
    """Solve for `step`. `scaled` becomes Lᵀ·step, and `work[0]` the joining rows' multipliers."""
    units, size = len(inverse), len(joins)
    joined, multiplier, change = scaled[P0 * units :], work[0], work[1]
    for j in range(len(factors)):
        of_p0, of_alpha = gradient[units + j, P0], gradient[units + j, ALPHA]
        for i in range(units):
            gradient[i, P0] += factors[j, i] * of_p0
            gradient[i, ALPHA] += factors[j, i] * of_alpha
    for i in range(units):
        for a in range(4):
            for b in range(4):
                scaled[a * units + i] -= inverse[i, a, b] * gradient[i, b]
    for _ in range(refinements):
        for j in range(size):
            residual = -multiplier[j] if j < size - 2 else -lack[j - size + 2]
            for i in range(2 * units):
                residual += joins[j, i] * joined[i]
            for k in range(j):
                residual -= schur[j, k] * change[k]
            change[j] = residual / schur[j, j]
        for j in range(size - 1, -1, -1):
            found = change[j] / schur[j, j]
            multiplier[j] += found
            for k in range(j):
                change[k] -= schur[j, k] * found
            for i in range(2 * units):
                joined[i] -= joins[j, i] * found
    for i in range(units):
        for a in range(4):
            for b in range(4):
                step[i, b] += inverse[i, a, b] * scaled[a * units + i]
    for j in range(len(factors)):
        of_p0 = of_alpha = 0.0
        for i in range(units):
            of_p0 += factors[j, i] * step[i, P0]
            of_alpha += factors[j, i] * step[i, ALPHA]
        step[units + j, P0], step[units + j, ALPHA] = of_p0, of_alpha
