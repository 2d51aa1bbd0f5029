"""What pandapower holds at a fixed power: DC lines, and storage that is not controllable."""

from typing import Any

import numpy as np

from opfcore.arrays import Floats
from opfcore.errors import warn
from opfcore.grid.network import HeldUnits, Kind
from opfcore.readers.assembly import counted, unique_names
from opfcore.readers.pandapower.conversion import Converted
from opfcore.readers.pandapower.tables import flags, numbers, own_names


def dc_line_power(net: Any) -> tuple[Floats, Floats]:
    """What each DC line draws at its from and its to bus: as last optimised, or else as set."""
    lines, solved = net.dcline, net.get("res_dcline")
    if net.get("OPF_converged") and solved is not None and solved.index.equals(lines.index):
        return numbers(solved, "p_from_mw", 0.0), numbers(solved, "p_to_mw", 0.0)
    power = numbers(lines, "p_mw", 0.0)
    given = np.abs(power) * (1 - numbers(lines, "loss_percent", 0.0) / 100) - numbers(
        lines, "loss_mw", 0.0
    )
    return np.where(power > 0, power, -given), np.where(power > 0, -given, -power)


def read_held(source: str, net: Any, case: Converted) -> HeldUnits | None:
    """The storage, then the DC lines' from ends, then their to ends."""
    stored, on = _fixed_storage(net), flags(net.dcline, "in_service")
    lines = net.dcline[on]
    if not len(stored) and not len(lines):
        return None
    charged = numbers(stored, "p_mw") * numbers(stored, "scaling", 1.0)
    sent, received = (power[on] for power in dc_line_power(net))
    counts = [
        counted(len(mw), noun)
        for mw, noun in ((charged, "storage unit"), (sent, "DC line"))
        if len(mw)
    ]
    total = np.abs(charged).sum() + np.maximum(sent, received).sum()
    warn(source, None, f"held at their solved or set power: {', '.join(counts)}, {total:,.6g} MW")

    plain = [*(f"storage {key}" for key in stored.index), *(f"dcline {key}" for key in lines.index)]
    names = unique_names([*own_names(stored), *own_names(lines)], plain)
    arrives, lost = 1 - numbers(lines, "loss_percent", 0.0) / 100, numbers(lines, "loss_mw", 0.0)
    own_end = np.repeat([[1.0, 1.0], [-1.0, -1.0]], [len(stored), len(lines)], axis=0)
    return HeldUnits(
        name=names + names[len(stored) :],
        kind=np.repeat([Kind.STORAGE, Kind.LINK], [len(stored), 2 * len(lines)]),
        bus=case.index(np.concatenate([stored["bus"], lines["from_bus"], lines["to_bus"]])),
        output_mw=0.0 - np.concatenate([charged, sent, received]),
        rate=np.vstack([own_end, np.column_stack([arrives, 1 / arrives])]),
        fixed_mw=np.vstack([0.0 * own_end, -np.column_stack([lost, lost / arrives])]),
    )


def storage_mvar(net: Any, case: Converted) -> Floats:
    """(bus,) the reactive power that fixed storage draws."""
    stored = _fixed_storage(net)
    drawn = numbers(stored, "q_mvar", 0.0) * numbers(stored, "scaling", 1.0)
    return np.bincount(case.index(stored["bus"]), drawn, len(case.bus("PD"))).astype(float)


def converter_voltages(net: Any, case: Converted) -> Floats | None:
    """(bus, 3) the voltage that DC lines hold, or NaN, and their least and greatest Mvar."""
    lines = net.dcline[flags(net.dcline, "in_service")]
    if not len(lines):
        return None
    control = np.tile([np.nan, 0.0, 0.0], (len(case.bus("PD")), 1))
    for end in ("from", "to"):
        bus = case.index(lines[f"{end}_bus"])
        control[bus, 0] = numbers(lines, f"vm_{end}_pu", 1.0)
        np.add.at(control[:, 1], bus, numbers(lines, f"min_q_{end}_mvar", -np.inf))
        np.add.at(control[:, 2], bus, numbers(lines, f"max_q_{end}_mvar", np.inf))
    return control


def _fixed_storage(net: Any) -> Any:
    return net.storage[flags(net.storage, "in_service") & ~flags(net.storage, "controllable")]
