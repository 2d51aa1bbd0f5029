"""Adam's step, projected in its own metric onto the schedules that (1) and (4) allow."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.compiled.kernels import subroutine

_MOMENTUM, _NOISE = 0.1, 0.02  # the newest gradient's weight in each running mean
_FLOOR = 0.01  # of a coordinate's noise, as a share of the mean over the units
_SMALL_ALPHA = 0.01


class Iterate(NamedTuple):
    """Changed in place. Row 0 of each array is for p0, and row 1 for α."""

    point: Floats  # (2, plant)
    gradient: Floats  # (2, unit) of the last step
    momentum: Floats  # (2, unit)
    noise: Floats  # (2, unit) mean square of the gradient, less the multiplier of the sum
    metric: Floats  # (2, unit) the step for each unit of gradient
    multiplier: Floats  # (2,)


class FeasibleSet(NamedTuple):
    """(1) and (4): two boxes, each with a fixed sum. Rows as in Iterate."""

    low: Floats  # (2, unit)
    high: Floats  # (2, unit)
    total: Floats  # (2,)
    stride: Floats  # (2, unit) the length of a step at rate 1


@subroutine
def adam_step(feasible: FeasibleSet, iterate: Iterate, row: int, rate: float, count: int) -> None:
    """For one row, projected in the same metric."""
    point, gradient, momentum, noise, metric, multipliers = iterate
    units, multiplier, typical = gradient.shape[1], multipliers[row], 1e-30
    quick, slow = max(_MOMENTUM, 1 / count), max(_NOISE, 1 / count)
    for i in range(units):
        reduced = gradient[row, i] - multiplier
        momentum[row, i] += quick * (gradient[row, i] - momentum[row, i])
        noise[row, i] += slow * (reduced * reduced - noise[row, i])
        typical += np.sqrt(noise[row, i]) / units
    for i in range(units):
        step = rate * feasible.stride[row, i] / (np.sqrt(noise[row, i]) + _FLOOR * typical)
        if row == 1:  # a small α still sets a unit's move when t is large, so it steps gently
            step *= np.sqrt(point[row, i] + _SMALL_ALPHA)
        metric[row, i] = step
        point[row, i] -= step * (momentum[row, i] - multiplier)
    multipliers[row] -= project(feasible, row, point, metric)


@subroutine
def project(feasible: FeasibleSet, row: int, point: Floats, metric: Floats) -> float:
    """Move a row of `point` to the feasible x that minimises Σ (x − point)² / metric.

    That x is clip(point − shift·metric). The shift, the multiplier of the sum, is returned.
    """
    low, high, units = feasible.low, feasible.high, feasible.low.shape[1]
    below = above = shift = 0.0
    size = abs(feasible.total[row])
    for i in range(units):
        below = min(below, (point[row, i] - high[row, i]) / metric[row, i])
        above = max(above, (point[row, i] - low[row, i]) / metric[row, i])
        size += abs(min(max(point[row, i], low[row, i]), high[row, i]))
    for _ in range(200):
        excess, slope = -feasible.total[row], 0.0
        for i in range(units):
            moved = point[row, i] - shift * metric[row, i]
            within = min(max(moved, low[row, i]), high[row, i])
            excess, slope = excess + within, slope + (metric[row, i] if within == moved else 0.0)
        if abs(excess) <= 1e-14 * size:
            break
        below, above = (shift, above) if excess > 0 else (below, shift)
        shift += excess / max(slope, 1e-200)
        if not below < shift < above:
            shift = 0.5 * (below + above)
    for i in range(units):
        point[row, i] = min(max(point[row, i] - shift * metric[row, i], low[row, i]), high[row, i])
    return shift
