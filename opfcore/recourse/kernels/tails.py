"""The moves that pass the best reserves, in one block of scenarios."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import (
    LANES,
    Lanes,
    Vectors,
    first,
    largest,
    maximum,
    spread,
    total,
    vectors,
    where,
)
from opfcore.recourse.kernels.fleet import Fleet, Prices


class Reserves(NamedTuple):
    """With its best reserve, a unit pays its price on the CVaR: the largest 1/γ_res of its moves.

    A move above `high` counts in full, and one between `low` and `high` by `share`, as ties do.
    """

    tail: Floats  # (member + 1, 2, 3) up and down: low, high, share. The last is of the signal t
    least_up_mw: Floats  # (member,) of those apart: the greatest move after a unit outage
    worst_outage: Ints  # (member + 1,) the lost member that this move follows; the last is of t
    cover_signal: Floats  # (1,) the greatest t after a unit outage, or 0
    ties: int  # so many moves at the edge of a tail may count as equal, which saves sorting them

    @classmethod
    def new(cls, members: int, ties: int) -> "Reserves":
        tail, worst = np.zeros((members + 1, 2, 3)), np.zeros(members + 1, np.int64)
        return cls(tail, np.zeros(members), worst, np.zeros(1), ties)


@subroutine
def in_tail(tail: Floats, row: np.uint64, side: int, move: Lanes) -> Lanes:
    """The share with which a move, which is positive towards `side`, counts in the CVaR."""
    low, high, share = tail[row, side, 0], tail[row, side, 1], tail[row, side, 2]
    return where(move > high, 1.0, where(move > low, share, 0.0))


@subroutine
def find_tails(
    fleet: Fleet,
    prices: Prices,
    decision: Floats,
    responses: Floats,
    size: int,
    moves: Vectors,
    reserves: Reserves,
) -> None:
    """Write `reserves.tail` from the responses (batch, row, LANES) to `size` scenarios."""
    members, stride, tail = len(fleet.min_mw), responses.shape[1], reserves.tail
    batches, wanted = -(-size // LANES), size / max(prices.reserve_penalty, 1.0)
    for k in range(len(fleet.apart) + 1):
        # Every joined generator's output rises with t, so one ranking serves them all.
        i = fleet.apart[k] if k < len(fleet.apart) else members
        if fleet.units <= i < members:
            continue
        values = vectors(responses, i if i < members else 2 * members)
        start = decision[0, i] if i < members else 0.0
        for batch in range(batches):
            moves[batch] = values[batch * stride] - start
        moves[batches - 1] = where(first(size - (batches - 1) * LANES), moves[batches - 1], 0.0)
        for side in range(2):
            edge = _edge(moves, batches, 1.0 - 2.0 * side, wanted, reserves.ties)
            tail[i, side, 0], tail[i, side, 1], tail[i, side, 2] = edge


@subroutine
def _edge(
    moves: Vectors, batches: int, sign: float, wanted: float, ties: int
) -> tuple[float, float, float]:
    """Bisect for the `wanted` largest of the moves that are positive towards `sign`."""
    top = spread(0.0)
    for batch in range(batches):
        top = maximum(top, sign * moves[batch])
    low, high = 0.0, largest(top)
    above_low, above_high = _count_above(moves, batches, sign, 0.0), 0.0
    narrow = (1e-12 if ties == 1 else 1e-4) * high
    split = high - 0.5 * narrow  # saturation often piles values up at the very top
    while above_low > wanted and above_low - above_high > ties and high - low > narrow:
        above = _count_above(moves, batches, sign, split)
        if above >= wanted:
            low, above_low = split, above
        else:
            high, above_high = split, above
        split = 0.5 * (low + high)
    return low, high, min((wanted - above_high) / max(above_low - above_high, 1.0), 1.0)


@subroutine
def _count_above(moves: Vectors, batches: int, sign: float, level: float) -> float:
    above = spread(0.0)
    if sign > 0.0:
        for batch in range(batches):
            above += where(moves[batch] > level, 1.0, 0.0)
    else:
        for batch in range(batches):
            above += where(moves[batch] < -level, 1.0, 0.0)
    return total(above)
