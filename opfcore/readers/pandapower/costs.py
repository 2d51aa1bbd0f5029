"""The costs that `rundcopp` gives a pandapower network's generators."""

from functools import partial
from typing import Any

import numpy as np

from opfcore.arrays import Bools
from opfcore.errors import warn
from opfcore.grid.costs import UNKNOWN, Curve, UnusableCost, piecewise, polynomial
from opfcore.readers.assembly import named, usable
from opfcore.readers.pandapower.groups import Group
from opfcore.readers.pandapower.tables import flags

_FREE = Curve(0.0, [(0.0, 0.0)])


class Costs:
    def __init__(self, source: str, net: Any, needed: bool) -> None:
        self._source, self._needed = source, needed
        active = net.pwl_cost[net.pwl_cost["power_type"] == "p"]
        self._areas = {(row.et, int(row.element)): row.points for row in active.itertuples()}
        self._polynomials = {(row.et, int(row.element)): row for row in net.poly_cost.itertuples()}
        self._has_areas = len(net.pwl_cost) > 0
        self._is_priced = self._has_areas or len(net.poly_cost) > 0
        if needed and not self._is_priced:
            cause = "it has no costs, so each MWh costs 1, as in rundcopp; see network.costs"
            warn(source, None, cause)

    def of(self, group: Group) -> list[Curve]:
        """The curves of a group's rows. A fixed static generator is no part of the objective."""
        counts = group.is_free | (group.element == "gen")
        on = flags(group.table, "in_service") & self._needed
        self._warn_of_misplaced(group, counts & on)
        return [
            usable(self._source, name, on[unit], partial(self._curve, group, index))
            if counts[unit]
            else _FREE
            for unit, (index, name) in enumerate(zip(group.table.index, group.name, strict=True))
        ]

    def _warn_of_misplaced(self, group: Group, counts: Bools) -> None:
        """pandapower finds a unit that it leaves out at -1, if a later row of its table counts."""
        index = group.table.index[counts]
        rows = sorted(
            row for key, row in (*self._areas, *self._polynomials) if key == group.element
        )
        if misplaced := [row for row in rows if row not in index and (index > row).any()]:
            cause = (
                "has a cost, but is fixed or out of service. That cost is left out here, while "
                "rundcopp gives it to another generator; remove it before you compare the two"
            )
            warn(self._source, named(f"{group.element} {row}" for row in misplaced), cause)

    def _curve(self, group: Group, index: int) -> Curve:
        if not self._is_priced:
            return polynomial(0.0, 1.0, 0.0) if self._needed else UNKNOWN
        key, sign = (group.element, index), group.sign
        if (row := self._polynomials.get(key)) is not None:
            # Beside piecewise costs, pandapower drops a polynomial's constant.
            constant = 0.0 if self._has_areas else row.cp0_eur
            return polynomial(
                sign * row.cp2_eur_per_mw2 + 0.0, sign * row.cp1_eur_per_mw, sign * constant
            )
        if key not in self._areas:
            return _FREE
        try:
            lower, upper, slope = np.array(self._areas[key], float).T
        except ValueError:
            raise UnusableCost("cost points that are not [from MW, to MW, price]") from None
        if (lower[1:] != upper[:-1]).any():
            raise UnusableCost("a piecewise cost with a gap between its segments")
        cost = sign * np.cumsum([lower[0] * slope[0], *((upper - lower) * slope)])
        return piecewise(np.column_stack([np.append(lower[0], upper), cost]))
