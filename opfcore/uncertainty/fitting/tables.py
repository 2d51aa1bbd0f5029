"""Tables of quantiles at fixed normal scores: made from samples, and read at any score."""

import numpy as np
from scipy.special import ndtr

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel, subroutine

_KNOTS, _MOST_SCORE = 65, 5.6
# (knot,) the normal scores at which quantiles are tabulated. The first has a probability of 1e-8.
SCORES = np.linspace(-_MOST_SCORE, _MOST_SCORE, _KNOTS)

_PROBABILITIES = ndtr(SCORES)
_LOG_PROBABILITIES = np.log(_PROBABILITIES)
_TAIL_SHARE = 0.1  # of a sample, on each side, that a tail is fitted to
_TAIL_START = 4  # the rank of the value beyond which the fitted tail takes over
_HEAVIEST = 0.3  # shape of a tail; that of Student's t with 3 degrees of freedom is 1/3


def quantiles(ranked: Floats) -> Floats:
    """(sample, knot) quantiles of sorted (sample, value) rows, with generalised Pareto tails."""
    table = np.empty((len(ranked), _KNOTS))
    fitted_to = max(round(_TAIL_SHARE * ranked.shape[1]), 2 * _TAIL_START)
    _tabulate(ranked, fitted_to, _PROBABILITIES, _LOG_PROBABILITIES, table)
    return table


@kernel(allocates=False)
def _tabulate(
    ranked: Floats, fitted_to: int, probabilities: Floats, logarithms: Floats, table: Floats
) -> None:
    """Interpolate between the ranks, and fit each tail to so many of the outermost values.

    A tail's shape is Hosking and Wallis's, from probability-weighted moments, and never lighter
    than exponential.
    """
    size = ranked.shape[1]
    log_start = np.log(_TAIL_START / (size + 1))
    for row in range(len(ranked)):
        for knot in range(_KNOTS):
            # The k-th of n values is expected at k / (n + 1), so the next passes it that often.
            position = clipped(probabilities[knot] * (size + 1) - 1, 0.0, size - 1.0)
            rank = int(clipped(position, 0.0, size - 2.0))
            low, high = ranked[row, rank], ranked[row, rank + 1]
            table[row, knot] = low + (position - rank) * (high - low)
        # The knots are symmetric, so those of the lower tail serve the upper one too.
        for inward, end in ((1, 0), (-1, -1)):
            threshold, mean, moment = ranked[row, end + inward * fitted_to], 0.0, 0.0
            for rank in range(fitted_to):
                excess = inward * (threshold - ranked[row, end + inward * rank])
                mean, moment = mean + excess, moment + excess * (rank + 0.35)
            mean /= fitted_to
            rest = mean - 2 * moment / (fitted_to * fitted_to)
            shape = clipped(2 - mean / rest if rest > 0 else 0.0, 1e-6, _HEAVIEST)
            start = ranked[row, end + inward * (_TAIL_START - 1)]
            scale = mean * (1 - shape) + shape * inward * (threshold - start)
            for knot in range(_KNOTS):
                log_rarity = log_start - logarithms[knot]
                if log_rarity > 0:
                    beyond = scale * np.expm1(shape * log_rarity) / shape
                    table[row, end + inward * knot] = start - inward * beyond


def at_scores(table: Floats, shift: Floats, scale: Floats, residuals: Floats) -> Floats:
    """Read (hour, source, knot) quantiles at the scores `shift + scale × residual`.

    Shifts and scales are (hour, source). Residuals are (source, value), or (value,) for all alike.
    """
    values = np.empty((*shift.shape, residuals.shape[-1]))
    table, shift, scale, residuals = map(np.ascontiguousarray, (table, shift, scale, residuals))
    _read(table, shift, scale, np.atleast_2d(residuals), values)
    return values


@kernel(allocates=False)
def _read(table: Floats, shift: Floats, scale: Floats, residuals: Floats, values: Floats) -> None:
    cells = (_KNOTS - 1) / (2 * _MOST_SCORE)  # in a unit of score
    for hour in range(table.shape[0]):
        for source in range(table.shape[1]):
            knots, into = table[hour, source], values[hour, source]
            own = residuals[source % len(residuals)]
            middle, step = (shift[hour, source] + _MOST_SCORE) * cells, scale[hour, source] * cells
            # Two loops, since only the first can use vector instructions.
            for k in range(len(into)):
                into[k] = clipped(middle + step * own[k], 0.0, _KNOTS - 1 - 1e-9)
            for k in range(len(into)):
                cell = np.uint32(np.int32(into[k]))
                low, high = knots[cell], knots[cell + np.uint32(1)]
                into[k] = low + (into[k] - cell) * (high - low)


@subroutine
def clipped(value: float, least: float, most: float) -> float:
    """The nearest value within these limits. NaN becomes the least, and so is safe as an index."""
    value = value if value > least else least
    return value if value < most else most
