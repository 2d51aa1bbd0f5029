"""Monte Carlo: one pass of a dispatch over scenarios, under the exact policy and every limit.

Each branch's flow is worked out in each scenario. A pair of a line and a branch outage is passed
over only where the ranges of the two flows prove it safe.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints, Singles
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW, Rows
from opfcore.compiled.kernels import kernel, subroutine
from opfcore.compiled.lanes import (
    LANES,
    Lanes,
    Mask,
    Vectors,
    count,
    first,
    fma,
    maximum,
    minimum,
    some,
    spread,
    vectors,
    where,
    zeros,
)
from opfcore.recourse.power_flow import find_flows, peak_after_outage, row_flow, solve_angles
from opfcore.recourse.sample import Batches
from opfcore.recourse.saturation import Lumps, lump, new_ceilings, new_lumps, observe, respond
from opfcore.recourse.system import (
    Fleet,
    Prices,
    System,
    WorkingSet,
    for_plants,
    system_of,
    working_set,
)

# What is summed over the scenarios.
(
    ENERGY,  # delivered less scheduled cost, $/h
    COST,  # all that varies but the line penalty, $/h
    COST_SQUARED,
    LINE_EXCESS,  # squared flow beyond the threshold, MW²
    OVERLOADED,
    INTACT_OVERLOADED,
    AFFINE_VIOLATED,
    UNBALANCED,
    WIND_OUTPUT,
    WIND_AVAILABLE,
) = range(_SUMS := 10)
# How much of that is wanted.
RISK_ONLY, WITH_COSTS, EVERYTHING = range(3)

_CHUNK = 1024 * LANES  # scenarios between two checks of the ranges
_PILOT = 32 * LANES  # scenarios from which the first ranges are guessed
_PADDING = 0.2  # of a range's width, on each side


class Severity(NamedTuple):
    """A scenario's is the greatest (|flow| − share·bound) / scale, or -inf if below −reach."""

    share: float
    reach: float
    scale_mw: Floats  # (line,)


class Verdicts(NamedTuple):
    severity: Floats  # (scenario,)
    after_outage: Floats  # (scenario,) 1 where a line passes its rating after an outage


class _Tally(NamedTuple):
    sums: Floats  # (sum, LANES)
    by_line: Ints  # (line, 2) overloads, and batches in which it was near a bound
    by_outage: Ints  # (outage,)
    by_row: Ints  # (row, 2) overloads, and how often it was its line's worst near the rating
    ranges: Floats  # (monitored, 2, LANES) the least and the greatest flow; empty without outages
    verdicts: Floats  # (batch, 2, LANES)


class _Workspace(NamedTuple):
    lumps: Lumps
    ceiling: Floats  # (plant, LANES)
    output: Floats  # (plant, LANES)
    x: Floats  # (entry, LANES)
    flows: Floats  # (state, monitored, LANES)
    alert: Ints  # (monitored,)
    struck: Floats  # (outage, LANES) 1 where it overloads a line


