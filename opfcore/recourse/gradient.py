"""The gradient of a block's second-stage cost in (p0, α), with reserves at their best."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.compiled.kernels import kernel
from opfcore.recourse.blocks import BLOCK
from opfcore.recourse.extremes import extremes
from opfcore.recourse.saturation import Response, saturate
from opfcore.recourse.screening import BUSY, GROUP, Stress
from opfcore.recourse.survey import energy_cost
from opfcore.recourse.system import Fleet, Lines, Prices


class Marginals(NamedTuple):
    """Derivatives of a block's cost in what the recourse gives, and room to work them out."""

    output: Floats  # (unit, BLOCK) w
    shortfall: Floats  # (BLOCK,)
    slope: Floats  # (unit, BLOCK) m, the saturation slopes
    room: Floats  # (3, BLOCK)


def empty_marginals(fleet: Fleet) -> Marginals:
    shape = (len(fleet.min_mw), BLOCK)
    return Marginals(np.zeros(shape), np.zeros(BLOCK), np.zeros(shape), np.zeros((3, BLOCK)))


@kernel(reorder=True)
def cost_marginals(
    fleet: Fleet,
    prices: Prices,
    p0: Floats,
    response: Response,
    size: int,
    weight: float,
    to: Marginals,
    gradient: Floats,
) -> None:
    """Set the marginals of every cost but the lines', each scenario counting `weight`.

    What depends on p0 directly, and not through the recourse, is added to `gradient`.
    With its best reserve, a unit pays the price on the mean of its largest 1/γ_res moves.
    """
    output, marginal, mileage = response.output_mw, to.output, weight * prices.mileage
    rising, falling, moves = to.room[0], to.room[1], to.room[2]
    largest = size / max(prices.reserve_penalty, 1.0)
    for i in range(len(p0)):
        start, up_max, down_max = p0[i], prices.up_max_mw[i], prices.down_max_mw[i]
        if i >= fleet.regular:
            for s in range(size):
                moves[s] = output[i, s] - start
            _mark_largest(moves, 1.0, 0.0, size, largest, rising)
            _mark_largest(moves, -1.0, 0.0, size, largest, falling)
        elif i == 0:  # every generator's output rises with t, so one ranking serves them all
            low, high = extremes(response.signal_mw, size)
            _mark_largest(response.signal_mw, 1.0, low - 1, size, largest, rising)
            _mark_largest(response.signal_mw, -1.0, -high - 1, size, largest, falling)
        over = weight * prices.reserve_penalty * prices.up[i]
        under = weight * prices.reserve_penalty * prices.down[i]
        direct = 0.0
        for s in range(size):
            move = output[i, s] - start
            up = mileage + over * max(rising[s], 1.0 if move > up_max else 0.0)
            down = mileage + under * max(falling[s], 1.0 if -move > down_max else 0.0)
            marginal[i, s] = (up if move > 0 else 0.0) - (down if move < 0 else 0.0)
            direct += marginal[i, s]
        gradient[0, i] -= direct
        if prices.delivered:
            for s in range(size):
                marginal[i, s] += weight * energy_cost(prices, i, output[i, s])[1]
        else:
            gradient[0, i] += weight * size * energy_cost(prices, i, start)[1]
    for s in range(size):
        to.shortfall[s] = weight * prices.shortfall * np.sign(response.shortfall_mw[s])


@kernel(reorder=True)
def _mark_largest(
    values: Floats, sign: float, low: float, size: int, wanted: float, mark: Floats
) -> None:
    """Mark the `wanted` largest of sign·values above `low` with 1; ties share what is left."""
    high = max(low, sign * extremes(values, size)[1 if sign > 0 else 0])
    above_low, above_high = _count_above(values, sign, low, size), 0
    narrow = 1e-12 * (high - low)
    split = high - 0.5 * narrow  # saturation often piles values up at the very top
    while above_low > wanted and above_low - above_high > 1 and high - low > narrow:
        above = _count_above(values, sign, split, size)
        if above >= wanted:
            low, above_low = split, above
        else:
            high, above_high = split, above
        split = 0.5 * (low + high)
        if not low < split < high:
            break
    between = min((wanted - above_high) / max(above_low - above_high, 1), 1.0)
    for s in range(size):
        value = sign * values[s]
        mark[s] = 1.0 if value > high else between if value > low else 0.0


