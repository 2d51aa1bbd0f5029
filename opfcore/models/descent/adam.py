"""Adam's step, and its projection onto the p0 and α that (1) and (4) allow.

The price of redispatch has a kink at the schedule, around which a gradient method would jitter. So
it is part of the projection, a proximal step, which leaves a unit exactly on its schedule.
"""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.compiled.kernels import subroutine

_MOMENTUM, _NOISE = 0.1, 0.02  # the newest gradient's weight in each running mean
_FLOOR = 0.01  # of a coordinate's noise, as a share of the mean over the units
_SMALL_ALPHA = 0.01
MANY_UNITS = 100  # beyond which a typical α is so small that its steps must shrink with it


class Iterate(NamedTuple):
    """A descent's state, which changes in place. Row 0 of each array is p0's, and row 1 α's."""

    point: Floats  # (2, member)
    gradient: Floats  # (2, unit) of the last step
    momentum: Floats  # (2, unit)
    noise: Floats  # (2, unit) mean square of the gradient, less the multiplier of the sum
    metric: Floats  # (2, unit) the step for each unit of gradient
    multiplier: Floats  # (2,)


class FeasibleSet(NamedTuple):
    """(1) and (4): two boxes, each with a fixed sum. Its rows are those of Iterate."""

    low: Floats  # (2, unit)
    high: Floats  # (2, unit)
    total: Floats  # (2,)
    schedule: Floats  # (2, unit) 0 without a schedule, and for α
    price: Floats  # (2,) of a departure from `schedule`
    stride: Floats  # (2, unit) the length of a step at rate 1


@subroutine
def adam_step(feasible: FeasibleSet, iterate: Iterate, row: int, rate: float, count: int) -> None:
    """Take the `count`-th step of p0 or of α, and project it in the step's own metric."""
    point, gradient, momentum = iterate.point[row], iterate.gradient[row], iterate.momentum[row]
    noise, metric, multiplier = iterate.noise[row], iterate.metric[row], iterate.multiplier[row]
    low, high, schedule = feasible.low[row], feasible.high[row], feasible.schedule[row]
    quick, slow, price = max(_MOMENTUM, 1 / count), max(_NOISE, 1 / count), feasible.price[row]
    for i in range(len(low)):
        side = (point[i] > schedule[i]) - 1.0 * (point[i] < schedule[i])
        reduced = gradient[i] + side * price - multiplier
        momentum[i] += quick * (gradient[i] - momentum[i])
        noise[i] += slow * (reduced * reduced - noise[i])
        metric[i] = np.sqrt(noise[i])
    typical, free = 1e-30, 1e-9
    for i in range(len(low)):
        typical, free = typical + metric[i] * (low[i] < high[i]), free + (low[i] < high[i])
    floor, stride = _FLOOR * typical / free, feasible.stride[row]
    few = min(MANY_UNITS / free, 1.0)
    for i in range(len(low)):
        # A small α still sets a unit's move when t is large, so it steps gently.
        gentle = np.sqrt(few * (point[i] + few * _SMALL_ALPHA)) if row else 1.0
        metric[i] = rate * stride[i] * gentle / (metric[i] + floor)
        point[i] -= metric[i] * (momentum[i] - multiplier)
    iterate.multiplier[row] -= project(feasible, row, point, metric)


@subroutine
def project(feasible: FeasibleSet, row: int, point: Floats, metric: Floats) -> float:
    """Move `point` to the feasible x of least Σ (x − point)² / (2·metric) + price·|x − schedule|.

    That x is point − shift·metric, drawn towards the schedule by price·metric, and clipped. The
    shift, which is the multiplier of the sum, is returned.
    """
    low, high, schedule = feasible.low[row], feasible.high[row], feasible.schedule[row]
    price, total = feasible.price[row], feasible.total[row]
    below = above = shift = 0.0
    size = abs(total)
    for i in range(len(low)):
        scale = 1 / metric[i]
        below = min(below, (point[i] - high[i]) * scale - price)
        above = max(above, (point[i] - low[i]) * scale + price)
        size += abs(min(max(point[i], low[i]), high[i]))
    for _ in range(200):
        excess, slope = -total, 0.0
        for i in range(len(low)):
            moved = _drawn(point[i] - shift * metric[i], schedule[i], price * metric[i])
            within = min(max(moved, low[i]), high[i])
            excess += within
            slope += metric[i] * ((within == moved) & (moved != schedule[i]))
        if abs(excess) <= 1e-14 * size:
            break
        below, above = (shift, above) if excess > 0 else (below, shift)
        shift += excess / max(slope, 1e-200)
        if not below < shift < above:
            shift = 0.5 * (below + above)
    for i in range(len(low)):
        moved = _drawn(point[i] - shift * metric[i], schedule[i], price * metric[i])
        point[i] = min(max(moved, low[i]), high[i])
    return shift


@subroutine
def _drawn(value: float, towards: float, by: float) -> float:
    """The soft threshold. Within `by` of `towards`, it gives that very number."""
    return max(min(value + by, towards), value - by)
