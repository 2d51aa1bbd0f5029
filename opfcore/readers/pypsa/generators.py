"""PyPSA's generators, in MW at their bus whatever their `sign`."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.grid.costs import Curve, piecewise, polynomial, stacked
from opfcore.grid.network import CostCurves, Generators, GeneratorsAc
from opfcore.readers.assembly import usable
from opfcore.readers.pypsa.layout import Layout
from opfcore.readers.pypsa.results import Results
from opfcore.readers.pypsa.tables import Component, Tables, scaled

_ROUNDING_MW = 1e-6


@dataclass(frozen=True)
class GeneratorSeries:
    first: Generators  # in the first snapshot
    running: Bools  # (generator,) active, and on the grid
    series: dict[str, Floats | None]  # by the names in `Hours`: (snapshot or 1, generator)


def read_generators(
    tables: Tables,
    results: Results,
    layout: Layout,
    island: Ints,
    *,
    need_costs: bool,
    as_schedule: bool,
) -> GeneratorSeries:
    """`island` is by bus. With `as_schedule`, a `p_set` that states a dispatch fixes no output."""
    units = tables["generators"]
    on = running_generators(tables, layout)
    sign, capacity = units.numbers("sign"), tables.capacity(units, "p_nom")
    units.refuse(~(np.abs(sign) > 0), "its sign is 0 or NaN")
    fixed = np.where(as_schedule & results.is_dispatch(on), np.nan, units.series("p_set"))
    online = _online(results, units, capacity)
    low, high = _limits(results, units, capacity, online, fixed)
    cost, price = _costs(units, capacity, on & need_costs)
    startable = None
    if (on & (online == 0)).any():
        startable = np.maximum(_limits(results, units, capacity, np.ones((1, 1)), fixed)[1], 0.0)
    output = results.outputs(on) * sign + 0.0
    ramp_up, ramp_down = _ramps(tables, units, capacity, online)
    ac, reactive, voltage = _ac(tables, units, on & ~layout.is_fed[tables.bus_of(units)], island)

    kinds = zip(units.texts("carrier").tolist(), units.texts("type").tolist(), strict=True)
    first = Generators(
        row=np.arange(len(units)),
        bus=layout.home[np.maximum(tables.bus_of(units), 0)],
        min_mw=low[0],
        max_mw=high[0],
        cost=cost,
        file_rows=len(units),
        name=units.names,
        # An inactive generator has no series here, so it cannot become a farm by its kind.
        kinds=tuple(tuple(filter(None, own)) if on[unit] else () for unit, own in enumerate(kinds)),
        ac=ac,
        nameplate_mw=np.fmax(capacity * sign, high.max(axis=0)),
        # A snapshot without a schedule must not fall back on that of the first.
        output_mw=None
        if np.isnan(output).all()
        else np.where(np.isnan(output).any(axis=0), np.nan, output[0]),
        startable_mw=None if startable is None else startable[0],
        start_cost=_start_cost(tables, units),
        ramp_up_mw_per_h=ramp_up,
        ramp_down_mw_per_h=ramp_down,
    )
    series = {
        "min_mw": low,
        "max_mw": high,
        "marginal_cost": price,
        "startable_mw": startable,
        "output_mw": None if first.output_mw is None else output,
        "reactive_mvar": reactive,
        "voltage_pu": voltage,
    }
    return GeneratorSeries(first, on, series)


def running_generators(tables: Tables, layout: Layout) -> Bools:
    units = tables["generators"]
    return units.active & (layout.home_of(tables.bus_of(units)) >= 0)


def _online(results: Results, units: Component, capacity: Floats) -> Floats:
    """(snapshot, generator) the share of its capacity that the solved commitment has running."""
    # A file leaves out a status that is always 1.
    status = np.nan_to_num(results.optimised(units, "status"), nan=1.0)
    module = units.numbers("p_nom_mod", 0.0)
    is_modular = (module > 0) & (capacity > 0)  # Its status counts the modules that run.
    share = status * np.divide(module, capacity, out=np.ones(len(units)), where=is_modular)
    return np.where(units.flags("committable") & results.solved, share, 1.0)


def _limits(
    results: Results, units: Component, capacity: Floats, online: Floats, fixed: Floats
) -> tuple[Floats, Floats]:
    """(snapshot, generator) the least and the greatest output in MW, after any maintenance."""
    away = results.optimised(units, "maintenance") * units.numbers("maintenance_pu", 0.0)
    share = online * (1 - np.nan_to_num(away))
    low, high = (scaled(units.series(key) * share, capacity) for key in ("p_min_pu", "p_max_pu"))
    low, high = np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)
    for unit in np.flatnonzero(units.has_curve("marginal_cost")).tolist():
        ends = _cost_points(units, unit, capacity[unit])[[0, -1], 0]
        low[:, unit] = np.maximum(low[:, unit], ends[0] * (share[:, unit] > 0))
        high[:, unit] = np.minimum(high[:, unit], ends[1])
    sign = units.numbers("sign")
    low, high = (
        np.where(sign > 0, low, high) * sign + 0.0,
        np.where(sign > 0, high, low) * sign + 0.0,
    )
    return np.where(low - _ROUNDING_MW <= high, np.minimum(low, high), low), high


def _costs(units: Component, capacity: Floats, needed: Bools) -> tuple[CostCurves, Floats]:
    """The cost curves in the first snapshot, and the (snapshot, generator) first pieces' slopes."""
    sign = units.numbers("sign")
    price = units.series("marginal_cost") / sign
    square = units.constant(
        "marginal_cost_quadratic", units.series("marginal_cost_quadratic"), needed
    )
    units.refuse(~np.isfinite(price) & needed, "its marginal_cost is NaN or infinite")
    curves = []
    for unit, has_curve in enumerate(units.has_curve("marginal_cost")):
        curve = partial(polynomial, square[unit] / sign[unit] ** 2, price[0, unit], 0.0)
        if has_curve:
            points = _cost_points(units, unit, capacity[unit])
            curve = partial(_curve_through, points, square[unit], sign[unit])
        curves.append(usable(units.source, units.names[unit], needed[unit], curve))
        if has_curve:
            price[:, unit] = curves[-1].pieces[0][0]
    cost = stacked(curves)
    cost.slope[~np.isfinite(price).all(axis=0)] = np.nan
    return cost, price


