"""What `solve` and `evaluate` share: how a point is named, and how it is printed."""

import argparse
import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from opfcore.results.text.columns import aligned
from opfcore.results.text.names import printable

if TYPE_CHECKING:
    from opfcore.api.answer import Answer

SAFEST = "safest_"  # before the names of a dispatch that misses its target
_ROWS_SHOWN = 5
_REMARKS = {
    "line_violation_certified": " (the bound that calibration proved)",
    "lowest_risk": " (an upper bound on the safest dispatch's risk)",
}


def add_case_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a study file, or a name such as paper6")
    parser.add_argument("--case", metavar="NAME", help="needed where the study has several")
    parser.add_argument(
        "--time", metavar="T", help="such as 2020-07-05T13:00; needed where the study has several"
    )
    parser.add_argument("--json", action="store_true", help="print every variable, as JSON")


def as_json(point: "Answer") -> str:
    """A flat object. Lists go along `generator`, `line`, `outage` or `bus`; NaN is null."""
    flat = point.labels | point.scalars
    for along, names in point.names.items():
        flat |= names | {name: values.tolist() for name, values in point.arrays[along].items()}
    if (pairs := point.set_aside) is not None:
        flat["set_aside"] = [{"line": pair["line"], "outage": pair["outage"]} for pair in pairs]
        flat["set_aside_overload_mw"] = [pair["overload_mw"] for pair in pairs]
        flat["outages_left_out"] = [{"outage": name, "reason": why} for name, why in point.left_out]
    return json.dumps({name: _strict(value) for name, value in flat.items()}, indent=2)


def _strict(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def has_safest(point: "Answer") -> bool:
    return math.isfinite(point.scalars.get(f"{SAFEST}cost", math.nan))


def dispatch_columns(point: "Answer", prefix: str = "") -> dict[str, Sequence[Any]]:
    from opfcore.outcome import DECISIONS

    arrays = point.arrays["generator"]
    decisions = {name: arrays[prefix + name].tolist() for name in DECISIONS}
    return {"generator": point.names["generator"]["generator"], **decisions}


def as_text(point: "Answer", *, with_dispatch: bool) -> str:
    parts = [_scalars(point), _set_aside(point.set_aside or []), _left_out(point.left_out)]
    if has_safest(point):
        parts += [
            "THE TARGET IS MISSED. What follows is the safest dispatch that was found.",
            _riskiest(point, "line", f"{SAFEST}violation_probability_by_line", "overload"),
            _dispatch(point, SAFEST),
        ]
    parts.append(_riskiest(point, "line", "violation_probability_by_line", "overload"))
    if _ac_differs(point):
        parts.append(_riskiest(point, "line", "ac_violation_probability_by_line", "overload in AC"))
    if "outage" in point.names:
        after = "an overload after it"
        parts.append(_riskiest(point, "outage", "violation_probability_by_outage", after))
    return "\n\n".join(filter(None, [*parts, _dispatch(point) if with_dispatch else ""]))


def _scalars(point: "Answer") -> str:
    rows = []
    for name, given in (point.labels | point.scalars).items():
        if isinstance(value := _strict(given), float):
            units = point.attributes(name)["units"]
            figure = f"{value:z.2f}" if units == f"{point.currency}/h" else f"{value:z.6g}"
            value = figure + _REMARKS.get(name, "") if units == "1" else f"{figure} {units}"
        if value not in (None, ""):
            rows.append([name, printable(str(value))])
    return aligned(rows, "<<")


def _ac_differs(point: "Answer") -> bool:
    risks = point.arrays["line"]
    in_ac = risks.get("ac_violation_probability_by_line")
    return in_ac is not None and bool((in_ac != risks["violation_probability_by_line"]).any())


def _riskiest(point: "Answer", along: str, variable: str, event: str) -> str:
    risks, texts = point.arrays[along][variable], point.names[along]
    order = sorted((risks > 0).nonzero()[0], key=lambda index: -risks[index])
    rows = [[*(own[index] for own in texts.values()), f"{risks[index]:.6g}"] for index in order]
    names = ["buses" if name == "line_label" else name for name in texts]
    return _first_rows([*names, f"probability of {event}"], rows)


def _set_aside(pairs: list[dict[str, Any]]) -> str:
    worst_first = sorted(pairs, key=lambda pair: -pair["overload_mw"])
    rows = [[pair["line"], pair["outage"], f"{pair['overload_mw']:.4g}"] for pair in worst_first]
    table = _first_rows(["line", "outage", "overload at the forecast, MW"], rows, "; see --json")
    return table and f"No dispatch can secure these pairs, so the risk leaves them out:\n{table}"


def _left_out(outages: Sequence[tuple[str, str]]) -> str:
    return _first_rows(["outage", "is left out because"], list(map(list, outages)), "; see --json")


def _first_rows(header: list[str], rows: list[list[str]], rest: str = "") -> str:
    if not rows:
        return ""
    shown = [list(map(printable, row)) for row in rows[:_ROWS_SHOWN]]
    more = f"\nand {len(rows) - len(shown)} more{rest}" if len(rows) > len(shown) else ""
    return aligned([header, *shown], "<" * len(header)) + more


def _dispatch(point: "Answer", prefix: str = "") -> str:
    """The largest schedules first."""
    columns, names = dispatch_columns(point, prefix), point.names["generator"]
    _, *powers, alpha = columns.values()
    order = sorted(range(len(alpha)), key=lambda unit: [-round(abs(mw[unit]), 3) for mw in powers])
    rows = [
        [
            *(printable(own[unit]) for own in names.values()),
            *(f"{mw[unit]:z.3f}" for mw in powers),
            f"{alpha[unit]:z.6f}",
        ]
        for unit in order
    ]
    header = [name.removeprefix("generator_") for name in names] + list(columns)[1:]
    return aligned([header, *rows], "<" * len(names) + ">>>>")
