"""PyPSA's generators, in MW at their bus whatever their `sign`."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.grid.costs import Curve, piecewise, polynomial, stacked
from opfcore.grid.network import Generators, GeneratorsAc
from opfcore.readers.assembly import usable
from opfcore.readers.pypsa.tables import Component, Tables, scaled

_ROUNDING_MW = 1e-6


@dataclass(frozen=True)
class GeneratorSeries:
    first: Generators
    min_mw: Floats  # (snapshot, generator), or (1, generator)
    max_mw: Floats
    marginal_cost: Floats


def read_generators(
    tables: Tables, units: Component, on: Bools, need_costs: bool
) -> GeneratorSeries:
    sign, capacity = units.numbers("sign"), tables.capacity(units, "p_nom")
    units.refuse(~(np.abs(sign) > 0), "its sign is 0 or NaN")
    low, high = _limits(tables, units, capacity)
    price = units.series("marginal_cost") / sign
    square = units.constant(
        "marginal_cost_quadratic", units.series("marginal_cost_quadratic"), on & need_costs
    )
    units.refuse(~np.isfinite(price) & on & need_costs, "its marginal_cost is NaN or infinite")

    curves = []
    for unit, has_curve in enumerate(units.has_curve("marginal_cost")):
        curve = partial(polynomial, square[unit] / sign[unit] ** 2, price[0, unit], 0.0)
        if has_curve:
            points = _cost_points(units, unit, capacity[unit])
            low[:, unit] = np.maximum(low[:, unit], points[0, 0])
            high[:, unit] = np.minimum(high[:, unit], points[-1, 0])
            curve = partial(_curve_through, points, square[unit], sign[unit])
        curves.append(usable(units.source, units.names[unit], need_costs and on[unit], curve))
        if has_curve:
            price[:, unit] = curves[-1].pieces[0][0]
    cost = stacked(curves)
    cost.slope[~np.isfinite(price).all(axis=0)] = np.nan

    low, high = (
        np.where(sign > 0, low, high) * sign + 0.0,
        np.where(sign > 0, high, low) * sign + 0.0,
    )
    low = np.where(low - _ROUNDING_MW <= high, np.minimum(low, high), low)
    kinds = zip(units.texts("carrier").tolist(), units.texts("type").tolist(), strict=True)
    first = Generators(
        row=np.arange(len(units)),
        bus=np.maximum(tables.bus_of(units), 0),
        min_mw=low[0],
        max_mw=high[0],
        cost=cost,
        file_rows=len(units),
        name=units.names,
        # An inactive plant has no series here, so it cannot become a farm by its kind.
        kinds=tuple(tuple(filter(None, own)) if on[unit] else () for unit, own in enumerate(kinds)),
        ac=_ac(tables, units, on),
        nameplate_mw=np.fmax(capacity * sign, high.max(axis=0)),
    )
    return GeneratorSeries(first, low, high, price)


def _limits(tables: Tables, units: Component, capacity: Floats) -> tuple[Floats, Floats]:
    """In PyPSA's own unit of p, under the solved commitment and maintenance."""
    share = np.ones((1, len(units)))
    if tables.is_solved:
        status = np.where(units.flags("committable"), units.series("status", 1.0), 1.0)
        away = units.series("maintenance", 0.0) * units.numbers("maintenance_pu", 0.0)
        share = np.nan_to_num(status, nan=1.0) * (1 - np.nan_to_num(away))
    fixed = units.series("p_set")
    low, high = (scaled(units.series(key) * share, capacity) for key in ("p_min_pu", "p_max_pu"))
    return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)


def _cost_points(units: Component, unit: int, capacity: float) -> Floats:
    """(point, 2) p and $/h. A breakpoint's price is that of the segment that ends at it."""
    frame = units.piecewise["marginal_cost"][units.static.index[unit]].dropna()
    output, price = frame["p_pu"].to_numpy(float) * capacity, frame["marginal_cost"].to_numpy(float)
    return np.column_stack([output, np.append(0.0, np.cumsum(np.diff(output) * price[1:]))])


def _curve_through(points: Floats, square: float, sign: float) -> Curve:
    curve = piecewise((points * [sign, 1.0])[:: 1 if sign > 0 else -1])
    return curve._replace(quadratic=polynomial(square / sign**2, 0.0, 0.0).quadratic)


def _ac(tables: Tables, units: Component, on: Bools) -> GeneratorsAc:
    """A network made for linear flows leaves every control at PQ; there, all hold their voltage."""
    control = units.texts("control")
    reactive = np.nan_to_num(units.series("q_set")[0]) * units.numbers("sign")
    is_stated = (((control == "PV") | (reactive != 0)) & on).any()
    voltage = tables.buses.series("v_mag_pu_set")[0][tables.bus_of(units)]
    unlimited = np.full(len(units), np.inf)
    return GeneratorsAc((control != "PQ") | ~is_stated, voltage, reactive, -unlimited, unlimited)