def _cost_points(units: Component, unit: int, capacity: float) -> Floats:
    """(point, 2) p and $/h. A breakpoint's price is that of the segment that ends at it."""
    frame = units.piecewise["marginal_cost"][units.static.index[unit]].dropna()
    output, price = frame["p_pu"].to_numpy(float) * capacity, frame["marginal_cost"].to_numpy(float)
    return np.column_stack([output, np.append(0.0, np.cumsum(np.diff(output) * price[1:]))])


def _curve_through(points: Floats, square: float, sign: float) -> Curve:
    curve = piecewise((points * [sign, 1.0])[:: 1 if sign > 0 else -1])
    return curve._replace(quadratic=polynomial(square / sign**2, 0.0, 0.0).quadratic)


def _start_cost(tables: Tables, units: Component) -> Floats | None:
    """(generator,) in $/h: the stand-by cost, and a start spread over the shortest run."""
    stand_by, start_up, shut_down = (
        np.nan_to_num(units.series(f"{key}_cost", 0.0)).mean(axis=0)
        for key in ("stand_by", "start_up", "shut_down")
    )
    hours = np.fmax(units.numbers("min_up_time"), 1) * tables.step_hours
    cost = np.where(units.flags("committable"), stand_by + (start_up + shut_down) / hours, 0.0)
    return cost if cost.any() else None


def _ramps(
    tables: Tables, units: Component, capacity: Floats, online: Floats
) -> tuple[Floats, Floats] | tuple[None, None]:
    """(generator,) up and down in MW an hour. Of a limit that changes, the tightest counts."""
    sign = units.numbers("sign")
    # The ramp of modules that are built and committed one by one is that of those that run.
    by_module = units.flags("p_nom_extendable") & (units.numbers("p_nom_mod", 0.0) > 0)
    share = np.where(by_module, np.where(online > 0, online, 1.0).min(axis=0), 1.0)
    size = capacity * share * np.abs(sign) / tables.step_hours
    rise, fall = (
        scaled(np.fmin.reduce(units.series(f"ramp_limit_{way}"), axis=0), size)
        for way in ("up", "down")
    )
    if np.isnan([rise, fall]).all():
        return None, None
    rise, fall = (np.where(np.isnan(own), np.inf, own) for own in (rise, fall))
    return np.where(sign > 0, rise, fall), np.where(sign > 0, fall, rise)


def states_voltage_control(units: Component, on: Bools) -> bool:
    """False for a network made for linear flows, which leaves every control at its default."""
    has_reactive = np.nan_to_num(units.series("q_set")).any(axis=0)
    return bool((((units.texts("control") == "PV") | has_reactive) & on).any())


def _ac(
    tables: Tables, units: Component, on: Bools, island: Ints
) -> tuple[GeneratorsAc, Floats, Floats]:
    """The AC data, with the (snapshot, generator) reactive outputs and voltage set points."""
    bus, control = tables.bus_of(units), units.texts("control")
    holds = (control != "PQ") | (not states_voltage_control(units, on))
    # In an island without a slack, PyPSA's power flow makes one of the first generator.
    unled = np.flatnonzero(on & ~np.isin(island[bus], island[bus[on & (control == "Slack")]]))
    holds[unled[np.unique(island[bus[unled]], return_index=True)[1]]] = True
    is_behind_feeder = units.active & ~on
    reactive = np.nan_to_num(units.series("q_set")) * units.numbers("sign") * ~is_behind_feeder
    voltage = tables.buses.series("v_mag_pu_set")[:, bus]
    unlimited = np.full(len(units), np.inf)
    ac = GeneratorsAc(holds & ~is_behind_feeder, voltage[0], reactive[0], -unlimited, unlimited)
    return ac, reactive, voltage
