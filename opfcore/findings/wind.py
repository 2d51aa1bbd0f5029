"""Findings on wind and sun that a dispatch leaves unused."""

from collections.abc import Iterator

import numpy as np

from opfcore.arrays import Floats
from opfcore.findings.evidence import MARKET_PRICES, NEGLIGIBLE_MW, Context, Points
from opfcore.findings.finding import Finding, Level
from opfcore.findings.wording import amount, percent

# Shares of an hour's available wind and sun. Some spill is the normal price of following errors.
_NOTABLE, _MUCH = 0.1, 0.25


def curtailment(points: Points, context: Context) -> Iterator[Finding]:
    """More than a tenth of an hour's wind and sun is not used, for whatever reason."""
    unused = 1 - points["wind_utilisation"]
    if not (hours := int((unused > _NOTABLE).sum())):
        return
    worst, curtailed = int(np.nanargmax(unused)), points["curtailed_mw"]
    energy = float(curtailed.sum()) * context.step_hours
    headline = f"Wind and sun are curtailed{context.in_hours(hours, len(points))}"
    detail = f"{'At worst, only' if hours > 1 else 'Only'} {percent(1 - unused[worst])} of "
    detail += f"what is available is used{points.at(worst)}"
    detail += f". In all, {amount(energy)} MWh are not used." if energy > 0 else "."
    figures = {
        "hours": hours,
        "time": points.time(worst),
        "wind_utilisation": float(1 - unused[worst]),
        "curtailed_mwh": energy,
    }
    # An hour weighs by its wind where that is known, so that calm hours raise no warning.
    available = _available_mw(points)
    is_known = np.nansum(available) > 0
    share = np.nansum(curtailed) / np.nansum(available) if is_known else np.nanmean(unused)
    level: Level = "warning" if share > _MUCH else "note"
    yield Finding("curtailment", level, headline, detail, "", figures)


def spilt_wind(points: Points, context: Context) -> Iterator[Finding]:
    """More than a tenth of an hour's wind and sun is spilt although the grid could carry it."""
    withheld = points["withheld_mw"]
    is_large = withheld > np.maximum(_NOTABLE * _available_mw(points), NEGLIGIBLE_MW)
    if not (hours := int(is_large.sum())):
        return
    worst = int(np.where(is_large, points["wind_utilisation"], np.inf).argmin())
    energy = float(withheld[is_large].sum()) * context.step_hours
    used = float(points["wind_utilisation"][worst])
    headline = f"Wind is spilt to save reserves{context.in_hours(hours, len(points))}"
    detail = f"The grid has room for {amount(energy)} MWh of forecast wind and sun that are left "
    detail += f"unused. {'At worst, only' if hours > 1 else 'Only'} {percent(used)} of what is "
    detail += f"available is used{points.at(worst)}."
    if context.prices == MARKET_PRICES:
        advice = "Even at market prices, covering that wind's errors costs more than it saves."
    else:
        prices = ", ".join(f"{key}: {value}" for key, value in MARKET_PRICES.items())
        advice = f"That pays at {context.prices_text}, so a saving may rest on it. "
        advice += f"Realistic prices are `costs: {{{prices}}}`."
    figures = {
        "hours": hours,
        "time": points.time(worst),
        "wind_utilisation": used,
        "withheld_mwh": energy,
    }
    yield Finding("spilt_wind", "warning", headline, detail, advice, figures)


def _available_mw(points: Points) -> Floats:
    """(point,) the expected available wind and sun. It is NaN where none is curtailed."""
    unused = 1 - points["wind_utilisation"]
    whole = np.full(len(points), np.nan)
    return np.divide(points["curtailed_mw"], unused, out=whole, where=unused > 0)
