"""The schedule that another tool made for a case, and how well it fits the case's units."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.grid.hours import Hours, Profiles, overlaid

ROUNDING_MW = 0.0501  # of one output, in a table that is written to a tenth of a MW
_ROUNDING_SHARE = 1e-4  # of the demand: another solver's tolerance
_EXACT = 1e-12


@dataclass(frozen=True)
class Schedule:
    """Another tool's outputs and reserves. Each array has the generators, and then the farms."""

    output_mw: Floats  # NaN where none is given: a farm is at its forecast, a generator at rest
    redispatch_price: float  # $/MWh
    reserve_up_mw: Floats | None = None
    reserve_down_mw: Floats | None = None

    def at(self, hours: Hours, hour: int, forecast_mw: Floats) -> "Schedule":
        """The schedule of one hour, whose farms have this forecast."""
        count = len(self.output_mw) - len(forecast_mw)

        def now(base: Floats, of_generators: Profiles, of_farms: Profiles) -> Floats:
            parts = zip(np.split(base, [count]), (of_generators, of_farms), strict=True)
            return np.concatenate([overlaid(part, profiles, hour) for part, profiles in parts])

        output = now(self.output_mw, hours.output_mw, hours.farm_output_mw)
        output[count:] = np.where(np.isnan(output[count:]), forecast_mw, output[count:])
        up, down = self.reserve_up_mw, self.reserve_down_mw
        return Schedule(
            output,
            self.redispatch_price,
            None if up is None else now(up, hours.reserve_up_mw, hours.farm_reserve_up_mw),
            None if down is None else now(down, hours.reserve_down_mw, hours.farm_reserve_down_mw),
        )


class Audit(NamedTuple):
    """A schedule beside the units' limits and the demand, once its rounding is absorbed."""

    output_mw: Floats  # (unit,)
    imbalance_mw: float  # its sum less the demand
    excess_mw: float  # the sum of what lies beyond the units' limits

    def departure_mw(self, p0: Floats) -> float:
        """The sum of the units' departures from the schedule, either way."""
        return float(np.abs(p0 - self.output_mw).sum())


def audited(output_mw: Floats, min_mw: Floats, max_mw: Floats, demand_mw: float) -> Audit:
    """Absorbs a schedule's rounding in as few units as possible, so that the others stay exact."""
    output_mw = np.where(np.isnan(output_mw), np.clip(0.0, min_mw, max_mw), output_mw)
    within = np.clip(output_mw, min_mw, max_mw)
    output = np.where(np.abs(output_mw - within) <= ROUNDING_MW, within, output_mw)
    excess, imbalance = float(np.abs(output - within).sum()), float(output.sum() - demand_mw)
    running = float(np.count_nonzero(output_mw))
    # Many rounding errors seldom all lean one way: 2.5·√n of them are over four deviations.
    allowed = max(
        ROUNDING_MW * min(running, 2.5 * math.sqrt(running)), _ROUNDING_SHARE * abs(demand_mw)
    )
    if abs(imbalance) > allowed and abs(output_mw.sum() - demand_mw) > allowed:
        return Audit(output, imbalance, excess)
    if abs(imbalance) > _EXACT * abs(demand_mw):
        room = (output == within) * (output - min_mw if imbalance > 0 else max_mw - output)
        # Units between their limits come first, so that rounding starts and stops none.
        order = np.lexsort((-room, (output <= min_mw) | (output >= max_mw)))
        taken = np.clip(abs(imbalance) - (np.cumsum(room[order]) - room[order]), 0.0, room[order])
        output[order] -= math.copysign(1.0, imbalance) * taken
    return Audit(output, 0.0, excess)