class Simulation:
    """Sums over all the scenarios added so far."""

    def __init__(
        self,
        case: Case,
        dispatch: Dispatch,
        detail: int = WITH_COSTS,
        severity: Severity | None = None,
        system: System | None = None,
    ) -> None:
        """A condensed `system` takes scenarios in its own form, and sees its own lines only."""
        limits, threshold = case.limits, case.costs.line_threshold
        self.case, self.dispatch, self._detail = case, dispatch, detail
        self._system = system = system or system_of(case)
        reserves = dispatch.reserve_up, dispatch.reserve_down
        self._decision = for_plants(system.fleet, dispatch.p0, dispatch.alpha, *reserves)
        self._threshold = 1.0 if detail == RISK_ONLY else float(threshold)
        self._severity = severity = severity or Severity(1.0, 0.0, np.ones(len(limits.branch)))
        bound = np.column_stack([limits.limit_mw, limits.rating_mw])
        reached = severity.share * bound - severity.reach * severity.scale_mw[:, None]
        self._alert_mw = np.minimum(self._threshold * bound, reached)  # lesser flows add nothing

        line, loss = np.nonzero(limits.counts[:, len(limits.outaged) :])
        self._after_losses = self._rows = Rows(line, loss + len(limits.outaged))
        self._set = self._working_set()
        self._ranges: Floats | None = None  # (2, monitored) within which the other pairs are safe
        self._space = _Workspace(
            new_lumps(system.fleet),
            new_ceilings(system.fleet),
            zeros(len(system.fleet.min_mw)),
            zeros(len(system.factors.shortfall_share)),
            zeros(1 + len(limits.outages.unit), len(limits.monitored)),
            np.zeros(len(limits.monitored), np.int64),
            zeros(len(limits.outage_name)),
        )
        self.scenarios, self._sums = 0, np.zeros(_SUMS)
        self.by_line = np.zeros(len(limits.branch), np.int64)
        self.by_outage = np.zeros(len(limits.outage_name), np.int64)
        self.by_pair = Counter[tuple[int, int]]()  # overloads, by line and outage; for EVERYTHING
        self._near = np.zeros(len(limits.branch), bool)
        self._worst_pairs = Rows.none()

    def _working_set(self) -> WorkingSet:
        own = working_set(self.case, self._rows, self._alert_mw[:, 0])
        if len(self.case.limits.outaged):  # The ranges need every flow.
            own.alert_mw[:] = -np.inf
        return own

    @property
    def binding(self) -> Rows:
        """The lines that came near a bound, and the pairs that were their worst near a rating."""
        return self._worst_pairs.joined(self.case.limits.intact.where(self._near))

    def mean(self, name: int) -> float:
        return float(self._sums[name] / self.scenarios)

    def add(self, batches: Batches) -> Verdicts:
        chunk = _CHUNK if len(self.case.limits.outaged) else max(batches.size, 1)
        parts = [self._add(batches.part(start, chunk)) for start in range(0, batches.size, chunk)]
        verdicts = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return Verdicts(*verdicts.swapaxes(0, 1).reshape(2, -1)[:, : batches.size])

    def _add(self, batches: Batches) -> Floats:
        if len(self.case.limits.outaged) and self._ranges is None:
            self._widen(self._run(batches.part(0, _PILOT)))
        rows, tally = self._rows, self._run(batches)
        if len(self.case.limits.outaged) and self._widen(tally):
            rows, tally = self._rows, self._run(batches)
        self.scenarios += batches.size
        self._sums += tally.sums.sum(axis=1)
        self.by_line += tally.by_line[:, 0]
        self._near |= tally.by_line[:, 1] > 0
        self.by_outage += tally.by_outage
        overloads, worst = tally.by_row.T
        if worst.any():
            self._worst_pairs = self._worst_pairs.joined(rows.where(worst > 0))
        for row in np.flatnonzero(overloads) if self._detail == EVERYTHING else ():
            self.by_pair[int(rows.line[row]), int(rows.outage[row])] += int(overloads[row])
        return tally.verdicts

    def _widen(self, tally: _Tally) -> bool:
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
        self._ranges, self._rows = ranges, self._after_losses.joined(pairs)
        self._set = self._working_set()
        return bool((limits.most_mw(new, low, high) > level[new.line]).any())

    def _run(self, batches: Batches) -> _Tally:
        limits = self.case.limits
        tally = _Tally(
            zeros(_SUMS),
            np.zeros((len(self.by_line), 2), np.int64),
            np.zeros_like(self.by_outage),
            np.zeros((len(self._rows.line), 2), np.int64),
            zeros(len(limits.monitored) if len(limits.outaged) else 0, 2),
            zeros(len(batches.errors_mw), 2),
        )
        tally.ranges[:, 0], tally.ranges[:, 1] = np.inf, -np.inf
        rules = self._threshold, self._severity, self._alert_mw
        _simulate(
            self._system,
            self._set,
            rules,
            self._decision,
            self._detail,
            *batches,
            self._space,
            tally,
        )
        return tally


