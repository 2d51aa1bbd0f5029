"""What a model saves over the baselines, counted so that the figure cannot flatter it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from opfcore.findings.evidence import GIVEN, TOLERATED_SHORTFALL
from opfcore.results.query.fronts import leading, winners
from opfcore.results.query.points import COST, SHORTFALL, Series, column, situation

BASELINES = ("det", "market")  # today's practice, over which savings are counted
_PARTS = {"energy": "generation_cost", "reserves": "reserve_cost", "redispatch": "redispatch_cost"}


@dataclass(frozen=True)
class Saving:
    """One series against the cheaper baseline of each hour. Sums weigh a step by its length."""

    series: Series
    baselines: tuple[str, ...]  # those that are the cheaper one in some hour
    hours: int  # that count: both have an answer, and neither may fall short
    short_hours: int  # that are left out, as one of the two may fall short
    baseline_cost: float
    total: float  # negative where the series costs more
    parts: dict[str, float] = field(default_factory=dict)  # of the total, by where they arise
    more_curtailed_mwh: float = np.nan


def saving(best: pd.DataFrame, step_hours: float) -> Saving | None:
    """The saving of the leading model that is neither a baseline nor the given schedule.

    `best` has one case's cheapest points. There is none unless such a model and a baseline answer
    the same hour. A cost is mostly the price of unserved demand where a shortfall is likely, so
    such hours are not counted.
    """
    is_baseline = best["model"].isin(BASELINES)
    if (others := best[~is_baseline & (best["model"] != GIVEN)]).empty:
        return None
    series, own = leading(others)
    pairs = own.merge(winners(best[is_baseline]), on=situation(best), suffixes=("", "_baseline"))
    if pairs.empty:
        return None
    is_short = (pairs[[SHORTFALL, f"{SHORTFALL}_baseline"]] > TOLERATED_SHORTFALL).any(axis=1)
    counted = pairs[~is_short]

    def saved(name: str) -> float:
        return step_hours * float(
            (column(counted, f"{name}_baseline") - column(counted, name)).sum()
        )

    parts = {part: value for part, name in _PARTS.items() if np.isfinite(value := saved(name))}
    parts["real time"] = saved(COST) - sum(parts.values())
    models = set((counted if len(counted) else pairs)["model_baseline"])
    return Saving(
        series=series,
        baselines=tuple(name for name in BASELINES if name in models),
        hours=len(counted),
        short_hours=int(is_short.sum()),
        baseline_cost=step_hours * float(counted[f"{COST}_baseline"].sum()),
        total=saved(COST),
        parts=parts,
        more_curtailed_mwh=-saved("curtailed_mw"),
    )
