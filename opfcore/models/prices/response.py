"""How the units meet some scenarios under saturation, and how that changes with p0 and demand."""

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW
from opfcore.case.scenarios import Scenarios
from opfcore.recourse import policy
from opfcore.recourse.kernels.fleet import NO_OUTAGE
from opfcore.recourse.saturation import balance
from opfcore.recourse.system import system_of

_ROUNDING_MW = 1e-9


class Response:
    """The recourse of a dispatch, with all units or after the outage of the unit `lost`."""

    def __init__(
        self, case: Case, dispatch: Dispatch, scenarios: Scenarios, lost: int = NO_OUTAGE
    ) -> None:
        self._case, self._scenarios, self._lost = case, scenarios, lost
        farms, p0, wind = case.farms, dispatch.p0, scenarios.wind_mw
        taken = (wind - farms.forecast_mw[:, None])[~farms.is_dispatched].sum(axis=0)
        demand = case.network.demand_mw.sum() + scenarios.net_error_mw + taken
        self.output_mw, self.shortfall_mw = balance(
            system_of(case).fleet, p0, dispatch.alpha, demand, wind, lost
        )
        self.move_mw = self.output_mw - p0[:, None]  # (unit, scenario)
        self._runs = np.arange(len(p0)) != lost
        above = self.output_mw > case.units.min_mw[:, None] + _ROUNDING_MW
        below = self.output_mw < policy.ceilings(case, wind) - _ROUNDING_MW
        # (unit, scenario) whether a unit follows its target, and so is not saturated.
        self.follows = above & below & self._runs[:, None]
        # (unit, scenario) the part of one more MW of demand that each unit gives.
        share = dispatch.alpha[:, None] * self.follows
        share *= np.abs(self.shortfall_mw) < TOLERANCE_MW
        self._share = share / np.maximum(share.sum(axis=0), 1e-300)

    def flows_mw(self) -> Floats:
        """(monitored, scenario) the flows before any branch outage."""
        outputs = policy.Recourse(self.output_mw, self._share, self.shortfall_mw, self.shortfall_mw)
        lost = None if self._lost == NO_OUTAGE else self._lost
        return policy.flows(self._case, self._scenarios, outputs, lost)

    def derivatives(
        self, in_output: Floats, in_shortfall: float, steady: Bools, chosen: Ints | slice
    ) -> tuple[Floats, Floats]:
        """The derivatives of a quantity in p0 (unit, chosen) and in the whole demand (chosen,).

        `in_output` (unit, chosen or 1) and `in_shortfall` are its derivatives in the outputs and
        in the shortfall. A `steady` unit hardly moves, so its output follows any real change of its
        p0, even where it sits at a limit now. These are (11) to (13).
        """
        share = self._share[:, chosen]
        in_demand = (share * in_output).sum(axis=0) + (1 - share.sum(axis=0)) * in_shortfall
        follows = self.follows[:, chosen] | (steady & self._runs)[:, None]
        return follows * (in_output - in_demand), in_demand
