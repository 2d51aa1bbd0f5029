"""A case in the form that compiled kernels take."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.recourse.kernels.factors import Factors, factors_of
from opfcore.recourse.kernels.fleet import (
    EXACT,
    Fleet,
    Prices,
    fleet_of,
    prices_of,
)

# Up to this `smoothing`, the joined generators keep their sharp corners: rounding them would move
# an output by under 0.03% of its range, and would take them off their curve.
_NEARLY_SHARP = 1e-3


class System(NamedTuple):
    fleet: Fleet
    factors: Factors
    prices: Prices


_systems: WeakKeyDictionary[Case, System] = WeakKeyDictionary()


def system_of(case: Case) -> System:
    """The case's system under the exact policy. It is built once."""
    if case not in _systems:
        fleet = fleet_of(case)
        _systems[case] = System(fleet, factors_of(case, fleet), prices_of(case))
    return _systems[case]


def smooth_system(case: Case, smoothing: float, tolerance: float = EXACT) -> System:
    """The case's system under smooth saturation (10), balanced to this share of the power."""
    system = system_of(case)
    fleet = system.fleet
    if smoothing > _NEARLY_SHARP:
        fleet = fleet.parted(fleet.joined)
    tau = np.zeros(len(fleet.min_mw))
    tau[: len(case.units)] = smoothing_mw(case, smoothing)
    tau[fleet.joined] = 0.0
    return system._replace(fleet=fleet._replace(tau_mw=tau, tolerance=tolerance))


def smoothing_mw(case: Case, smoothing: float) -> Floats:
    """(unit,) τ_sat. A limit far beyond any use must not blur a unit over a range that matters."""
    units = case.units
    span = np.minimum(units.max_mw - units.min_mw, np.abs(case.network.demand_mw).sum())
    span[units.is_farm] = case.farms.forecast_mw[case.farms.is_dispatched]
    return smoothing * span
