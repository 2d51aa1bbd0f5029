"""pandapower's own conversion of switches, lines and transformers into buses and branches."""

import copy
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Floats, Ints
from opfcore.readers.pandapower.attributes import IGNORED
from opfcore.readers.pandapower.tables import flags
from opfcore.readers.tools import using

_LIMIT = "(min|max)_(p_mw|q_mvar|vm_pu|loading_percent)$"


class Converted:
    """pandapower's own bus and branch tables, with fixed loads and shunts as the only power."""

    def __init__(self, source: str, net: Any) -> None:
        with using("pandapower", source):
            grid = _passive(net)
            # The steps of rundcopp. The public to_ppc drops the rows that lead back to the names.
            options = import_module("pandapower.auxiliary")._init_rundcopp_options
            options(
                grid, check_connectivity=True, switch_rx_ratio=0.5, delta=0, trafo3w_losses="hv"
            )
            case, _ = import_module("pandapower.pd2ppc")._pd2ppc(grid)
            self._bus, self._branch = case["bus"], case["branch"]
            self._columns = [
                import_module(f"pandapower.pypower.idx_{key}") for key in ("bus", "brch")
            ]
        lookups = grid._pd2ppc_lookups
        self._lookup, self.rows, self.inner = lookups["bus"], lookups["branch"], lookups["aux"]
        self.switches = net.switch[grid._impedance_bb_switches if "switch" in self.rows else []]
        self.of_bus = self.index(net.bus.index)
        self.taps = np.where(self.branch("TAP") == 0, 1.0, self.branch("TAP"))

    def bus(self, column: str) -> Floats:
        return self._bus[:, getattr(self._columns[0], column)].real.copy()

    def branch(self, column: str) -> Floats:
        return self._branch[:, getattr(self._columns[1], column)].real.copy()

    def index(self, buses: Any) -> Ints:
        """The converted buses of pandapower's own. Closed switches fuse several into one."""
        return self._lookup[np.asarray(buses, np.int64)].astype(np.int64)

    def at_buses(self, values: Any, inner: Any) -> Any:
        """For each converted bus the value of the first bus in it, or `inner` if it has none."""
        spread = np.full((len(self._bus), *values.shape[1:]), inner, values.dtype)
        spread[self.of_bus[::-1]] = values[::-1]
        return spread


def working_copy(net: Any) -> Any:
    """A copy that pandapower may change. Its limits are numbers, even where a file has None."""
    copied = copy.copy(net)
    for key, value in net.items():
        if isinstance(value, pd.DataFrame):
            copied[key] = table = value.copy()
            for column in table.filter(regex=_LIMIT).select_dtypes(object):
                table[column] = pd.to_numeric(table[column], errors="coerce").astype(float)
        elif key.startswith("_"):
            copied[key] = copy.deepcopy(value)
    return copied


def _passive(net: Any) -> Any:
    """A copy without costs, and without the sources that the conversion would add to the load."""
    grid = working_copy(net)
    for element in ("sgen", "storage", *IGNORED):
        grid[element]["in_service"] = False
    for element in ("ext_grid", "gen", "sgen", "storage"):
        grid[element] = grid[element].drop(columns="controllable", errors="ignore")
    grid.gen = grid.gen.drop(columns=["min_vm_pu", "max_vm_pu"], errors="ignore")
    grid.load["controllable"] = flags(net.load, "controllable")
    grid.poly_cost, grid.pwl_cost = net.poly_cost[:0], net.pwl_cost[:0]
    return grid
