"""A solver's own large sample: it judges schedules, and sorts out the most severe scenarios."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import INTACT, Rows
from opfcore.case.scenarios import Scenarios
from opfcore.compiled.lanes import zeros
from opfcore.models.descent.steps import BLOCK, COVERED_SHARE, UNCOVERED_PRICE, Strata
from opfcore.recourse import policy, simulation
from opfcore.recourse.condensed import Condensed
from opfcore.recourse.evaluation import first_stage_costs
from opfcore.recourse.reserves import contingency_moves_mw, with_best_reserves
from opfcore.recourse.sample import SAMPLE_BYTES, Batches, Sample, scenario_bytes, uncertain_loads
from opfcore.recourse.saturation import balance
from opfcore.recourse.simulation import Severity, Simulation
from opfcore.recourse.system import system_of

RESERVE_SCENARIOS = 32 * BLOCK  # a quantile from these costs under 0.1% of the reserves' price
_LEAST_BLOCKS, _USUAL_BLOCKS = 10, 500
_POOL_SHARE = 0.5  # of the memory for one sample
_TAIL_BYTES = 100_000_000
_TAIL_OVER_SEVERE = 4  # the tail holds near misses too, since the point moves on


def pool_size(case: Case) -> int:
    """Scenarios for a pool that is passed over many times, and so must fit in memory."""
    fit = int(_POOL_SHARE * SAMPLE_BYTES) // scenario_bytes(case) // BLOCK
    return BLOCK * min(max(fit, _LEAST_BLOCKS), _USUAL_BLOCKS)


@dataclass(frozen=True)
class Candidate:
    """A dispatch, and how it fares on the pool under the exact policy and every limit."""

    dispatch: Dispatch
    cost: float  # expected, $/h
    energy_cost: float  # the part of it that is for scheduled energy
    line_excess: float  # the line penalty at γ_line = 1
    risk: float
    rows: Rows  # the working set: the rows that came near their bound, here or on the way here
    note: str = ""
    tail: Ints | None = None  # the numbers of its most severe scenarios, where they were sorted out
    partial: bool = False  # judged on the lines of its working set alone

    @property
    def point(self) -> Floats:
        return np.array([self.dispatch.p0, self.dispatch.alpha])

    def objective(self, gamma_line: float) -> float:
        return self.cost + gamma_line * self.line_excess


@dataclass(frozen=True)
class Pool:
    sample: Sample
    # Of the working set that was last condensed.
    _bulk: dict[bytes, tuple[Condensed, Batches]] = field(default_factory=dict, compare=False)

    @cached_property
    def _head(self) -> tuple[Floats, Floats]:
        """The whole demand and the available wind (farm, scenario) of the first scenarios."""
        case, head = self.sample.case, self.sample.head().part(0, RESERVE_SCENARIOS)
        load, wind = np.split(head.errors_mw, [len(uncertain_loads(case))], axis=1)
        demand = case.network.demand_mw.sum() + load.sum(axis=1, dtype=float).ravel()
        errors = wind.swapaxes(0, 1).reshape(wind.shape[1], demand.size)[:, : head.size]
        forecast, capacity = case.farms.forecast_mw[:, None], case.farms.capacity_mw[:, None]
        return demand[: head.size], np.clip(forecast + errors, 0.0, capacity)

    @cached_property
    def error_spread_mw(self) -> float:
        """The size of the errors that the units face, roughly."""
        demand, wind = self._head
        demand = demand - wind[~self.sample.case.farms.is_dispatched].sum(axis=0)
        return float(np.sqrt(demand[:BLOCK].var() + wind[:, :BLOCK].var(axis=1).sum()))

    def flow_spread_mw(self, point: Floats, rows: Rows) -> Floats:
        """(line,) the deviation of its most variable row, and not below 0.2% of its limit."""
        case, (demand, wind) = self.sample.case, self._head
        limits, fleet = case.limits, system_of(case).fleet
        output, shortfall = balance(fleet, point[0], point[1], demand[:BLOCK], wind[:, :BLOCK])
        response = policy.Recourse(output, output, shortfall, shortfall)
        flows = policy.flows(case, self._first_block, response)
        spread = np.maximum(flows[: len(limits.branch)].std(axis=1), 0.002 * limits.limit_mw)
        pairs = rows.where((rows.outage != INTACT) & ~limits.is_loss(rows))
        np.maximum.at(spread, pairs.line, limits.on_rows(pairs, flows).std(axis=1))
        return np.maximum(spread, 1e-6)

    @cached_property
    def _first_block(self) -> Scenarios:
        return self.sample.first(BLOCK)

    def best_reserves(self, point: Floats, least_up_mw: Floats | float = 0.0) -> Dispatch:
        case, (p0, alpha) = self.sample.case, point
        output, _ = balance(system_of(case).fleet, p0, alpha, *self._head)
        return with_best_reserves(case, p0, alpha, output, least_up_mw)

    def judge(self, point: Floats, rows: Rows, *, cover_losses: bool = True) -> Candidate:
        """`rows` is the working set so far."""
        moves = contingency_moves_mw(self.sample.case, *point) * cover_losses
        run = Simulation(self.sample.case, self.best_reserves(point, moves))
        for batches in self.sample:
            run.add(batches)
        return self._candidate(run, rows, moves)

    def stratify(
        self,
        point: Floats,
        rows: Rows,
        severity: Severity,
        least_share: float = 0.0,
        *,
        every_line: bool = True,
    ) -> tuple[Candidate, Strata, Floats]:
        """A point's candidate, the pool split by its severities, and those of the tail, sorted.

        Unless `every_line`, the candidate may be `partial`, where that is quicker.
        """
        case, size, parts, system = self.sample.case, len(self.sample), iter(self.sample), None
        if not (every_line or len(case.limits.outaged)) and self.is_kept:
            condensed, bulk = self._condensed(rows)
            if condensed is not None:
                parts, system = iter([bulk]), condensed.system(system_of(case))
        moves = contingency_moves_mw(case, *point)
        run = Simulation(case, self.best_reserves(point, moves), severity=severity, system=system)
        most = min(size // 8, _TAIL_BYTES // scenario_bytes(case))
        least, cut = round(least_share * size), -np.inf
        numbers, values = np.empty(0, np.int64), np.empty(0)
        tail = None if self.is_kept else self.sample.head().part(0, 0)
        for batches in parts:
            seen, own = run.scenarios, run.add(batches).severity
            chosen = np.flatnonzero(own > cut)
            numbers, values = np.append(numbers, seen + chosen), np.append(values, own[chosen])
            kept = _tail(values, least, most) if run.scenarios == size else _largest(values, most)
            numbers, values = numbers[kept], values[kept]
            if tail is not None:
                earlier = np.searchsorted(kept, tail.size)
                tail = Batches.gathered((tail, kept[:earlier]), (batches, numbers[earlier:] - seen))
            cut = values.min(initial=np.inf) if len(values) >= most else cut
        found = replace(self._candidate(run, rows, moves), tail=numbers, partial=bool(system))
        return found, self.strata(numbers, found.rows, tail), np.sort(values)[::-1]

    @property
    def is_kept(self) -> bool:
        return self.sample.head().size == len(self.sample)

    def strata(self, numbers: Ints, rows: Rows, tail: Batches | None = None) -> Strata:
        """With these scenarios as the tail. A pool that is not kept in memory needs them given."""
        condensed, bulk = self._condensed(rows)
        outside = zeros(len(bulk.errors_mw), dtype=np.float32) + 1
        outside.ravel()[numbers[numbers < bulk.size]] = 0
        if tail is None:
            tail = Batches.gathered((bulk, numbers))
        elif condensed is not None:
            tail = condensed.errors(tail)
        return Strata(bulk, outside, tail, len(numbers) / len(self.sample), condensed)

    def _condensed(self, rows: Rows) -> tuple[Condensed | None, Batches]:
        """The scenarios in memory, condensed to the flows of `rows` where that is quicker."""
        if (condensed := Condensed.of(self.sample.case, rows)) is None:
            return None, self.sample.head()
        if (key := condensed.watched.tobytes()) not in self._bulk:
            self._bulk.clear()
            self._bulk[key] = condensed, condensed.errors(self.sample.head())
        return self._bulk[key]

    def _candidate(self, run: Simulation, rows: Rows, moves_mw: Floats) -> Candidate:
        units = self.sample.case.units
        energy, reserves = first_stage_costs(self.sample.case, run.dispatch)
        cost, note = energy + reserves + run.mean(simulation.COST), ""
        if (uncovered := moves_mw > run.dispatch.reserve_up + 1e-6).any():
            # So that a schedule never wins by a reserve that it lacks.
            lack = uncovered * (moves_mw - COVERED_SHARE * units.up_max_mw)
            cost += UNCOVERED_PRICE * float(units.up_price @ lack)
            names = ", ".join(units.name[unit] for unit in np.flatnonzero(uncovered))
            note = f"the limit on the up-reserve of {names} is below the move after a loss"
        excess, risk = run.mean(simulation.LINE_EXCESS), run.mean(simulation.OVERLOADED)
        return Candidate(run.dispatch, cost, energy, excess, risk, rows.joined(run.binding), note)


def _tail(severity: Floats, least: int, most: int) -> Ints:
    """The places of the tail's scenarios: whole blocks of them, where there are enough."""
    severe = int(np.count_nonzero(severity > 0))
    wanted = min(max(_TAIL_OVER_SEVERE * severe, least) + BLOCK, most, len(severity))
    return _largest(severity, wanted if wanted < BLOCK else wanted - wanted % BLOCK)


def _largest(values: Floats, count: int) -> Ints:
    if count >= len(values):
        return np.arange(len(values))
    return np.sort(np.argpartition(-values, count)[:count])