@kernel(reorder=True)
def _count_above(values: Floats, sign: float, level: float, size: int) -> int:
    count = 0
    for s in range(size):
        count += sign * values[s] > level
    return count


@kernel(reorder=True)
def add_line_marginals(
    lines: Lines, stress: Stress, pull: Floats, entries: int, to: Marginals
) -> None:
    """Add a cost whose derivative in each listed flow is `pull`."""
    marginal, factors, forces = to.output, lines.unit_factors, stress.group_rows
    first = grouped = 0
    while first < entries:
        line, end, pulled = stress.line[first], first, 0
        while end < entries and stress.line[end] == line:
            to.shortfall[stress.scenario[end]] += pull[end] * lines.shortfall_factors[line]
            pulled += pull[end] != 0.0
            end += 1
        if pulled >= BUSY:
            forces[grouped].fill(0.0)
            for entry in range(first, end):
                forces[grouped, stress.scenario[entry]] = pull[entry]
            for i in range(len(marginal)):
                stress.group_factors[grouped, i] = factors[line, i]
            grouped += 1
        else:
            for entry in range(first, end):
                for i in range(len(marginal) if pull[entry] != 0.0 else 0):
                    marginal[i, stress.scenario[entry]] += pull[entry] * factors[line, i]
        first = end
        if grouped == GROUP or (grouped and first == entries):
            product = to.slope  # free until the marginals go through the recourse
            np.dot(stress.group_factors[:grouped].T, forces[:grouped], product)
            for i in range(len(marginal)):
                for s in range(BLOCK):
                    marginal[i, s] += product[i, s]
            grouped = 0


@kernel(reorder=True)
def through_recourse(
    fleet: Fleet,
    p0: Floats,
    alpha: Floats,
    wind: Floats,
    response: Response,
    size: int,
    marginals: Marginals,
    gradient: Floats,
) -> None:
    """Add m·(w − Σmαw / Σmα) to gradient[0], which is in p0, and t times that to gradient[1]."""
    marginal, slope, signal = marginals.output, marginals.slope, response.signal_mw
    price, moving, lever = marginals.room[0], marginals.room[1], marginals.room[2]
    for s in range(size):
        price[s] = moving[s] = 0.0
    for i in range(len(p0)):
        start, share, farm = p0[i], alpha[i], i - fleet.regular
        low, high, tau = fleet.min_mw[i], fleet.max_mw[i], fleet.tau_mw[i]
        if farm < 0:
            for s in range(size):
                slope[i, s] = saturate(start + share * signal[s], low, high, tau)[1]
        else:
            for s in range(size):
                slope[i, s] = saturate(start + share * signal[s], low, wind[farm, s], tau)[1]
        for s in range(size):
            price[s] += slope[i, s] * share * marginal[i, s]
            moving[s] += slope[i, s] * share
    for s in range(size):
        # Once every participant has saturated, it is the shortfall that balances demand.
        balanced = moving[s] > 0 and response.shortfall_mw[s] == 0
        price[s] = price[s] / moving[s] if balanced else marginals.shortfall[s]
        lever[s] = signal[s] if balanced else 0.0
    for i in range(len(p0)):
        in_p0 = in_alpha = 0.0
        for s in range(size):
            term = slope[i, s] * (marginal[i, s] - price[s])
            in_p0 += term
            in_alpha += term * lever[s]
        gradient[0, i] += in_p0
        gradient[1, i] += in_alpha
