"""Mehrotra's predictor-corrector method on a program, with a proven lower bound at each step."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import kernel
from opfcore.models.affine import rows
from opfcore.models.affine.newton import Newton
from opfcore.models.affine.program import ALPHA, P0, Program
from opfcore.models.affine.rows import CENTRING, CURVING, DY, MOMENTS, PULL, STRESS, Y

MAX_STEPS = 300
_TO_BOUNDARY = 0.995
_STALLED = 1e-9  # a step that is shorter than this leads nowhere


class Iterate(NamedTuple):
    x: Floats  # (4, unit); meets the constraints only in the limit
    bound: float  # $/h; no feasible point costs less
    gap: float  # $/h; the method's own estimate of how far the bound is from the optimum


def iterates(program: Program) -> Iterator[Iterate]:
    """Ever better points, until the caller has had enough or the method breaks down."""
    path = _Path(program)
    for _ in range(MAX_STEPS):
        iterate = path.arrive()
        if not math.isfinite(iterate.bound + iterate.gap):
            return
        yield iterate
        if not path.choose_step():
            return


class _Path:
    def __init__(self, program: Program) -> None:
        families = program.families
        self._program, self._newton = program, Newton(program)
        table = np.zeros((len(rows.COLUMNS), len(families.tilt)))
        table[rows.TILT], table[rows.OFFSET] = families.tilt, families.offset
        ends = np.append(0, np.cumsum(families.size))
        self._table = table
        self._rows = table, ends, np.array([families.price, families.compliance])
        self._sums = np.zeros((rows.SUMS, len(families.size)))
        # Each family's share of μ. With equal shares, the hundreds of rows of a sample would push
        # the path far from the solution, and it would take about 50% more steps.
        self._share = np.maximum(families.size, 1) ** -0.5
        self._pairs = float(self._share @ (families.size * (1 + (families.price > 0))))

        self._x, self._prices = _start(program), np.zeros(2)  # prices: of the two sums
        self._step, self._length = (np.zeros_like(self._x), np.zeros(2)), 0.0
        self._gradient, self._lack, self._products = np.zeros_like(self._x), np.zeros(2), 0.0
        self._curvature = np.zeros(self._x.shape[1])
        self._touch_cones()
        room = program.power_mw / max(int((program.high[P0] > program.low[P0]).sum()), 1)
        mu = room * np.maximum(program.price * self._share, 0.1 * families.price)
        rows.start_rows(*self._rows, self._newton.forms(self._x), mu, room)

    def arrive(self) -> Iterate:
        """Take the step that was chosen, and bound the optimum by the Lagrangian there."""
        program, length, sums, gradient = self._program, self._length, self._sums, self._gradient
        x = self._x = self._x + length * self._step[0]
        self._prices += length * self._step[1]
        self._touch_cones()
        forms = self._newton.forms(x)
        self._products, of_rows = rows.advance_rows(*self._rows, forms, length, sums)
        gradient[:] = program.linear
        self._newton.add_gradient(sums[PULL : PULL + 2], gradient)
        self._lack[:] = program.demand_mw, 1.0
        smooth = program.linear, program.hessian, program.low, program.high
        of_units, descent = _lagrangian(*smooth, x, self._prices, self._lack, gradient)
        bound = program.constant + of_rows + of_units - descent
        return Iterate(x, bound, self._products + descent)

    def choose_step(self) -> bool:
        sums, products = self._sums, self._products
        if not (products > 0 and self._newton.factorise(sums[MOMENTS:], self._curvature)):
            return False
        stress = sums[STRESS : STRESS + 2]
        reach, second_order = self._direct(stress, 0.0 * self._share, 0.0)
        length = min(reach, 1.0)
        left = 1 - length + length * length * second_order / products
        mu = min(max(left, 0.0), 1.0) ** 3 * products / self._pairs * self._share
        stress += mu * sums[CENTRING : CENTRING + 2] - sums[CURVING : CURVING + 2]
        self._length = min(_TO_BOUNDARY * self._direct(stress, mu, 1.0)[0], 1.0)
        return self._length > _STALLED

    def _direct(self, stress: Floats, mu: Floats, correct: float) -> tuple[float, float]:
        """Find a step. Returns how many of it lead to a boundary, and the sum of its products."""
        gradient = self._gradient.copy()
        self._newton.add_gradient(stress, gradient)
        self._step = self._newton.solve(gradient, self._lack)
        moves = self._newton.forms(self._step[0])
        products = rows.direct_rows(*self._rows, moves, mu, correct, self._sums)
        return 1 / max(float(self._table[rows.RATIO].max(initial=0.0)), 0.5), products

    def _touch_cones(self) -> None:
        cones, owner = self._program.cones, self._program.families.owner
        if len(cones.lull_mw):
            _tangents(*cones, owner, self._x, self._length, self._table, self._curvature)


def _start(program: Program) -> Floats:
    """Every unit at the same share of its range, where no range counts for more than all demand."""
    x, high, power = program.low.copy(), program.high, program.power_mw
    least = np.clip(-power, x[P0], high[P0])
    span = np.minimum(high[P0], np.maximum(least, 0) + power) - least
    loading = (program.demand_mw - least.sum()) / (span.sum() or 1.0)
    x[P0] = least + span * min(max(loading, 0.05), 0.95)
    weight = span * (high[ALPHA] > x[ALPHA])
    x[ALPHA] += (1 - x[ALPHA].sum()) * weight / (weight.sum() or 1.0)
    x[:P0] = 0.1 * np.minimum(high[:P0], span)
    return x


@kernel(reorder=True)
def _tangents(
    rise_mw: float,
    lull_mw: Floats,
    forecast_mw: Floats,
    owner: Ints,
    x: Floats,
    length: float,
    table: Floats,
    curvature: Floats,
) -> None:
    """A cone lies within each of its tangents, so a bound that uses one holds for the cone."""
    for cone in range(len(lull_mw)):
        rise, lull = x[ALPHA, owner[cone]] * rise_mw, lull_mw[cone]
        spread = np.sqrt(rise * rise + lull * lull)
        table[rows.TILT, cone] = rise_mw * rise / spread
        table[rows.OFFSET, cone] = lull * lull / spread - forecast_mw[cone]
        multiplier = table[Y, cone] + length * table[DY, cone]
        curvature[owner[cone]] = multiplier * (rise_mw * lull / spread) ** 2 / spread


@kernel(reorder=True)
def _lagrangian(
    linear: Floats,
    hessian: Floats,
    low: Floats,
    high: Floats,
    x: Floats,
    prices: Floats,
    lack: Floats,
    gradient: Floats,
) -> tuple[float, float]:
    """Complete the gradient, and take the sums of p0 and α from `lack`.

    Returns the Lagrangian without its rows, and the most by which its tangent falls in the box.
    """
    value = descent = 0.0
    for i in range(x.shape[1]):
        for a in range(4):
            slope = 0.0
            for b in range(4):
                slope += hessian[i, a, b] * x[b, i]
            value += (linear[a, i] + 0.5 * slope) * x[a, i]
            if a >= P0:
                slope += prices[a - P0]
                lack[a - P0] -= x[a, i]
            slope += gradient[a, i]
            gradient[a, i] = slope
            descent += slope * (x[a, i] - (low[a, i] if slope > 0 else high[a, i]))
    return value - prices[0] * lack[0] - prices[1] * lack[1], descent
