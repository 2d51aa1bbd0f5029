"""What `solve` and `evaluate` share: how a point is named, and how it is printed."""

import argparse
import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from opfcore.findings.wording import price_nature, printable
from opfcore.results.text.columns import aligned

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
    """The point as one JSON object. Arrays go along `generator`, `line`, `outage` or `bus`."""
    flat = point.labels | point.scalars
    for along, names in point.names.items():
        flat |= names | {name: values.tolist() for name, values in point.arrays[along].items()}
    if (pairs := point.set_aside) is not None:
        flat["set_aside"] = [{"line": pair["line"], "outage": pair["outage"]} for pair in pairs]
        flat["set_aside_overload_mw"] = [pair["overload_mw"] for pair in pairs]
        flat["outages_left_out"] = [{"outage": name, "reason": why} for name, why in point.left_out]
    if point.overloads:
        flat["overloads"] = point.overloads
    flat["findings"] = [finding.to_dict() for finding in point.findings]
    return json.dumps(_strict(flat), indent=2)


def _strict(value: Any) -> Any:
    """The value with None for every number that JSON cannot hold."""
    if isinstance(value, dict):
        return {name: _strict(own) for name, own in value.items()}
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
    """The findings, the figures, what carries the risk, and the dispatch, for a terminal."""
    parts = ["\n".join(map(str, point.findings)), _scalars(point), _overloads(point.overloads)]
    parts += [_set_aside(point.set_aside or []), _left_out(point.left_out)]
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
    parts.append(_prices(point))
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


def _overloads(rows: list[dict[str, Any]]) -> str:
    cells = [
        [f"{cell:z.4g}" if isinstance(cell, float) else str(cell) or "-" for cell in row.values()]
        for row in rows
    ]
    table = _first_rows(list(rows[0]), cells, "; see --json") if rows else ""
    return table and f"These flows carry the risk of the safest dispatch:\n{table}"


def _prices(point: "Answer") -> str:
    """The lowest and the highest nodal price, with their buses."""
    if "bus" not in point.names:
        return ""
    pairs = zip(point.arrays["bus"]["energy_price"], point.names["bus"]["bus"], strict=True)
    if not (known := [pair for pair in pairs if math.isfinite(pair[0])]):
        return ""
    low, high = (
        f"{price:z.2f} {point.currency}/MWh at bus {bus}" for price, bus in (min(known), max(known))
    )
    nature = price_nature(point.labels["model"])
    return printable(f"Energy prices run from {low} to {high}; see --json. They are {nature}.")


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
    """A table of the units, the largest output first, with their changes to a given schedule."""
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
    if (schedule := point.arrays["generator"].get("schedule_mw")) is not None:
        header += ["schedule_mw", "change_mw"]
        for row, unit in zip(rows, order, strict=True):
            row += [f"{schedule[unit]:z.3f}", f"{powers[0][unit] - schedule[unit]:+z.3f}"]
    return aligned([header, *rows], ("<" * len(names)).ljust(len(header), ">"))
