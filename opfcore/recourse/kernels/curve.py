"""The joined generators' output, costs and flows, as piecewise-linear functions of the signal t.

A generator moves by min(α·|t|, room) in the direction of t. Every cost of that move, and every flow
that it causes, is a weighted sum of such *terms*: one ends at the generator's limit, one at its
reserve, and one at each kink of its cost. Between two of their *knots*, the values of |t| at which
terms end, every sum is linear in t. So a scenario costs one look-up, however many generators
there are.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import LANES, Lanes, fma, pairs, vectors, zeros
from opfcore.recourse.kernels.fleet import Fleet, Prices

# The table's columns. Costs are in $/h beyond those at p0.
(
    OUTPUT,
    ENERGY,  # the part of the energy cost that is piecewise linear
    FIRM,  # mileage, and the penalty on moves beyond `Terms.reserve_mw`
    TAIL,  # the penalty that the rest of the moves would pay without a reserve
    SQUARE,  # the rest of the energy cost; its slope multiplies t²
    FLOWS,  # the first of the watched flows
) = range(6)
# Places in `Curve.totals`.
REST, LEAST, MOST, RISE, FALL, FURTHEST, LEAST_ALPHA, POWER = range(8)

TINY_ALPHA = 1e-100  # less than this counts as not taking part, which keeps t finite
# The leading bits of |t| name its *cell*: 32 for each doubling from 2⁻⁸ MW on, and one for 0.
_CELLS, _SHIFT, _FIRST_CELL = 1024, 47, (1023 - 8) << 5


class Terms(NamedTuple):
    """What a curve is traced from, and its terms in the order of the generators."""

    prices: Prices
    reserve_mw: Floats  # (2, member) up and down; a greater move pays the penalty for sure
    ptdf: Floats  # (member, watched flow)
    listed: Ints  # (1,) how many terms there are
    about: Ints  # (term, 4) its member or -1, its side, 1 if it ends at the limit, and its cell
    values: Floats  # (term, 5) its knot, and then its weights in ENERGY, FIRM and TAIL; its move
    order: Ints  # (segment,) the term at whose knot each segment ends


class Curve(NamedTuple):
    """The segments for t ≥ 0 come first. On each side they go outward, and the last is endless."""

    first: NDArray[np.int32]  # (2·_CELLS + 1,) the first segment that ends in or beyond each cell
    knot: Floats  # (segment,) the |t| at which it ends
    table: Floats  # (segment, column, 2) a column's value is table[..., 0] + table[..., 1]·t
    totals: Floats  # of the joined outputs and their slopes at t = 0, and bounds for all members
    signal: Floats  # (LANES,) the t that was last located
    at: Ints  # (LANES,) where its segments begin in the flat table
    terms: Terms


def new_curve(
    fleet: Fleet,
    prices: Prices | None = None,
    reserve_mw: Floats | None = None,
    ptdf: Floats | None = None,
) -> Curve:
    """Room for a fleet's curve, which `trace` fills. Without prices, its costs are 0."""
    members, prices = len(fleet.min_mw), prices or Prices.free(fleet.units)
    most = len(fleet.joined) * (4 + prices.kinks.shape[1]) + 2
    terms = Terms(
        prices,
        np.full((2, members), np.inf) if reserve_mw is None else reserve_mw,
        np.empty((members, 0)) if ptdf is None else ptdf,
        np.zeros(1, np.int64),
        np.empty((most, 4), np.int64),
        np.empty((most, 5)),
        np.empty(most, np.int64),
    )
    table = np.empty((most, FLOWS + terms.ptdf.shape[1], 2))
    first, at = np.empty(2 * _CELLS + 1, np.int32), np.zeros(LANES, np.int64)
    return Curve(first, np.empty(most), table, np.zeros(8), zeros(), at, terms)


