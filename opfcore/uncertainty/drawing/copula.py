"""Draws from a Student copula with tabulated quantiles, compiled and in single precision.

Importing this module loads Numba.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy.linalg.blas import strmm

from opfcore.arrays import Floats, Ints, Singles
from opfcore.compiled.kernels import kernel
from opfcore.uncertainty.drawing.blocks import block_size
from opfcore.uncertainty.drawing.normal import standard_normal
from opfcore.uncertainty.fitted import CELLS, DEGREES
from opfcore.uncertainty.threads import one_thread

_JITTER = 1e-7  # of independence, since a correlation matrix may be singular


def copula_blocks(
    quantiles_mw: Floats, correlation: Floats, random: Generator
) -> Iterator[Singles]:
    """An endless run of (source, scenario) errors in MW. Sources that cannot vary cost nothing."""
    varies = np.flatnonzero(quantiles_mw[:, 0] != quantiles_mw[:, -1])
    fixed = np.setdiff1d(np.arange(len(quantiles_mw)), varies)
    size, count = block_size(len(quantiles_mw)), len(varies)
    # One more knot, so that the last one has a cell above it.
    table = np.pad(quantiles_mw[varies].astype(np.float32), ((0, 0), (0, 1)), "edge")
    upper = upper_root(correlation, varies)
    while True:
        errors_mw = np.empty((len(quantiles_mw), size), np.float32)
        errors_mw[fixed] = quantiles_mw[fixed, :1]
        if count:
            normal = standard_normal(random, DEGREES + count, size)
            chi_square = np.einsum("ij,ij->j", normal[:DEGREES], normal[:DEGREES])
            joined = strmm(1.0, upper, normal[DEGREES:].T, side=1, overwrite_b=True).T
            _look_up(joined, chi_square, table, varies, errors_mw)
        yield errors_mw


def upper_root(correlation: Floats, sources: Ints) -> Singles:
    """(source, source) the upper Cholesky factor of these sources' correlation."""
    matrix = (1 - _JITTER) * correlation[sources][:, sources]
    matrix.flat[:: len(sources) + 1] += _JITTER
    with one_thread():
        return np.linalg.cholesky(matrix).astype(np.float32).T


@kernel(allocates=False)
def _look_up(
    normal: Singles, chi_square: Singles, table: Singles, sources: Ints, errors_mw: Singles
) -> None:
    """Each source's quantile at t = z √(ν / χ²), for which sin θ = z / √(z² + χ²)."""
    half = np.float32(CELLS / 2)
    for row in range(len(sources)):
        # Two loops, since only the first can use vector instructions.
        for k in range(len(chi_square)):
            z = normal[row, k]
            normal[row, k] = z / np.sqrt(z * z + chi_square[k]) * half + half
        source = np.uint64(sources[row])
        for k in range(len(chi_square)):
            cell = np.uint32(np.int32(normal[row, k]))
            low, high = table[row, cell], table[row, cell + np.uint32(1)]
            errors_mw[source, k] = low + (normal[row, k] - np.float32(cell)) * (high - low)
