"""Projected stochastic gradient descent, the paper's Algorithm 1, with Adam's step."""

import math
from typing import Any, NamedTuple

import numpy as np

from opfcore.arrays import Floats, Singles
from opfcore.case.case import Case
from opfcore.case.constraints import allowed_alpha, allowed_p0
from opfcore.case.limits import MonitoredFlows
from opfcore.compiled.kernels import compile_ahead
from opfcore.compiled.lanes import LANES, zeros
from opfcore.models.descent.adam import FeasibleSet, Iterate
from opfcore.models.descent.line_terms import ChanceConstraint, LinePenalty
from opfcore.models.descent.redispatch import balanced_schedule, priced_schedule, without_dust
from opfcore.models.descent.step_kernel import Workspace, take_steps
from opfcore.models.settings import SolverSettings
from opfcore.recourse.kernels.curve import new_curve
from opfcore.recourse.kernels.fleet import for_members
from opfcore.recourse.kernels.gradient import Sums
from opfcore.recourse.kernels.response import new_ceilings
from opfcore.recourse.kernels.tails import Reserves
from opfcore.recourse.kernels.watched import NOT_WATCHED, Watched, errors_for, is_quicker, watch
from opfcore.recourse.kernels.working_set import working_set
from opfcore.recourse.sample import Batches
from opfcore.recourse.system import smooth_system

BLOCK = 15 * LANES  # scenarios of each stratum in a step
# With more than so many farms, a step takes only so many batches, which stay in the cache.
_SMALLER_BLOCKS = ((300, 5), (60, 10))

# The length of a step at rate 1: for p0 as a share of the errors' spread or, if that is less, of
# the unit's range; and for α.
_STRIDE = (0.01, 0.02)
IMBALANCE = 3e-7  # that a step's recourse may leave, as a share of the power
TIES = 4  # see `Reserves.ties`
_ROUND = 300  # steps
_WARM_UP = 20  # steps in which the gradient's noise is learnt before the rate is reached
_NO_PENALTY, _NO_CONSTRAINT = LinePenalty(0.0, 1.0), ChanceConstraint(1.0, np.ones(0), np.ones(3))


class Strata(NamedTuple):
    """A sample in two parts. Each step takes a block of both, so rare overloads are always seen."""

    bulk: Batches  # ordinary scenarios
    outside_tail: Singles  # (batch, LANES) 0 for those whose line cost the tail accounts for
    tail: Batches  # the most severe scenarios
    tail_share: float  # their probability


class Exposure(NamedTuple):
    """What a descent must know of the errors beforehand."""

    spread_mw: float  # their size, as the units face them
    firm_wind_mw: Floats  # (farm,) with which a farm may cover a unit outage


