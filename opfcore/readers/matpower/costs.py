"""Rows of `gencost`, as convex cost curves."""

from collections.abc import Mapping

import numpy as np

from opfcore.arrays import Floats, Ints
from opfcore.errors import InputError
from opfcore.grid.costs import UNKNOWN, Curve, UnusableCost, piecewise, polynomial, stacked
from opfcore.grid.network import GIVE_COSTS, CostCurves
from opfcore.readers.matpower.columns import CONSTANTS
from opfcore.readers.matpower.limits import MAX_COST_POINTS
from opfcore.readers.matpower.table import LARGEST, Table, take_table


def cost_curves(
    source: str, fields: Mapping[str, object], rows: Ints, file_rows: int, *, needed: bool
) -> CostCurves:
    """The cost curves of these generator rows.

    A bad cost is refused if `needed`, and else is unknown.
    """
    costs = None
    try:
        costs = _gencost(source, fields, file_rows)
        return stacked(_curves(costs.keep(rows)))
    except InputError:
        if needed:
            raise
    return stacked([UNKNOWN if costs is None else _if_usable(costs, row) for row in rows])


def _gencost(source: str, fields: Mapping[str, object], generators: int) -> Table:
    if fields.get("gencost") is None:
        raise InputError(source, None, f"the case has no gencost table. {GIVE_COSTS}")
    costs = take_table(source, fields, "gencost", "gencost", 4)
    if not len(costs):
        raise InputError(source, None, f"the case has no gencost rows. {GIVE_COSTS}")
    if len(costs) not in (generators, 2 * generators):
        needs = f"it needs {generators} or {2 * generators}"
        raise InputError(
            source, "gencost", f"{len(costs)} rows for {generators} generators; {needs}"
        )
    return costs


def _if_usable(costs: Table, row: int) -> Curve:
    try:
        return _curves(costs.keep(np.array([row])))[0]
    except InputError:
        return UNKNOWN


def _curves(costs: Table) -> list[Curve]:
    model, count = costs.column("MODEL"), costs.column("NCOST")
    data = costs.values[:, CONSTANTS["COST"] - 1 :]
    has_points = model == CONSTANTS["PW_LINEAR"]
    unknown = ~has_points & (model != CONSTANTS["POLYNOMIAL"])
    costs.refuse_any(unknown, "cost model {:g} is neither 1 (piecewise) nor 2 (polynomial)", model)
    odd = (count != np.floor(count)) | (count < 0) | (count > MAX_COST_POINTS)
    costs.refuse_any(odd, f"NCOST is {{:g}}, not a whole number up to {MAX_COST_POINTS}", count)
    width = np.where(has_points, 2 * count, count)
    cause = f"NCOST = {{:g}} calls for {{:g}} figures, but the row has {data.shape[1]}"
    costs.refuse_any(width > data.shape[1], cause, count, width)
    unusable = (np.arange(data.shape[1]) < width[:, None]) & ~(np.abs(data) <= LARGEST)
    costs.refuse_any(unusable.sum(axis=1) > 0, "a cost figure is NaN, infinite or far too large")

    curves = []
    for index, figures in enumerate(data):
        used = figures[: int(width[index])]
        try:
            curves.append(
                piecewise(used.reshape(-1, 2)) if has_points[index] else _polynomial(used)
            )
        except UnusableCost as cost:
            cause = f"generator row {costs.row[index] + 1} has {cost}"
            raise InputError(costs.source, "gencost", cause) from None
    return curves


def _polynomial(coefficients: Floats) -> Curve:
    if coefficients[:-3].any():
        degree = len(np.trim_zeros(coefficients, "f")) - 1
        raise UnusableCost(f"a cost of degree {degree}; the highest that can be used is 2")
    return polynomial(*[0.0, 0.0, 0.0, *coefficients.tolist()][-3:])
