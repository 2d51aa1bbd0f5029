"""A solver's own large sample. It judges points (p0, α), and sorts out the severe scenarios."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import INTACT, TOLERANCE_MW, MonitoredFlows
from opfcore.case.scenarios import Scenarios
from opfcore.compiled.lanes import zeros
from opfcore.models.descent.cover import COVERED_SHARE, UNCOVERED_PRICE
from opfcore.models.descent.redispatch import without_dust
from opfcore.models.descent.steps import BLOCK, Exposure, Strata
from opfcore.recourse import policy, simulation
from opfcore.recourse.evaluation import first_stage_costs
from opfcore.recourse.reserves import firm_wind_mw, outage_moves_mw, with_best_reserves
from opfcore.recourse.sample import SAMPLE_BYTES, Batches, Sample, scenario_bytes
from opfcore.recourse.saturation import Conditions, balance
from opfcore.recourse.simulation import Severity, Simulation
from opfcore.recourse.system import system_of

RESERVE_SCENARIOS = 32 * BLOCK  # a quantile from these costs under 0.1% of the reserves' price
_LEAST_BLOCKS, _USUAL_BLOCKS = 10, 500
_POOL_SHARE = 0.5  # of the memory for one sample
_TAIL_BYTES = 100_000_000
_TAIL_OVER_SEVERE = 4  # the tail holds near misses too, since the point moves on
_TAIL_PART = 8


def pool_size(case: Case) -> int:
    """The scenarios of a pool that is passed over many times, and so must fit in memory."""
    fit = int(_POOL_SHARE * SAMPLE_BYTES) // scenario_bytes(case) // BLOCK
    return BLOCK * min(max(fit, _LEAST_BLOCKS), _USUAL_BLOCKS)


@dataclass(frozen=True)
class Candidate:
    """A dispatch, and how it fares on the pool under the exact policy and every limit."""

    dispatch: Dispatch
    cost: float  # expected, $/h
    energy_cost: float  # the part of it that is for p0: its energy, and any redispatch
    line_excess: float  # the line penalty at γ_line = 1
    risk: float
    rows: MonitoredFlows  # the working set: those that came near their bound so far
    note: str = ""
    tail: Ints | None = None  # the numbers of its most severe scenarios, where they were sorted out

    @property
    def point(self) -> Floats:
        return np.array([self.dispatch.p0, self.dispatch.alpha])

    def objective(self, gamma_line: float) -> float:
        return self.cost + gamma_line * self.line_excess


class Split(NamedTuple):
    """A pool, split by how severe its scenarios are for one point."""

    candidate: Candidate
    strata: Strata
    severities: Floats  # of the tail, falling


class _Reserved(NamedTuple):
    """A point with its best reserves, and what they leave uncovered after a unit outage."""

    dispatch: Dispatch
    penalty: float = 0.0  # $/h, so that a point never wins by a reserve that it lacks
    note: str = ""


@dataclass(frozen=True)
class Pool:
    sample: Sample
    reserve_scenarios: int = RESERVE_SCENARIOS  # the first ones, which size the reserves

    @cached_property
    def _conditions(self) -> Conditions:
        return Conditions.of(self.sample.case, self.sample.head().part(0, self.reserve_scenarios))

    @cached_property
    def _first_block(self) -> Scenarios:
        return self.sample.first(BLOCK)

    @cached_property
    def exposure(self) -> Exposure:
        case, (demand, wind) = self.sample.case, self._conditions.first(BLOCK)
        demand = demand - wind[~case.farms.is_dispatched].sum(axis=0)
        spread_mw = float(np.sqrt(demand.var() + wind.var(axis=1).sum()))
        if not len(case.limits.outages.unit):
            return Exposure(spread_mw, case.farms.forecast_mw)
        head = Conditions.of(case, self.sample.head().part(0, 4 * RESERVE_SCENARIOS))
        return Exposure(spread_mw, firm_wind_mw(head.wind_mw))

    @property
    def is_kept(self) -> bool:
        """Whether the whole pool is in memory. Otherwise each pass draws it again."""
        return self.sample.head().size == len(self.sample)

    def flow_spread_mw(self, point: Floats, rows: MonitoredFlows) -> Floats:
        """(line,) the deviation of each line's most variable flow, or 0.2% of its limit if more."""
        case, limits = self.sample.case, self.sample.case.limits
        conditions = self._conditions.first(BLOCK)
        output, shortfall = balance(system_of(case).fleet, point[0], point[1], *conditions)
        response = policy.Recourse(output, output, shortfall, shortfall)
        flows = policy.flows(case, self._first_block, response)
        spread = np.maximum(flows[: len(limits.branch)].std(axis=1), 0.002 * limits.limit_mw)
        pairs = rows.where((rows.outage != INTACT) & ~limits.after_unit_outage(rows))
        np.maximum.at(spread, pairs.line, limits.on_rows(pairs, flows).std(axis=1))
        return np.maximum(spread, 1e-6)

    def between(self, start: Candidate, end: Candidate, share: float) -> Floats:
        """The point at this share of the way from one candidate to another."""
        point = start.point + share * (end.point - start.point)
        return without_dust(self.sample.case, point, self.exposure.spread_mw)

    def judge(self, point: Floats, rows: MonitoredFlows, *, cover_losses: bool = True) -> Candidate:
        """Give a point its best reserves, and simulate it. `rows` is the working set so far.

        Unless `cover_losses`, the reserves ignore the listed unit outages.
        """
        reserved = self._reserved(point, cover_losses)
        run = Simulation(self.sample.case, reserved.dispatch)
        for batches in self.sample:
            run.add(batches)
        return _candidate(run, reserved, rows)

    def stratify(
        self, point: Floats, rows: MonitoredFlows, severity: Severity, least_share: float = 0.0
    ) -> Split:
        """Judge a point, and sort out a tail that has at least this share of the pool."""
        case, size, reserved = self.sample.case, len(self.sample), self._reserved(point)
        run = Simulation(case, reserved.dispatch, severity=severity)
        least, most = (
            round(least_share * size),
            min(size // _TAIL_PART, _TAIL_BYTES // scenario_bytes(case)),
        )
        find_tail = self._kept_tail if self.is_kept else self._streamed_tail
        numbers, severities, tail = find_tail(run, least, most)
        candidate = replace(_candidate(run, reserved, rows), tail=numbers)
        return Split(candidate, self.strata(numbers, tail), np.sort(severities)[::-1])

    def strata(self, numbers: Ints, tail: Batches | None = None) -> Strata:
        """The pool with these scenarios as its tail. One that is not kept needs their errors."""
        bulk = self.sample.head()
        outside = zeros(len(bulk.errors_mw), dtype=np.float32) + 1
        outside.ravel()[numbers[numbers < bulk.size]] = 0
        tail = Batches.gathered((bulk, numbers)) if tail is None else tail
        return Strata(bulk, outside, tail, len(numbers) / len(self.sample))

    def _kept_tail(self, run: Simulation, least: int, most: int) -> tuple[Ints, Floats, Batches]:
        """Run the pool in one piece. Returns the tail's numbers, severities and errors."""
        severities = run.add(self.sample.head()).severity
        numbers = np.flatnonzero(severities > -np.inf)
        numbers = numbers[_tail(severities[numbers], least, most)]
        return numbers, severities[numbers], Batches.gathered((self.sample.head(), numbers))

    def _streamed_tail(
        self, run: Simulation, least: int, most: int
    ) -> tuple[Ints, Floats, Batches]:
        """Run the pool part by part, and keep the errors of the `most` severe scenarios so far."""
        numbers, values, cut = np.empty(0, np.int64), np.empty(0), -np.inf
        tail = self.sample.head().part(0, 0)
        for batches in self.sample:
            seen, own = run.scenarios, run.add(batches).severity
            chosen = np.flatnonzero(own > cut)
            numbers, values = np.append(numbers, seen + chosen), np.append(values, own[chosen])
            is_last = run.scenarios == len(self.sample)
            kept = _tail(values, least, most) if is_last else _largest(values, most)
            numbers, values, earlier = numbers[kept], values[kept], np.searchsorted(kept, tail.size)
            tail = Batches.gathered((tail, kept[:earlier]), (batches, numbers[earlier:] - seen))
            cut = values.min(initial=np.inf) if len(values) >= most else cut
        return numbers, values, tail

    def _reserved(self, point: Floats, cover_outages: bool = True) -> _Reserved:
        case, units, (p0, alpha) = self.sample.case, self.sample.case.units, point
        if not (cover_outages and len(case.limits.outages.unit)):
            return _Reserved(with_best_reserves(case, p0, alpha, self._conditions))
        moves, lack_mw = outage_moves_mw(case, p0, alpha, self.exposure.firm_wind_mw)
        dispatch, notes = with_best_reserves(case, p0, alpha, self._conditions, moves), []
        uncovered = moves > dispatch.reserve_up + TOLERANCE_MW
        if uncovered.any():
            names = ", ".join(units.name[unit] for unit in np.flatnonzero(uncovered))
            notes.append(
                f"the limit on the up-reserve of {names} is below the move after an outage"
            )
        if lack_mw > TOLERANCE_MW:
            notes.append(f"the units lack {lack_mw:.4g} MW of firm power to cover a unit's outage")
        beyond_mw = uncovered * (moves - COVERED_SHARE * units.up_max_mw)
        return _Reserved(
            dispatch, UNCOVERED_PRICE * float(units.up_price @ beyond_mw), "; ".join(notes)
        )


def _candidate(run: Simulation, reserved: _Reserved, rows: MonitoredFlows) -> Candidate:
    energy, reserves = first_stage_costs(run.case, run.dispatch)
    cost = energy + reserves + run.mean(simulation.COST) + reserved.penalty
    excess, risk = run.mean(simulation.LINE_EXCESS), run.mean(simulation.OVERLOADED)
    return Candidate(
        run.dispatch, cost, energy, excess, risk, rows.joined(run.binding), reserved.note
    )


def _tail(severity: Floats, least: int, most: int) -> Ints:
    """The places of the tail's scenarios: whole blocks of them, where there are enough."""
    severe = int(np.count_nonzero(severity > 0))
    wanted = min(max(_TAIL_OVER_SEVERE * severe, least) + BLOCK, most, len(severity))
    return _largest(severity, wanted if wanted < BLOCK else wanted - wanted % BLOCK)


def _largest(values: Floats, count: int) -> Ints:
    if count >= len(values):
        return np.arange(len(values))
    return np.sort(np.argpartition(-values, count)[:count])
