"""Mehrotra's predictor-corrector method on a program, with a proven lower bound at each step."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel
from opfcore.models.affine.contingencies import ContingencyRows
from opfcore.models.affine.newton import factorise
from opfcore.models.affine.program import ALPHA, P0, AffineProgram, LinePenalty
from opfcore.models.affine.rows import RowTable, centre, correct, linearise, predict

MAX_STEPS = 300
_STALLED = 1e-9  # a step that is shorter than this leads nowhere


class Iterate(NamedTuple):
    x: Floats  # (unit, 4); meets the constraints only in the limit
    bound: float  # $/h; no feasible point costs less
    gap: float  # $/h; the method's own estimate of how far the bound is from the optimum


class _Residuals(NamedTuple):
    dual: Floats  # (owner, 4) the Lagrangian's gradient, with the rows' residuals eliminated
    lack: Floats  # (2,) of the sums of p0 and of α
    hessian: Floats  # (owner, 4, 4)
    complementarity: float  # $/h


class InteriorPoint:
    """The method's state. Iterating over it gives ever better points, until it breaks down."""

    def __init__(self, program: AffineProgram) -> None:
        self._program, self._units = program, len(program.low)
        self._x = _start(program)  # (owner, 4) the units' variables, and then the flows'
        self._sum_multipliers = np.zeros(2)
        self._free = (program.high > program.low).astype(np.float64)
        self._factors = np.empty((0, self._units))  # (side, unit)
        self.side_prices = np.empty(0)  # (side,) $/MWh for more flow, at the latest point
        self._table = RowTable()
        self._contingencies: ContingencyRows | None = None  # with outages, the rows of all sides
        self._slack_mw = 0.5 * program.power_mw / max(self._free[:, P0].sum(), 1.0)
        self._mu = self._slack_mw * program.price
        rows = self._table.add([*program.constraints, *program.penalties])
        self._touch_cones()
        centre(rows, self._x, self._mu, self._slack_mw)

    @property
    def balance_price(self) -> float:
        """The dual of the sum of p0 at the latest point, in $/MWh."""
        return -float(self._sum_multipliers[0])

    def add_lines(self, penalty: LinePenalty) -> None:
        """Take in the penalty of more sides, at any step."""
        owners, x = len(self._x), penalty.factors @ self._x[: self._units]
        self._factors = np.vstack([self._factors, penalty.factors])
        self._x = np.vstack([self._x, x])
        if penalty.has_outages:
            self._contingencies = self._contingencies or ContingencyRows(penalty)
            self._contingencies.add(penalty, x, self._mu, self._slack_mw)
        else:
            centre(self._table.add([penalty.terms(owners)]), self._x, self._mu, self._slack_mw)

    def __iter__(self) -> Iterator[Iterate]:
        for _ in range(MAX_STEPS):
            self._table.split_groups(self._x)
            iterate, residuals = self._linearise()
            if not math.isfinite(iterate.bound + iterate.gap):
                return
            shares = self._table.shares + (self._contingencies.shares if self._contingencies else 0)
            self._mu = residuals.complementarity / (shares or 1.0)
            yield iterate
            has_grown = len(self._x) > len(residuals.dual)
            if not (has_grown or self._step(residuals)):
                return

    def _linearise(self) -> tuple[Iterate, _Residuals]:
        program, x, units = self._program, self._x, self._units
        gradient, eliminated = np.zeros(x.shape), np.zeros(x.shape)
        hessian, lack = np.zeros((len(x), 4, 4)), np.array([program.demand_mw, 1.0])
        hessian[:units] = program.hessian
        if len(program.cones.unit):
            hessian[program.cones.unit, ALPHA, ALPHA] += self._touch_cones()
        complementarity, of_rows = linearise(self._table.rows, x, gradient, eliminated, hessian)
        if self._contingencies:
            more = self._contingencies.linearise(x[units:], gradient[units:], eliminated[units:])
            complementarity, of_rows = complementarity + more[0], of_rows + more[1]
        smooth = program.linear, program.hessian, program.low, program.high
        self.side_prices = gradient[units:, P0]
        of_flows = self._factors.T @ gradient[units:]
        of_units, descent = _lagrangian(*smooth, x, self._sum_multipliers, of_flows, gradient, lack)
        bound = program.constant + of_rows + of_units - descent
        residuals = _Residuals(gradient + eliminated, lack, hessian, complementarity)
        return Iterate(x[:units], bound, complementarity + descent), residuals

    def _step(self, residuals: _Residuals) -> bool:
        """Take one predictor-corrector step. Return False if the method has broken down."""
        dual, lack, hessian, complementarity = residuals
        rows, contingencies, sides = self._table.rows, self._contingencies, slice(self._units, None)
        root = contingencies.hessian_root() if contingencies else None
        newton = factorise(hessian, self._factors, self._free, root)
        if newton is None or complementarity <= 0:
            return False

        # The predictor aims at μ = 0.
        dx, _ = newton.solve(dual.copy(), lack, refinements=2)
        centring, second_order = np.zeros(dx.shape), np.zeros(dx.shape)
        ratio, products = predict(rows, dx, centring, second_order)
        if contingencies:
            more = contingencies.predict(dx[sides], centring[sides], second_order[sides])
            ratio, products = max(ratio, more[0]), products + more[1]

        # The more of the complementarity it would leave, the more the corrector centres.
        length = 1 / max(ratio, 1.0)
        left = 1 - length + length * length * products / complementarity
        mu = min(max(left, 0.0), 1.0) ** 3 * self._mu
        dx, of_multipliers = newton.solve(dual + mu * centring - second_order, lack, refinements=3)
        ratios = contingencies.correct(dx[sides], mu) if contingencies else (0.0, 0.0)
        primal_length, dual_length = correct(rows, dx, mu, *ratios)

        if contingencies:
            contingencies.step(primal_length, dual_length)
        self._x = self._x + primal_length * dx
        self._sum_multipliers += dual_length * of_multipliers
        return max(primal_length, dual_length) > _STALLED

    def _touch_cones(self) -> Floats:
        """Put each cone's tangent into its row, and return its curvature in α.

        A cone lies within each of its tangents, so a bound that uses one holds for the cone.
        """
        unit, rise_mw, margin_mw, forecast_mw = self._program.cones
        table, rise = self._table.rows[: len(unit)], self._x[unit, ALPHA] * rise_mw
        norm = np.hypot(rise, margin_mw)
        table["coefficients"][:, ALPHA] = rise_mw * rise / norm
        table["offset"] = margin_mw**2 / norm - forecast_mw
        return table["y"] * (rise_mw * margin_mw / norm) ** 2 / norm


