"""The prices of sa and risk: local sensitivities of their optimal cost, by the envelope theorem.

The theorem needs the multipliers of the balance and of each line's part in the risk. A descent ends
only near a stationary point, so they are the duals of a convex model of the problem around that
point. In that model, a line's part grows exponentially with its flow, and a unit resists a change
of p0 by about as much as its slope is in doubt.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import expit

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.constraints import BoxWithSum
from opfcore.case.dispatch import Dispatch
from opfcore.case.limits import TOLERANCE_MW, MonitoredFlows
from opfcore.case.scenarios import Scenarios, scenarios_of
from opfcore.grid.highs import LinearProgram, SolverFailure
from opfcore.grid.network import CostCurves
from opfcore.models.descent.pool import Pool
from opfcore.models.interface import Prices
from opfcore.models.prices import prices_at_buses
from opfcore.models.prices.costs import CostSlopes, cost_slopes
from opfcore.models.prices.lines import Measure, Parts, line_parts
from opfcore.recourse.sample import Sample, uncertain_loads
from opfcore.recourse.simulation import RISK_ONLY, Severity, Simulation
from opfcore.security.segments import CostSegments

_WIDTH = 0.1  # of the sigmoid that stands for an overload, over the deviation of the line's flow
_REACH = 6.0  # widths below the limit at which the sigmoid counts as 0
# The scenarios that are held at once: at most so many times the units and lines, within these.
_MOST_VALUES, _FEWEST_SCENARIOS, _MOST_SCENARIOS = 3_000_000, 1000, 50_000
_DOUBT = 0.1  # of the usual price: a slope that is off by this moves p0 by the unit's usual move
_SURE_DOUBT = 0.02  # the same for a sure slope, which moves p0 by all units' moves together
_TANGENTS = np.arange(-12.0, 2.0, 0.1)  # of the exponential, at these logarithms of a part's share


def sa_prices(pool: Pool, dispatch: Dispatch, gamma_line: float) -> Prices:
    """The prices of sa's solution, from the pool on which it was found."""

    def penalty(excess_mw: Floats) -> tuple[Floats, Floats]:
        passed = np.maximum(excess_mw, 0.0)
        return gamma_line * passed**2, 2 * gamma_line * passed

    case = pool.sample.case
    scale = np.ones(len(case.limits.branch))
    energy, _ = _prices(pool, dispatch, Severity(case.costs.line_threshold, 0.0, scale), penalty)
    return prices_at_buses(case, energy)


def risk_prices(pool: Pool, dispatch: Dispatch, target: float, goal: float) -> Prices:
    """The prices of risk's solution, from the pool on which its search aimed at the risk `goal`."""
    point = np.array([dispatch.p0, dispatch.alpha])
    spread = pool.flow_spread_mw(point, MonitoredFlows.none())
    width = _WIDTH * spread[:, None]

    def overload(excess_mw: Floats) -> tuple[Floats, Floats]:
        widths = excess_mw / width
        counts = (np.arange(len(widths))[:, None] == widths.argmax(axis=0)) & (widths > -_REACH)
        sigmoid = expit(widths) * counts
        return sigmoid, sigmoid * (1 - sigmoid) / width

    # A risk far below the goal shows that the limit does not bind, and gets that much room.
    severity = Severity(1.0, _REACH * _WIDTH, spread)
    energy, of_log_risk = _prices(pool, dispatch, severity, overload, least_limit=goal / 2)
    return prices_at_buses(pool.sample.case, energy, 0.01 * of_log_risk / target)


def _prices(
    pool: Pool,
    dispatch: Dispatch,
    severity: Severity,
    measure: Measure,
    least_limit: float | None = None,
) -> tuple[Floats, float]:
    """The energy prices, and the cost's fall as the logarithm of the measure's limit rises.

    The measure is a cost, or with a `least_limit` it is held at its value or at that limit.
    """
    sample, case = pool.sample, pool.sample.case
    fits = _MOST_VALUES // (len(case.units) + len(case.limits.monitored))
    most = min(max(fits, _FEWEST_SCENARIOS), _MOST_SCENARIOS)
    slopes = cost_slopes(case, dispatch, sample.first(most))
    parts = Parts(np.empty(0), np.empty((0, len(case.units))), np.empty((0, case.grid.buses)))
    severe, weight = _severe_scenarios(sample, dispatch, severity, most)
    if len(severe):
        reach = severity.reach * severity.scale_mw
        sums = line_parts(case, dispatch, severe, slopes.steady, severity.share, reach, measure)
        parts = Parts._make(weight * own for own in sums)
    balance, of_log_parts = _multipliers(case, dispatch.p0, slopes, parts, least_limit)
    system = (
        balance + slopes.in_demand + case.costs.shortfall * _net_shortfall(sample, dispatch, most)
    )
    return system + (of_log_parts / parts.value) @ parts.in_demand, float(of_log_parts.sum())


