"""One pass of a dispatch over scenarios, under the exact policy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from opfcore.arrays import Floats, Ints
from opfcore.case.dispatch import Dispatch
from opfcore.compiled.kernels import kernel
from opfcore.recourse.blocks import BLOCK, Blocks
from opfcore.recourse.saturation import Response, empty_response, respond
from opfcore.recourse.screening import Stress, empty_stress, find_stress
from opfcore.recourse.system import Fleet, Lines, Prices, System

TOLERANCE_MW = 1e-6  # a limit is passed only by more than this
UNSEEN = -1e30  # the tension of a scenario in which no line is watched

_TOTALS = np.dtype(
    [
        (name, np.float64)
        for name in (
            "scenarios",
            "energy",  # delivered less scheduled cost, $/h
            "cost",  # all that varies but the line penalty, $/h
            "cost_squared",
            "line_excess",  # squared flow beyond the threshold, MW²
            "overloaded",
            "affine_violated",
            "unbalanced",
            "wind_output",
            "wind_available",
        )
    ]
)


class Watch(NamedTuple):
    """A scenario's tension is the largest (|flow| - level) / scale over the lines."""

    level_mw: Floats  # (line,)
    scale_mw: Floats  # (line,)
    floor_mw: Floats  # (line,) lesser flows are not looked at


@dataclass
class Survey:
    """Sums over all the scenarios added so far."""

    system: System
    dispatch: Dispatch
    watch: Watch | None = None

    def __post_init__(self) -> None:
        self._totals = np.zeros(1, _TOTALS)
        self.overloads = np.zeros(len(self.system.lines.limit_mw), np.int64)  # (line,)

    def add(self, blocks: Blocks) -> Floats:
        """Take in more scenarios, and return the tension of each."""
        fleet, lines, _ = self.system
        watch = self.watch or Watch(lines.limit_mw, lines.limit_mw, lines.threshold_mw)
        dispatch = self.dispatch
        decision = np.array(
            [dispatch.p0, dispatch.alpha, dispatch.reserve_up, dispatch.reserve_down]
        )
        tension = np.full(blocks.net_error_mw.shape, UNSEEN)
        _survey(
            self.system,
            decision,
            blocks,
            watch._replace(floor_mw=np.minimum(watch.floor_mw, lines.threshold_mw)),
            np.arange(len(lines.limit_mw)),
            empty_response(fleet),
            empty_stress(lines),
            np.empty((2, BLOCK)),
            self._totals,
            self.overloads,
            tension,
        )
        return tension.ravel()[: blocks.size.sum()]

    def mean(self, name: str) -> float:
        return float(self._totals[name][0] / self._totals["scenarios"][0])


@kernel(reorder=True)
def _survey(
    system: System,
    decision: Floats,
    blocks: Blocks,
    watch: Watch,
    every_line: Ints,
    response: Response,
    stress: Stress,
    room: Floats,
    totals: NDArray[np.void],
    overloads: Ints,
    tension: Floats,
) -> None:
    fleet, lines, prices = system
    p0, alpha, total = decision[0], decision[1], totals[0]
    for block in range(len(blocks.size)):
        size, net_error, wind = (
            blocks.size[block],
            blocks.net_error_mw[block],
            blocks.wind_mw[block],
        )
        respond(fleet, p0, alpha, net_error, wind, size, response)
        entries = find_stress(lines, every_line, watch.floor_mw, blocks, block, response, stress)
        total["scenarios"] += size
        _add_costs(prices, decision, response, size, room, total)
        _add_units(fleet, p0, alpha, net_error, wind, response, size, room[0], total)
        _add_lines(lines, watch, stress, entries, size, room[0], total, overloads, tension[block])


@kernel(reorder=True)
def energy_cost(prices: Prices, unit: int, output: float) -> tuple[float, float]:
    """A unit's cost of energy and its slope."""
    slope, intercept = prices.slope[unit, 0], prices.intercept[unit, 0]
    for piece in range(1, prices.slope.shape[1]):
        steeper, lower = prices.slope[unit, piece], prices.intercept[unit, piece]
        if steeper * output + lower > slope * output + intercept:
            slope, intercept = steeper, lower
    curve = prices.quadratic[unit] * output
    return (curve + slope) * output + intercept, 2 * curve + slope


@kernel(reorder=True)
def _add_costs(
    prices: Prices, decision: Floats, response: Response, size: int, room: Floats, total: np.void
) -> None:
    cost, energy, output, mileage = room[0], room[1], response.output_mw, prices.mileage
    for s in range(size):
        cost[s], energy[s] = prices.shortfall * abs(response.shortfall_mw[s]), 0.0
    for i in range(len(output)):
        p0, up, down = decision[0, i], decision[2, i], decision[3, i]
        over, under = prices.reserve_penalty * prices.up[i], prices.reserve_penalty * prices.down[i]
        for s in range(size):
            move = output[i, s] - p0
            cost[s] += over * max(move - up, 0.0) + under * max(-move - down, 0.0)
            cost[s] += mileage * abs(move)
        if prices.delivered:
            scheduled = energy_cost(prices, i, p0)[0]
            for s in range(size):
                energy[s] += energy_cost(prices, i, output[i, s])[0] - scheduled
    for s in range(size):
        total["energy"] += energy[s]
        total["cost"] += cost[s] + energy[s]
        total["cost_squared"] += (cost[s] + energy[s]) ** 2


@kernel(reorder=True)
def _add_units(
    fleet: Fleet,
    p0: Floats,
    alpha: Floats,
    net_error: Floats,
    wind: Floats,
    response: Response,
    size: int,
    past_limit: Floats,
    total: np.void,
) -> None:
    output = response.output_mw
    used = available = 0.0
    for s in range(size):
        past_limit[s] = 0.0
    for i in range(len(p0)):
        start, share, low, high = p0[i], alpha[i], fleet.min_mw[i], fleet.max_mw[i]
        farm = i - fleet.regular
        if farm < 0:
            for s in range(size):
                target = start + share * net_error[s]
                past_limit[s] = max(past_limit[s], max(low - target, target - high))
        else:
            for s in range(size):
                target = start + share * net_error[s]
                past_limit[s] = max(past_limit[s], max(low - target, target - wind[farm, s]))
                used += output[i, s]
    for farm in range(len(wind)):
        for s in range(size):
            available += wind[farm, s]
    total["wind_available"] += available
    total["wind_output"] += used if len(p0) > fleet.regular else available
    for s in range(size):
        total["affine_violated"] += past_limit[s] > TOLERANCE_MW
        total["unbalanced"] += abs(response.shortfall_mw[s]) > TOLERANCE_MW


@kernel(reorder=True)
def _add_lines(
    lines: Lines,
    watch: Watch,
    stress: Stress,
    entries: int,
    size: int,
    overloaded: Floats,
    total: np.void,
    overloads: Ints,
    tension: Floats,
) -> None:
    for s in range(size):
        overloaded[s] = 0.0
    for entry in range(entries):
        line, s, flow = stress.line[entry], stress.scenario[entry], abs(stress.flow_mw[entry])
        total["line_excess"] += max(flow - lines.threshold_mw[line], 0.0) ** 2
        tension[s] = max(tension[s], (flow - watch.level_mw[line]) / watch.scale_mw[line])
        if flow > lines.limit_mw[line] + TOLERANCE_MW:
            total["overloaded"] += 1.0 - overloaded[s]
            overloaded[s] = 1.0
            overloads[line] += 1
