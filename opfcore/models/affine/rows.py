"""The interior-point method's passes over the rows.

A row has a multiplier y, a slack s and, if it has a price, a paid excess t:

    e + s − t − softness·y = 0,    s·y = μ,    t·(price − y) = μ.

Without ds and dt, Newton's equations say dy = scaling·(de + residual + terms in μ).

The scenarios of a penalty are *aggregated*: a group of them stands in the table as one row, with
their mean excess. The penalty is convex, so that can only lower the cost, and every bound still
holds. A group is split once its members' excesses differ by more than the barrier blurs them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel
from opfcore.models.affine.program import ALPHA, Terms

Table = NDArray[Any]

_TO_BOUNDARY = 0.95  # the greatest share of the way to a boundary that a step goes
_UNKNOWN = 1e100  # in place of a group's squares, so that it is split
# A group's squares may be this share of the barrier's squared width. Below 1, no member lies on the
# other side of the kink; coarser groups cost more steps.
_FINENESS = 0.5

_ROW = np.dtype(
    [
        ("owner", np.int64),
        ("coefficients", float, (4,)),
        ("offset", float),
        ("price", float),
        ("softness", float),
        ("share", float),  # of μ
        ("y", float),
        ("s", float),
        ("t", float),
        ("dy", float),
        ("ds", float),
        ("dt", float),
        ("scaling", float),
        ("residual", float),  # kept, since a great scaling would magnify a second rounding of it
    ]
)
# The squares of the members' distances from their mean excess add up to a polynomial in α.
_GROUP = np.dtype(
    [("first", np.int64), ("size", np.int64), ("squares", float, (3,))]  # lowest power first
)


def barrier_share(scenarios: Any) -> Any:
    """A term's share of μ. With 1 for each scenario, the path would lie far from the solution."""
    return scenarios**0.4


class RowTable:
    """The program's rows with their multipliers and slacks, and the groups behind them."""

    def __init__(self) -> None:
        self._rows, self._groups, self._count = np.empty(0, _ROW), np.empty(0, _GROUP), 0
        self._of_alpha, self._offset = np.empty(0), np.empty(0)  # (member,)
        self.shares = 0.0  # of all products s·y and t·(price − y)

    @property
    def rows(self) -> Table:
        return self._rows[: self._count]

    def add(self, parts: list[Terms]) -> Table:
        """Add each term as one group. Returns the new rows, which are yet to be centred."""
        terms = Terms._make(map(np.concatenate, zip(*parts, strict=True)))
        used, old = terms.size > 0, self._count
        size, first = terms.size[used], (np.cumsum(terms.size) - terms.size)[used]
        self._reserve_space(old + len(size))
        self._count += len(size)
        rows, groups = self.rows[old:], self._groups[old : self._count]
        groups["first"], groups["size"] = len(self._offset) + first, size
        groups["squares"] = np.outer(size > 1, [_UNKNOWN, 0, 0])
        self._of_alpha = np.append(self._of_alpha, terms.of_alpha)
        self._offset = np.append(self._offset, terms.offset)
        rows["owner"], rows["y"] = terms.owner[used], 0.0
        rows["coefficients"][:, :ALPHA] = terms.coefficients[used]
        rows["coefficients"][:, ALPHA] = np.add.reduceat(terms.of_alpha, first) / size
        rows["offset"] = np.add.reduceat(terms.offset, first) / size
        rows["price"], rows["softness"] = terms.price[used] * size, terms.softness[used] / size
        rows["share"] = barrier_share(size)
        self.shares += float(rows["share"] @ (1 + (rows["price"] > 0)))
        return rows

    def split_groups(self, x: Floats) -> None:
        while True:
            members = self._of_alpha, self._offset
            self._count = _split_groups(self._rows, self._groups, self._count, *members, x)
            if self._count < len(self._rows):
                return
            self._reserve_space(self._count + 1)

    def _reserve_space(self, count: int) -> None:
        if count > len(self._rows):
            old = self.rows, self._groups[: self._count]
            self._rows, self._groups = (np.empty(8 * count, table.dtype) for table in old)
            for larger, table in zip((self._rows, self._groups), old, strict=True):
                larger[: self._count].view(np.uint8)[:] = table.view(np.uint8)  # not field by field


