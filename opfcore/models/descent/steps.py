"""Projected stochastic gradient descent, the paper's Algorithm 1, with Adam's step."""

import math
from typing import Any, NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints, Singles
from opfcore.case.case import Case
from opfcore.case.limits import Rows
from opfcore.compiled.kernels import compile_ahead, kernel, subroutine
from opfcore.compiled.lanes import LANES, first, largest, spread, total, vectors, where, zeros
from opfcore.models.descent.adam import FeasibleSet, Iterate, adam_step
from opfcore.models.descent.line_terms import (
    ChanceConstraint,
    LinePenalty,
    price_excess,
    price_risk,
    update_multiplier,
)
from opfcore.models.settings import SolverSettings
from opfcore.recourse.condensed import Condensed
from opfcore.recourse.gradient import Reserves, cost_marginals, find_tails, through_recourse
from opfcore.recourse.power_flow import add_nodal_prices, find_flows, solve_angles
from opfcore.recourse.sample import Batches
from opfcore.recourse.saturation import Lumps, lump, new_ceilings, new_lumps, observe, respond
from opfcore.recourse.simulation import energy_cost
from opfcore.recourse.system import NO_LOSS, System, WorkingSet, for_plants, system_of, working_set

_BATCHES = 15
BLOCK = _BATCHES * LANES  # scenarios of each stratum in a step
UNCOVERED_PRICE = 20.0  # of a move after a loss that passes a reserve's limit, over its price
COVERED_SHARE = 0.98  # of that limit, from which on it is charged

# The length of a step at rate 1: for p0 as a share of the errors' spread or, if that is less, of
# the unit's range; and for α.
_STRIDE = (0.01, 0.02)
IMBALANCE = 1e-7  # that a step's recourse may leave, as a share of demand
_ROUND = 300  # steps
_WARM_UP = 20  # steps in which the gradient's noise is learnt before the rate is reached
_SMOOTH = np.True_  # For Python's own True, Numba would compile `respond` once more.
_NO_PENALTY, _NO_CONSTRAINT = LinePenalty(0.0, 1.0), ChanceConstraint(1.0, np.ones(0), np.ones(3))


class Strata(NamedTuple):
    """A sample in two parts. Each step takes a block of both, so rare overloads are always seen."""

    bulk: Batches  # ordinary scenarios
    outside_tail: Singles  # (batch, LANES) 0 for those whose line cost the tail accounts for
    tail: Batches  # the most severe scenarios
    tail_share: float  # their probability
    condensed: Condensed | None = None  # the form that both are in, if not by source


class Workspace(NamedTuple):
    """Floats end in LANES. A response is the outputs, their slopes, t and the shortfall."""

    lumps: Lumps
    ceiling: Floats  # (2, plant) in a batch, and at the forecast
    responses: Floats  # (_BATCHES + state, 2·plant + 2) of each batch, then after each loss
    x: Floats  # (entry,)
    flows: Floats  # (2, state, monitored) and their multipliers
    alert: Ints  # (monitored,) the branches whose flows were written
    marginal: Floats  # (plant,)
    moves: Floats  # (_BATCHES,)
    sums: Floats  # (3, plant) see `cost_marginals`