@subroutine
def locate(curve: Curve, t: Lanes) -> None:
    """Find each lane's segment, for `read`."""
    first, knot, signal, at = curve.first, curve.knot, curve.signal, curve.at
    width = np.uint64(2 * curve.table.shape[1])
    vectors(signal, 0)[0] = t
    for lane in range(LANES):
        size = abs(signal[lane])
        segment = np.uint64(first[_cell(size, signal[lane] < 0.0)])
        segment += np.uint64(knot[segment] < size)  # Most cells need no more than this one step.
        while knot[segment] < size:
            segment += np.uint64(1)
        at[lane] = segment * width


@subroutine
def read(curve: Curve, column: int, t: Lanes) -> tuple[Lanes, Lanes]:
    """A column's value at the t that was located, and its slope there."""
    intercept, slope = pairs(curve.table, curve.at, 2 * column)
    return fma(slope, t, intercept), slope


@subroutine
def _cell(size: float, is_down: bool) -> np.uint64:
    leading: Any = (np.float64(size).view(np.int64) >> _SHIFT) - _FIRST_CELL
    return np.uint64(min(max(leading, int(size > 0.0)), _CELLS - 1) + _CELLS * is_down)


@subroutine
def trace(fleet: Fleet, decision: Floats, curve: Curve) -> None:
    """Fill the curve for p0 and α, the first rows of `decision`. p0 must keep its limits."""
    _list_terms(fleet, decision, curve.terms)
    _sort_terms(curve)
    _fill_table(fleet, decision, curve)
    totals, least, most, furthest, least_alpha, power = curve.totals, 0.0, 0.0, 0.0, 1.0, 0.0
    for i in fleet.joined:
        takes_part = decision[1, i] > TINY_ALPHA
        least += fleet.min_mw[i] if takes_part else decision[0, i]
        most += fleet.max_mw[i] if takes_part else decision[0, i]
    for i in range(fleet.units):
        if decision[1, i] > TINY_ALPHA:
            furthest = max(furthest, abs(decision[0, i] - fleet.min_mw[i]) + fleet.tau_mw[i])
            least_alpha, power = min(least_alpha, decision[1, i]), power + abs(decision[0, i])
    totals[REST], totals[LEAST], totals[MOST] = curve.table[0, OUTPUT, 0], least, most
    totals[FURTHEST], totals[LEAST_ALPHA], totals[POWER] = furthest, least_alpha, power
    for side in range(2):
        totals[RISE + side] = curve.table[curve.first[side * _CELLS + 2], OUTPUT, 1]


@subroutine
def _list_terms(fleet: Fleet, decision: Floats, terms: Terms) -> None:
    """A weight is the cost's slope in the output, for as long as the term moves."""
    prices, terms.listed[0] = terms.prices, 0
    for side in range(2):
        sign = 1.0 - 2.0 * side
        _add_term(terms, -1, side, False, 0.0, 0.0, 0.0, 0.0, 0.0)  # the endless segment
        for i in fleet.joined:
            if fleet.min_mw[i] == fleet.max_mw[i]:
                continue
            p0, alpha = decision[0, i], decision[1, i]
            room = max(p0 - fleet.min_mw[i] if side else fleet.max_mw[i] - p0, 0.0)
            energy = 0.0  # the slope at the limit, which the kinks' terms take back
            if prices.delivered:
                energy = prices.slope[i] + 2.0 * prices.quadratic[i] * p0
                for k in range(prices.kinks.shape[1]):
                    away, rise = sign * (prices.kinks[i, k, 0] - p0), prices.kinks[i, k, 1]
                    if rise > 0.0 and away > 0.0:
                        _add_term(terms, i, side, False, alpha, away, -sign * rise, 0.0, 0.0)
                    energy += 0.0 if side else rise
            firm, reserve = sign * prices.mileage, terms.reserve_mw[side, i]
            tail = sign * prices.reserve_penalty * prices.reserve[i, side]
            if reserve < room:
                _add_term(terms, i, side, False, alpha, reserve, 0.0, -tail, tail)
                firm, tail = firm + tail, 0.0
            _add_term(terms, i, side, True, alpha, room, energy, firm, tail)


