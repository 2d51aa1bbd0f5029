"""The interior-point method's passes over the line penalty, where there are outages.

In each scenario a line pays once, for the greatest excess e among its sides. That excess is
softness·Y, with Y the sum of their multipliers y, so the sides of a line share one condition:

    e + s − softness·Y = 0,    s·y = μ.

Without ds, Newton's equations say dy = M·(de + residual + terms in μ), where M is the inverse of
diag(s/y) + softness·11ᵀ. The steps are those of `rows`, whose rows stand alone.
"""

import numpy as np
from scipy import sparse

from opfcore.arrays import Floats
from opfcore.models.affine.program import ALPHA, P0, LinePenalty
from opfcore.models.affine.rows import barrier_share


class ContingencyRows:
    """The rows of the line penalty, where the sides of a line share one excess.

    Arrays are (side, scenario). Arguments such as `x` and `gradient` are (side, 4).
    """

    def __init__(self, penalty: LinePenalty) -> None:
        """Start with no side. The penalty gives only the scenarios and the softness."""
        net_error, self._softness = penalty.net_error_mw, penalty.softness
        self._powers = net_error[:, None] ** np.arange(3)  # (scenario, 3) 1, Σ and Σ²
        self._share = barrier_share(len(net_error)) / len(net_error)  # of μ, for each row
        self._line = penalty.line[:0]
        self._offset = self._y = self._s = penalty.offset_mw[:0]

    @property
    def shares(self) -> float:
        return self._share * self._y.size

    def add(self, penalty: LinePenalty, x: Floats, mu: float, slack_mw: float) -> None:
        """Add sides near the central path, as if each new row had `slack_mw` to spare."""
        s = np.maximum(-self._on_rows(x) - penalty.offset_mw, 0.0) + slack_mw
        self._s, self._y = np.vstack([self._s, s]), np.vstack([self._y, mu * self._share / s])
        self._offset = np.vstack([self._offset, penalty.offset_mw])
        self._line = line = np.append(self._line, penalty.line)
        # (side, side) 1 where two different sides are of one line.
        self._siblings = sparse.csr_array((line[:, None] == line) - np.eye(len(line)))
        # For each number of sides that a line may have, (line, side): the sides of those lines.
        by_line = np.argsort(line, kind="stable")
        sizes = np.bincount(line)[line[by_line]]
        self._lines = [by_line[sizes == size].reshape(-1, size) for size in np.unique(sizes)]

    def linearise(self, x: Floats, gradient: Floats, eliminated: Floats) -> tuple[float, float]:
        """Add the rows' gradients. Returns the complementarity and their part of the Lagrangian."""
        y, paid = self._y, self._softness * (self._y + self._siblings @ self._y)
        self._residual = self._on_rows(x) + self._offset - paid
        # M by Sherman and Morrison, in a form in which its diagonal does not cancel.
        self._scaling = y / self._s
        self._others = 1 / self._softness + self._siblings @ self._scaling
        self._weight = self._scaling / (self._scaling + self._others)
        self._add_to(gradient, y)
        self._add_to(eliminated, self._scaled(self._residual))
        return float(np.vdot(y, self._s)), float(np.vdot(y, self._residual + paid / 2))

    def hessian_root(self) -> sparse.csr_array:
        """(2·side, 2·side) R, where Rᵀ·R is the Hessian in each side's two variables."""
        parts = []
        for sides in self._lines:
            weight, scaling = self._weight[sides], self._scaling[sides]
            count, size = sides.shape
            # (line, side, side, 3) the sums of M, M·Σ and M·Σ² over the scenarios
            moments = np.stack(
                [-(weight * own) @ scaling.swapaxes(1, 2) for own in self._powers.T], -1
            )
            moments[:, range(size), range(size)] = (weight * self._others[sides]) @ self._powers
            block = moments[..., [[0, 1], [1, 2]]].swapaxes(2, 3).reshape(count, 2 * size, -1)
            scale = np.sqrt(np.diagonal(block, axis1=1, axis2=2) + 1e-200)[:, None, :]
            values, vectors = np.linalg.eigh(block / scale / scale.swapaxes(1, 2))
            root = np.sqrt(np.maximum(values, 0.0))[..., None] * vectors.swapaxes(1, 2) * scale
            place = (2 * sides[..., None] + [0, 1]).reshape(count, -1)
            entries = np.broadcast_arrays(root, place[:, :, None], place[:, None, :])
            parts.append([own.ravel() for own in entries])
        values, row, column = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csr_array((values, (row, column)))

    def predict(self, dx: Floats, centring: Floats, second_order: Floats) -> tuple[float, float]:
        """Aim at μ = 0. Returns the greatest share of the way to a boundary, and Σ ds·dy."""
        relative = self._scaled(self._on_rows(dx) + self._residual) / self._y  # dy/y
        self._products = -self._s * (1 + relative) * relative  # ds·dy/y
        self._add_to(centring, self._scaled(self._share / self._y))
        self._add_to(second_order, self._scaled(self._products))
        ratio = max(1 + relative.max(), -relative.min())
        return float(ratio), float(np.vdot(self._products, self._y))

    def correct(self, dx: Floats, mu: float) -> tuple[float, float]:
        """Aim at μ. Returns the greatest shares of the way to a boundary, of s and of y."""
        slack = mu * self._share / self._y - self._products
        self._dy = self._scaled(self._on_rows(dx) + self._residual + slack)
        self._ds = slack - self._s - self._dy / self._scaling
        return float(-(self._ds / self._s).min()), float(-(self._dy / self._y).min())

    def step(self, primal_length: float, dual_length: float) -> None:
        self._s = self._s + primal_length * self._ds
        self._y = self._y + dual_length * self._dy

    def _scaled(self, values: Floats) -> Floats:
        """Multiply values (side, scenario) by M."""
        return self._weight * (self._others * values - self._siblings @ (self._scaling * values))

    def _on_rows(self, x: Floats) -> Floats:
        return x[:, [P0, ALPHA]] @ self._powers[:, :2].T

    def _add_to(self, sums: Floats, values: Floats) -> None:
        sums[:, [P0, ALPHA]] += values @ self._powers[:, :2]
