"""The branches that pandapower makes of lines, transformers, impedances and switches."""

from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import warn
from opfcore.grid.network import Branches, BranchesAc
from opfcore.readers.assembly import named, unique_names
from opfcore.readers.pandapower.conversion import Converted
from opfcore.readers.pandapower.tables import in_service, numbers, own_names

_RATED = ("line", "trafo", "trafo3w")
_NEGLIGIBLE = 1e-3  # of a branch's rating


def read_branches(source: str, net: Any, case: Converted) -> tuple[Branches, Floats]:
    """The branches, and how much more than half of each one's charging lies at its from end."""
    own, plain = [], []
    for element in case.rows:
        table = case.switches if element == "switch" else net[element]
        for side in (" hv", " mv", " lv") if element == "trafo3w" else ("",):
            own += [name and name + side for name in own_names(table)]
            plain += [f"{element} {index}{side}" for index in table.index]
    rate, reactance = case.branch("RATE_A"), case.branch("BR_X")
    unrated = [
        key
        for key in _RATED
        if in_service(net, key)
        and not np.nan_to_num(numbers(net[key], "max_loading_percent")).any()
    ]
    if unrated:
        cause = (
            f"no {' or '.join(unrated)} has a max_loading_percent, so none has a limit, as in "
            "rundcopp; set it to 100 for the rating itself"
        )
        warn(source, None, cause)
    # pandapower keeps the from end's admittance, doubled, and what the to end has more.
    charging, conductance = (
        case.branch(key) + case.branch(f"{key}_ASYM") / 2 for key in ("BR_B", "BR_G")
    )
    is_symmetric = not (case.branch("BR_R_ASYM").any() or case.branch("BR_X_ASYM").any())
    # A closed switch's impedance has r/x = 1/2 in rundcopp, but 2 in a power flow.
    is_switch = np.isin(np.arange(len(rate)), np.arange(*case.rows.get("switch", (0, 0))))
    series = np.array([case.branch("BR_R"), reactance])
    resistance, ac_reactance = np.where(is_switch, series[::-1], series)
    branches = Branches(
        row=np.arange(len(rate)),
        from_bus=case.branch("F_BUS").astype(np.int64),
        to_bus=case.branch("T_BUS").astype(np.int64),
        reactance=reactance * case.taps,
        shift_rad=np.radians(case.branch("SHIFT")),
        limit_mw=np.where((rate != 0) & (rate < 1e10), rate, np.inf),
        file_rows=len(rate),
        name=unique_names(own, plain),
        ac=BranchesAc(resistance, ac_reactance, charging, conductance, case.taps)
        if is_symmetric
        else None,
    )
    uneven_mva = net.sn_mva * np.hypot(case.branch("BR_G_ASYM"), case.branch("BR_B_ASYM")) / 4
    is_uneven = uneven_mva > _NEGLIGIBLE * np.where(rate > 0, rate, net.sn_mva)
    if len(uneven := np.flatnonzero(is_uneven & (case.branch("BR_STATUS") != 0))):
        cause = "its ends have different shunt admittances; its own AC flow counts their mean"
        warn(source, f"branch {named(branches.name[branch] for branch in uneven)}", cause)
    return branches, -case.branch("BR_B_ASYM") / 4
