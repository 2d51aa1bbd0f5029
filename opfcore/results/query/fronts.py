"""Cost against risk: non-dominated points, and the cheapest point within a risk."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.results.query.points import (
    CERTIFIED,
    COST,
    RISK,
    Series,
    by_series,
    series_columns,
    series_numbers,
    situation,
    solved,
)

PAPER_RISK = 0.005  # at which the paper compares its models
BASELINE = "det"  # today's practice, over which savings are counted
_REFUTING = 0.999  # the confidence with which an evaluation must contradict a certificate


def study_risk(points: pd.DataFrame) -> float:
    """The risk that a study asks about: its target nearest to the paper's, or else the paper's."""
    targets = points.get("max_violation", pd.Series()).dropna().unique().tolist()
    return min(targets, key=lambda target: abs(np.log(target / PAPER_RISK)), default=PAPER_RISK)


def risk_of(points: pd.DataFrame, confidence: float | None = None) -> Floats:
    """The estimated probability of an overload or, given a confidence, its upper bound.

    It is no more than the point's certificate, if that has the confidence and is not refuted.
    """
    if confidence is not None and not 0 < confidence < 1:
        cause = f"{confidence:g} is not between 0 and 1; 95% is written 0.95"
        raise InputError(None, "confidence", cause)
    estimate, scenarios = points[RISK].to_numpy(), points["independent_scenarios"].to_numpy()
    risk = estimate.copy() if confidence is None else _upper_bound(estimate, scenarios, confidence)
    if CERTIFIED in points:
        certified, level = points[CERTIFIED].to_numpy(), points["certified_confidence"].to_numpy()
        at = np.flatnonzero((certified < risk) & (level >= (confidence or 0)))
        if len(at):
            at = at[1 - _upper_bound(1 - estimate[at], scenarios[at], _REFUTING) <= certified[at]]
            risk[at] = certified[at]
    return risk


def _upper_bound(estimate: Floats, scenarios: Floats, confidence: float) -> Floats:
    """Many points have the same counts, and SciPy is slow to import."""
    from opfcore.confidence import upper_bound

    at, pairs = pd.factorize(np.nan_to_num(estimate) + 1j * np.nan_to_num(scenarios, nan=1))
    return np.where(np.isnan(estimate), np.nan, upper_bound(pairs.real, pairs.imag, confidence)[at])


def non_dominated(risk: Floats, cost: Floats, group: Ints | None = None) -> Bools:
    """True where no other point of the group is as good in both and better in one.

    Equal points all stay.
    """
    group = np.zeros(len(risk), np.int64) if group is None else group
    order = np.lexsort((cost, risk, group))
    # Ranks in place of costs, and lower in each later group, so that one running minimum serves.
    rank = (np.unique(cost, return_inverse=True)[1] - group * len(cost))[order]
    starts = (np.diff(risk[order], prepend=np.nan) != 0) | (np.diff(group[order], prepend=-1) != 0)
    first_of_same_risk = np.flatnonzero(starts)[np.cumsum(starts) - 1]
    cheapest_before = np.minimum.accumulate(np.append(len(rank), rank))[first_of_same_risk]
    kept = np.empty(len(order), bool)
    kept[order] = (rank < cheapest_before) & (rank == rank[first_of_same_risk])
    return kept


def fronts(
    points: pd.DataFrame, within: list[str], confidence: float | None = None
) -> pd.DataFrame:
    """The non-dominated points among those that agree in the columns `within`, by rising risk."""
    points = solved(points)
    group, risk = series_numbers(points, within).to_numpy(), risk_of(points, confidence)
    order = np.lexsort((risk, group))
    return points.iloc[order[non_dominated(risk, points[COST].to_numpy(), group)[order]]]


def cost_range(series: Iterable[pd.DataFrame]) -> tuple[float, float]:
    """The costs worth plotting: all fronts, and of the rest what would not flatten them."""
    costs = [(rows[COST].to_numpy(), rows[RISK].to_numpy()) for rows in series]
    on_front = np.concatenate([cost[non_dominated(risk, cost)] for cost, risk in costs])
    low, high = on_front.min(), on_front.max()
    room = 0.25 if sum(len(cost) for cost, _ in costs) > 20 else 2
    limit = high + max(room * (high - low), 0.01 * abs(high))
    return float(low), float(max(cost[cost <= limit].max() for cost, _ in costs))


def cheapest(
    points: pd.DataFrame, max_violation: float, confidence: float | None = None
) -> pd.DataFrame:
    """A row for each case, hour and series that has a point within the risk.

    Of equally cheap points the safest wins, and of those the first.
    """
    if not 0 <= max_violation <= 1:
        cause = f"{max_violation:g} is not a probability; 0.5% is written 0.005"
        raise InputError(None, "max_violation", cause)
    series = series_numbers(points, [*situation(points), *series_columns(points)])
    within = solved(points)
    within = within[risk_of(within, confidence) <= max_violation]
    group = series.loc[within.index].to_numpy()
    order = np.lexsort((within[RISK], within[COST], group))
    return within.iloc[order[np.unique(group[order], return_index=True)[1]]]


def leading(best: pd.DataFrame) -> tuple[Series, pd.DataFrame]:
    """Of one case's cheapest points, the cheapest among the series that answer most hours."""
    return min(by_series(best), key=lambda own: (-len(own[1]), own[1][COST].sum()))


def worst_replicate(points: pd.DataFrame, confidence: float | None = None) -> tuple[Floats, Floats]:
    """What the unluckiest replicate of one series would answer alone, as steps (risk, cost).

    Each cost holds from its risk to the next. Below the first, some replicate has no point.
    """
    replicates = points["replicate"].nunique()
    points = solved(points)
    risk, cost = risk_of(points, confidence), points[COST].to_numpy()
    members = points.groupby("replicate").indices.values()
    if not members or len(members) < replicates:
        return np.empty(0), np.empty(0)
    steps = [_steps(risk[at], cost[at]) for at in members]
    # A step bounds its replicate's answer from below at every risk before its end.
    ends = np.concatenate([np.append(risks[1:], np.inf) for risks, _ in steps])
    order = np.argsort(ends)
    costs = np.concatenate([costs for _, costs in steps])[order]
    worst = np.maximum.accumulate(costs[::-1])[::-1]
    start = max(risks[0] for risks, _ in steps)
    at = np.append(start, ends[(ends > start) & np.isfinite(ends)])
    return _steps(at, worst[np.searchsorted(ends[order], at, side="right")])


def worst_replicate_cost(points: pd.DataFrame, max_violation: float) -> float:
    """`worst_replicate` at one risk; NaN where some replicate has nothing within it."""
    risks, costs = worst_replicate(points)
    return float(np.append(np.nan, costs)[np.searchsorted(risks, max_violation, side="right")])


def _steps(risk: Floats, cost: Floats) -> tuple[Floats, Floats]:
    kept = non_dominated(risk, cost)
    risks, first = np.unique(risk[kept], return_index=True)
    return risks, cost[kept][first]