class Descent:
    """A descent from one start, in rounds. It keeps its momentum and its metric between them."""

    def __init__(
        self,
        case: Case,
        start: Floats,
        exposure: Exposure,
        settings: SolverSettings,
        *,
        holds_p0: bool = False,
    ) -> None:
        """`start` is (2, unit): p0 and α. With `holds_p0`, only α moves."""
        self._case, self._spread_mw = case, exposure.spread_mw
        self._system = system = smooth_system(case, settings.smoothing, IMBALANCE)
        self._feasible = _feasible_set(case, start, exposure.spread_mw, holds_p0)
        fleet, outages = system.fleet, np.asarray(case.limits.outages.unit, np.int64)
        self._outages = outages, np.append(fleet.max_mw[: fleet.generators], exposure.firm_wind_mw)
        gradient, momentum, noise, metric = np.zeros((4, *start.shape))
        point = for_members(fleet, *start)
        self.iterate = Iterate(point, gradient, momentum, noise, metric, np.zeros(2))
        members, states, monitored = point.shape[1], 1 + len(outages), len(case.limits.monitored)
        smaller = (own for farms, own in _SMALLER_BLOCKS if len(fleet.apart) > farms)
        batches = next(smaller, BLOCK // LANES)
        self._space = Workspace(
            zeros(2, members),
            zeros(batches + states, 2 * members + 2),
            zeros(len(system.factors.shortfall_share)),
            zeros(2, states, monitored),
            np.zeros(monitored, np.int64),
            zeros(batches),
        )
        self._space.ceiling[:] = new_ceilings(fleet)
        self._reserves = Reserves.new(members, TIES)
        self.steps, self._round = 0, _ROUND * settings.effort

    def move_to(self, point: Floats) -> None:
        self.iterate.point[:, : point.shape[1]] = point

    def round(
        self,
        term: LinePenalty | ChanceConstraint,
        strata: Strata,
        rows: MonitoredFlows,
        rate: float,
        decay: float,
        length: float = 1.0,
    ) -> Floats:
        """Step at a rate that falls by the factor `decay`, and return where the steps settle."""
        count = max(round(length * self._round), 2)
        rates = rate * decay ** (np.arange(count) / (count - 1))
        rates *= np.minimum((self.steps + 1 + np.arange(count)) / _WARM_UP, 1.0)
        return self.take_steps(term, strata, rows, rates)

    def take_steps(
        self,
        term: LinePenalty | ChanceConstraint,
        strata: Strata,
        rows: MonitoredFlows,
        rates: Floats,
    ) -> Floats:
        """Take a step at each rate, and return the mean point of the later half.

        The steps heed the monitored flows in `rows`, and every line where that is as quick.
        """
        mean, feasible = np.zeros_like(self.iterate.noise), self._feasible
        take_steps(*self._arguments(term, strata, rows, rates, mean))
        self.steps += len(rates)
        point = np.clip(feasible.schedule + mean, feasible.low, feasible.high)
        return without_dust(self._case, point, self._spread_mw)

    def _arguments(
        self,
        term: LinePenalty | ChanceConstraint,
        strata: Strata,
        rows: MonitoredFlows,
        rates: Floats,
        mean: Floats,
    ) -> tuple[Any, ...]:
        """The kernel's arguments. Both terms have a place, so one compilation serves both."""
        case, (fleet, _, prices) = self._case, self._system
        watched = watched_for(case, rows, strata.bulk.size)
        curve = new_curve(fleet, prices, prices.reserve[:, 2:].T.copy(), watched.ptdf)
        bulk, tail = (errors_for(case, watched, part) for part in (strata.bulk, strata.tail))
        members = len(fleet.min_mw)
        return (
            self._system,
            self._feasible,
            working_set(case, rows, term.alert_mw(case.limits.limit_mw)),
            watched,
            self._outages,
            (True, term, _NO_CONSTRAINT)
            if isinstance(term, LinePenalty)
            else (False, _NO_PENALTY, term),
            (bulk, strata.outside_tail, tail, strata.tail_share),
            self.iterate,
            curve,
            self._reserves,
            Sums(zeros(members), zeros(3, members), np.zeros_like(curve.table)),
            self._space,
            rates,
            self.steps,
            mean,
        )

    @classmethod
    def compile_ahead(cls, case: Case, settings: SolverSettings) -> None:
        """Start to compile the steps, which take as long as all the kernels that run before."""
        if take_steps.signatures:  # type: ignore[attr-defined]
            return
        start, none = np.zeros((2, len(case.units))), Batches.empty(0, 1)
        strata = Strata(none, zeros(1, dtype=np.float32), none, 0.0)
        arguments = cls(case, start, Exposure(1.0, case.farms.forecast_mw), settings)._arguments
        compile_ahead(
            take_steps, *arguments(_NO_PENALTY, strata, MonitoredFlows.none(), start[0], start)
        )


def watched_for(case: Case, rows: MonitoredFlows, scenarios: int) -> Watched:
    """The branches whose flows these monitored flows need, if watching them alone is quicker."""
    branch = np.union1d(rows.line, case.limits.terms(rows)[0])
    return (
        watch(case, branch)
        if scenarios and is_quicker(case, len(branch), scenarios)
        else NOT_WATCHED
    )


def _feasible_set(case: Case, start: Floats, spread_mw: float, holds_p0: bool) -> FeasibleSet:
    """The steps' strides follow the errors' spread, to which the largest unit outage adds."""
    units, outputs, shares = case.units, allowed_p0(case), allowed_alpha(case)
    output_mw = np.append(start[0], case.farms.forecast_mw[~case.farms.is_dispatched])
    spread_mw = math.hypot(spread_mw, output_mw[case.limits.outages.unit].max(initial=0.0))
    spread_mw = max(spread_mw, 1e-6 * np.abs(start[0]).sum(), 1e-9)
    reach_mw = np.clip(outputs.high - outputs.low, 1e-3 * spread_mw, spread_mw)
    if holds_p0:
        outputs = outputs._replace(low=start[0], high=start[0], total=start[0].sum())
    elif (standing := balanced_schedule(case)) is not None:  # Its rounding must move no unit.
        outputs = outputs._replace(total=standing.sum())
    schedule = np.zeros_like(start)
    if (priced := priced_schedule(case)) is not None:
        schedule[0] = priced
    return FeasibleSet(
        low=np.array([outputs.low, shares.low]),
        high=np.array([outputs.high, shares.high]),
        total=np.array([outputs.total, shares.total]),
        schedule=schedule,
        price=np.array([0.0 if priced is None else units.redispatch_price, 0.0]),
        stride=np.array([_STRIDE[0] * reach_mw, np.full(len(units), _STRIDE[1])]),
    )
