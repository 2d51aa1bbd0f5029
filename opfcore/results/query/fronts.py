"""Cost against risk: non-dominated points, and the cheapest point within a risk."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError
from opfcore.findings.evidence import GIVEN
from opfcore.findings.evidence import PAPER_RISK as PAPER_RISK
from opfcore.results.query.points import (
    CERTIFIED,
    COST,
    RISK,
    SHORTFALL,
    Series,
    by_series,
    series_columns,
    series_numbers,
    situation,
    solved,
)

_REFUTING = 0.999  # the confidence with which an evaluation must contradict a certificate


@dataclass(frozen=True)
class Allowed:
    """What a point must keep to in order to be an answer."""

    risk: float
    confidence: float | None = None  # with which the risk must be known to be kept
    shortfall: float | None = None  # the greatest estimated probability of a shortfall

    def __post_init__(self) -> None:
        for name, value in (("max_violation", self.risk), ("max_shortfall", self.shortfall)):
            if value is not None and not 0 <= value <= 1:
                raise InputError(
                    None, name, f"{value:g} is not a probability; 0.5% is written 0.005"
                )
        check_confidence(self.confidence)

    def admitted(self, points: pd.DataFrame) -> pd.DataFrame:
        """The solved points that keep to it."""
        points = solved(points)
        kept = risk_of(points, self.confidence) <= self.risk
        if self.shortfall is not None:
            kept &= points[SHORTFALL].to_numpy() <= self.shortfall
        return points[kept]


def check_confidence(confidence: float | None) -> None:
    if confidence is not None and not 0 < confidence < 1:
        cause = f"{confidence:g} is not between 0 and 1; 95% is written 0.95"
        raise InputError(None, "confidence", cause)


def risk_of(points: pd.DataFrame, confidence: float | None = None) -> Floats:
    """The estimated probability of an overload or, given a confidence, its upper bound.

    It is no more than the point's certificate, if that has the confidence and is not refuted.
    """
    check_confidence(confidence)
    estimate, scenarios = points[RISK].to_numpy(), points["independent_scenarios"].to_numpy()
    risk = estimate.copy() if confidence is None else _upper_bound(estimate, scenarios, confidence)
    if CERTIFIED in points:
        certified, level = points[CERTIFIED].to_numpy(), points["certified_confidence"].to_numpy()
        at = np.flatnonzero((certified < risk) & (level >= (confidence or 0)))
        if len(at):
            from opfcore.confidence import lower_bound  # SciPy is slow to import.

            at = at[lower_bound(estimate[at], scenarios[at], _REFUTING) <= certified[at]]
            risk[at] = certified[at]
    return risk


def _upper_bound(estimate: Floats, scenarios: Floats, confidence: float) -> Floats:
    """Each point's upper bound, worked out once for the many points that have the same counts."""
    from opfcore.confidence import upper_bound  # SciPy is slow to import.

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


def cheapest(points: pd.DataFrame, allowed: Allowed) -> pd.DataFrame:
    """The cheapest admitted point of each case, hour and series that has one.

    Of equally cheap points the safest wins, and of those the first.
    """
    series = series_numbers(points, [*situation(points), *series_columns(points)])
    return _first_of_each(allowed.admitted(points), series, COST, RISK)


def safest(points: pd.DataFrame) -> pd.DataFrame:
    """The solved point with the least risk of each case, hour and series that has one."""
    series = series_numbers(points, [*situation(points), *series_columns(points)])
    return _first_of_each(solved(points), series, RISK, COST)


def winners(best: pd.DataFrame) -> pd.DataFrame:
    """The cheapest of these points in each case and hour, whatever its model."""
    return _first_of_each(best, series_numbers(best, situation(best)), COST, RISK)


def _first_of_each(points: pd.DataFrame, groups: pd.Series, *ranks: str) -> pd.DataFrame:
    group = groups.loc[points.index].to_numpy()
    order = np.lexsort((*(points[name] for name in reversed(ranks)), group))
    return points.iloc[order[np.unique(group[order], return_index=True)[1]]]


def leading(best: pd.DataFrame) -> tuple[Series, pd.DataFrame]:
    """The series of one case that answers most hours, and of those the cheapest, with its points.

    The user's own schedule leads only where no other model has an answer.
    """

    def rank(own: tuple[Series, pd.DataFrame]) -> tuple[bool, int, float]:
        return own[0].model == GIVEN, -len(own[1]), own[1][COST].sum()

    return min(by_series(best), key=rank)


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
