"""Weighted totals of an hour's errors, drawn for the table that checks the fit.

The scenarios are those of `copula_blocks`. But the models of an hour share their normal values, and
no source's own errors are kept.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import SeedSequence
from scipy.linalg.blas import strmm

from opfcore.arrays import Floats, Ints, Singles
from opfcore.compiled.kernels import kernel
from opfcore.uncertainty.drawing.blocks import block_size
from opfcore.uncertainty.drawing.copula import upper_root
from opfcore.uncertainty.drawing.normal import standard_normal
from opfcore.uncertainty.fitted import CELLS, DEGREES, Fitted
from opfcore.uncertainty.threads import one_thread


def drawn_totals(
    models: Sequence[Fitted], weights: Floats, seed: SeedSequence, draws: int
) -> Floats:
    """(model, total, scenario) errors in MW, of totals with these (total, source) weights."""
    size = block_size(weights.shape[1])

    @cache
    def standard(count: int) -> tuple[Singles, Singles]:
        """(source, scenario) independent normal values, and each scenario's χ²."""
        random = np.random.default_rng(seed)
        blocks = [standard_normal(random, DEGREES + count, size) for _ in range(0, draws, size)]
        normal = np.hstack([block[:, :draws] for block in blocks])[:, :draws]
        return normal[DEGREES:], np.einsum("ij,ij->j", normal[:DEGREES], normal[:DEGREES])

    totals_mw = np.empty((len(models), len(weights), draws))
    with one_thread():
        for model, own_mw in zip(models, totals_mw, strict=True):
            table = np.ascontiguousarray(model.quantiles_mw)
            is_fixed = table[:, 0] == table[:, -1]
            own_mw[:] = weights @ (table[:, :1] * is_fixed[:, None])
            if len(varies := np.flatnonzero(~is_fixed)):
                normal, chi_square = standard(len(varies))
                joined = strmm(1.0, upper_root(model.correlation, varies), normal.T, side=1).T
                _add_errors(joined, chi_square, table, varies, weights, np.empty(draws), own_mw)
    return totals_mw


@kernel(allocates=False)
def _add_errors(
    normal: Singles,
    chi_square: Singles,
    table: Floats,
    sources: Ints,
    weights: Floats,
    errors_mw: Floats,
    totals_mw: Floats,
) -> None:
    """Add each source's quantile at sin θ = z / √(z² + χ²). `errors_mw` is room for one source."""
    half, last = np.float32(CELLS / 2), np.uint32(CELLS - 1)
    for row in range(len(sources)):
        position, knots = normal[row], table[sources[row]]
        # Three loops, since the second can use no vector instructions.
        for k in range(len(position)):
            z = position[k]
            position[k] = z / np.sqrt(z * z + chi_square[k]) * half + half
        for k in range(len(position)):
            cell = np.uint32(np.int32(position[k]))
            cell = cell if cell < last else last
            low, high = knots[cell], knots[cell + np.uint32(1)]
            errors_mw[k] = low + (position[k] - np.float32(cell)) * (high - low)
        for total in range(len(weights)):
            weight, own_mw = weights[total, sources[row]], totals_mw[total]
            if weight != 0:
                for k in range(len(position)):
                    own_mw[k] += weight * errors_mw[k]