def _start(program: AffineProgram) -> Floats:
    """The first point: all units at one share of their ranges, each cut to the whole demand."""
    x, high, power = program.low.T.copy(), program.high.T, program.power_mw
    least = np.clip(-power, x[P0], high[P0])
    span = np.minimum(high[P0], np.maximum(least, 0) + power) - least
    loading = (program.demand_mw - least.sum()) / (span.sum() or 1.0)
    x[P0] = least + span * min(max(loading, 0.05), 0.95)
    weight = span * (high[ALPHA] > x[ALPHA])
    x[ALPHA] += (1 - x[ALPHA].sum()) * weight / (weight.sum() or 1.0)
    x[:P0] = 0.1 * np.minimum(high[:P0], span)
    return x.T.copy()


@kernel(allocates=False)
def _lagrangian(
    linear: Floats,
    hessian: Floats,
    low: Floats,
    high: Floats,
    x: Floats,
    sum_multipliers: Floats,
    of_flows: Floats,
    gradient: Floats,
    lack: Floats,
) -> tuple[float, float]:
    """Add the costs and the two sums to the units' gradient, and take those sums from `lack`.

    Returns the Lagrangian without its rows, and the most by which its tangent falls in the box.
    """
    value = descent = 0.0
    for i in range(len(linear)):
        for a in range(4):
            slope = 0.0
            for b in range(4):
                slope += hessian[i, a, b] * x[i, b]
            value += (linear[i, a] + 0.5 * slope) * x[i, a]
            if a >= P0:
                slope += sum_multipliers[a - P0]
                lack[a - P0] -= x[i, a]
            gradient[i, a] += linear[i, a] + slope
            slope = gradient[i, a] + of_flows[i, a]
            descent += slope * (x[i, a] - (low[i, a] if slope > 0 else high[i, a]))
    return value - sum_multipliers[0] * lack[0] - sum_multipliers[1] * lack[1], descent
