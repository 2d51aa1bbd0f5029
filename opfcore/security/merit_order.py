"""The least that a weighted sum of outputs can be, such as a flow, when demand must be met."""

import numpy as np

from opfcore.arrays import Floats


def least_by_merit_order(
    weights: Floats, low: Floats, high: Floats, total: Floats | float
) -> Floats:
    """The minimum of weights·x over low ≤ x ≤ high with Σx = total.

    The units start at `low`, and are filled in the order of their weights. `weights`, `low` and
    `high` are (..., unit) and `total` is (...); their leading axes broadcast, and are the result's.
    A total out of reach leaves all units at the nearer limit. For the maximum, negate the weights
    and the result.
    """
    axes = max(weights.ndim, low.ndim, high.ndim)
    weights, room = (np.array(part, ndmin=axes) for part in (weights, high - low))
    order = np.argsort(weights, axis=-1, kind="stable")
    room = np.take_along_axis(room, order, axis=-1)
    left = np.asarray(total - low.sum(axis=-1))[..., None] - (np.cumsum(room, axis=-1) - room)
    filled = np.clip(left, 0.0, room) * np.take_along_axis(weights, order, axis=-1)
    return np.asarray((weights * low).sum(axis=-1) + filled.sum(axis=-1))
