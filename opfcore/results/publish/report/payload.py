"""The data that the page carries.

Every point that can be the answer at some risk is there, in full precision, and so is the safest
dispatch of a missed target. Of the others there are as many as keep the page small and quick.
"""

import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from opfcore.files.spreadsheet import csv_text
from opfcore.findings.evidence import (
    GIVEN,
    NEGLIGIBLE_MW,
    TOLERATED_SHORTFALL,
    unserved_probability,
)
from opfcore.findings.grid import worst_of_each_pair
from opfcore.findings.wording import price_nature, time_text
from opfcore.models import MODELS
from opfcore.outcome import DECISIONS
from opfcore.results.publish.contents import Contents
from opfcore.results.publish.layout import places
from opfcore.results.publish.looks import GROUP_COLOURS, RISK_CLASSES, UNIT_COLOURS, pale
from opfcore.results.publish.report.details import details
from opfcore.results.publish.report.packing import packed, packed_json
from opfcore.results.query.fronts import non_dominated, risk_of, worst_replicate
from opfcore.results.query.points import (
    CERTIFIED,
    COST,
    RISK,
    SHORTFALL,
    as_evidence,
    axes_of,
    by_case,
    by_series,
    in_turn,
    missed,
    series_numbers,
    setting_columns,
    shared_labels,
    shared_times,
    solved,
)
from opfcore.results.query.savings import BASELINES
from opfcore.results.text.listing import records
from opfcore.results.text.names import filter_flag

_CONFIDENCE = 0.95
# The models that the answer is also compared with: the practice that the paper sets out to beat.
_AFFINE = ("gp", "cap")
_EXACT = (
    COST,
    RISK,
    "risk",
    "upper",
    "generation_cost",
    "reserve_cost",
    "actual_cost",
    "redispatch_cost",
)
_SINGLE = (
    *("series", "setting", "hour", "front", "missed", "detailed", "replicate"),
    *("expected_cost_se", "affine_violation_probability", SHORTFALL, "unbalanced", "short"),
    *("unserved", "unserved_mw", "capacity_short_mw", "actual_unserved_mw", "curtailed_mw"),
    *("redispatch_mw", "risk_price", "reserve_up_lacking_mw", "reserve_down_lacking_mw"),
    *("wind_utilisation", "wind_share", CERTIFIED, "certified_confidence", "lowest_risk"),
    *("actual_overloaded", "actual_loading"),
    *("intact_violation_probability", "set_aside_pairs", "security_cost"),
    *("ac_violation_probability", "ac_violation_upper", "losses_mw", "nonconvergence_probability"),
    *("voltage_violation_probability", "reactive_violation_probability"),
)
_MOST_DOMINATED = 1500  # in one case
_DOMINATED_AN_HOUR = 12
# The numbers of all cases' dispatches that the page holds.
# Beyond them, only the leading series and missed targets have theirs.
_MOST_VALUES = 10_000_000
_MOST_DOMINATED_VALUES = 2_000_000  # the same for dominated points, in a study without time
_LONGEST_REASON = 2000


