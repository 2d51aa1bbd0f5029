"""The gradient of the second-stage cost in (p0, α), with reserves at their best, compiled.

`models.sa.gradient` is the same in plain NumPy. A *marginal* is the cost's derivative in an output.
"""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import subroutine
from opfcore.compiled.lanes import (
    LANES,
    Lanes,
    Vectors,
    copysign,
    count,
    first,
    largest,
    maximum,
    some,
    spread,
    vectors,
    where,
)
from opfcore.recourse.power_flow import row_flow
from opfcore.recourse.simulation import energy_cost
from opfcore.recourse.system import Fleet, Prices, WorkingSet


class Reserves(NamedTuple):
    """With its best reserve, a unit pays its price on the CVaR: the largest 1/γ_res of its moves.

    A move above `high` counts in full, and one between `low` and `high` by `share`, as ties do.
    """

    tail: Floats  # (unit, 2, 3) up and down: low, high, share. A generator's are of the signal
    least_up_mw: Floats  # (unit,) its greatest move after the loss of a unit
    worst_loss: Ints  # (unit,) the loss that this follows


@subroutine
def find_tails(
    fleet: Fleet,
    prices: Prices,
    decision: Floats,
    responses: Floats,
    size: int,
    moves: Vectors,
    tail: Floats,
) -> None:
    """From the responses to `size` scenarios, laid out as in `steps.Workspace`."""
    plants, stride = len(fleet.min_mw), responses.shape[1]
    batches, wanted = -(-size // LANES), size / max(prices.reserve_penalty, 1.0)
    for i in range(fleet.units):
        if 0 < i < fleet.generators:
            continue  # every generator's output rises with t, so one ranking serves them all
        values = vectors(responses, i if i >= fleet.generators else 2 * plants)
        start = decision[0, i] if i >= fleet.generators else 0.0
        for side in range(2):
            for batch in range(batches):
                move = (1.0 - 2.0 * side) * (values[batch * stride] - start)
                moves[batch] = where(first(size - batch * LANES), move, 0.0)
            tail[i, side, 0], tail[i, side, 1], tail[i, side, 2] = _tail(moves, batches, wanted)


@subroutine
def _tail(values: Vectors, batches: int, wanted: float) -> tuple[float, float, float]:
    """Bisect for the `wanted` largest of the positive values."""
    top, above_low, above_high = spread(0.0), 0, 0
    for batch in range(batches):
        top, above_low = maximum(top, values[batch]), above_low + count(values[batch] > 0.0)
    low, high = 0.0, largest(top)
    narrow = 1e-12 * high
    split = high - 0.5 * narrow  # saturation often piles values up at the very top
    while above_low > wanted and above_low - above_high > 1 and high - low > narrow:
        above = 0
        for batch in range(batches):
            above += count(values[batch] > split)
        if above >= wanted:
            low, above_low = split, above
        else:
            high, above_high = split, above
        split = 0.5 * (low + high)
    return low, high, min((wanted - above_high) / max(above_low - above_high, 1), 1.0)


@subroutine
def cost_marginals(
    fleet: Fleet,
    prices: Prices,
    reserves: Reserves,
    decision: Floats,
    response: Vectors,
    weight: Lanes,
    marginal: Vectors,
    sums: Vectors,
) -> Lanes:
    """Write the marginals of every cost but the lines', and return that of the shortfall.

    What depends on p0 directly goes to sums[0], and the weight of the up-tail to sums[2].
    """
    plants, tail = len(fleet.min_mw), reserves.tail
    signal, shortfall = response[2 * plants], response[2 * plants + 1]
    rising = falling = spread(0.0)
    for i in range(fleet.units):
        move = response[i] - decision[0, i]
        if i == 0 or i >= fleet.generators:
            ranked = signal if i < fleet.generators else move
            rising = where(
                ranked > tail[i, 0, 1], 1.0, where(ranked > tail[i, 0, 0], tail[i, 0, 2], 0.0)
            )
            falling = where(
                -ranked > tail[i, 1, 1], 1.0, where(-ranked > tail[i, 1, 0], tail[i, 1, 2], 0.0)
            )
        up = where(
            move > prices.reserve[i, 2], 1.0, where(move > reserves.least_up_mw[i], rising, 0.0)
        )
        down = where(-move > prices.reserve[i, 3], 1.0, where(move < 0.0, falling, 0.0))
        own = prices.reserve_penalty * (prices.reserve[i, 0] * up - prices.reserve[i, 1] * down)
        if prices.mileage:
            own += where(move == 0.0, 0.0, copysign(prices.mileage, move))
        sums[i] -= weight * own
        sums[2 * plants + i] += weight * up
        if prices.delivered:
            own += energy_cost(prices, i, response[i])[1]
        marginal[i] = weight * own
    return where(shortfall == 0.0, 0.0, copysign(weight * prices.shortfall, shortfall))


@subroutine
def add_multiplier(
    rows: WorkingSet,
    line: int,
    flows: Vectors,
    in_intact: Lanes,
    peak: Lanes,
    after_outage: Lanes,
    multipliers: Vectors,
) -> None:
    """Add a cost's derivatives in a line's |flow|: in the intact grid, and at its `peak`."""
    multipliers[line] += copysign(in_intact, flows[line])
    left = after_outage > 0.0
    for row in range(rows.start[line], rows.start[line + 1] if some(left) else 0):
        flow = row_flow(rows, row, flows)
        worst = left & (abs(flow) == peak)
        if some(worst):
            multiplier = where(worst, copysign(after_outage, flow), 0.0)
            multipliers[rows.terms[row, 0]] += multiplier
            multipliers[rows.terms[row, 1]] += rows.factor[np.uint64(row)] * multiplier
            left &= ~worst


@subroutine
def through_recourse(
    fleet: Fleet,
    decision: Floats,
    response: Vectors,
    marginal: Vectors,
    in_shortfall: Lanes,
    sums: Vectors,
) -> None:
    """(11) to (13): add m·(w − Σmαw / Σmα) to sums[0], for p0, and t times that to sums[1], for α.

    Here m are the slopes, and w the marginals, which are cleared.
    """
    plants, price, moving = len(fleet.min_mw), spread(0.0), spread(0.0)
    for i in range(fleet.units):
        share = decision[1, i] * response[plants + i]
        price, moving = price + share * marginal[i], moving + share
    # Once every participant has saturated, it is the shortfall that balances demand.
    balanced = (moving > 0.0) & (response[2 * plants + 1] == 0.0)
    price = where(balanced, price / moving, in_shortfall)
    signal = where(balanced, response[2 * plants], 0.0)
    for i in range(fleet.units):
        in_target = response[plants + i] * (marginal[i] - price)
        sums[i] += in_target
        sums[plants + i] += in_target * signal
    for i in range(plants):
        marginal[i] = spread(0.0)
