"""Newton's equations: a 4 × 4 block for each unit, joined by two rows a line and the two sums.

With B = L·Lᵀ the blocks and A the joining rows, the matrix to factorise is W·Wᵀ plus 1 for each
line's row, where W = A·L⁻ᵀ. Its size does not depend on the number of units or of scenarios.
"""

import numpy as np
from scipy.linalg import blas, lapack

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import kernel
from opfcore.models.affine.program import ALPHA, P0, Program

_REFINEMENTS = 3
_SHIFTS = (1e-15, 1e-12, 1e-9, 1e-6)  # of the diagonal, tried in turn until it factorises


class Newton:
    """The linear maps of one program, and room for its Newton system."""

    def __init__(self, program: Program) -> None:
        families, (lines, units) = program.families, program.factors.shape
        self._maps = families.owner, families.form, program.factors
        self._free = (program.high > program.low).astype(np.float64)
        self._hessian = program.hessian
        self._inverse = np.zeros((units, 4, 4))  # L⁻¹, with zeros for a fixed variable
        self._joins = np.zeros((2 * lines + 2, 2 * units))  # W
        self._schur = np.empty((0, 0))

    def forms(self, x: Floats) -> Floats:
        """(2, family) each family's u and v."""
        forms = np.empty((2, len(self._maps[0])))
        _gather(*self._maps, x, forms)
        return forms

    def add_gradient(self, weights: Floats, gradient: Floats) -> None:
        """Add the gradient in x of the sum of (2, family) weights times the forms."""
        _scatter(*self._maps, weights, gradient)

    def factorise(self, moments: Floats, curvature: Floats) -> bool:
        """For (3, family) moments of stiffness, and the cones' (unit,) curvature in α."""
        blocks, joins = self._hessian.copy(), self._joins
        _add_families(*self._maps[:2], moments, curvature, blocks)
        _invert_blocks(blocks, self._free, self._inverse)
        _join(self._maps[2], moments, self._inverse, joins)
        for shift in _SHIFTS:
            schur = blas.dsyrk(1.0, joins.T, trans=1)
            _add_diagonal(schur.T, shift)
            factor, failed = lapack.dpotrf(schur, overwrite_a=True, clean=False)
            if not failed:
                self._schur = factor.T
                return True
        return False

    def solve(self, gradient: Floats, lack: Floats) -> tuple[Floats, Floats]:
        """The steps in x and in the two sums' multipliers, which make up the sums' `lack` too."""
        step, work = np.zeros(gradient.shape), np.zeros((2, len(self._joins)))
        scaled = np.zeros(gradient.size)
        _solve(self._inverse, self._joins, self._schur, gradient, lack, scaled, work, step)
        return step, work[0, -2:]


@kernel(reorder=True)
def _gather(owner: Ints, form: Floats, factors: Floats, x: Floats, forms: Floats) -> None:
    units = x.shape[1]
    for f in range(len(owner)):
        own, u, v = owner[f], 0.0, 0.0
        if own < units:
            v = x[ALPHA, own]
            for a in range(ALPHA):
                u += form[f, a] * x[a, own]
        else:
            for i in range(units):
                u += factors[own - units, i] * x[P0, i]
                v += factors[own - units, i] * x[ALPHA, i]
        forms[0, f], forms[1, f] = u, v


@kernel(reorder=True)
def _scatter(owner: Ints, form: Floats, factors: Floats, weights: Floats, total: Floats) -> None:
    units = total.shape[1]
    for f in range(len(owner)):
        own, of_u, of_v = owner[f], weights[0, f], weights[1, f]
        if own < units:
            total[ALPHA, own] += of_v
            for a in range(ALPHA):
                total[a, own] += form[f, a] * of_u
        else:
            for i in range(units):
                total[P0, i] += factors[own - units, i] * of_u
                total[ALPHA, i] += factors[own - units, i] * of_v


@kernel(reorder=True)
def _add_families(
    owner: Ints, form: Floats, moments: Floats, curvature: Floats, blocks: Floats
) -> None:
    """To the lower triangles."""
    for i in range(len(blocks)):
        blocks[i, ALPHA, ALPHA] += curvature[i]
    for f in range(len(owner)):
        own = owner[f]
        if own < len(blocks):
            blocks[own, ALPHA, ALPHA] += moments[2, f]
            for a in range(ALPHA):
                blocks[own, ALPHA, a] += moments[1, f] * form[f, a]
                for b in range(ALPHA):
                    blocks[own, a, b] += moments[0, f] * form[f, a] * form[f, b]


@kernel(reorder=True)
def _invert_blocks(blocks: Floats, free: Floats, inverse: Floats) -> None:
    """Gaussian elimination of each block, applied to the identity as well."""
    for i in range(len(blocks)):
        for a in range(4):
            for b in range(4):
                inverse[i, a, b] = 1.0 if a == b else 0.0
            # What rounding leaves of a pivot that cancels is this small, but may be negative.
            blocks[i, a, a] += 4e-15 * blocks[i, a, a] + 1e-100
        for a in range(4):
            per_pivot = free[a, i] / max(abs(blocks[i, a, a]), 1e-100)
            for b in range(a + 1, 4):
                multiple = blocks[i, b, a] * per_pivot
                for c in range(a + 1, b + 1):
                    blocks[i, b, c] -= multiple * blocks[i, c, a]
                for c in range(4):
                    inverse[i, b, c] -= multiple * inverse[i, a, c]
            for c in range(4):
                inverse[i, a, c] *= np.sqrt(per_pivot)


@kernel(reorder=True)
def _join(factors: Floats, moments: Floats, inverse: Floats, joins: Floats) -> None:
    """A line's two rows are its factors times the Cholesky factor of its 2 × 2 moments."""
    lines, units = factors.shape
    for line in range(lines + 1):
        first, mixed, second = 1.0, 0.0, 1.0  # the last pair is the two sums
        if line < lines:
            f = moments.shape[1] - lines + line
            first = np.sqrt(moments[0, f])
            mixed = moments[1, f] / first
            second = np.sqrt(max(moments[2, f] - mixed * mixed, 0.0))
        for i in range(units):
            factor = factors[line, i] if line < lines else 1.0
            of_alpha = factor * inverse[i, ALPHA, ALPHA]
            joins[2 * line, i] = first * factor * inverse[i, P0, P0]
            joins[2 * line, units + i] = first * factor * inverse[i, ALPHA, P0] + mixed * of_alpha
            joins[2 * line + 1, units + i] = second * of_alpha


@kernel(reorder=True)
def _add_diagonal(schur: Floats, shift: float) -> None:
    """A sum whose variables are all fixed has an empty row, and gets a 1 like a line."""
    for j in range(len(schur)):
        soft = j < len(schur) - 2 or schur[j, j] == 0
        schur[j, j] = schur[j, j] * (1 + shift) + (1.0 if soft else 0.0)


@kernel(reorder=True)
def _solve(
    inverse: Floats,
    joins: Floats,
    schur: Floats,
    gradient: Floats,
    lack: Floats,
    scaled: Floats,
    work: Floats,
    step: Floats,
) -> None:
    """`scaled` becomes Lᵀ·step, and `work[0]` the multipliers of the joining rows."""
    units, size = len(inverse), len(joins)
    joined, multiplier, change = scaled[P0 * units :], work[0], work[1]
    for i in range(units):
        for a in range(4):
            for b in range(4):
                scaled[a * units + i] -= inverse[i, a, b] * gradient[b, i]
    for _ in range(_REFINEMENTS):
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
                step[b, i] += inverse[i, a, b] * scaled[a * units + i]
