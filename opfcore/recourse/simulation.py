"""Monte Carlo: one pass of a dispatch over scenarios, under the exact policy and every limit.

No flow is skipped on a guess. A line is passed over only in the scenarios for which a bound proves
it safe, and a pair of a line and a branch outage only where the ranges of the two flows do.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW, MonitoredFlows
from opfcore.compiled.lanes import LANES, zeros
from opfcore.recourse.kernels.curve import new_curve
from opfcore.recourse.kernels.fleet import for_members
from opfcore.recourse.kernels.response import new_ceilings
from opfcore.recourse.kernels.screen import NO_SCREEN, Usual, screen
from opfcore.recourse.kernels.tally import (
    AFFINE_VIOLATED,
    COST,
    COST_SQUARED,
    ENERGY,
    EVERYTHING,
    INTACT_OVERLOADED,
    LINE_EXCESS,
    OVERLOADED,
    RISK_ONLY,
    SUMS,
    UNBALANCED,
    WIND_AVAILABLE,
    WIND_OUTPUT,
    WITH_COSTS,
    Severity,
    Tally,
    Workspace,
    simulate,
)
from opfcore.recourse.kernels.watched import Watched, errors_for
from opfcore.recourse.kernels.working_set import WorkingSet, working_set
from opfcore.recourse.sample import Batches
from opfcore.recourse.system import system_of

__all__ = [
    "AFFINE_VIOLATED",
    "COST",
    "COST_SQUARED",
    "ENERGY",
    "EVERYTHING",
    "INTACT_OVERLOADED",
    "LINE_EXCESS",
    "OVERLOADED",
    "RISK_ONLY",
    "UNBALANCED",
    "WIND_AVAILABLE",
    "WIND_OUTPUT",
    "WITH_COSTS",
    "Severity",
    "Simulation",
]

_CHUNK = 1024 * LANES  # scenarios between two checks of the ranges
_PILOT = 32 * LANES  # scenarios from which the first ranges are guessed
_PADDING = 0.2  # of a range's width, on each side


class Verdicts(NamedTuple):
    severity: Floats  # (scenario,)
    after_outage: Floats  # (scenario,) 1 where a line passes its rating after an outage


class Simulation:
    """The sums of one dispatch's figures over all the scenarios that were added so far."""

    def __init__(
        self,
        case: Case,
        dispatch: Dispatch,
        detail: int = WITH_COSTS,
        severity: Severity | None = None,
    ) -> None:
        limits, threshold = case.limits, case.costs.line_threshold
        self.case, self.dispatch, self._detail = case, dispatch, detail
        self._system = system = system_of(case)
        reserves = dispatch.reserve_up, dispatch.reserve_down
        self._decision = for_members(system.fleet, dispatch.p0, dispatch.alpha, *reserves)
        self._threshold = 1.0 if detail == RISK_ONLY else float(threshold)
        self._severity = severity = severity or Severity(1.0, 0.0, np.ones(len(limits.branch)))
        bound = np.column_stack([limits.limit_mw, limits.rating_mw])
        reached = severity.share * bound - severity.reach * severity.scale_mw[:, None]
        self._alert_mw = np.minimum(self._threshold * bound, reached)  # lesser flows add nothing

        line, unit = np.nonzero(limits.counts[:, len(limits.outaged) :])
        self._after_unit_outages = self._rows = MonitoredFlows(line, unit + len(limits.outaged))
        self._set = self._working_set()
        self._ranges: Floats | None = None  # (2, monitored) within which the other pairs are safe
        self._screen: tuple[Watched, Usual] | None = None
        self._space = Workspace(
            new_ceilings(system.fleet),
            zeros(len(system.fleet.min_mw)),
            zeros(len(system.factors.shortfall_share)),
            zeros(1 + len(limits.outages.unit), len(limits.monitored)),
            np.zeros(len(limits.monitored), np.int64),
            zeros(len(limits.outage_name)),
        )
        self.scenarios, self._sums = 0, np.zeros(SUMS)
        self.by_line = np.zeros(len(limits.branch), np.int64)
        self.by_outage = np.zeros(len(limits.outage_name), np.int64)
        self.by_pair = Counter[tuple[int, int]]()  # overloads, by line and outage; for EVERYTHING
        self._near = np.zeros(len(limits.branch), bool)
        self._worst_pairs = MonitoredFlows.none()

    def _working_set(self) -> WorkingSet:
        own = working_set(self.case, self._rows, self._alert_mw[:, 0])
        if len(self.case.limits.outaged):  # The ranges need every flow.
            own.alert_mw[:] = -np.inf
        return own

    @property
    def binding(self) -> MonitoredFlows:
        """The lines that came near a bound, and the pairs that were their worst near a rating."""
        return self._worst_pairs.joined(self.case.limits.intact.where(self._near))

    def mean(self, name: int) -> float:
        return float(self._sums[name] / self.scenarios)

    def add(self, batches: Batches) -> Verdicts:
        if len(self.case.limits.outaged):
            starts = range(0, batches.size, _CHUNK)
            verdicts = np.concatenate([self._add_chunk(batches.part(k, _CHUNK)) for k in starts])
        else:
            verdicts = self._add_screened(batches)
        self.scenarios += batches.size
        return Verdicts(*(verdicts[:, k].ravel()[: batches.size] for k in range(2)))

    def _add_screened(self, batches: Batches) -> Floats:
        """The usual scenarios go through the lines that they may load, and the rest through all."""
        dispatch, alert_mw = self.dispatch, self._alert_mw[:, 0]
        # A screen holds for later batches too, unless it rests on the range of these loads' flows.
        if self._screen is None or self._system.fleet.loads:
            self._screen = screen(self.case, dispatch.p0, dispatch.alpha, batches, alert_mw)
        watched, usual = self._screen
        verdicts = self._count(self._run(batches, watched, usual), self._rows)
        if watched.is_used and len(rest := np.flatnonzero(verdicts[:, 2] > 0)):
            own = self._count(self._run(Batches.gathered((batches, rest)), *NO_SCREEN), self._rows)
            verdicts[rest // LANES, 0, rest % LANES] = own[:, 0].ravel()[: len(rest)]
        return verdicts

    def _add_chunk(self, batches: Batches) -> Floats:
        """With branch outages, a chunk runs again if its flows call for more pairs."""
        if self._ranges is None:
            self._widen(self._run(batches.part(0, _PILOT), *NO_SCREEN))
        rows, tally = self._rows, self._run(batches, *NO_SCREEN)
        if self._widen(tally):
            rows, tally = self._rows, self._run(batches, *NO_SCREEN)
        return self._count(tally, rows)

    def _count(self, tally: Tally, rows: MonitoredFlows) -> Floats:
        """Add a tally, whose pairs are `rows`, to the sums. Returns its verdicts."""
        self._sums += tally.sums.sum(axis=1)
        self.by_line += tally.by_line[:, 0]
        self._near |= tally.by_line[:, 1] > 0
        self.by_outage += tally.by_outage
        overloads, worst = tally.by_pair.T
        if worst.any():
            self._worst_pairs = self._worst_pairs.joined(rows.where(worst > 0))
        for pair in np.flatnonzero(overloads) if self._detail == EVERYTHING else ():
            self.by_pair[int(rows.line[pair]), int(rows.outage[pair])] += int(overloads[pair])
        return tally.verdicts

    def _widen(self, tally: Tally) -> bool:
        """Take in the pairs that these flows may bring near a rating. True if they need one."""
        limits, known = self.case.limits, self._ranges
        low, high = tally.ranges[:, 0].min(axis=1), tally.ranges[:, 1].max(axis=1)
        if known is not None and (low >= known[0]).all() and (high <= known[1]).all():
            return False
        padding, level = _PADDING * (high - low), self._alert_mw[:, 1] - TOLERANCE_MW
        ranges = np.array([low - padding, high + padding])
        if known is not None:
            within = (low >= known[0]) & (high <= known[1])
            hull = np.minimum(ranges[0], known[0]), np.maximum(ranges[1], known[1])
            ranges = np.where(within, known, hull)
        pairs = limits.not_proven(ranges[0], ranges[1], level)
        new = pairs.without(self._rows)
        self._ranges, self._rows = ranges, self._after_unit_outages.joined(pairs)
        self._set = self._working_set()
        return bool((limits.most_mw(new, low, high) > level[new.line]).any())

    def _run(self, batches: Batches, watched: Watched, usual: Usual) -> Tally:
        limits = self.case.limits
        tally = Tally(
            zeros(SUMS),
            np.zeros((len(self.by_line), 2), np.int64),
            np.zeros_like(self.by_outage),
            np.zeros((len(self._rows.line), 2), np.int64),
            zeros(len(limits.monitored) if len(limits.outaged) else 0, 2),
            zeros(len(batches.errors_mw), 3),
        )
        tally.ranges[:, 0], tally.ranges[:, 1] = np.inf, -np.inf
        fleet, _, prices = self._system
        simulate(
            self._system,
            self._set,
            (self._threshold, self._severity, self._alert_mw),
            self._decision,
            self._detail,
            watched,
            usual,
            new_curve(fleet, prices, self._decision[2:], watched.ptdf),
            errors_for(self.case, watched, batches),
            self._space,
            tally,
        )
        return tally
