"""The fast solver: the interior-point method on a working set of limits, until it has a proof."""

from dataclasses import dataclass, replace

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.dispatch import Dispatch
from opfcore.models.affine.certificate import GAP, cost_scale, proven_gap
from opfcore.models.affine.feasibility import best_dispatch
from opfcore.models.affine.interior import InteriorPoint
from opfcore.models.affine.program import (
    ALPHA,
    P0,
    AffineProgram,
    line_penalty,
    program_without_lines,
)
from opfcore.models.affine.screening import NO_SIDES, overloaded_sides, rows_and_signs
from opfcore.models.affine.task import Task
from opfcore.security.scopf import Duals

_ROUNDING = 1e-15  # below this gap only rounding is left
_ROUGH = 1.0  # at this gap a point already shows most of the limits that it passes
_LATE = 1e-3  # below this gap the method recovers from a new side more slowly than it starts afresh
_PILOT_GAP = 1e-2  # the gap at which a pilot has met the limits that matter
_EVERY = 0.1  # the limits are screened each time that the gap has fallen to this share
_PATIENCE = 12  # steps in which the gap must fall so after new sides, or the method starts afresh
_NEAR = 0.97  # a flow beyond this share of its threshold is likely to pass it next
_SPARE = 0.9  # flows beyond this share in the pilot cost less to carry along than to take in late
_MOST_ADDED = 100  # sides taken in at first; a few often relieve all the others


@dataclass(frozen=True)
class Attempt:
    """A dispatch of the fast solver, if it found one, and how near the optimum it is proven."""

    dispatch: Dispatch | None = None
    cost: float = np.inf  # $/h
    gap: float = np.inf  # proven, relative
    duals: Duals | None = None


def minimise(task: Task, sides: Ints = NO_SIDES) -> Attempt:
    """Return the attempt with the least proven gap. The working set begins with these sides."""
    program = program_without_lines(task)
    search = _Search(task, sides if task.has_line_penalty else NO_SIDES)
    # Where a steep penalty cannot be avoided, prices are far above the usual, and so must the
    # method's first multipliers be.
    steep = 100 * program.price + max(task.gamma_line, task.gamma_gen) * task.power_mw
    for price in (program.price, steep):
        while search.best.gap > GAP and search.run(replace(program, price=price)):
            pass
    return search.best


def likely_sides(task: Task) -> Ints:
    """The working set of a rough solution, and the next most loaded sides."""
    search, program = _Search(task, NO_SIDES), program_without_lines(task)
    while search.run(program, until=_PILOT_GAP):
        pass
    return search.sides


def proves_infeasible(task: Task) -> bool:
    """Whether the task is proven infeasible: without costs, its lower bound is above 0."""
    margin = cost_scale(task, 0.0)
    for iterate in InteriorPoint(program_without_lines(task).without_costs()):
        if iterate.bound > margin:
            return True
        if abs(iterate.gap) < _ROUNDING * margin:
            break
    return False


class _Search:
    """Runs the interior-point method on a growing working set, and keeps the best attempt.

    Leaving out a side only lowers the cost, so every bound holds for the whole task.
    """

    def __init__(self, task: Task, sides: Ints) -> None:
        self._task, self.sides, self.best = task, sides, Attempt()

    def run(self, program: AffineProgram, until: float = 0.0) -> bool:
        """Run the method from its start, to a proof or to the estimated gap `until`.

        Return True if it should start again, since the working set has grown.
        """
        task, method, at_first = self._task, InteriorPoint(program), len(self.sides)
        if at_first:
            method.add_lines(line_penalty(task, self.sides))
        next_screening, waited = _ROUGH, 0
        for x, bound, gap in method:
            estimate, waited = abs(gap) / cost_scale(task, bound), waited + 1
            if estimate > next_screening:
                if waited > _PATIENCE and len(self.sides) > at_first:
                    break
                continue
            if len(more := self._take_in(x, _NEAR if estimate > _LATE else 1.0, estimate)):
                if estimate <= _LATE:
                    return True
                method.add_lines(line_penalty(task, more))
            elif estimate <= until:
                self._take_in(x, _SPARE, estimate)
                return False
            elif estimate <= GAP:
                self._certify(method, x, bound)
                if self.best.gap <= GAP or estimate < _ROUNDING:
                    return False
            next_screening, waited = max(estimate * _EVERY, GAP), 0
        return len(self.sides) > at_first

    def _take_in(self, x: Floats, level: float, gap: float) -> Ints:
        """Add sides beyond this share of their threshold to the working set, and return them."""
        if not self._task.has_line_penalty:
            return NO_SIDES
        more = overloaded_sides(self._task, x[:, P0], x[:, ALPHA], level, self.sides)
        if gap > _PILOT_GAP and len(more) > 1:  # Far from the optimum, a line's worst will do.
            more = more[np.sort(np.unique(rows_and_signs(more)[0].line, return_index=True)[1])]
        more = more[: max(_MOST_ADDED, len(self.sides))]
        self.sides = np.append(self.sides, more)
        return more

    def _certify(self, method: InteriorPoint, x: Floats, bound: float) -> None:
        dispatch = best_dispatch(self._task, x[:, P0], x[:, ALPHA])
        flows, sign = rows_and_signs(self.sides)
        duals = Duals(method.balance_price, flows, sign * method.side_prices)
        attempt = Attempt(dispatch, *proven_gap(self._task, dispatch, bound), duals)
        self.best = min(self.best, attempt, key=lambda own: own.gap)
