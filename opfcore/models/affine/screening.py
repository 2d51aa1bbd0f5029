"""Which limits a dispatch passes under the affine policy, in any scenario and after any outage.

A *side* is a monitored flow in one direction: twice the flow's key, plus 1 if it is backward.
"""

from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.limits import MonitoredFlows
from opfcore.compiled.kernels import kernel
from opfcore.models.affine.task import Task

NO_SIDES: Ints = np.empty(0, np.int64)
_EQUAL_MW = 1e-8  # flows this close, as after either of two circuits goes out, are equal


class WorstCase(NamedTuple):
    """The worst excess of each line that may pass the level. Each array is (line, scenario)."""

    excess_mw: Floats  # over the level, in the intact grid or after the worst outage; at least 0
    side: Ints  # the side that has this excess; -1 with none


def rows_and_signs(sides: Ints) -> tuple[MonitoredFlows, Floats]:
    """The monitored flow of each side, and its sign: -1 for a backward side."""
    line, outage = np.divmod(sides // 2, 1 << 32)
    return MonitoredFlows(line, outage - 1), 1.0 - 2.0 * (sides % 2)


def both_sides(rows: MonitoredFlows) -> Ints:
    return (2 * rows.keys[:, None] + np.arange(2)).ravel()


def overloaded_sides(task: Task, p0: Floats, alpha: Floats, level: float, known: Ints) -> Ints:
    """The sides, other than the `known`, that pass this share of their threshold, the worst first.

    With outages, a side counts only if it is its line's worst in some scenario.
    """
    limits = task.case.limits
    if len(limits.outaged):
        excess, side = worst_case(task, p0, alpha, level, known)
        order = np.argsort(-excess[side >= 0], kind="stable")
        sides, first = np.unique(side[side >= 0][order], return_index=True)
        sides = sides[np.argsort(first)]
    else:
        peaks = _peak_flows(task, *_affine_flows(task, p0, alpha))
        loading = (peaks / np.maximum(task.threshold_mw, 1e-100)[:, None]).ravel()
        passed = np.flatnonzero(loading > level)
        passed = passed[np.argsort(-loading[passed], kind="stable")]
        sides = (passed // 2 << 33) + passed % 2
    taken = set(known.tolist())
    return np.array([side for side in sides.tolist() if side not in taken], np.int64)


def worst_case(
    task: Task, p0: Floats, alpha: Floats, level: float = 1.0, preferred: Ints = NO_SIDES
) -> WorstCase:
    """Find each line's worst excess in each scenario, over all monitored flows.

    A flow is skipped only where a bound proves it below the level.
    `level` is a share of the threshold. Among equal sides, a `preferred` one is named.
    """
    limits, scenarios, share = task.case.limits, task.scenarios, task.case.costs.line_threshold
    scheduled, response = _affine_flows(task, p0, alpha)
    forward, backward = _peak_flows(task, scheduled, response).T
    passes = np.maximum(forward, backward)[: len(limits.branch)] > level * task.threshold_mw
    pairs = limits.not_proven(-backward, forward, level * share * limits.rating_mw)
    sides = np.concatenate([preferred, *map(both_sides, (limits.intact.where(passes), pairs))])

    rows, sign = rows_and_signs(sides)
    lines, place = np.unique(rows.line, return_inverse=True)
    other, factor = limits.terms(rows)
    shape = len(lines), len(scenarios)
    worst = WorstCase(np.zeros(shape), np.full(shape, -1))
    _find_worst(
        (scheduled, response, scenarios.net_error_mw, task.error_flow_mw),
        (sides, place, rows.line, other, sign, factor, level * share * limits.bound_mw(rows)),
        *worst,
    )
    return worst


def _affine_flows(task: Task, p0: Floats, alpha: Floats) -> tuple[Floats, Floats]:
    """(monitored,) u and v, where a flow is u + v·Σ and what the scenario's errors cause."""
    scheduled, response = np.array([p0, alpha]) @ task.case.unit_factors.T
    return scheduled + task.case.base_flow_mw, response


def _peak_flows(task: Task, scheduled: Floats, response: Floats) -> Floats:
    """(monitored, 2) the greatest flow in any scenario, forward and backward."""
    peaks = np.empty((len(scheduled), 2))
    _find_peaks(scheduled, response, task.scenarios.net_error_mw, task.error_flow_mw, peaks)
    return peaks


@kernel(reorder=True, allocates=False)
def _find_peaks(
    scheduled: Floats, response: Floats, net_error: Floats, of_errors: Floats, peaks: Floats
) -> None:
    for line in range(len(scheduled)):
        forward = backward = -1e300
        for k in range(len(net_error)):
            flow = response[line] * net_error[k] + of_errors[line, k]
            forward = flow if flow > forward else forward
            backward = -flow if -flow > backward else backward
        peaks[line, 0], peaks[line, 1] = forward + scheduled[line], backward - scheduled[line]


@kernel(allocates=False)
def _find_worst(
    flows: tuple[Floats, Floats, Floats, Floats],
    sides: tuple[Ints, Ints, Ints, Ints, Floats, Floats, Floats],
    worst_mw: Floats,
    worst_side: Ints,
) -> None:
    """Keep at each `place` the worst excess of its sides, sign·(F[line] + factor·F[other])."""
    scheduled, response, net_error, of_errors = flows
    side, place, line, other, sign, factor, level_mw = sides
    for j in range(len(side)):
        own, lost, of_own, of_lost = line[j], other[j], sign[j], sign[j] * factor[j]
        mean = of_own * scheduled[own] + of_lost * scheduled[lost] - level_mw[j]
        slope, at, name = of_own * response[own] + of_lost * response[lost], place[j], side[j]
        for k in range(len(net_error)):
            excess = mean + slope * net_error[k]
            excess += of_own * of_errors[own, k] + of_lost * of_errors[lost, k]
            so_far = worst_mw[at, k]
            worst_side[at, k] = name if excess > so_far + _EQUAL_MW else worst_side[at, k]
            worst_mw[at, k] = excess if excess > so_far else so_far
