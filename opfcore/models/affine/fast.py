"""The fast solver: the interior-point method on the flows that matter, until it has a proof."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import Rows
from opfcore.case.scopf import worst_of_each_line
from opfcore.compiled.kernels import kernel
from opfcore.models.affine.certificate import GAP, cost_scale, proven_gap
from opfcore.models.affine.feasibility import best_dispatch
from opfcore.models.affine.interior import InteriorPoint
from opfcore.models.affine.program import ALPHA, P0, Program, line_penalty, program_without_lines
from opfcore.models.affine.task import Task

_HOPELESS = 1e-15  # below this gap only rounding is left
_ROUGH = 1.0  # at this gap a point already shows most of the flows that it overloads
_LATE = 1e-3  # below this gap the method recovers from a new flow more slowly than it starts afresh
_PILOT_GAP = 1e-2  # at which a pilot has met the flows that matter
_SPARE = 0.9  # flows beyond this share in the pilot cost less to watch than to take in late
_EVERY = 0.1  # the flows are checked each time that the gap has fallen to this share
_NEAR = 0.97  # a flow beyond this share of its threshold is likely to pass it next
_MOST_ADDED = 100  # sides at first; a few often relieve all the others


@dataclass(frozen=True)
class Answer:
    task: Task  # with the pairs that were taken in
    dispatch: Dispatch | None = None
    cost: float = np.inf  # $/h
    gap: float = np.inf  # proven, relative


class Start(NamedTuple):
    """What a solve takes in from its first step."""

    pairs: Rows
    sides: Ints  # of the intact lines and those pairs


def minimise(task: Task, start: Start | None = None) -> Answer:
    """The answer with the least proven gap."""
    program, search = program_without_lines(task), _Search(task)
    if start is not None and task.has_line_penalty:
        search = _Search(task.with_pairs(start.pairs), start.sides)
    # Where a steep penalty cannot be avoided, prices are far above the usual, and so must the
    # method's first multipliers be.
    steep = 100 * program.price + max(task.gamma_line, task.gamma_gen) * task.power_mw
    for price in (program.price, steep):
        while search.best.gap > GAP and search.run(replace(program, price=price)):
            pass
    return search.best


def likely_start(task: Task) -> Start:
    """What a rough solution has to watch, and the next most loaded sides."""
    search = _Search(task)
    search.run(program_without_lines(task), until=_PILOT_GAP)
    return Start(search.best.task.pairs, search.sides)


def proves_infeasible(task: Task) -> bool:
    """With no costs a feasible program's optimum is 0, so a positive bound shows there is none."""
    margin = cost_scale(task, 0.0)
    for iterate in InteriorPoint(program_without_lines(task).without_costs()):
        if iterate.bound > margin:
            return True
        if abs(iterate.gap) < _HOPELESS * margin:
            break
    return False


class _Search:
    """Leaving out a flow only lowers the cost, so every bound holds for the whole task."""

    def __init__(self, task: Task, sides: Ints | None = None) -> None:
        self.best = Answer(task)
        self.sides = np.empty(0, np.int64) if sides is None else sides  # that are watched

    def run(self, program: Program, until: float = 0.0) -> bool:
        """The method from its start, to a proof or to the estimated gap `until`.

        True if it should start again, since it took in more flows.
        """
        method, watched, next_look = InteriorPoint(program), len(self.sides), _ROUGH
        if watched:
            method.watch(*line_penalty(self.best.task, self.sides))
        for x, bound, gap in method:
            estimate = abs(gap) / cost_scale(self.best.task, bound)
            if estimate > next_look:
                continue
            if len(more := self._take_in(x, _NEAR if estimate > _LATE else 1.0)):
                if estimate <= _LATE:
                    return True
                method.watch(*line_penalty(self.best.task, more))
            elif estimate <= until:
                self._take_in(x, _SPARE)
                return False
            elif estimate <= GAP:
                self._certify(x, bound)
                if self.best.gap <= GAP or estimate < _HOPELESS:
                    return False
            next_look = max(estimate * _EVERY, GAP)
        return len(self.sides) > watched

    def _take_in(self, x: Floats, level: float) -> Ints:
        """Watch the sides beyond this share of their threshold, worst first, and return them."""
        task, p0, alpha = self.best.task, x[:, P0], x[:, ALPHA]
        if not task.has_line_penalty:
            return self.sides
        if len((pairs := worst_pairs(task, p0, alpha, level)).line):
            self.best = Answer(task := task.with_pairs(pairs))
        load = _loading(task, p0, alpha)
        load[self.sides] = 0.0
        more = np.flatnonzero(load > level)
        more = more[np.argsort(-load[more], kind="stable")][: max(_MOST_ADDED, len(self.sides))]
        self.sides = np.append(self.sides, more)
        return more

    def _certify(self, x: Floats, bound: float) -> None:
        task = self.best.task
        dispatch = best_dispatch(task, x[:, P0], x[:, ALPHA])
        answer = Answer(task, dispatch, *proven_gap(task, dispatch, bound))
        self.best = min(self.best, answer, key=lambda own: own.gap)