class Descent:
    """From one start, in rounds. It keeps its momentum and its metric from one to the next."""

    def __init__(
        self, case: Case, start: Floats, spread_mw: float, settings: SolverSettings
    ) -> None:
        """`spread_mw` is the size of the errors that the units face. A listed loss adds to it."""
        units, self._case = case.units, case
        self._system = system = system_of(case, settings.smoothing, IMBALANCE)
        output_mw = np.append(start[0], case.farms.forecast_mw[~case.farms.is_dispatched])
        spread_mw = math.hypot(spread_mw, output_mw[case.limits.outages.unit].max(initial=0.0))
        spread_mw = max(spread_mw, 1e-6 * np.abs(start[0]).sum(), 1e-9)
        reach_mw = np.clip(units.max_mw - units.min_mw, 1e-3 * spread_mw, spread_mw)
        self._feasible = FeasibleSet(
            low=np.array([units.min_mw, units.alpha_min]),
            high=np.array([units.max_mw, units.alpha_max]),
            total=np.array([case.demand_mw, 1.0]),
            stride=np.array([_STRIDE[0] * reach_mw, np.full(len(units), _STRIDE[1])]),
        )
        gradient, momentum, noise, metric = np.zeros((4, *start.shape))
        point = for_plants(system.fleet, *start)
        self.iterate = Iterate(point, gradient, momentum, noise, metric, np.zeros(2))
        plants, states = point.shape[1], 1 + len(case.limits.outages.unit)
        self._space = Workspace(
            new_lumps(system.fleet),
            zeros(2, plants),
            zeros(_BATCHES + states, 2 * plants + 2),
            zeros(case.grid.buses + len(case.limits.monitored)),
            zeros(2, states, len(case.limits.monitored)),
            np.zeros(len(case.limits.monitored), np.int64),
            zeros(plants),
            zeros(_BATCHES),
            zeros(3, plants),
        )
        self._space.ceiling[:] = new_ceilings(system.fleet)
        count = len(units)
        self._reserves = Reserves(
            np.zeros((count, 2, 3)), np.zeros(count), np.zeros(count, np.int64)
        )
        self.steps, self._round = 0, _ROUND * settings.effort

    def move_to(self, point: Floats) -> None:
        self.iterate.point[:, : point.shape[1]] = point

    def round(
        self,
        term: LinePenalty | ChanceConstraint,
        strata: Strata,
        rows: Rows,
        rate: float,
        decay: float,
        length: float = 1.0,
    ) -> Floats:
        """Step at a rate that falls by the factor `decay`, and return where the steps settle."""
        count = max(round(length * self._round), 2)
        rates = rate * decay ** np.linspace(0, 1, count)
        rates *= np.minimum((self.steps + 1 + np.arange(count)) / _WARM_UP, 1.0)
        return self.take_steps(term, strata, rows, rates)

    def take_steps(
        self, term: LinePenalty | ChanceConstraint, strata: Strata, rows: Rows, rates: Floats
    ) -> Floats:
        """A step at each rate, on the strata's lines and `rows`. Returns the later half's mean."""
        mean = np.zeros_like(self.iterate.noise)
        _take_steps(*self._arguments(term, strata, rows, rates, mean))
        self.steps += len(rates)
        return np.clip(mean, self._feasible.low, self._feasible.high)

    def _arguments(
        self,
        term: LinePenalty | ChanceConstraint,
        strata: Strata,
        rows: Rows,
        rates: Floats,
        mean: Floats,
    ) -> tuple[Any, ...]:
        """Both terms have a place, so that one compilation serves sa and risk."""
        return (
            strata.condensed.system(self._system) if strata.condensed else self._system,
            self._feasible,
            working_set(self._case, rows, term.alert_mw(self._case.limits.limit_mw)),
            np.asarray(self._case.limits.outages.unit, np.int64),
            isinstance(term, LinePenalty),
            term if isinstance(term, LinePenalty) else _NO_PENALTY,
            term if isinstance(term, ChanceConstraint) else _NO_CONSTRAINT,
            strata[:-1],
            self.iterate,
            self._reserves,
            self._space,
            rates,
            self.steps,
            mean,
        )

    @classmethod
    def compile_ahead(cls, case: Case, settings: SolverSettings) -> None:
        """The steps take as long to compile as all the kernels that run before them."""
        start, none = np.zeros((2, len(case.units))), Batches.empty(1, 1)
        strata = Strata(none, zeros(1, dtype=np.float32), none, 0.0)
        arguments = cls(case, start, 1.0, settings)._arguments
        compile_ahead(_take_steps, *arguments(_NO_PENALTY, strata, Rows.none(), start[0], start))


