"""A task in the form that the interior-point method takes.

The variables are x, (unit, 4). The objective is quadratic in each unit's own variables, plus a cost
for each *row*: an excess e = coefficients·x[owner] + offset that should not be positive. An owner
is a unit or a side of a limit, whose "p0" and "α" are the flows that those of the units cause. A
*term* has a row for each scenario, and these differ only in α's coefficient and in the offset.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.constraints import allowed_p0
from opfcore.models.affine.feasibility import schedule_range
from opfcore.models.affine.screening import rows_and_signs
from opfcore.models.affine.task import NEGLIGIBLE_GAMMA, Task
from opfcore.security.segments import kinks_mw

UP, DOWN, P0, ALPHA = range(4)

Box = tuple[Floats, Floats]  # (unit, 4) each

_NO_CHOICE = 1e-12  # a range this small, relative to its quantity, is rounding error


class Terms(NamedTuple):
    """Terms, whose rows cost price·e₊ or e₊²/(2·softness). With neither, e ≤ 0 must hold."""

    owner: Ints  # (term,) a unit, or the number of units plus a side of the working set
    coefficients: Floats  # (term, 3) of all variables but α
    price: Floats  # (term,) $/MWh
    softness: Floats  # (term,) MW²h/$
    size: Ints  # (term,) number of rows
    of_alpha: Floats  # (row,) MW
    offset: Floats  # (row,) MW


class LinePenalty(NamedTuple):
    """The line penalty: a side's e = factors·(p0 + α·Σ) + offset costs e₊²/(2·softness)."""

    line: Ints  # (side,)
    factors: Floats  # (side, unit)
    offset_mw: Floats  # (side, scenario)
    net_error_mw: Floats  # (scenario,)
    softness: float  # MW²h/$
    has_outages: bool  # then a line pays for its worst side only; else no two have an excess

    def terms(self, first_owner: int) -> Terms:
        owner = first_owner + np.arange(len(self.line))
        return _terms(owner, {P0: 1}, self.net_error_mw, self.offset_mw, softness=self.softness)


class Cones(NamedTuple):
    """The farms' limits p0 + ‖(α·rise, wind margin)‖ ≤ forecast: the first terms, a row each."""

    unit: Ints  # (cone,)
    rise_mw: float
    wind_margin_mw: Floats  # (cone,) positive
    forecast_mw: Floats  # (cone,)


@dataclass(frozen=True)
class AffineProgram:
    """Minimise constant + linear·x + ½ x·hessian·x + the rows' costs, where p0 and α add up."""

    constant: float  # $/h
    linear: Floats  # (unit, 4)
    hessian: Floats  # (unit, 4, 4)
    low: Floats  # (unit, 4) a box that the rows imply; a variable is fixed where it has no width
    high: Floats  # (unit, 4)
    demand_mw: float
    constraints: list[Terms]
    penalties: list[Terms]
    cones: Cones
    power_mw: float  # a scale for the outputs
    price: float  # a scale for the prices, $/MWh

    def without_costs(self) -> "AffineProgram":
        linear, hessian = np.zeros_like(self.linear), np.zeros_like(self.hessian)
        return replace(self, constant=0.0, linear=linear, hessian=hessian, penalties=[])


def program_without_lines(task: Task) -> AffineProgram:
    case, net_error = task.case, task.scenarios.net_error_mw
    units, costs = case.units, case.costs
    low, high = box = _box(task)

    # Energy is charged on p0 + α·Σ, for the training sample's Σ or for none.
    charged = net_error if costs.energy == "delivered" else np.zeros(1)
    mean, first_slope = charged.mean(), units.cost.slope[:, 0]
    linear = np.column_stack([units.up_price, units.down_price, first_slope, first_slope * mean])
    constant = units.cost.intercept[:, 0].sum() + costs.mileage * np.abs(net_error).mean()
    if units.schedule_mw is not None:  # |p0 − schedule| is schedule − p0, plus twice a hinge.
        linear[:, P0] -= units.redispatch_price
        constant += units.redispatch_price * units.schedule_mw.sum()
    hessian = np.zeros((len(units), 4, 4))
    moments = np.array([[1.0, mean], [mean, charged @ charged / len(charged)]])
    hessian[:, P0:, P0:] = 2 * units.cost.quadratic[:, None, None] * moments
    cones = _cones(task, box)
    # The cones' rows are blank: the method puts the tangent at the current α there.
    tangents = _terms(cones.unit, {P0: 1}, 0.0, 0.0)
    return AffineProgram(
        constant=constant,
        linear=linear,
        hessian=hessian,
        low=low,
        high=high,
        demand_mw=case.demand_mw,
        constraints=[tangents, *_first_stage(task, box), *_chance_constraints(task, box)],
        penalties=[*_reserve_penalty(task), *_kinks(task, box, charged), *_limit_penalty(task)],
        cones=cones,
        power_mw=task.power_mw,
        price=task.usual_price + units.redispatch_price,
    )


