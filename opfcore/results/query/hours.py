"""Sums over hours: of the cheapest points, and of each setting against what really happened.

Costs and energies weigh each time step by its length. Counts, such as `hours`, are of time steps.
"""

from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats
from opfcore.findings.evidence import NEGLIGIBLE_MW, TOLERATED_SHORTFALL, unserved_probability
from opfcore.results.query.fronts import check_confidence
from opfcore.results.query.points import (
    COST,
    RISK,
    SHORTFALL,
    as_evidence,
    axes_of,
    by_case,
    column,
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
    *("step_hours", SHORTFALL, "short_hours", "unserved_mwh", "capacity_short_mw", "curtailed_mwh"),
    *("predicted_short", "actual_short", "actual_unserved_mwh"),
)
# Columns that only some studies have, with the variable that each sums, or averages.
_OPTIONAL_SUMS = {"redispatch_mwh": "redispatch_mw", "redispatch_cost": "redispatch_cost"}
_OPTIONAL_MEANS = tuple(
    f"{event}_probability"
    for event in ("voltage_violation", "reactive_violation", "nonconvergence")
)
_WEIGHED = {name: name for name in _COSTS} | _OPTIONAL_SUMS
_WEIGHED |= {"unserved_mwh": "unserved_mw", "curtailed_mwh": "curtailed_mw"}
_MOST_LOADED = 40  # hours, whose spells stand in for those of overloads where these are few
_FEW, _MOST_HIDDEN = 10, 3  # so many overloads show at least a third of their correlation time


def summed(best: pd.DataFrame, points: pd.DataFrame, step_hours: float) -> pd.DataFrame:
    """A row for each case and series, from its cheapest point of each hour."""
    table = _sums(points, best, series_columns(points), step_hours, 0.95)
    return table[table["hours"] > 0].reset_index(drop=True)


def backtest(points: pd.DataFrame, step_hours: float, confidence: float = 0.95) -> pd.DataFrame:
    """A row for each case and setting, of the hours that it solved and that have actual values."""
    check_confidence(confidence)
    tested = solved(points).dropna(subset="actual_overloaded")
    table = _sums(points, tested, setting_columns(points), step_hours, confidence)
    return table.drop(columns="tested_hours")


def averaged(points: pd.DataFrame) -> pd.DataFrame:
    """A table like that of a study without time: each setting's mean over the common hours.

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
    """(hour,) the hours on which the rows of a (row, hour) table are compared.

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
    """The two-sided interval for the share of such hours that overload in the long run.

    Overloads come in spells, so this is Clopper and Pearson's interval for as many independent
    hours as these are worth. A few overloads tell little of their autocorrelation, so that of high
    loadings counts too. It is capped where overloads are many, since a dispatch may hold a flow
    safely at its limit for a whole season.
    """
    from opfcore.confidence import lower_bound, upper_bound

    hours, share, level = len(overloaded), overloaded.mean(), (1 + confidence) / 2
    loaded = loading > np.quantile(loading, 1 - min(max(_MOST_LOADED / hours, 4 * share), 0.5))
    own, of_loaded = (correlation_time(x.astype(float)[:, None]) for x in (overloaded, loaded))
    if overloaded.sum() >= _FEW:
        of_loaded = min(of_loaded, _MOST_HIDDEN * own)
    independent = hours / max(own, of_loaded)
    return np.array([bound(share, independent, level) for bound in (lower_bound, upper_bound)])


def _sums(
    points: pd.DataFrame,
    chosen: pd.DataFrame,
    keys: list[str],
    step_hours: float,
    confidence: float,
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
            row |= group | _figures(rows, step_hours) | tested_figures(rows, step_hours, confidence)
            row["common_hours"] = common.sum()
            if len(shared) == common.sum() > 0:
                row["common_expected_cost"] = step_hours * shared[COST].sum()
                row["common_actual_cost"] = step_hours * shared["actual_cost"].sum(min_count=1)
            table.append(row)
    types = {"replicate": "Int64", "actual_overloaded": "Int64", "actual_short": "Int64"}
    types |= dict.fromkeys(axes_of(points), "float64")
    optional = [name for name, variable in _OPTIONAL_SUMS.items() if variable in points]
    optional += [name for name in _OPTIONAL_MEANS if name in points]
    return pd.DataFrame(table, columns=["case", *settings, *_SUMS, *optional]).astype(types)


def _figures(rows: pd.DataFrame, step_hours: float) -> dict[str, Any]:
    """What is expected of these hours. A sum is NaN unless every hour has the variable."""
    is_short = unserved_probability(as_evidence(rows)) > TOLERATED_SHORTFALL
    figures = {"step_hours": step_hours, "short_hours": int(is_short.sum())}
    if rows.empty:
        return figures
    figures |= {name: step_hours * column(rows, own).sum() for name, own in _WEIGHED.items()}
    figures |= {name: column(rows, name).mean() for name in (RISK, SHORTFALL, *_OPTIONAL_MEANS)}
    return figures | {"capacity_short_mw": np.fmax.reduce(column(rows, "capacity_short_mw"))}


def tested_figures(rows: pd.DataFrame, step_hours: float, confidence: float) -> dict[str, Any]:
    """What was predicted and what happened, in those of these hours that have actual values."""
    tested = as_evidence(rows).where(~np.isnan(column(rows, "actual_overloaded")))
    if not len(tested):
        return {"tested_hours": 0}
    overloaded, loading = tested["actual_overloaded"], tested["actual_loading"]
    low, high = len(tested) * overload_interval(overloaded, loading, confidence)
    unserved = tested["actual_unserved_mw"]
    return {
        "tested_hours": len(tested),
        "predicted_overloaded": tested[RISK].sum(),
        "actual_overloaded": overloaded.sum(),
        "actual_overloaded_low": low,
        "actual_overloaded_high": high,
        "actual_loading": loading.max(),
        "actual_cost": step_hours * tested["actual_cost"].sum(),
        "predicted_short": unserved_probability(tested).sum(),
        "actual_short": None if np.isnan(unserved).any() else (unserved > NEGLIGIBLE_MW).sum(),
        "actual_unserved_mwh": step_hours * unserved.sum(),
    }
