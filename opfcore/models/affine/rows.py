"""The interior-point method's passes over the rows, which leave a few sums for each family.

A row has a multiplier y, a slack s and, if its family has a price, a paid excess t:

    e + s − t − compliance·y = 0,    s·y = μ,    t·(price − y) = μ.

Without ds and dt, Newton's equations say dy = stiffness·(de + strain + terms in μ).
"""

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import kernel

# The columns of the table, which is (column, row).
TILT, OFFSET, Y, S, T, DY, DS, DT, STIFFNESS, STRAIN, RATIO = COLUMNS = range(11)
# The sums, (sum, family). Each is a pair, over the rows and over the rows times their tilt; the
# stiffness has a third, with the tilt squared.
PULL, STRESS, CENTRING, CURVING, MOMENTS, SUMS = 0, 2, 4, 6, 8, 11


@kernel(reorder=True)
def start_rows(
    table: Floats, ends: Ints, terms: Floats, forms: Floats, mu: Floats, room_mw: float
) -> None:
    """Centre each row. One without a price is treated as if it had `room_mw` to spare."""
    for f in range(len(mu)):
        price, compliance = terms[0, f], terms[1, f]
        for k in range(ends[f], ends[f + 1]):
            excess = forms[0, f] + table[TILT, k] * forms[1, f] + table[OFFSET, k]
            if price > 0:
                spare = mu[f] / price
                reach = np.sqrt(0.25 * excess * excess + spare * spare) + 0.5 * abs(excess)
                both = spare + spare * spare / reach
                slack, paid = both + max(-excess, 0.0), both + max(excess, 0.0)
            else:
                half = 0.5 * (max(-excess, 0.0) + room_mw)
                slack, paid = half + np.sqrt(half * half + compliance * mu[f]), 0.0
            table[Y, k], table[S, k], table[T, k] = mu[f] / slack, slack, paid


@kernel(reorder=True)
def advance_rows(
    table: Floats, ends: Ints, terms: Floats, forms: Floats, length: float, sums: Floats
) -> tuple[float, float]:
    """Take a step. Returns the sum of the products, and the rows' part of the Lagrangian."""
    products = lagrangian = 0.0
    for f in range(terms.shape[1]):
        u, v, compliance = forms[0, f], forms[1, f], terms[1, f]
        priced = 1.0 if terms[0, f] > 0 else 0.0
        top = terms[0, f] + (1.0 - priced)
        pull = pull1 = stress = stress1 = moment = moment1 = moment2 = 0.0
        for k in range(np.uint64(ends[f]), np.uint64(ends[f + 1])):
            y = table[Y, k] + length * table[DY, k]
            s = table[S, k] + length * table[DS, k]
            t = table[T, k] + length * table[DT, k]
            z, tilt = top - priced * y, table[TILT, k]
            stiffness = y * z / ((compliance * y + s) * z + t * y)
            # Kept, since a stiff row would magnify a second rounding of it.
            strain = u + tilt * v + table[OFFSET, k] - compliance * y
            table[Y, k], table[S, k], table[T, k] = y, s, t
            table[STIFFNESS, k], table[STRAIN, k] = stiffness, strain
            pull += y
            pull1 += y * tilt
            stress += stiffness * strain
            stress1 += stiffness * strain * tilt
            moment += stiffness
            moment1 += stiffness * tilt
            moment2 += stiffness * tilt * tilt
            products += s * y + t * z
            lagrangian += y * (strain + 0.5 * compliance * y)
        sums[PULL, f], sums[PULL + 1, f] = pull, pull1
        sums[STRESS, f], sums[STRESS + 1, f] = stress, stress1
        sums[MOMENTS, f], sums[MOMENTS + 1, f], sums[MOMENTS + 2, f] = moment, moment1, moment2
    return products, lagrangian


@kernel(reorder=True)
def direct_rows(
    table: Floats,
    ends: Ints,
    terms: Floats,
    moves: Floats,
    mu: Floats,
    correct: float,
    sums: Floats,
) -> float:
    """Write each row's step toward μ, and the share of its way to a boundary that this is.

    `correct` is 1 to allow for the products of the step that was there (Mehrotra), else 0. Returns
    the sum of the new step's products.
    """
    products = 0.0
    for f in range(terms.shape[1]):
        du, dv, target = moves[0, f], moves[1, f], mu[f]
        priced = 1.0 if terms[0, f] > 0 else 0.0
        top = terms[0, f] + (1.0 - priced)
        centring = centring1 = curving = curving1 = 0.0
        for k in range(np.uint64(ends[f]), np.uint64(ends[f + 1])):
            y, s, t, tilt = table[Y, k], table[S, k], table[T, k], table[TILT, k]
            per_y, per_z, stiffness = 1 / y, priced / (top - priced * y), table[STIFFNESS, k]
            slack = (target - correct * table[DS, k] * table[DY, k]) * per_y
            paid = (target + correct * table[DT, k] * table[DY, k]) * per_z
            dy = stiffness * (du + tilt * dv + table[STRAIN, k] + slack - paid)
            ds, dt = slack - s - s * per_y * dy, paid - t + t * per_z * dy
            table[DY, k], table[DS, k], table[DT, k] = dy, ds, dt
            primal = max(-ds / s, -dt / (t + (1.0 - priced)))
            table[RATIO, k] = max(primal, max(-dy * per_y, dy * per_z))
            centre, curve = stiffness * (per_y - per_z), stiffness * dy * (ds * per_y + dt * per_z)
            centring += centre
            centring1 += centre * tilt
            curving += curve
            curving1 += curve * tilt
            products += dy * (ds - dt)
        sums[CENTRING, f], sums[CENTRING + 1, f] = centring, centring1
        sums[CURVING, f], sums[CURVING + 1, f] = curving, curving1
    return products
