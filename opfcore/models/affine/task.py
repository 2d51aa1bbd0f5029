"""One convex problem to solve: a case, its training sample and a model's parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.scenarios import Scenarios
from opfcore.models.affine.margins import Margins

NEGLIGIBLE_GAMMA = 1e-30  # the fast solver divides by γ, and takes one below this as 0


@dataclass(frozen=True, eq=False)
class Task:
    """A point of gp, which has a generator penalty, or of cap, which has margins instead."""

    case: Case
    scenarios: Scenarios
    gamma_line: float
    gamma_gen: float = 0.0  # gp's penalty
    margins: Margins | None = None  # cap's chance constraints

    @property
    def has_line_penalty(self) -> bool:
        return self.gamma_line > NEGLIGIBLE_GAMMA and len(self.threshold_mw) > 0

    @cached_property
    def power_mw(self) -> float:
        """A positive scale for the case's power: all demand and the largest net error."""
        most_error = np.abs(self.scenarios.net_error_mw).max()
        return float(np.abs(self.case.network.demand_mw).sum() + most_error) or 1.0

    @cached_property
    def usual_price(self) -> float:
        """A positive scale for the case's prices, in $/MWh: the median incremental cost."""
        units = self.case.units
        prices = np.sort(np.abs(units.incremental_cost[units.max_mw > units.min_mw]))
        paid = prices[prices > 0]
        return float(paid[len(paid) // 2]) if len(paid) else 1.0

    @cached_property
    def threshold_mw(self) -> Floats:
        """(line,) the flow at which the line penalty starts in the intact grid."""
        return self.case.costs.line_threshold * self.case.limits.limit_mw

    @cached_property
    def error_flow_mw(self) -> Floats:
        """(monitored, scenario) the flow that the errors cause, contiguous for each line."""
        return np.ascontiguousarray(self.scenarios.flow_mw)

    @cached_property
    def wind_mw(self) -> Floats:
        """(farm, scenario) the wind that is available to the farms that are units."""
        return self.scenarios.wind_mw[self.case.farms.is_dispatched]

    @cached_property
    def ceiling_mw(self) -> Floats:
        """(unit, scenario) the most that each unit can give."""
        units = self.case.units
        ceiling = np.repeat(units.max_mw[:, None], len(self.scenarios), axis=1)
        ceiling[units.is_farm] = self.wind_mw
        return ceiling

    @cached_property
    def missing_wind_price(self) -> float:
        """The price in $/MWh of wind that the policy counts on and that does not blow.

        The farm and its stand-in both move, and the stand-in burns fuel. No generator's fuel
        costs more than is charged here, so such wind never saves any.
        """
        units, costs = self.case.units, self.case.costs
        fuel = 0.0
        if costs.energy == "delivered":
            # No generator gives more than all the demand that there can be.
            most = np.abs(self.case.network.demand_mw).sum() - np.minimum(units.min_mw, 0).sum()
            output = np.clip(most, units.min_mw, units.max_mw)
            step = 1e-6 * (1 + np.abs(output))
            marginal = (units.cost(output) - units.cost(output - step)) / step
            fuel = float(marginal[units.max_mw > units.min_mw].max(initial=0.0))
        return fuel + 2 * costs.mileage