def centre(rows: Table, x: Floats, mu: float, slack_mw: float) -> None:
    """Put rows on the central path. One without a price acts as if it had `slack_mw` to spare."""
    excess = (rows["coefficients"] * x[rows["owner"]]).sum(axis=1) + rows["offset"]
    price, priced = rows["price"], rows["price"] > 0
    product = np.maximum(mu * rows["share"], 0.1 * slack_mw * price)
    spare = product / np.where(priced, price, 1.0)
    both = spare + spare**2 / (np.hypot(excess / 2, spare) + np.abs(excess) / 2)
    half = (np.maximum(-excess, 0.0) + slack_mw) / 2
    unpriced = half + np.sqrt(half**2 + rows["softness"] * product)
    rows["s"] = np.where(priced, both + np.maximum(-excess, 0.0), unpriced)
    rows["t"] = np.where(priced, both + np.maximum(excess, 0.0), 0.0)
    rows["y"] = product / rows["s"]


@kernel(reorder=True, allocates=False)
def _split_groups(
    rows: Table, groups: Table, count: int, of_alpha: Floats, offset: Floats, x: Floats
) -> int:
    """Split each group that is too coarse at its mean, and again, until the table is full.

    The members, in `of_alpha` and `offset`, are reordered. Returns the new number of rows.
    """
    k = 0
    while k < count < len(rows):
        row, group = rows[k], groups[k]
        alpha, z = x[row.owner, ALPHA], row.price - row.y if row.price > 0 else 1.0
        blur = (row.softness + row.s / row.y + row.t / z) * (row.s * row.y + row.t * z)
        squares = group.squares[0] + alpha * (group.squares[1] + alpha * group.squares[2])
        first, end = np.uint64(group.first), np.uint64(group.first + group.size)
        middle, slope, constant = first, row.coefficients[ALPHA], row.offset
        mean = slope * alpha + constant
        for m in range(first, end if squares > _FINENESS * blur else first):
            own_slope, own_constant = of_alpha[m], offset[m]
            of_alpha[m], offset[m] = of_alpha[middle], offset[middle]
            of_alpha[middle], offset[middle] = own_slope, own_constant
            middle += np.uint64(own_slope * alpha + own_constant > mean)
        if middle == first or middle == end:  # noqa: SIM109 (a tuple is slow in a kernel)
            k += 1
            continue

        rows[count], groups[count], whole = row, group, group.size
        for index, start, stop in ((k, first, middle), (count, middle, end)):
            part, members, size = rows[index], groups[index], stop - start
            slope, constant = of_alpha[start], offset[start]
            a = b = aa = ab = bb = 0.0
            for m in range(start, stop):
                da, db = of_alpha[m] - slope, offset[m] - constant
                a, b, aa, ab, bb = a + da, b + db, aa + da * da, ab + da * db, bb + db * db
            members.first, members.size = start, size
            members.squares[0], members.squares[2] = bb - b * b / size, aa - a * a / size
            members.squares[1] = 2 * (ab - a * b / size)
            part.coefficients[ALPHA], part.offset = slope + a / size, constant + b / size
            # The parts share the multiplier, and their slacks take up what they can of the change.
            portion = size / whole
            part.y *= portion
            part.price *= portion
            part.share *= portion
            part.softness /= portion
            change = part.coefficients[ALPHA] * alpha + part.offset - mean
            if part.price > 0:
                net, both = part.t - part.s + change, min(part.t, part.s)
                part.s, part.t = both + max(-net, 0.0), both + max(net, 0.0)
            else:
                part.s = max(part.s - change, 0.5 * part.s)
        count += 1
    return count