@subroutine
def _add_term(
    terms: Terms,
    member: int,
    side: int,
    at_limit: bool,
    alpha: float,
    move_mw: float,
    energy: float,
    firm: float,
    tail: float,
) -> None:
    k, about, values = np.uint64(terms.listed[0]), terms.about, terms.values
    knot = move_mw / alpha if alpha > TINY_ALPHA else np.inf
    about[k, 0], about[k, 1], about[k, 2] = member, side, at_limit
    about[k, 3] = _cell(knot, side == 1)
    values[k, 0], values[k, ENERGY], values[k, FIRM], values[k, TAIL] = knot, energy, firm, tail
    values[k, 4] = move_mw
    terms.listed[0] += 1


@subroutine
def _sort_terms(curve: Curve) -> None:
    """Sort by cell, which fills `curve.first`, and then by insertion within each cell."""
    first, knot, terms = curve.first, curve.knot, curve.terms
    for cell in range(len(first)):
        first[cell] = 0
    for k in range(terms.listed[0]):
        first[terms.about[k, 3]] += 1
    ends = 0
    for cell in range(len(first)):
        ends += first[cell]
        first[cell] = ends
    for k in range(terms.listed[0]):
        first[terms.about[k, 3]] -= 1
        terms.order[first[terms.about[k, 3]]] = k
    for segment in range(terms.listed[0]):
        k = terms.order[segment]
        own, start = terms.values[k, 0], first[terms.about[k, 3]]
        while segment > start and knot[segment - 1] > own:
            knot[segment], terms.order[segment] = knot[segment - 1], terms.order[segment - 1]
            segment -= 1
        knot[segment], terms.order[segment] = own, k


@subroutine
def side_of(curve: Curve, side: int) -> tuple[Any, Any]:
    """The first segment of t ≥ 0 (side 0) or of t < 0 (side 1), and the one after its last."""
    return np.int64(curve.first[side * _CELLS]), np.int64(curve.first[(side + 1) * _CELLS])


@subroutine
def _fill_table(fleet: Fleet, decision: Floats, curve: Curve) -> None:
    """Slopes are summed from the outside in, so that a tiny α keeps its precision at a huge t."""
    table, terms, columns = curve.table, curve.terms, curve.table.shape[1]
    for column in range(columns):
        table[0, column, 0] = 0.0
    for i in fleet.joined:
        table[0, OUTPUT, 0] += decision[0, i]
        for flow in range(columns - FLOWS):
            table[0, FLOWS + flow, 0] += decision[0, i] * terms.ptdf[i, flow]
    for side in range(2):
        start, stop = side_of(curve, side)
        for column in range(columns):
            table[start, column, 0] = table[0, column, 0]
        for segment in range(start, stop):
            k = terms.order[segment]
            i, at_limit = max(terms.about[k, 0], 0), terms.about[k, 2]
            alpha, move = decision[1, i], (1.0 - 2.0 * side) * terms.values[k, 4]
            own, following = table[segment], table[min(segment + 1, stop - 1)]
            own[OUTPUT, 1] = at_limit
            for column in range(ENERGY, SQUARE):
                own[column, 1] = terms.values[k, column]
            for flow in range(columns - FLOWS):
                own[FLOWS + flow, 1] = at_limit * terms.ptdf[i, flow]
            square = at_limit * terms.prices.delivered * terms.prices.quadratic[i]
            own[SQUARE, 1] = square * move
            move *= segment + 1 < stop
            for column in range(columns):
                following[column, 0] = own[column, 0] + move * own[column, 1]
                own[column, 1] *= alpha
            own[SQUARE, 1] = square * alpha * alpha
        for segment in range(stop - 2, start - 1, -1):
            for column in range(columns):
                table[segment, column, 1] += table[segment + 1, column, 1]