def study_payload(contents: Contents) -> dict[str, Any]:
    series = [
        {
            "label": str(series),
            "title": MODELS[series.model].title if series.model in MODELS else "",
            "model": series.model,
            "baseline": series.model in BASELINES,
            "given": series.model == GIVEN,
            "priceNature": price_nature(series.model),
            "affine": series.model in _AFFINE,
            "legend": str(look.series),
            "colour": look.colour,
            "pale": pale(look.colour),
            "symbol": look.symbol,
            "dash": look.dash,
        }
        for series, look in contents.looks.items()
    ]
    tree, cube = contents.tree, next(iter(contents.cube.models.values()))
    generators, times = shared_labels(tree, "generator"), None
    if contents.has_time:
        times = np.datetime_as_string(shared_times(tree).to_numpy(), "s").tolist()
    return {
        "series": series,
        "flags": {axis: filter_flag(axis) for axis in axes_of(contents.points)},
        "risk": contents.cube.risk,
        "stepHours": contents.cube.step_hours,
        "isSampled": contents.has_time and contents.is_sampled,
        "gaps": np.flatnonzero(contents.gaps).tolist() if contents.has_time else [],
        "negligibleMw": NEGLIGIBLE_MW,
        "replicates": cube.sizes["replicate"],
        "times": times and [time.replace("T", " ").removesuffix(":00") for time in times],
        "decisions": list(DECISIONS),
        "generators": generators,
        "generatorTexts": contents.generator_texts,
        "generatorCells": [csv_text([name], []).removesuffix("\n") for name in generators],
        "lines": shared_labels(tree, "line"),
        "lineLabels": shared_labels(tree, "line_label"),
        "outages": shared_labels(tree, "outage") if "outage" in cube.dims else [],
        "buses": shared_labels(tree, "bus") if "bus" in cube.dims else [],
        "groupColours": GROUP_COLOURS,
        "unitColours": UNIT_COLOURS,
        "riskClasses": RISK_CLASSES,
    }


def grid_payloads(contents: Contents) -> Iterator[dict[str, Any]]:
    for grid in contents.cube.sketch["grids"]:
        xy, is_own = places(grid)
        names = {name: grid[name] for name in ("buses", "branches", "from_bus", "to_bus")}
        yield names | {"xy": xy.round(6).tolist(), "isOwn": is_own}


def case_payloads(contents: Contents) -> Iterator[dict[str, Any]]:
    for case, rows in by_case(_numbered(contents)):
        usable, context = _marked(solved(rows)), contents.cube.contexts[case]
        shown = _shown(contents, case, usable, missed(rows))
        groups, member = None, None
        if contents.has_time:
            leader = contents.leaders[case][1] if case in contents.leaders else usable
            groups, member = contents.unit_groups(case, leader)
        present = shown.dropna(axis=1, how="all") if len(shown) else shown
        columns = {name: packed(present[name], 8) for name in _EXACT if name in present}
        columns |= {name: packed(present[name]) for name in _SINGLE if name in present}
        yield {
            "name": case,
            "argument": shlex.quote(f"--case={case}"),
            "currency": context.currency,
            "prices": context.prices_text,
            "scenarios": contents.scenarios[case],
            "solved": len(usable),
            "worst": {} if contents.has_time else _spreads(rows),
            "columns": columns,
            "parameters": {axis: packed(shown[axis], 8) for axis in axes_of(shown)},
            "groups": groups,
            **details(contents, shown, member),
            "unsolved": packed_json(_unsolved(rows, usable)),
            "backtest": _backtest(contents, case, rows),
            "fit": contents.cube.side_table("error_fit", case),
            "setAside": [
                pair | {"time": "time" in pair and time_text(pair["time"])}
                for pair in worst_of_each_pair(context)
            ],
            "leftOut": contents.cube.side_table("outages_left_out", case),
            "withoutOutages": _twin_without_outages(contents, case),
            "map": contents.cube.sketch["cases"].get(case),
        }


def _numbered(contents: Contents) -> pd.DataFrame:
    """Adds the numbers of each point's series, setting and hour."""
    points, numbers = contents.points, {series: at for at, series in enumerate(contents.looks)}
    series = pd.concat(pd.Series(numbers[own], rows.index) for own, rows in by_series(points))
    hour = shared_times(contents.tree).get_indexer(points["time"]) if contents.has_time else 0
    setting = series_numbers(points, setting_columns(points))
    return points.assign(series=series, setting=setting, hour=hour)


