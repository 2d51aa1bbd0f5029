"""A case in the form that compiled kernels take."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case


class Fleet(NamedTuple):
    """The units' physics. Units from `regular` on are farms, capped by the available wind."""

    regular: int
    demand_mw: float
    min_mw: Floats  # (unit,)
    max_mw: Floats  # (unit,)
    tau_mw: Floats  # (unit,) half the width of smooth saturation; 0 is the exact policy


class Lines(NamedTuple):
    unit_factors: Floats  # (line, unit)
    shortfall_factors: Floats  # (line,)
    base_flow_mw: Floats  # (line,)
    limit_mw: Floats  # (line,)
    threshold_mw: Floats  # (line,) where the penalty starts


class Prices(NamedTuple):
    up: Floats  # (unit,) $/MW
    down: Floats  # (unit,) $/MW
    up_max_mw: Floats  # (unit,)
    down_max_mw: Floats  # (unit,)
    quadratic: Floats  # (unit,); these three are the energy cost curves
    slope: Floats  # (unit, piece)
    intercept: Floats  # (unit, piece)
    delivered: bool  # energy is charged on actual output
    reserve_penalty: float
    mileage: float
    shortfall: float


class System(NamedTuple):
    fleet: Fleet
    lines: Lines
    prices: Prices


def system_of(case: Case, smoothing: float = 0.0) -> System:
    units, costs, limit = case.units, case.costs, case.limits.limit_mw
    # A limit far beyond any use must not blur a unit over a range that matters.
    span = np.minimum(units.max_mw - units.min_mw, np.abs(case.network.demand_mw).sum())
    span[units.regular :] = case.farms.forecast_mw[: case.farms.dispatched]
    return System(
        Fleet(units.regular, case.demand_mw, units.min_mw, units.max_mw, smoothing * span),
        Lines(
            np.ascontiguousarray(case.unit_factors),
            np.ascontiguousarray(case.shortfall_factors),
            case.base_flow_mw,
            limit,
            costs.line_threshold * limit,
        ),
        Prices(
            units.up_price,
            units.down_price,
            units.up_max_mw,
            units.down_max_mw,
            units.cost.quadratic,
            np.ascontiguousarray(units.cost.slope),
            np.ascontiguousarray(units.cost.intercept),
            costs.energy == "delivered",
            float(costs.reserve_penalty),
            float(costs.mileage),
            float(costs.shortfall),
        ),
    )
