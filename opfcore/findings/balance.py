"""Findings on whether demand is met: by the forecast errors' distribution, and in reality."""

import math
from collections.abc import Iterator

import numpy as np

from opfcore.findings.evidence import (
    NEGLIGIBLE_MW,
    TOLERATED_SHORTFALL,
    Context,
    Points,
    unserved_probability,
)
from opfcore.findings.finding import Finding
from opfcore.findings.wording import amount, percent


def capacity_advice(context: Context) -> str:
    """What to do where too little capacity is committed."""
    if context.setting("generators", "fast_start"):
        return "Commit more units, or add more to `generators.fast_start`."
    return "Commit more units, or name those that can start in time under `generators.fast_start`."


def shortfall(points: Points, context: Context) -> Iterator[Finding]:
    """Demand goes unserved in too many scenarios."""
    probability = unserved_probability(points)
    if not (is_short := probability > TOLERATED_SHORTFALL).any():
        return
    short, worst = points.where(is_short), int(probability[is_short].argmax())
    top, lacking = float(probability[is_short][worst]), short["capacity_short_mw"]
    unserved = float(short["unserved_mw"].sum()) * context.step_hours
    detail = f"The probability of a shortfall {'is' if len(short) == 1 else 'reaches'} "
    detail += f"{percent(top)}{short.at(worst)}"
    detail += f", and {amount(unserved)} MWh are expected to go unserved." if unserved > 0 else "."
    advice, most = capacity_advice(context), float(np.fmax.reduce(lacking))
    if most > NEGLIGIBLE_MW:
        where = short.at(int(np.nanargmax(lacking))) * (len(short) > 1)
        detail += f" {'Up to ' * (len(short) > 1)}{amount(most)} MW of capacity is lacking"
        detail += f"{where} to bring it down to {percent(TOLERATED_SHORTFALL)}."
    elif not math.isnan(most):
        advice = "The capacity is there, but too little of it takes part in balancing: "
        advice += "let more units give reserves."
    figures = {
        "hours": len(short),
        "time": short.time(worst),
        "probability": top,
        "unserved_mwh": unserved,
        "capacity_short_mw": most,
    }
    headline = f"Demand may go unserved{context.in_hours(len(short), len(points))}"
    yield Finding("shortfall", "alert", headline, detail, advice, figures)


def actual_shortfall(points: Points, context: Context) -> Iterator[Finding]:
    """Demand went unserved under an hour's actual values."""
    unserved = points["actual_unserved_mw"]
    if not (hours := int((unserved > NEGLIGIBLE_MW).sum())):
        return
    tested, worst = ~np.isnan(unserved), int(np.nanargmax(unserved))
    energy = float(np.nansum(unserved)) * context.step_hours
    predicted = float(unserved_probability(points)[tested].sum())
    headline = f"Demand really fell short{context.in_hours(hours, int(tested.sum()))}"
    detail = f"Under the actual values, {amount(energy)} MWh went unserved"
    if context.hours > 1:
        detail += f", at worst {amount(unserved[worst])} MW{points.at(worst)}. "
        detail += f"The predicted number of such {context.step_noun}s was {predicted:.1f}"
    figures = {
        "hours": hours,
        "time": points.time(worst),
        "predicted_short": predicted,
        "actual_unserved_mwh": energy,
    }
    advice = capacity_advice(context)
    yield Finding("actual_shortfall", "alert", headline, f"{detail}.", advice, figures)


def surplus(points: Points, context: Context) -> Iterator[Finding]:
    """The units cannot back down far enough in too many scenarios."""
    probability = points["shortfall_probability"] - unserved_probability(points)
    if not (hours := int((probability > TOLERATED_SHORTFALL).sum())):
        return
    worst = int(np.nanargmax(probability))
    headline = f"Output may exceed demand{context.in_hours(hours, len(points))}"
    detail = "The units cannot back down far enough, with a probability of "
    detail += f"{'up to ' * (hours > 1)}{percent(probability[worst])}{points.at(worst)}."
    advice = "Commit fewer units with a minimum output, or let farms spill (`wind.role`)."
    figures = {"hours": hours, "time": points.time(worst), "probability": float(probability[worst])}
    yield Finding("surplus", "alert", headline, detail, advice, figures)


def requirement(points: Points, context: Context) -> Iterator[Finding]:
    """The market could not buy all the reserves that its coverage asks for."""
    up, down = (np.nan_to_num(points[f"reserve_{way}_lacking_mw"]) for way in ("up", "down"))
    if not (hours := int((np.maximum(up, down) > NEGLIGIBLE_MW).sum())):
        return
    parts = [
        f"{'up to ' * (hours > 1)}{amount(lacking.max())} MW of {way}-reserve"
        + points.at(int(lacking.argmax()))
        for way, lacking in (("up", up), ("down", down))
        if lacking.max() > NEGLIGIBLE_MW
    ]
    headline = f"The reserve requirement is not met{context.in_hours(hours, len(points))}"
    detail = f"The market bought what can be delivered, and lacks {' and '.join(parts)}."
    advice = "Commit more units, or lower its `coverage` or its `line_margin`."
    figures = {
        "hours": hours,
        "reserve_up_lacking_mw": float(up.max()),
        "reserve_down_lacking_mw": float(down.max()),
    }
    yield Finding("requirement", "warning", headline, detail, advice, figures)