def _loading(task: Task, p0: Floats, alpha: Floats) -> Floats:
    """(side,) the greatest flow over its threshold. Row r forward is side 2·r, backward 2·r + 1."""
    peaks = _peak_flows(task, p0, alpha, task.rows.line, *task.case.limits.terms(task.rows))
    return (peaks / np.maximum(task.threshold_mw, 1e-100)[:, None]).ravel()


def worst_pairs(task: Task, p0: Floats, alpha: Floats, level: float = 1.0) -> Rows:
    """Each line's worst branch outage, where that is not in the task's working set yet.

    The worst is the one with the greatest flow in any scenario. It counts only if that is above
    this share of the threshold.
    """
    limits = task.case.limits
    if not (len(limits.outaged) and task.has_line_penalty):
        return Rows.none()
    level_mw = level * task.case.costs.line_threshold * limits.rating_mw
    each = np.arange(len(limits.monitored))
    forward, backward = _peak_flows(task, p0, alpha, each, each, np.zeros(len(each))).T
    pairs = limits.not_proven(-backward, forward, level_mw)
    peak = _peak_flows(task, p0, alpha, pairs.line, *limits.terms(pairs)).max(axis=1)
    passes = peak > level_mw[pairs.line]
    pairs, peak = pairs.where(passes), peak[passes]
    known = np.isin(pairs.keys, task.pairs.keys)
    # Equal outages, as of parallel circuits, differ by rounding. One stands for them all.
    worst = worst_of_each_line(pairs, peak * (1 + 1e-9 * known), Rows.none())
    return worst.without(task.pairs)


def _peak_flows(
    task: Task, p0: Floats, alpha: Floats, line: Ints, other: Ints, factor: Floats
) -> Floats:
    """(row, 2) the greatest of F[line] + factor·F[other] in any scenario, and of its negative."""
    case, scenarios, peaks = task.case, task.scenarios, np.empty((len(line), 2))
    scheduled, response = np.array([p0, alpha]) @ case.unit_factors.T
    errors = scenarios.net_error_mw, np.ascontiguousarray(scenarios.flow_mw)
    _find_peaks(scheduled + case.base_flow_mw, response, *errors, line, other, factor, peaks)
    return peaks


@kernel(reorder=True, allocates=False)
def _find_peaks(
    scheduled: Floats,
    response: Floats,
    net_error: Floats,
    of_errors: Floats,
    line: Ints,
    other: Ints,
    factor: Floats,
    peaks: Floats,
) -> None:
    for row in range(len(line)):
        own, lost, share = line[row], other[row], factor[row]
        slope, forward, backward = response[own] + share * response[lost], -1e300, -1e300
        for k in range(len(net_error)):
            flow = slope * net_error[k] + of_errors[own, k] + share * of_errors[lost, k]
            forward = flow if flow > forward else forward
            backward = -flow if -flow > backward else backward
        level = scheduled[own] + share * scheduled[lost]
        peaks[row, 0], peaks[row, 1] = forward + level, backward - level
