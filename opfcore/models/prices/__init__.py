"""Prices: how a model's optimal cost changes with the demand at each bus, and with the risk."""

import math

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.models.interface import Prices
from opfcore.security.scopf import Duals


def dual_prices(case: Case, duals: Duals) -> Prices:
    """The prices of a convex model."""
    return prices_at_buses(case, duals.energy_prices(case))


def prices_at_buses(case: Case, energy: Floats, risk: float = math.nan) -> Prices:
    """A model's prices. A bus that no branch joins to the units cannot be served, and gets NaN."""
    island = case.network.island
    return Prices(np.where(island == island[case.units.bus[0]], energy + 0.0, np.nan), risk)
