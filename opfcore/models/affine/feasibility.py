"""The feasible set: a dispatch that lies in it exactly, or the reason why it is empty."""

import math

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.case.constraints import allowed_alpha, most_reserves_mw
from opfcore.case.dispatch import Dispatch
from opfcore.models.affine.task import Task
from opfcore.models.interface import NoSolution

_ROUNDING = 1e-11  # share of the demand that does not count as a lack
_BISECTIONS = 45


def check_feasible(task: Task) -> None:
    """Raise NoSolution where a plain cause makes the task infeasible. gp has no other causes."""
    units, demand, margins = task.case.units, task.case.demand_mw, task.margins
    slack = _ROUNDING * (1 + abs(demand))
    least, most = units.min_mw.sum(), units.max_mw.sum()
    if not least - slack <= demand <= most + slack:
        reason = f"the units can be scheduled for {least:g} to {most:g} MW, not for {demand:g} MW"
        raise NoSolution("infeasible", f"{reason} of net demand")
    if margins is None:
        return
    low, high = schedule_range(task, units.alpha_min)
    if (low > high + slack).any():
        unit = int(np.argmax(low - high))
        cause = "its wind is too unsure" if units.is_farm[unit] else "its range is too narrow"
        reason = (
            f"{units.name[unit]} passes a limit more often than eps_gen allows at any output: "
            f"{cause}, by {low[unit] - high[unit]:.3g} MW, even at its least participation of "
            f"{units.alpha_min[unit]:.3g}; raise eps_gen, or lower reserves.min_participation"
        )
        raise NoSolution("infeasible", reason)
    if demand - margins.fall_mw < least - slack:
        reason = (
            f"at this eps_gen net demand may fall to {demand - margins.fall_mw:g} MW, and the "
            f"units' minimum outputs add up to {least:g} MW; raise eps_gen"
        )
        raise NoSolution("infeasible", reason)


def infeasible(task: Task) -> NoSolution:
    """The error for a task that a solver has shown to be infeasible with no plain cause."""
    if task.margins is None:
        return NoSolution("failed", "the solver found no dispatch, though there is one")
    reason = (
        f"the units cannot serve {task.case.demand_mw:g} MW and keep headroom for errors from "
        f"{-task.margins.fall_mw:+g} to {task.margins.rise_mw:+g} MW and for drops in the wind; "
        "raise eps_gen, or let more units give reserves"
    )
    return NoSolution("infeasible", reason)


def best_dispatch(task: Task, p0: Floats, alpha: Floats, kept: Bools | bool = False) -> Dispatch:
    """A solver's p0 and α without their rounding errors, and the best reserves for them.

    The units that are `kept` have exactly this p0.
    """
    units = task.case.units
    least, most, whole = allowed_alpha(task.case)
    if np.any(kept) and task.margins is not None:
        most = np.where(kept, _most_alpha(task, p0), most)
    alpha = _with_sum(alpha, least, most, whole)
    low, high = np.where(kept, p0, schedule_range(task, alpha))
    p0 = _with_sum(p0, low, high, task.case.demand_mw)
    p0 = np.clip(p0, units.min_mw, units.max_mw)
    net_error, penalty = task.scenarios.net_error_mw, task.case.costs.reserve_penalty
    most_up, most_down = most_reserves_mw(units, p0)

    def reserve(moves: Floats, price: Floats, most: Floats) -> Floats:
        best = alpha * worthwhile_move(moves, penalty)
        return np.where(price > 0, np.minimum(best, most), most) + 0.0

    up = reserve(net_error, units.up_price, most_up)
    return Dispatch(p0, up, reserve(-net_error, units.down_price, most_down), alpha)


def _most_alpha(task: Task, p0: Floats) -> Floats:
    """(unit,) the greatest α with which a p0 keeps its chance constraints, by bisection."""
    below, above, _ = allowed_alpha(task.case)
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        low, high = schedule_range(task, middle)
        holds = (low <= p0) & (p0 <= high)
        below, above = np.where(holds, middle, below), np.where(holds, above, middle)
    return below


def worthwhile_move(moves_mw: Floats, reserve_penalty: float) -> float:
    """The moves' (1 − 1/γ_res) quantile, or 0. Beyond it the penalty is cheaper than reserve."""
    if reserve_penalty <= 1:
        return 0.0
    rank = len(moves_mw) - math.ceil(len(moves_mw) / reserve_penalty)
    return max(float(np.partition(moves_mw, rank)[rank]), 0.0)


def schedule_range(task: Task, alpha: Floats) -> tuple[Floats, Floats]:
    """(unit,) the least and the greatest p0 that go with these participation factors."""
    units, margins = task.case.units, task.margins
    if margins is None:
        return units.min_mw, units.max_mw
    high = units.max_mw - alpha * margins.rise_mw
    farms, share = units.is_farm, alpha[units.is_farm]
    if margins.wind_margin_mw is None:
        pairs = zip(share, margins.corners, strict=True)
        high[farms] = [np.min(wind - part * net_error) for part, (net_error, wind) in pairs]
    else:
        spread = np.hypot(share * margins.rise_mw, margins.wind_margin_mw)
        high[farms] = margins.forecast_mw - spread
    low = np.maximum(margins.floor_mw(units) + alpha * margins.fall_mw, units.min_mw)
    return low, np.minimum(high, units.max_mw)


def _with_sum(values: Floats, low: Floats, high: Floats, total: float) -> Floats:
    """Clip the values, and let those that lie well inside their range make up the total."""
    values = np.minimum(np.maximum(values, low), high)
    lack = total - values.sum()
    headroom = np.maximum(high - values if lack > 0 else values - low, 0.0)
    inside = np.maximum(np.minimum(high - values, values - low), 0.0)
    share = inside if inside.sum() > abs(lack) else headroom
    return values + share * (lack / max(share.sum(), abs(lack), 1e-300))
