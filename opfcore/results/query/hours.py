"""Sums over hours: of the cheapest points, and of each setting against what really happened.

Each step of the time axis counts as one hour.
"""

from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats
from opfcore.errors import InputError
from opfcore.results.query.points import (
    COST,
    RISK,
    axes_of,
    by_case,
    groups_of,
    series_columns,
    series_numbers,
    setting_columns,
    solved,
)
from opfcore.uncertainty.recorded import correlation_time

_COSTS = (COST, "generation_cost", "reserve_cost")
_SUMS = (
    *("hours", "study_hours", *_COSTS, RISK),
    *("tested_hours", "predicted_overloaded", "actual_overloaded"),
    *("actual_overloaded_low", "actual_overloaded_high", "actual_loading", "actual_cost"),
    *("common_hours", "common_expected_cost", "common_actual_cost"),
)
_MOST_LOADED = 40  # hours, whose spells show the memory where overloads are few
_FEW, _MOST_HIDDEN = 10, 3  # from so many overloads on, they show at least a third of their memory


def summed(best: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """A row for each case and series, from its cheapest point of each hour."""
    table = _sums(points, best, series_columns(points), 0.95)
    return table[table["hours"] > 0].reset_index(drop=True)


def backtest(points: pd.DataFrame, confidence: float = 0.95) -> pd.DataFrame:
    """A row for each case and setting, of the hours that it solved and that have actual values."""
    if not 0 < confidence < 1:
        cause = f"{confidence:g} is not between 0 and 1; 95% is written 0.95"
        raise InputError(None, "confidence", cause)
    tested = solved(points).dropna(subset="actual_overloaded")
    table = _sums(points, tested, setting_columns(points), confidence)
    return table.drop(columns="tested_hours")


def averaged(points: pd.DataFrame) -> pd.DataFrame:
    """As a study without time: each setting's mean over the hours that it shares with the others.

    A setting that lacks those hours has the status `incomparable`.
    """
    keys, tables = ["case", *setting_columns(points)], []
    figures = [name for name in points.select_dtypes("float") if name not in keys]
    for _, rows in by_case(points):
        setting = series_numbers(rows, keys)
        hour, usable = pd.factorize(rows["time"])[0], rows.index.isin(solved(rows).index)
        has = np.zeros((setting.max() + 1, hour.max() + 1), bool)
        has[setting, hour] = usable
        common = common_hours(has)
        comparable = np.asarray(has[:, common].all(axis=1) & common.any())
        means = rows.loc[common[hour] & comparable[setting], figures].groupby(setting).mean()
        table = rows.loc[~setting.duplicated(), keys].reset_index(drop=True).join(means)
        status = np.where(comparable, "solved", "incomparable")
        tables.append(table.assign(status=status, hours=np.count_nonzero(common)))
    # A certificate is for one hour.
    return pd.concat(tables, ignore_index=True).drop(columns="line_violation_certified")


def common_hours(has: Bools) -> Bools:
    """(hour,) those on which the rows of a (row, hour) table are compared.

    They are the hours that all rows have. But a row is left out of the comparison if it would cut
    them to less than half of those of the fullest row.
    """
    counts = has.sum(axis=1)
    order = np.argsort(-counts, kind="stable")
    common = has[order[0]]
    for row in order[1:]:
        if 2 * np.count_nonzero(common & has[row]) >= counts[order[0]]:
            common = common & has[row]
    return common


def overload_interval(overloaded: Floats, loading: Floats, confidence: float) -> Floats:
    """Two-sided, for the share of such hours that overload in the long run.

    Overloads come in spells, so this is Clopper and Pearson's interval for as many independent
    hours as these are worth. A few overloads tell little of their memory, so that of the most
    loaded hours counts too. But a dispatch may hold a flow safely at its limit for a whole season.
    """
    from opfcore.confidence import upper_bound

    hours, share, level = len(overloaded), overloaded.mean(), (1 + confidence) / 2
    loaded = loading > np.quantile(loading, 1 - min(max(_MOST_LOADED / hours, 4 * share), 0.5))
    own, of_loaded = (correlation_time(x.astype(float)[:, None]) for x in (overloaded, loaded))
    if overloaded.sum() >= _FEW:
        of_loaded = min(of_loaded, _MOST_HIDDEN * own)
    independent = hours / max(own, of_loaded)
    safe, unsafe = upper_bound([1 - share, share], independent, level)
    return np.array([1 - safe, unsafe])


def _sums(
    points: pd.DataFrame, chosen: pd.DataFrame, keys: list[str], confidence: float
) -> pd.DataFrame:
    """A row for each case and each group of `keys` among the points, from its chosen rows."""
    settings, table = setting_columns(points), []
    times = pd.Index(points["time"].unique())
    for case, of_case in by_case(points):
        groups, own = of_case.drop_duplicates(keys)[keys], chosen[chosen["case"] == case]
        numbers = series_numbers(pd.concat([groups, own[keys]]), keys).to_numpy()[len(groups) :]
        hour, has = times.get_indexer(own["time"]), np.zeros((len(groups), len(times)), bool)
        has[numbers, hour] = True
        common = common_hours(has)
        members = {numbers[at[0]]: at for at in groups_of(numbers)}
        for number, group in enumerate(groups.to_dict("records")):
            at = members.get(number, np.empty(0, np.int64))
            rows, shared = own.iloc[at], own.iloc[at[common[hour[at]]]]
            row = {"case": case, "hours": len(rows), "study_hours": len(times)}
            row |= {name: rows[name].iloc[0] for name in settings if rows[name].nunique() == 1}
            row |= group | _figures(rows, confidence) | {"common_hours": common.sum()}
            if len(shared) == common.sum() > 0:
                row["common_expected_cost"] = shared[COST].sum()
                row["common_actual_cost"] = shared["actual_cost"].sum(min_count=1)
            table.append(row)
    types = {"replicate": "Int64", "actual_overloaded": "Int64"}
    types |= dict.fromkeys(axes_of(points), "float64")
    return pd.DataFrame(table, columns=["case", *settings, *_SUMS]).astype(types)


def _figures(rows: pd.DataFrame, confidence: float) -> dict[str, Any]:
    tested = rows.dropna(subset="actual_overloaded")
    figures = {name: rows[name].sum(min_count=1) for name in _COSTS}
    figures |= {RISK: rows[RISK].mean(), "tested_hours": len(tested)}
    if tested.empty:
        return figures
    overloaded, loading = tested[["actual_overloaded", "actual_loading"]].to_numpy().T
    low, high = len(tested) * overload_interval(overloaded, loading, confidence)
    return figures | {
        "predicted_overloaded": tested[RISK].sum(),
        "actual_overloaded": overloaded.sum(),
        "actual_overloaded_low": low,
        "actual_overloaded_high": high,
        "actual_loading": loading.max(),
        "actual_cost": tested["actual_cost"].sum(),
    }
