"""Projection onto a box with a fixed sum: the set of p0, and that of α."""

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel


@kernel(reorder=True)
def project(point: Floats, step: Floats, low: Floats, high: Floats, total: float) -> float:
    """Move `point` to the x in the set that minimises Σ (x − point)² / step.

    That x is clip(point − shift·step). The shift, the multiplier of the sum, is returned.
    """
    below = above = 0.0
    size = abs(total)
    for i in range(len(point)):
        below = min(below, (point[i] - high[i]) / step[i])
        above = max(above, (point[i] - low[i]) / step[i])
        size += abs(min(max(point[i], low[i]), high[i]))
    shift = 0.0
    for _ in range(200):
        excess, slope = -total, 0.0
        for i in range(len(point)):
            moved = point[i] - shift * step[i]
            excess += min(max(moved, low[i]), high[i])
            slope += step[i] if low[i] < moved < high[i] else 0.0
        if abs(excess) <= 1e-14 * size:
            break
        below, above = (shift, above) if excess > 0 else (below, shift)
        shift += excess / max(slope, 1e-200)
        if not below < shift < above:
            shift = 0.5 * (below + above)
    for i in range(len(point)):
        point[i] = min(max(point[i] - shift * step[i], low[i]), high[i])
    return shift
