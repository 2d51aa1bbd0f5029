"""Convex costs of p0 in a linear program: energy, and the price of leaving the schedule.

A unit's p0 is an *anchor* plus the segments above it that are used, less those below. The anchor is
the schedule, if there is one. The simplex method leaves an unused segment at exactly 0, so a unit
that need not move stays exactly on its schedule.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opfcore.arrays import Floats, Ints
from opfcore.case.constraints import BoxWithSum
from opfcore.case.limits import TOLERANCE_MW
from opfcore.case.units import Units
from opfcore.grid.highs import LinearProgram
from opfcore.grid.network import CostCurves

# $/MWh on top of the redispatch price. Among equally cheap dispatches it picks the one that moves
# least. It is up to twice this for a unit with little room, so that few units make up a move.
_TIE_BREAK = 1e-6
# A quadratic cost is resolved until p0 is right to this many MW, or its slope to this many $/MWh.
_FINEST_MW, _FINEST_SLOPE = 1e-5, 1e-8


class _Segments(NamedTuple):
    unit: Ints  # (segment,)
    start_mw: Floats  # (segment,)
    end_mw: Floats  # (segment,) above the start
    slope: Floats  # (segment,) $/MWh, without the quadratic part
    column: Ints  # (segment,)


def kinks_mw(cost: CostCurves) -> Floats:
    """(unit, piece − 1) where each piece of a cost curve meets the next; inf if it is repeated."""
    rise = np.diff(cost.slope, axis=1)
    return np.where(
        rise > 0, -np.diff(cost.intercept, axis=1) / np.where(rise > 0, rise, 1), np.inf
    )


class CostSegments:
    """Adds the units' p0 to a program, with their costs, their limits and their sum."""

    def __init__(self, program: LinearProgram, units: Units, allowed: BoxWithSum) -> None:
        self._program, self._units, self._allowed = program, units, allowed
        low, high, _ = allowed
        self._anchor = np.clip(0.0 if units.schedule_mw is None else units.schedule_mw, low, high)
        free = np.full(len(units), np.inf)
        self.p0 = program.add_columns(-free, free)  # (unit,) columns
        # The row −p0 + Σ segments = −anchor, whose dual is what the unit's last MW is worth.
        identity = sparse.eye_array(len(units))
        self._rows = program.add_rows(-self._anchor, -self._anchor, (-identity, self.p0))
        total = np.array([allowed.total])
        (self.balance,) = program.add_rows(total, total, (np.ones((1, len(units))), self.p0))

        kinks = kinks_mw(units.cost).clip(low[:, None], high[:, None])
        points = np.sort(np.column_stack([low, high, self._anchor, kinks]), axis=1)
        self._segments = self._add(np.arange(len(units)), points)

    @property
    def p0_mw(self) -> Floats:
        """(unit,) p0 in the program's last solution, without rounding error around the anchor."""
        p0 = self._program.values[self.p0].clip(self._allowed.low, self._allowed.high)
        return np.where(np.abs(p0 - self._anchor) <= TOLERANCE_MW, self._anchor, p0)

    def refine(self) -> bool:
        """Split the segments of quadratic costs that are too coarse, and say whether any was.

        A segment costs its mean slope. It is split where the true slope equals what the unit's
        output is worth. If that point lies in no segment, the last solution is optimal.
        """
        unit, start, end, slope, column = self._segments
        curvature = 2 * self._units.cost.quadratic[unit]
        per_curvature = 1 / np.where(curvature > 0, curvature, np.inf)
        best = (self._program.duals[self._rows[unit]] - slope) * per_curvature
        finest = np.maximum(_FINEST_MW, _FINEST_SLOPE * per_curvature)
        coarse = (curvature > 0) & (start + finest < best) & (best < end - finest)
        if not coarse.any():
            return False
        none = np.zeros(np.count_nonzero(coarse))
        self._program.set_bounds(column[coarse], none, none)
        points = np.column_stack([start, (start + 3 * best) / 4, best, (3 * best + end) / 4, end])
        parts = zip(self._segments, self._add(unit[coarse], points[coarse]), strict=True)
        self._segments = _Segments._make(np.append(old[~coarse], new) for old, new in parts)
        return True

    def _add(self, units: Ints, points_mw: Floats) -> _Segments:
        """Add the segments between each of these units' rising points (len(units), point)."""
        place, point = np.nonzero(np.diff(points_mw, axis=1) > 0)
        unit, start, end = units[place], points_mw[place, point], points_mw[place, point + 1]
        cost, middle = self._units.cost, (start + end) / 2
        piece = np.argmax(cost.slope[unit] * middle[:, None] + cost.intercept[unit], axis=1)
        slope, is_above = cost.slope[unit, piece], start >= self._anchor[unit]
        if self._units.schedule_mw is not None:
            low, high, _ = self._allowed
            room = np.where(is_above, (high - self._anchor)[unit], (self._anchor - low)[unit])
            usual = np.abs(self._anchor).mean() + TOLERANCE_MW
            price = self._units.redispatch_price + _TIE_BREAK * (1 + usual / (usual + room))
            slope = slope + np.where(is_above, price, -price)
        bounds = np.where(is_above, 0.0, start - end), np.where(is_above, end - start, 0.0)
        mean_slope = slope + 2 * cost.quadratic[unit] * middle
        column = self._program.add_columns(*bounds, mean_slope, self._rows[unit])
        return _Segments(unit, start, end, slope, column)