def line_penalty(task: Task, sides: Ints) -> LinePenalty:
    case, limits, (rows, sign) = task.case, task.case.limits, rows_and_signs(sides)
    flow = limits.on_rows(rows, task.error_flow_mw)
    flow += limits.on_rows(rows, case.base_flow_mw)[:, None]
    threshold = case.costs.line_threshold * limits.bound_mw(rows)
    return LinePenalty(
        line=rows.line,
        factors=sign[:, None] * limits.on_rows(rows, case.unit_factors),
        offset_mw=sign[:, None] * flow - threshold[:, None],
        net_error_mw=task.scenarios.net_error_mw,
        softness=len(task.scenarios) / (2 * task.gamma_line),
        has_outages=len(limits.outaged) > 0,
    )


def _terms(
    owner: Ints,
    coefficients: Mapping[int, float],
    of_alpha: Floats | float,
    offset: Floats | float,
    *,
    price: Floats | float = 0.0,
    softness: float = 0.0,
    box: Box | None = None,
) -> Terms:
    """A term for each owner. `of_alpha` and `offset` broadcast to (owner, row).

    Rows that cannot be positive anywhere in the box of x are left out, if one is given.
    """
    count, rows = len(owner), np.broadcast(of_alpha, offset, [0]).shape[-1]
    table, none = np.zeros((count, ALPHA)), np.zeros(count)
    for variable, value in coefficients.items():
        table[:, variable] = value
    slopes, offsets = both = np.empty((2, count, rows))
    both[0], both[1], size = of_alpha, offset, np.full(count, rows)
    if box is not None:
        low, high = box[0][owner], box[1][owner]
        most = np.maximum(table * low[:, :ALPHA], table * high[:, :ALPHA]).sum(axis=1)[:, None]
        kept = np.maximum(slopes * low[:, ALPHA:], slopes * high[:, ALPHA:]) + offsets + most > 0
        size, slopes, offsets = kept.sum(axis=1), slopes[kept], offsets[kept]
    return Terms(owner, table, price + none, softness + none, size, slopes.ravel(), offsets.ravel())


def _box(task: Task) -> Box:
    """Bounds within which an optimum lies. The interior-point method is surest with tight ones."""
    units, power = task.case.units, task.power_mw
    (least, most, demand), alpha_max = allowed_p0(task.case), units.alpha_max
    if task.margins is not None:
        # Chance constraints may leave a unit one p0, and then mostly one α.
        low, high = schedule_range(task, units.alpha_min)
        is_pinned = high - low <= _NO_CHOICE * power
        least, most = np.where(is_pinned, low, [least, most])
        with_more = schedule_range(task, units.alpha_min + 1e-6)
        no_more = with_more[1] - with_more[0] < -_NO_CHOICE * power
        alpha_max = np.where(is_pinned & no_more, units.alpha_min, alpha_max)
    least, most = _tightened(least, most, demand, power)
    alpha_min, alpha_max = _tightened(units.alpha_min, alpha_max, 1.0, 1.0)
    if task.margins is not None and task.margins.fall_mw:
        # Well beyond the α at which a unit's range cannot hold the fall in demand.
        beyond = 2 * (units.max_mw - task.margins.floor_mw(units)) / task.margins.fall_mw
        alpha_max = np.clip(beyond, alpha_min, alpha_max)
    # Reserve that is free, or no cheaper than the penalty, is no decision of the solver's.
    worthwhile = (task.case.costs.reserve_penalty > 1) & (alpha_max > 0)

    def reserve(price: Floats, limit: Floats, headroom: Floats) -> Floats:
        limit = np.minimum(np.where(units.is_farm, limit, np.minimum(limit, headroom)), power)
        return np.where(worthwhile & (price > 0), limit, 0.0)

    up = reserve(units.up_price, units.up_max_mw, units.max_mw - least)
    down = reserve(units.down_price, units.down_max_mw, most - units.min_mw)
    lowest, highest = [0 * up, 0 * down, least, alpha_min], [up, down, most, alpha_max]
    return np.column_stack(lowest), np.column_stack(highest)


def _tightened(low: Floats, high: Floats, total: float, margin: float) -> Box:
    """Tighten the bounds of values with a fixed total, and fix them if it leaves no choice."""
    above, below = total - low.sum(), high.sum() - total
    if min(above, below) <= _NO_CHOICE * margin:
        return (low, low) if above < below else (high, high)
    return np.maximum(low, high - below - margin), np.minimum(high, low + above + margin)


def _is_free(box: Box) -> Bools:
    """(unit,) whether a unit's p0 or its α is left to choose."""
    return np.asarray((box[1] > box[0])[:, P0:].any(axis=1))