@kernel(allocates=False)
def _simulate(
    system: System,
    rows: WorkingSet,
    rules: tuple[float, Severity, Floats],
    decision: Floats,
    detail: int,
    errors_mw: Singles,
    size: int,
    space: _Workspace,
    tally: _Tally,
) -> None:
    fleet, factors, prices = system
    ceiling, output, x = vectors(space.ceiling, 0), vectors(space.output, 0), vectors(space.x, 0)
    sums, flows, ranges = vectors(tally.sums, 0), vectors(space.flows, 0), vectors(tally.ranges, 0)
    lump(fleet, decision, space.lumps)
    smooth, safe = np.bool_(False), _affine_range(fleet, decision)
    for batch in range(len(errors_mw)):
        errors, real = vectors(errors_mw, batch * errors_mw.shape[1]), first(size - batch * LANES)
        demand = observe(fleet, errors, ceiling)
        found = 0
        for state in range(len(rows.lost) - 1, -1, -1):  # The last lists the intact grid's alerts.
            lost = rows.lost[state]
            _, shortfall = respond(
                fleet, decision, space.lumps, ceiling, demand, lost, output, smooth
            )
            own = vectors(space.flows, state * space.flows.shape[1])
            solve_angles(factors, errors, errors_mw.shape[1], output, shortfall, x)
            found = find_flows(factors, x, rows.alert_mw, own, space.alert)
            if state == 0 and detail >= WITH_COSTS:
                _add_costs(prices, decision, output, shortfall, real, sums)
            if state == 0 and detail == EVERYTHING:
                _add_plants(fleet, decision, safe, ceiling, demand, output, shortfall, real, sums)
        for m in range(len(tally.ranges)):
            ranges[2 * m] = minimum(ranges[2 * m], flows[m])
            ranges[2 * m + 1] = maximum(ranges[2 * m + 1], flows[m])
        _add_lines(
            rows, rules, flows, space.alert, found, real, vectors(space.struck, 0), tally, batch
        )


@subroutine
def energy_cost(prices: Prices, unit: int, output: Lanes) -> tuple[Lanes, Lanes]:
    """A unit's cost of energy and its slope."""
    cost, slope = spread(-np.inf), spread(0.0)
    for piece in range(prices.pieces.shape[1]):
        line = prices.pieces[unit, piece, 0] * output + prices.pieces[unit, piece, 1]
        cost, slope = maximum(cost, line), where(line > cost, prices.pieces[unit, piece, 0], slope)
    curve = prices.quadratic[unit] * output
    return cost + curve * output, slope + 2.0 * curve


@subroutine
def _add_costs(
    prices: Prices, decision: Floats, output: Vectors, shortfall: Lanes, real: Mask, sums: Vectors
) -> None:
    unreserved = moved = energy = spread(0.0)
    for i in range(len(prices.reserve)):
        move = output[i] - decision[0, i]
        up, down = maximum(move - decision[2, i], 0.0), minimum(move + decision[3, i], 0.0)
        unreserved += fma(prices.reserve[i, 0], up, -prices.reserve[i, 1] * down)
    for i in range(len(prices.reserve) if prices.mileage else 0):
        moved += abs(output[i] - decision[0, i])
    for i in range(len(prices.reserve) if prices.delivered else 0):
        energy += (
            energy_cost(prices, i, output[i])[0] - energy_cost(prices, i, spread(decision[0, i]))[0]
        )
    cost = prices.reserve_penalty * unreserved + prices.mileage * moved + energy
    cost = where(real, cost + prices.shortfall * abs(shortfall), 0.0)
    sums[ENERGY] += where(real, energy, 0.0)
    sums[COST] += cost
    sums[COST_SQUARED] += cost * cost


@subroutine
def _affine_range(fleet: Fleet, decision: Floats) -> tuple[float, float]:
    """The net errors for which (5) keeps every generator within its limits."""
    least, most = -np.inf, np.inf
    for i in range(fleet.generators):
        p0, alpha = decision[0, i], max(decision[1, i], 1e-200)
        least = max(least, (fleet.min_mw[i] - TOLERANCE_MW - p0) / alpha)
        most = min(most, (fleet.max_mw[i] + TOLERANCE_MW - p0) / alpha)
    return least, most