def _marked(rows: pd.DataFrame) -> pd.DataFrame:
    """Adds the risks that a query goes by, and whether a point can be an answer or fall short."""
    cost, risk, upper = rows[COST].to_numpy(), risk_of(rows), risk_of(rows, _CONFIDENCE)
    group = series_numbers(rows, ["hour", "series"]).to_numpy()
    front = non_dominated(risk, cost, group) | non_dominated(upper, cost, group)
    unserved = unserved_probability(as_evidence(rows))
    return rows.assign(
        **{"risk": risk, "upper": upper, "front": front, "missed": False, "unserved": unserved},
        # The page holds probabilities in single precision, which could move them past a threshold.
        short=1.0 * (unserved > TOLERATED_SHORTFALL),
        unbalanced=1.0 * (rows[SHORTFALL] > TOLERATED_SHORTFALL),
    )


def _shown(
    contents: Contents, case: str, usable: pd.DataFrame, safest: pd.DataFrame
) -> pd.DataFrame:
    """The fronts, the missed targets, and a sample of the rest; a stride would follow the grid."""
    sizes = next(iter(contents.cube.models.values())).sizes
    values = (len(DECISIONS) * sizes["generator"] + sizes.get("bus", 0)) * len(contents.scenarios)
    room = min(_MOST_DOMINATED, _MOST_DOMINATED_VALUES // values)
    if contents.has_time:
        room = max(_MOST_DOMINATED, _DOMINATED_AN_HOUR * len(shared_times(contents.tree)))
    dominated = in_turn(usable[~usable["front"]].sample(frac=1, random_state=0), ["series"], room)
    shown = usable[usable["front"] | usable.index.isin(dominated.index)]
    if len(safest):
        shown = pd.concat([shown, safest.assign(front=False, missed=True)]).sort_index()
    if not contents.has_time:
        return shown.assign(detailed=True)
    leader = contents.leaders[case][1].index if case in contents.leaders else []
    first = shown.index.isin(leader) | shown["missed"].to_numpy()
    is_drawn = shown.index.isin(contents.drawn.index)
    order = np.lexsort((~shown["front"].to_numpy(), ~is_drawn, ~first))
    return shown.assign(detailed=first | (np.argsort(order) < _MOST_VALUES // values))


def _spreads(rows: pd.DataFrame) -> dict[int, dict[str, list[list[float]]]]:
    return {
        number: {
            measure: [values.tolist() for values in worst_replicate(own, confidence)]
            for measure, confidence in (("risk", None), ("upper", _CONFIDENCE))
        }
        for number, own in rows.groupby("series")
        if own["replicate"].nunique() > 1
    }


def _unsolved(rows: pd.DataFrame, usable: pd.DataFrame) -> dict[str, list[str]]:
    """A status and a reason for each hour and series without a solved point, by "hour series"."""
    keys = ["hour", "series"]
    has_none = ~pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(usable[keys]))
    firsts = rows[has_none].drop_duplicates(keys)[[*keys, "status", "reason"]].to_numpy().tolist()
    return {f"{hour} {own}": [status, why[:_LONGEST_REASON]] for hour, own, status, why in firsts}


def _backtest(contents: Contents, case: str, rows: pd.DataFrame) -> list[dict[str, Any]]:
    """A case's rows of the backtest, each with the numbers of its setting and its series."""
    if (table := contents.backtest[contents.backtest["case"] == case]).empty:
        return []
    numbers = rows.drop_duplicates("setting")[["setting", "series"]].to_dict("records")
    return [row | own for row, own in zip(records(table), numbers, strict=True)]


def _twin_without_outages(contents: Contents, case: str) -> int | None:
    """The number of a case that differs only in having no outages."""
    cases = contents.cube.study.get("cases", {})

    def parts(name: str) -> tuple[bool, dict[str, Any]]:
        settings = dict(cases.get(name, {}))
        outages = settings.pop("outages", None) or {}
        return bool(outages.get("branches") or outages.get("generators")), settings

    has_outages, settings = parts(case)
    twins = (at for at, name in enumerate(contents.scenarios) if parts(name) == (False, settings))
    return next(twins, None) if has_outages else None