def _first_stage(task: Task, box: Box) -> Iterator[Terms]:
    """The inequalities (1) to (4) of `case.constraints`, without those that others imply."""
    units, low, high = task.case.units, box[0].T, box[1].T
    is_generator, has_width = units.is_generator, high > low
    for reserve, sign, limit, edge in ((UP, 1, units.max_mw, high), (DOWN, -1, units.min_mw, low)):
        # A bound that (3) implies is left out, since it would only slow the method.
        held = is_generator & has_width[reserve]
        headroom = units.max_mw - low[P0] if sign > 0 else high[P0] - units.min_mw
        for kept, coefficients, offset in (
            (held, {P0: sign, reserve: 1}, -sign * limit),
            (has_width[reserve], {reserve: -1}, low[reserve]),
            (
                has_width[reserve] & ~(held & (high[reserve] == headroom)),
                {reserve: 1},
                -high[reserve],
            ),
            (has_width[P0] & ~(held & (edge[P0] == limit)), {P0: sign}, -sign * edge[P0]),
        ):
            yield _terms(np.flatnonzero(kept), coefficients, 0.0, offset[kept, None])
    # α ≤ 1 follows from its sum. The factor puts the row in MW, like all others.
    free = np.flatnonzero(has_width[ALPHA])
    yield _terms(free, {}, -task.power_mw, task.power_mw * low[ALPHA, free, None])


def _reserve_penalty(task: Task) -> Iterator[Terms]:
    units, net_error = task.case.units, task.scenarios.net_error_mw
    weight = task.case.costs.reserve_penalty / len(net_error)
    for variable, sign, price in ((UP, 1, units.up_price), (DOWN, -1, units.down_price)):
        paid = np.flatnonzero(weight * price * units.alpha_max > 0)
        moves = sign * net_error[sign * net_error > 0]
        yield _terms(paid, {variable: -1}, moves, 0.0, price=weight * price[paid])


def _kinks(task: Task, box: Box, charged_mw: Floats) -> Iterator[Terms]:
    """The hinges of the costs of p0: at the schedule, and at each kink of a cost curve."""
    units, cost = task.case.units, task.case.units.cost
    if units.schedule_mw is not None and (price := 2 * units.redispatch_price):
        every, schedule = np.arange(len(units)), units.schedule_mw[:, None]
        yield _terms(every, {P0: 1}, 0.0, -schedule, price=price, box=box)
    for rise, kink in zip(np.diff(cost.slope, axis=1).T, kinks_mw(cost).T, strict=True):
        bent = np.flatnonzero(rise > 0)
        prices = rise[bent] / len(charged_mw)
        yield _terms(bent, {P0: 1}, charged_mw, -kink[bent, None], price=prices, box=box)


def _limit_penalty(task: Task) -> Iterator[Terms]:
    units, net_error = task.case.units, task.scenarios.net_error_mw
    movable = np.flatnonzero(units.max_mw > units.min_mw)
    generators, farms = movable[units.is_generator[movable]], movable[units.is_farm[movable]]
    wind = task.wind_mw[units.farm[farms]]
    if task.gamma_gen > NEGLIGIBLE_GAMMA:
        soft = len(net_error) / (2 * task.gamma_gen)
        yield _terms(generators, {P0: 1}, net_error, -units.max_mw[generators, None], softness=soft)
        yield _terms(farms, {P0: 1}, net_error, -wind, softness=soft)
        yield _terms(movable, {P0: -1}, -net_error, units.min_mw[movable, None], softness=soft)
    if price := task.missing_wind_price / len(net_error):
        yield _terms(farms, {P0: 1}, net_error, -wind, price=price)


def _chance_constraints(task: Task, box: Box) -> Iterator[Terms]:
    units, margins = task.case.units, task.margins
    if margins is None:
        return
    every = np.arange(len(units))
    generators, farms = every[units.is_generator], every[units.is_farm]
    yield _terms(every, {P0: -1}, margins.fall_mw, margins.floor_mw(units)[:, None], box=box)
    yield _terms(generators, {P0: 1}, margins.rise_mw, -units.max_mw[generators, None], box=box)
    for farm, (net_error, wind) in enumerate(margins.corners):
        yield _terms(farms[[farm]], {P0: 1}, net_error, -wind, box=box)
    if margins.wind_margin_mw is not None:
        sure = np.flatnonzero(margins.wind_margin_mw == 0)
        forecast = margins.forecast_mw[sure, None]
        yield _terms(farms[sure], {P0: 1}, margins.rise_mw, -forecast, box=box)


def _cones(task: Task, box: Box) -> Cones:
    margins, none = task.margins, np.empty(0)
    if margins is None or margins.wind_margin_mw is None:
        return Cones(np.empty(0, np.int64), 0.0, none, none)
    farms = np.flatnonzero(task.case.units.is_farm)
    unsure = np.flatnonzero((margins.wind_margin_mw > 0) & _is_free(box)[farms])
    wind = margins.wind_margin_mw[unsure], margins.forecast_mw[unsure]
    return Cones(farms[unsure], margins.rise_mw, *wind)
