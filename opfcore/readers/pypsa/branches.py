"""PyPSA's lines and transformers."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import warn
from opfcore.grid.network import Branches, BranchesAc
from opfcore.readers.pypsa.tables import Component, Tables, scaled

BASE_MVA = 100.0  # PyPSA's own per-unit values are on 1 MVA


def read_branches(tables: Tables, items: Component) -> tuple[Branches, Floats]:
    """At the first snapshot, and their limits (snapshot, branch)."""
    start, end = (np.maximum(tables.bus_of(items, port), 0) for port in ("bus0", "bus1"))
    if items.noun == "transformer":
        cause = "its x is per unit of its s_nom, which is 0; give it an s_nom or a type"
        items.refuse((items.numbers("s_nom") == 0) & items.active, cause)
    # On a DC grid, resistance shares out the flow.
    is_dc = tables.buses.texts("carrier")[start] != "AC"
    reactance = BASE_MVA * np.where(is_dc, items.numbers("r_pu_eff"), items.numbers("x_pu_eff"))
    shift_rad = np.radians(_phase_shift(tables, items))

    limit_mw = scaled(items.series("s_max_pu"), tables.capacity(items, "s_nom"))
    if (closed := (limit_mw == 0).any(axis=0) & items.active).any():
        cause = (
            "a capacity of 0 allows no flow, as in PyPSA; make it inactive to take it out, or "
            "list it in network.unwatched"
        )
        warn(items.source, f"{items.noun} {items.which(closed)}", cause)
    widest_rad = np.where(is_dc, np.inf, np.radians(items.numbers("v_ang_max", np.inf)))
    bounded = np.isfinite(widest_rad) & (reactance != 0)
    items.refuse(
        bounded & (shift_rad != 0) & items.active,
        "v_ang_max beside a phase shift cannot be represented",
    )
    limit_mw[:, bounded] = np.minimum(
        limit_mw[:, bounded], BASE_MVA * widest_rad[bounded] / np.abs(reactance[bounded])
    )

    rows = np.arange(len(items))
    ac = None if (is_dc & items.active).any() else _ac(items)
    branches = Branches(rows, start, end, reactance, shift_rad, limit_mw[0], len(items), ac=ac)
    return branches, limit_mw


def _phase_shift(tables: Tables, items: Component) -> Floats:
    degrees = items.series("phase_shift", 0.0)
    is_free = items.numbers("phase_shift_min") < items.numbers("phase_shift_max")
    if not tables.is_solved:
        cause = (
            "its phase shift is left to the optimiser; solve the network first, or fix phase_shift"
        )
        items.refuse(is_free & items.active, cause)
    degrees = np.where(is_free, items.series("phase_shift_opt", 0.0), degrees)
    return items.constant("phase shift", degrees, items.active)


def _ac(items: Component) -> BranchesAc:
    """A tap at the to end is its inverse at the from end, with the admittances seen through it."""
    tap = items.numbers("tap_ratio", 1.0)
    tap[tap == 0] = 1.0
    at_end = items.numbers("tap_side", 0) == 1
    ohms = BASE_MVA * np.where(at_end, tap**2, 1.0)
    return BranchesAc(
        resistance=items.numbers("r_pu") * ohms,
        reactance=items.numbers("x_pu") * ohms,
        charging=items.numbers("b_pu") / ohms,
        conductance=items.numbers("g_pu") / ohms,
        tap=np.where(at_end, 1 / tap, tap),
    )