@kernel(allocates=False)
def _take_steps(
    system: System,
    feasible: FeasibleSet,
    rows: WorkingSet,
    losses: Ints,
    is_penalised: bool,
    penalty: LinePenalty,
    constraint: ChanceConstraint,
    strata: tuple[Batches, Singles, Batches, float],
    iterate: Iterate,
    reserves: Reserves,
    space: Workspace,
    rates: Floats,
    taken: int,
    mean: Floats,
) -> None:
    (fleet, factors, prices), (bulk, outside_tail, tail, tail_share) = system, strata
    point, plants, settled = iterate.point, len(fleet.min_mw), len(rates) // 2
    ceiling, marginal = vectors(space.ceiling, 0), vectors(space.marginal, 0)
    x, sums, flows = vectors(space.x, 0), vectors(space.sums, 0), vectors(space.flows, 0)
    (_, states, monitored, _), alert = space.flows.shape, space.alert
    multipliers, stride = vectors(space.flows, states * monitored), space.responses.shape[1]
    for k in range(len(rates)):
        risk = 0.0
        lump(fleet, point, space.lumps)
        if len(losses):
            _find_contingency_moves(system, losses, point, reserves, space)
        for in_tail in range(2 if tail_share > 0 else 1):
            sample, scenarios = tail if in_tail else bulk
            blocks = -(-scenarios // BLOCK)
            start = (taken + k) % blocks * _BATCHES
            size, each = min(scenarios - start * LANES, BLOCK), blocks / scenarios

            # The recourse of the whole block comes first, since the best reserves depend on it.
            for batch in range(-(-size // LANES)):
                demand = observe(fleet, vectors(sample, (start + batch) * sample.shape[1]), ceiling)
                own = vectors(space.responses, batch * stride)
                own[2 * plants], own[2 * plants + 1] = respond(
                    fleet, point, space.lumps, ceiling, demand, rows.lost[0], own, _SMOOTH
                )
            if not in_tail:
                find_tails(
                    fleet,
                    prices,
                    point,
                    space.responses,
                    size,
                    vectors(space.moves, 0),
                    reserves.tail,
                )

            for batch in range(-(-size // LANES)):
                errors = vectors(sample, (start + batch) * sample.shape[1])
                found = 0
                for state in range(len(rows.lost) - 1, -1, -1):  # as in a simulation
                    own = vectors(space.responses, (_BATCHES + state if state else batch) * stride)
                    if state:
                        demand, lost = observe(fleet, errors, ceiling), rows.lost[state]
                        own[2 * plants], own[2 * plants + 1] = respond(
                            fleet, point, space.lumps, ceiling, demand, lost, own, _SMOOTH
                        )
                    into = vectors(space.flows, state * monitored)
                    solve_angles(factors, errors, sample.shape[1], own, own[2 * plants + 1], x)
                    found = find_flows(factors, x, rows.alert_mw, into, alert)
                lines = found
                while lines and alert[lines - 1] >= len(rows.bound_mw):
                    lines -= 1

                weight = where(first(size - batch * LANES), each, 0.0)
                of_lines = weight * tail_share
                if not in_tail:
                    of_lines = weight * vectors(outside_tail, start)[batch]
                if is_penalised:
                    priced = price_excess(penalty, rows, flows, alert, lines, of_lines, multipliers)
                else:
                    priced, seen = price_risk(
                        constraint, rows, flows, alert, lines, of_lines, multipliers
                    )
                    risk += seen

                for state in range(len(rows.lost) if priced else 1 - in_tail):
                    own = vectors(space.responses, (_BATCHES + state if state else batch) * stride)
                    in_shortfall = spread(0.0)
                    if not (state or in_tail):
                        in_shortfall = cost_marginals(
                            fleet, prices, reserves, point, own, weight, marginal, sums
                        )
                    if priced:
                        own_multipliers = vectors(space.flows, (states + state) * monitored)
                        in_shortfall += add_nodal_prices(
                            factors, own_multipliers, alert, found, x, marginal
                        )
                    through_recourse(fleet, point, own, marginal, in_shortfall, sums)

        if len(losses):
            _add_contingency_reserves(system, losses, point, reserves, space)
        _gather_gradient(system, point, space.sums, iterate.gradient)
        if not is_penalised:
            update_multiplier(constraint, risk)
        for row in range(2):
            adam_step(feasible, iterate, row, rates[k], taken + k + 1)
            for i in range(fleet.units if k >= settled else 0):
                mean[row, i] += point[row, i] / (len(rates) - settled)


@subroutine
def _find_contingency_moves(
    system: System, losses: Ints, point: Floats, reserves: Reserves, space: Workspace
) -> None:
    fleet, plants = system.fleet, len(system.fleet.min_mw)
    own = vectors(space.responses, _BATCHES * space.responses.shape[1])
    for i in range(fleet.units):
        reserves.least_up_mw[i], reserves.worst_loss[i] = 0.0, NO_LOSS
    for lost in losses:
        respond(
            fleet,
            point,
            space.lumps,
            vectors(space.ceiling, plants),
            spread(fleet.demand_mw),
            lost,
            own,
            _SMOOTH,
        )
        for i in range(fleet.units):
            move = largest(own[i]) - point[0, i]
            if move > reserves.least_up_mw[i] and i != lost:
                reserves.least_up_mw[i], reserves.worst_loss[i] = move, lost


@subroutine
def _add_contingency_reserves(
    system: System, losses: Ints, point: Floats, reserves: Reserves, space: Workspace
) -> None:
    """Where a loss sets a reserve, each MW of it costs its price less the penalty that it saves."""
    fleet, _, prices = system
    plants, marginal, sums = len(fleet.min_mw), vectors(space.marginal, 0), vectors(space.sums, 0)
    own, forecast = (
        vectors(space.responses, _BATCHES * space.responses.shape[1]),
        vectors(space.ceiling, plants),
    )
    for lost in losses:
        own[2 * plants], own[2 * plants + 1] = respond(
            fleet, point, space.lumps, forecast, spread(fleet.demand_mw), lost, own, _SMOOTH
        )
        for i in range(fleet.units):
            if reserves.worst_loss[i] == lost:
                share = max(1 - prices.reserve_penalty * total(sums[2 * plants + i]), 0.0)
                move, most = reserves.least_up_mw[i], prices.reserve[i, 2]
                is_capped = most < fleet.forecast_mw[i] - fleet.min_mw[i]
                share += UNCOVERED_PRICE if is_capped and move > COVERED_SHARE * most else 0.0
                marginal[i] = spread(share * prices.reserve[i, 0] / LANES)
                sums[i] -= marginal[i]
        through_recourse(fleet, point, own, marginal, spread(0.0), sums)


@subroutine
def _gather_gradient(system: System, point: Floats, lanes: Floats, gradient: Floats) -> None:
    """From the sums, which are cleared, and the cost of scheduled energy."""
    plants, sums = lanes.shape[1], vectors(lanes, 0)
    for i in range(system.fleet.units):
        gradient[0, i], gradient[1, i] = total(sums[i]), total(sums[plants + i])
        if not system.prices.delivered:
            gradient[0, i] += largest(energy_cost(system.prices, i, spread(point[0, i]))[1])
    for k in range(3 * plants):
        sums[k] = spread(0.0)
