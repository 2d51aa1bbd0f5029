"""What the objective holds for the lines: sa's penalty, or the risk model's chance constraint.

Each writes its derivatives in a batch's flows, the *multipliers*. The first `lines` entries of
`alert` name the only lines whose flows are high enough to have one.
"""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import Lanes, Vectors, fma, maximum, minimum, some, spread, total, where
from opfcore.recourse.kernels.gradient import add_multiplier
from opfcore.recourse.kernels.working_set import WorkingSet, peak_after_outage

REACH = 6.0  # the sigmoid counts as flat so many widths below the limit
PRICE, MULTIPLIER, RISK = range(3)  # places in ChanceConstraint.state
# Gains on the miss in log risk, and the newest step's weight in the recent risk.
_INTEGRAL, _PROPORTIONAL, _MEMORY = 0.03, 4.0, 0.2


class LinePenalty(NamedTuple):
    """γ_line·(|flow| − δ·bound)₊² for each line, with its worst outage."""

    gamma_line: float
    threshold: float  # δ

    def alert_mw(self, limit_mw: Floats) -> Floats:
        return self.threshold * limit_mw


class ChanceConstraint(NamedTuple):
    """P(any line is overloaded) = target, as a price on a sigmoid of the worst overload."""

    target: float
    width_mw: Floats  # (line,) of the sigmoid
    state: Floats  # the price now, the multiplier that it swings around, and the recent risk

    def alert_mw(self, limit_mw: Floats) -> Floats:
        return limit_mw - REACH * self.width_mw


@subroutine
def price_excess(
    penalty: LinePenalty,
    rows: WorkingSet,
    flows: Vectors,
    alert: Ints,
    lines: int,
    weight: Lanes,
    multipliers: Vectors,
) -> bool:
    """Write the penalty's multipliers for a batch. Returns whether any was written."""
    priced = False
    for k in range(lines):
        line = alert[k]
        peak = peak_after_outage(rows, line, flows)
        intact = abs(flows[line]) - penalty.threshold * rows.bound_mw[line, 0]
        after = peak - penalty.threshold * rows.bound_mw[line, 1]
        if some(weight * maximum(intact, after) > 0.0):
            slope = 2 * penalty.gamma_line * weight * maximum(maximum(intact, after), 0.0)
            in_intact = where(intact < after, 0.0, slope)
            add_multiplier(rows, line, flows, in_intact, peak, slope - in_intact, multipliers)
            priced = True
    return priced


@subroutine
def price_risk(
    constraint: ChanceConstraint,
    rows: WorkingSet,
    flows: Vectors,
    alert: Ints,
    lines: int,
    weight: Lanes,
    multipliers: Vectors,
) -> tuple[bool, float]:
    """Write the smoothed risk's multipliers. Returns whether any was, and the batch's risk."""
    worst, culprit = spread(-REACH), spread(-1.0)
    for k in range(lines):
        line = alert[k]
        intact = abs(flows[line]) - rows.bound_mw[line, 0]
        over = maximum(intact, peak_after_outage(rows, line, flows) - rows.bound_mw[line, 1])
        if some(over > -REACH * constraint.width_mw[line]):
            over *= 1 / constraint.width_mw[line]
            worst, culprit = maximum(worst, over), where(over > worst, line, culprit)
    culprit = where(weight > 0.0, culprit, -1.0)
    if not some(culprit >= 0.0):
        return False, 0.0

    # A sigmoid is flat far past the limit too. Far off the target, those scenarios must count.
    least = 0.1 * min(max(constraint.state[RISK] / constraint.target - 2, 0.0), 1.0)
    sigmoid = 1.0 / (1.0 + _exp(-minimum(worst, 30.0)))
    slope = maximum(sigmoid * (1.0 - sigmoid), where(worst > 0.0, least, 0.0))
    slope *= constraint.state[PRICE] * weight
    for k in range(lines):
        line = alert[k]
        if some(culprit == line):
            own = where(culprit == line, slope * (1 / constraint.width_mw[line]), 0.0)
            peak, intact = peak_after_outage(rows, line, flows), abs(flows[line])
            is_intact = intact - rows.bound_mw[line, 0] >= peak - rows.bound_mw[line, 1]
            in_intact = where(is_intact, own, 0.0)
            add_multiplier(rows, line, flows, in_intact, peak, own - in_intact, multipliers)
    return True, total(where(worst > 0.0, weight, 0.0))


@subroutine
def _exp(x: Lanes) -> Lanes:
    """Within 1e-5 of eˣ for |x| ≤ REACH, and many times quicker than the library's."""
    x = x * (1 / 64)
    power = fma(fma(fma(fma(x, 1 / 24, 1 / 6), x, 0.5), x, 1.0), x, 1.0)
    for _ in range(6):
        power = power * power
    return power


@subroutine
def update_multiplier(constraint: ChanceConstraint, risk: float) -> None:
    """Raise or lower the price of risk, as an augmented Lagrangian on log risk does.

    Its proportional term holds the target where the front is not convex.
    """
    state = constraint.state
    state[RISK] += _MEMORY * (risk - state[RISK])
    miss = min(max(np.log(state[RISK] / constraint.target + 1e-9), -1.0), 1.0)
    state[MULTIPLIER] = min(max(state[MULTIPLIER] * np.exp(_INTEGRAL * miss), 1e-9), 1e15)
    state[PRICE] = state[MULTIPLIER] * np.exp(min(max(_PROPORTIONAL * miss, -1.5), 1.5))