@subroutine
def _add_plants(
    fleet: Fleet,
    decision: Floats,
    safe: tuple[float, float],
    ceiling: Vectors,
    demand: Lanes,
    output: Vectors,
    shortfall: Lanes,
    real: Mask,
    sums: Vectors,
) -> None:
    used = available = past_limit = spread(0.0)
    net_error = demand - fleet.demand_mw
    for i in range(fleet.generators, len(fleet.min_mw)):
        used, available = used + output[i], available + ceiling[i]
        if i >= fleet.units:
            net_error -= ceiling[i] - fleet.forecast_mw[i]
    for i in range(fleet.generators, fleet.units):
        affine = decision[0, i] + decision[1, i] * net_error  # (5)
        past_limit = maximum(past_limit, maximum(fleet.min_mw[i] - affine, affine - ceiling[i]))
    sums[WIND_OUTPUT] += where(real, used, 0.0)
    sums[WIND_AVAILABLE] += where(real, available, 0.0)
    violated = (past_limit > TOLERANCE_MW) | (net_error < safe[0]) | (net_error > safe[1])
    sums[AFFINE_VIOLATED] += where(real & violated, 1.0, 0.0)
    sums[UNBALANCED] += where(real & (abs(shortfall) > TOLERANCE_MW), 1.0, 0.0)


@subroutine
def _add_lines(
    rows: WorkingSet,
    rules: tuple[float, Severity, Floats],
    flows: Vectors,
    alert: Ints,
    found: int,
    real: Mask,
    struck: Vectors,
    tally: _Tally,
    batch: int,
) -> None:
    threshold, (share, reach, scale_mw), alert_mw = rules
    penalty, severity = spread(0.0), spread(-np.inf)
    in_intact = after_outage = first(0)
    for k in range(found):
        line = alert[k]
        if line >= len(alert_mw):
            break
        intact, after = abs(flows[line]), peak_after_outage(rows, line, flows)
        near_rating = real & (after > alert_mw[line, 1])
        if not some(near_rating | (intact > alert_mw[line, 0])):
            continue
        limit, rating = rows.bound_mw[line, 0], rows.bound_mw[line, 1]
        excess = maximum(maximum(intact - threshold * limit, after - threshold * rating), 0.0)
        penalty += excess * excess
        margin = maximum(intact - share * limit, after - share * rating)
        severity = maximum(severity, margin * (1 / scale_mw[line]))
        over_limit, over_rating = intact > limit + TOLERANCE_MW, after > rating + TOLERANCE_MW
        in_intact, after_outage = in_intact | over_limit, after_outage | over_rating
        tally.by_line[line, 0] += count(real & (over_limit | over_rating))
        tally.by_line[line, 1] += 1
        for row in range(rows.start[line], rows.start[line + 1] if some(near_rating) else 0):
            flow = abs(row_flow(rows, row, flows))
            worst = near_rating & (flow == after)
            tally.by_row[row, 1] += some(worst)
            near_rating &= ~worst  # of rows that are equal, one will do
            over = real & (flow > rating + TOLERANCE_MW)
            if some(over):
                tally.by_row[row, 0] += count(over)
                struck[rows.terms[row, 2]] = where(over, 1.0, struck[rows.terms[row, 2]])
    for outage in range(len(tally.by_outage) if some(after_outage) else 0):
        tally.by_outage[outage] += count(struck[outage] > 0.0)
        struck[outage] = spread(0.0)

    sums, verdicts = vectors(tally.sums, 0), vectors(tally.verdicts, 2 * batch)
    sums[LINE_EXCESS] += where(real, penalty, 0.0)
    sums[OVERLOADED] += where(real & (in_intact | after_outage), 1.0, 0.0)
    sums[INTACT_OVERLOADED] += where(real & in_intact, 1.0, 0.0)
    verdicts[0], verdicts[1] = (
        where(severity > -reach, severity, -np.inf),
        where(after_outage, 1.0, 0.0),
    )