@kernel(reorder=True, allocates=False)
def linearise(
    rows: Table, x: Floats, gradient: Floats, eliminated: Floats, hessian: Floats
) -> tuple[float, float]:
    """Add the rows' parts to their owners' (owner, 4) and, in the lower triangle, (owner, 4, 4).

    Returns the complementarity, which is the sum of s·y and t·(price − y), and the rows' part of
    the Lagrangian.
    """
    complementarity = lagrangian = 0.0
    for row in rows:
        owner, y, priced = np.uint64(row.owner), row.y, 1.0 if row.price > 0 else 0.0
        z = priced * (row.price - y) + (1.0 - priced)
        scaling = y * z / ((row.softness * y + row.s) * z + row.t * y)
        residual, c = row.offset - row.softness * y, row.coefficients
        c = c[0], c[1], c[2], c[3]  # held in registers while the sums are written
        for a in range(4):
            residual += c[a] * x[owner, a]
        row.scaling, row.residual = scaling, residual
        complementarity += row.s * y + row.t * z
        lagrangian += y * (residual + 0.5 * row.softness * y)
        for a in range(4):
            gradient[owner, a] += y * c[a]
            eliminated[owner, a] += scaling * residual * c[a]
            for b in range(a + 1):
                hessian[owner, a, b] += scaling * c[a] * c[b]
    return complementarity, lagrangian


@kernel(reorder=True, allocates=False)
def predict(rows: Table, dx: Floats, centring: Floats, second_order: Floats) -> tuple[float, float]:
    """Write each row's step toward μ = 0, and add what the corrector needs to the (owner, 4) sums.

    Returns the greatest share of the way to a boundary, and the sum of the step's products.
    """
    ratio = products = 0.0
    for row in rows:
        owner, priced = np.uint64(row.owner), 1.0 if row.price > 0 else 0.0
        per_y, per_z = 1 / row.y, priced / (priced * (row.price - row.y) + (1.0 - priced))
        de = row.residual
        for a in range(4):
            de += row.coefficients[a] * dx[owner, a]
        dy = row.scaling * de
        of_y, of_z = dy * per_y, dy * per_z
        ds, dt = -row.s * (1 + of_y), -row.t * (1 - of_z)
        row.dy, row.ds, row.dt = dy, ds, dt
        ratio = max(ratio, max(max(1 + of_y, priced - of_z), max(-of_y, of_z)))
        products += dy * (ds - dt)
        centre = row.scaling * row.share * (per_y - per_z)
        second = row.scaling * (ds * of_y + dt * of_z)
        for a in range(4):
            coefficient = row.coefficients[a]
            centring[owner, a] += centre * coefficient
            second_order[owner, a] += second * coefficient
    return ratio, products


@kernel(reorder=True, allocates=False)
def correct(rows: Table, dx: Floats, mu: float, primal: float, dual: float) -> tuple[float, float]:
    """Step toward μ, allowing for the predictor's products. Returns the primal and dual lengths.

    `primal` and `dual` are the greatest shares of the way to a boundary among any other rows.
    """
    primal, dual = max(primal, _TO_BOUNDARY), max(dual, _TO_BOUNDARY)
    for row in rows:
        owner, priced = np.uint64(row.owner), 1.0 if row.price > 0 else 0.0
        per_y, per_z = 1 / row.y, priced / (priced * (row.price - row.y) + (1.0 - priced))
        slack = (mu * row.share - row.ds * row.dy) * per_y
        paid = (mu * row.share + row.dt * row.dy) * per_z
        de = row.residual
        for a in range(4):
            de += row.coefficients[a] * dx[owner, a]
        dy = row.scaling * (de + slack - paid)
        ds, dt = slack - row.s * (1 + dy * per_y), paid - row.t * (1 - dy * per_z)
        row.dy, row.ds, row.dt = dy, ds, dt
        primal = max(primal, max(-ds / row.s, -dt / (row.t + (1.0 - priced))))
        dual = max(dual, max(-dy * per_y, dy * per_z))
    primal, dual = _TO_BOUNDARY / primal, _TO_BOUNDARY / dual
    for row in rows:
        row.y += dual * row.dy
        row.s += primal * row.ds
        row.t += primal * row.dt
    return primal, dual
