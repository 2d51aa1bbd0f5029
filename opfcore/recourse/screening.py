"""Flows that pass a watch level, found without working out the many that cannot."""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.compiled.kernels import kernel
from opfcore.recourse.blocks import BLOCK, Blocks
from opfcore.recourse.extremes import extremes
from opfcore.recourse.saturation import Response
from opfcore.recourse.system import Lines

# A unit that can move a flow by less than this share of its limit is bounded, not computed.
_MINOR = 0.002
# From so many scenarios on, a line is busy: a matrix product over the whole block costs less.
BUSY = 12
GROUP = 64  # busy lines in one product


class Stress(NamedTuple):
    """A list of flows beyond their watch level, line by line, and room to find them."""

    line: Ints  # (entry,)
    scenario: Ints  # (entry,) place in the block
    flow_mw: Floats  # (entry,)
    middle_mw: Floats  # (unit,) the middle of the unit's outputs in the block
    swing_mw: Floats  # (unit,) how far they lie from it, at most
    estimate_mw: Floats  # (BLOCK,)
    busy: Ints  # (line,)
    group_factors: Floats  # (GROUP, unit)
    group_rows: Floats  # (GROUP, BLOCK)


def empty_stress(lines: Lines) -> Stress:
    count, units = lines.unit_factors.shape
    entries = count * BLOCK
    return Stress(
        np.empty(entries, np.int64),
        np.empty(entries, np.int64),
        np.empty(entries),
        np.empty(units),
        np.empty(units),
        np.empty(BLOCK),
        np.empty(count, np.int64),
        np.empty((GROUP, units)),
        np.empty((GROUP, BLOCK)),
    )


@kernel(reorder=True)
def find_stress(
    lines: Lines,
    among: Ints,
    watch_mw: Floats,
    blocks: Blocks,
    block: int,
    response: Response,
    to: Stress,
) -> int:
    """List each flow of the lines `among` with |flow| > watch_mw, and return how many there are.

    Both tests that skip work are bounds, so the list is complete and its flows are exact.
    """
    size, own = blocks.size[block], blocks.flow_mw[block]
    output, shortfall, factors = response.output_mw, response.shortfall_mw, lines.unit_factors
    middle, swing, estimate = to.middle_mw, to.swing_mw, to.estimate_mw
    for i in range(len(output)):
        low, high = extremes(output[i], size)
        middle[i], swing[i] = 0.5 * (high + low), 0.5 * (high - low)
    low, high = extremes(shortfall, size)
    unserved = max(high, -low)

    entries = busy = 0
    for line in among:
        watch, base, spread = (
            watch_mw[line],
            lines.base_flow_mw[line],
            lines.shortfall_factors[line],
        )
        centre, slack = base, abs(spread) * unserved
        for i in range(len(output)):
            centre += factors[line, i] * middle[i]
            slack += abs(factors[line, i]) * swing[i]
        low, high = blocks.flow_low_mw[block, line], blocks.flow_high_mw[block, line]
        if max(centre + high, -centre - low) + slack < watch:
            continue

        slack = 1e-9 * lines.limit_mw[line]  # rounding
        for s in range(size):
            estimate[s] = centre + own[line, s] + spread * shortfall[s]
        for i in range(len(output)):
            factor, usual = factors[line, i], middle[i]
            if abs(factor) * swing[i] < _MINOR * lines.limit_mw[line]:
                slack += abs(factor) * swing[i]
            else:
                for s in range(size):
                    estimate[s] += factor * (output[i, s] - usual)
        suspects = 0
        for s in range(size):
            suspects += abs(estimate[s]) + slack >= watch
        if suspects >= BUSY:
            to.busy[busy] = line
            busy += 1
            continue

        for s in range(size if suspects else 0):
            if abs(estimate[s]) + slack >= watch:
                flow = base + own[line, s] + spread * shortfall[s]
                for i in range(len(output)):
                    flow += factors[line, i] * output[i, s]
                to.line[entries], to.scenario[entries], to.flow_mw[entries] = line, s, flow
                entries += abs(flow) > watch
    for first in range(0, busy, GROUP):
        group = to.busy[first : min(first + GROUP, busy)]
        entries = _list_group(lines, group, watch_mw, own, response, size, entries, to)
    return entries


@kernel(reorder=True)
def _list_group(
    lines: Lines,
    group: Ints,
    watch_mw: Floats,
    own: Floats,
    response: Response,
    size: int,
    entries: int,
    to: Stress,
) -> int:
    factors, caused = to.group_factors[: len(group)], to.group_rows[: len(group)]
    for k in range(len(group)):
        for i in range(factors.shape[1]):
            factors[k, i] = lines.unit_factors[group[k], i]
    np.dot(factors, response.output_mw, caused)
    for k in range(len(group)):
        line, shortfall = group[k], response.shortfall_mw
        base, spread = lines.base_flow_mw[line], lines.shortfall_factors[line]
        for s in range(size):
            flow = base + own[line, s] + spread * shortfall[s] + caused[k, s]
            to.line[entries], to.scenario[entries], to.flow_mw[entries] = line, s, flow
            entries += abs(flow) > watch_mw[line]
    return entries
