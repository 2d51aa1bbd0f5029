"""Participation factors that a rule sets, for the models that do not optimise them."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.units import Units


def in_proportion(units: Units, weights: Floats) -> Floats:
    """α in proportion to the weights, within (4). Without any weight, it follows capacity."""
    free = (units.alpha_max > units.alpha_min) & (weights > 0)
    if not free.any():
        return by_capacity(units)
    alpha = units.alpha_min.copy()
    while free.any():
        alpha[free] = (1 - alpha[~free].sum()) * weights[free] / weights[free].sum()
        if not (small := alpha < units.alpha_min).any():
            break
        alpha[small], free[small] = units.alpha_min[small], False
    return alpha


def by_capacity(units: Units) -> Floats:
    """α in proportion to the capacity of the generators that give reserves.

    Farms keep their least α, unless no generator gives reserves.
    """
    free = units.alpha_max > units.alpha_min
    if free[units.is_generator].any():
        free[units.is_farm] = False
    capacity = np.maximum(units.max_mw, -units.min_mw)  # a load that is dispatched has p_max ≤ 0
    return in_proportion(units, capacity * free) if free.any() else units.alpha_min.copy()
