"""The constraints on a dispatch, stated once. Numbers are those of the paper's equations.

Every solver reads its limits from here, or is tested against `violations`.
"""

from typing import Any, NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.case.case import Case
from opfcore.case.dispatch import Dispatch
from opfcore.case.units import Units


class BoxWithSum(NamedTuple):
    """The vectors that lie between `low` and `high` and add up to `total`."""

    low: Floats  # (unit,)
    high: Floats  # (unit,)
    total: float


class Constraint(NamedTuple):
    """A constraint holds where `excess` is 0 or, unless it is an equality, negative."""

    name: str
    excess: Any  # a NumPy array or a cvxpy expression
    is_equality: bool = False
    is_share: bool = False  # the excess is a participation factor, and not MW


def allowed_p0(case: Case) -> BoxWithSum:
    """(1): the first-stage outputs meet the net demand within the units' limits."""
    return BoxWithSum(case.units.min_mw, case.units.max_mw, case.demand_mw)


def allowed_p0_at_forecast(case: Case) -> BoxWithSum:
    """(1) for a model that trusts the forecasts: no farm is scheduled above its forecast."""
    low, high, total = allowed_p0(case)
    farms, high = case.units.is_farm, high.copy()
    high[farms] = np.minimum(high[farms], case.farms.forecast_mw[case.farms.is_dispatched])
    return BoxWithSum(low, high, total)


def allowed_alpha(case: Case) -> BoxWithSum:
    """(4): the participation factors add up to 1 within their limits."""
    return BoxWithSum(case.units.alpha_min, case.units.alpha_max, 1.0)


def most_reserves_mw(units: Units, p0: Floats) -> tuple[Floats, Floats]:
    """(2) and (3): the greatest up-reserve and down-reserve that each unit can hold at `p0`."""

    def most(offer_mw: Floats, headroom_mw: Floats) -> Floats:
        return np.where(units.is_generator, np.minimum(offer_mw, headroom_mw), offer_mw)

    return most(units.up_max_mw, units.max_mw - p0), most(units.down_max_mw, p0 - units.min_mw)


def constraints(case: Case, p0: Any, up: Any, down: Any, alpha: Any) -> list[Constraint]:
    """(1) to (4), for a dispatch that is given as NumPy arrays or as cvxpy variables."""
    units, outputs, shares = case.units, allowed_p0(case), allowed_alpha(case)
    generators = np.flatnonzero(units.is_generator)
    stated = [
        Constraint("balance", p0.sum() - outputs.total, is_equality=True),  # (1)
        Constraint("least output", outputs.low - p0),
        Constraint("greatest output", p0 - outputs.high),
        Constraint("negative up-reserve", -up),  # (2)
        Constraint("up-reserve offer", up - units.up_max_mw),
        Constraint("negative down-reserve", -down),
        Constraint("down-reserve offer", down - units.down_max_mw),
    ]
    if len(generators):  # (3)
        stated += [
            Constraint("room above", (p0 + up - units.max_mw)[generators]),
            Constraint("room below", (units.min_mw - p0 + down)[generators]),
        ]
    return [
        *stated,
        Constraint("whole participation", alpha.sum() - shares.total, True, is_share=True),  # (4)
        Constraint("least participation", shares.low - alpha, is_share=True),
        Constraint("greatest participation", alpha - shares.high, is_share=True),
    ]


def violations(case: Case, dispatch: Dispatch, mw_per_share: float = 1.0) -> dict[str, float]:
    """The most by which a dispatch passes each constraint, in MW. A value of 0 means that it holds.

    A participation factor of 1 counts as `mw_per_share`.
    """
    decisions = dispatch.p0, dispatch.reserve_up, dispatch.reserve_down, dispatch.alpha
    return {
        name: float(np.max(np.abs(excess) if is_equality else excess, initial=0.0))
        * (mw_per_share if is_share else 1.0)
        for name, excess, is_equality, is_share in constraints(case, *decisions)
    }