def _multipliers(
    case: Case, p0: Floats, slopes: CostSlopes, parts: Parts, least_limit: float | None
) -> tuple[float, Floats]:
    """The local model's duals: of the balance in $/MWh, and of each part's logarithm in $/h."""
    units, program = case.units, LinearProgram(presolve="off")
    paid = np.abs(units.incremental_cost[(units.max_mw > units.min_mw)])
    usual_price = float(np.median(paid[paid > 0])) if paid.any() else 1.0
    all_moves = max(float(slopes.move_mw.sum()), 1e-4 * float(np.abs(p0).sum()), TOLERANCE_MW)
    reach = np.where(slopes.is_sure, all_moves, slopes.move_mw)
    resistance = usual_price * np.where(slopes.is_sure, _SURE_DOUBT, _DOUBT) / (2 * reach)
    on_curve, curves = slopes.on_curve, units.cost
    local = CostCurves(
        on_curve * curves.quadratic + resistance,
        on_curve[:, None] * curves.slope + (slopes.in_p0 - 2 * resistance * p0)[:, None],
        on_curve[:, None] * curves.intercept,
    )
    low, high = np.maximum(units.min_mw, p0 - reach), np.minimum(units.max_mw, p0 + reach)
    segments = CostSegments(program, replace(units, cost=local), BoxWithSum(low, high, p0.sum()))

    # Each part is a share of the whole. Its logarithm is linear in p0, and it lies on the tangents.
    count, whole = len(parts.value), max(parts.value.sum(), least_limit or 0.0)
    endless, each = np.full(count, np.inf), sparse.eye_array(count)
    logs = program.add_columns(-endless, endless)
    shares = program.add_columns(np.zeros(count), endless, whole * (least_limit is None))
    in_p0 = parts.in_p0 / parts.value[:, None]
    fixed = np.log(parts.value / whole) - in_p0 @ p0
    of_logs = program.add_rows(fixed, fixed, (each, logs), (-in_p0, segments.p0))
    height = np.exp(_TANGENTS)
    tangents = (
        (sparse.kron(each, 1 / height[:, None]), shares),
        (sparse.kron(each, -np.ones((len(height), 1))), logs),
    )
    program.add_rows(np.tile(1 - _TANGENTS, count), endless.repeat(len(height)), *tangents)
    if least_limit is not None:
        program.add_rows(np.zeros(1), np.ones(1), (np.ones((1, count)), shares))
    while program.solve():
        if not segments.refine():
            return float(program.duals[segments.balance]), program.duals[of_logs]
    raise SolverFailure("HiGHS found no optimum of the prices' local model, though there is one")


def _severe_scenarios(
    sample: Sample, dispatch: Dispatch, severity: Severity, most: int
) -> tuple[Scenarios, float]:
    """The first `most` scenarios in which a flow comes near its level, and the weight of each."""
    run, errors, seen = Simulation(sample.case, dispatch, RISK_ONLY, severity), [], 0
    for batches in sample:
        near = np.flatnonzero(np.isfinite(run.add(batches).severity))
        errors.append(batches.pick(near[:most]))
        if len(near) > most:
            seen += near[most]
            break
        seen, most = seen + batches.size, most - len(near)
    loads = uncertain_loads(sample.case)
    parts = np.hsplit(np.vstack(errors).astype(float), [len(loads)])
    return scenarios_of(sample.case, loads, *parts), 1 / seen


def _net_shortfall(sample: Sample, dispatch: Dispatch, chunk: int) -> float:
    """The probability that demand is not served, less that of a surplus.

    These are rare and dear, so the whole sample counts.
    """
    case, head, net = sample.case, sample.head(), 0
    units, farms, loads = case.units, case.farms, len(uncertain_loads(case))
    moves = dispatch.alpha > 0
    least = np.where(moves, units.min_mw, dispatch.p0)
    most = np.where(moves, units.max_mw, dispatch.p0)
    for start in range(0, head.size, chunk):
        errors = head.pick(np.arange(start, min(start + chunk, head.size))).astype(float)
        wind = np.clip(farms.forecast_mw + errors[:, loads:], 0.0, farms.capacity_mw)
        demand = case.network.demand_mw.sum() + errors[:, :loads].sum(axis=1)
        demand -= wind[:, ~farms.is_dispatched].sum(axis=1)
        wind = wind[:, farms.is_dispatched]
        low, high = (
            own[~units.is_farm].sum() + np.minimum(own[units.is_farm], wind).sum(axis=1)
            for own in (least, np.where(moves & units.is_farm, np.inf, most))
        )
        net += int(np.count_nonzero(demand > high + TOLERANCE_MW))
        net -= int(np.count_nonzero(demand < low - TOLERANCE_MW))
    return net / head.size
