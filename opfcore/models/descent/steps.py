"""The compiled inner loop: a stochastic gradient, a scaled step, a projection."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.compiled.kernels import kernel
from opfcore.models.descent.aim import Aim, line_pull, steer
from opfcore.models.descent.projection import project
from opfcore.recourse.blocks import BLOCK, Blocks
from opfcore.recourse.gradient import (
    Marginals,
    add_line_marginals,
    cost_marginals,
    empty_marginals,
    through_recourse,
)
from opfcore.recourse.saturation import Response, empty_response, respond
from opfcore.recourse.screening import Stress, empty_stress, find_stress
from opfcore.recourse.system import System

_LOOK_AROUND = 8  # every so many steps, all lines are screened, not only those stressed before
_MOMENTUM, _NOISE = 0.1, 0.02  # the newest gradient's weight in each running mean
_FLOOR = 0.01  # of a coordinate's noise, as a share of the mean over the units
_SMALL_ALPHA = 0.01


class Region(NamedTuple):
    """The feasible set. Row 0 of each array is for p0, and row 1 for α."""

    low: Floats  # (2, unit)
    high: Floats  # (2, unit)
    total: Floats  # (2,)
    stride: Floats  # (2,) the length of a step at rate 1


class Walk(NamedTuple):
    """The state of the descent, changed in place. Rows as in Region."""

    point: Floats  # (2, unit)
    momentum: Floats  # (2, unit)
    noise: Floats  # (2, unit) mean square of the gradient, less the multiplier of the sum
    multiplier: Floats  # (2,)
    stressed: Bools  # (line,)


class Strata(NamedTuple):
    """A sample in two parts. Each step takes a block of both, so rare stress is always seen."""

    bulk: Blocks  # ordinary scenarios
    in_tail: Bools  # (block, BLOCK) those of the bulk whose line cost the tail accounts for
    tail: Blocks  # the tensest scenarios
    tail_share: float  # their probability


class Room(NamedTuple):
    response: Response
    stress: Stress
    marginals: Marginals
    pull: Floats  # (entry,)
    weight: Floats  # (BLOCK,)
    every_line: Ints


def walk_from(start: Floats, system: System) -> Walk:
    momentum, noise = np.zeros((2, *start.shape))
    return Walk(
        start.copy(), momentum, noise, np.zeros(2), np.zeros(len(system.lines.limit_mw), bool)
    )


def empty_room(system: System) -> Room:
    fleet, lines, _ = system
    count = len(lines.limit_mw)
    parts = empty_response(fleet), empty_stress(lines), empty_marginals(fleet)
    return Room(*parts, np.empty(count * BLOCK), np.empty(BLOCK), np.arange(count))


@kernel(reorder=True)
def take_steps(
    system: System,
    region: Region,
    aim: Aim,
    strata: Strata,
    rates: Floats,
    first: int,
    walk: Walk,
    room: Room,
) -> Floats:
    """Take a step at each rate, numbered from `first`. Returns the mean of the later half."""
    gradient, mean = np.zeros(walk.point.shape), np.zeros(walk.point.shape)
    known, settled = np.flatnonzero(walk.stressed), len(rates) // 2
    for k in range(len(rates)):
        among = room.every_line if k % _LOOK_AROUND == 0 else known
        risk = sample_gradient(system, aim, strata, first + k, among, walk, room, gradient)
        if k % _LOOK_AROUND == 0:
            known = np.flatnonzero(walk.stressed)
        steer(aim, risk)
        for row in range(2):
            _step(region, walk, row, gradient[row], rates[k], first + k + 1)
            for i in range(len(mean[row]) if k >= settled else 0):
                mean[row, i] += walk.point[row, i] / (len(rates) - settled)
    return mean


@kernel(reorder=True)
def sample_gradient(
    system: System,
    aim: Aim,
    strata: Strata,
    number: int,
    among: Ints,
    walk: Walk,
    room: Room,
    gradient: Floats,
) -> float:
    """Write an unbiased gradient from block `number` of each stratum; return the risk seen."""
    fleet, lines, prices = system
    response, stress, marginals, pull, weight, _ = room
    p0, alpha, risk = walk.point[0], walk.point[1], 0.0
    gradient.fill(0.0)
    for is_tail in range(2 if strata.tail_share > 0 else 1):
        blocks = strata.tail if is_tail else strata.bulk
        block = number % len(blocks.size)
        size, wind = blocks.size[block], blocks.wind_mw[block]
        each = len(blocks.size) / blocks.size.sum()
        respond(fleet, p0, alpha, blocks.net_error_mw[block], wind, size, response)
        entries = find_stress(lines, among, aim.floor_mw, blocks, block, response, stress)
        for entry in range(entries):
            walk.stressed[stress.line[entry]] = True
        if is_tail:
            weight.fill(each * strata.tail_share)
            marginals.output.fill(0.0)
            marginals.shortfall.fill(0.0)
        else:
            for s in range(size):
                weight[s] = 0.0 if strata.in_tail[block, s] else each
            cost_marginals(fleet, prices, p0, response, size, each, marginals, gradient)
        risk += line_pull(aim, stress, entries, weight, pull)
        add_line_marginals(lines, stress, pull, entries, marginals)
        through_recourse(fleet, p0, alpha, wind, response, size, marginals, gradient)
    return risk


@kernel(reorder=True)
def _step(region: Region, walk: Walk, row: int, gradient: Floats, rate: float, count: int) -> None:
    """Adam's step for one row, projected in the same metric."""
    point, momentum, noise = walk.point[row], walk.momentum[row], walk.noise[row]
    step, multiplier = np.empty(len(point)), walk.multiplier[row]
    quick, slow = max(_MOMENTUM, 1 / count), max(_NOISE, 1 / count)
    typical = 1e-30
    for i in range(len(point)):
        momentum[i] += quick * (gradient[i] - momentum[i])
        noise[i] += slow * ((gradient[i] - multiplier) ** 2 - noise[i])
        typical += np.sqrt(noise[i]) / len(point)
    for i in range(len(point)):
        step[i] = rate * region.stride[row] / (np.sqrt(noise[i]) + _FLOOR * typical)
        if row == 1:  # a small α still sets a unit's move when t is large, so it steps gently
            step[i] *= np.sqrt(point[i] + _SMALL_ALPHA)
        point[i] -= step[i] * (momentum[i] - multiplier)
    shift = project(point, step, region.low[row], region.high[row], region.total[row])
    walk.multiplier[row] -= shift
