"""The refusals and warnings that say what of a pandapower network is not read."""

from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Bools
from opfcore.errors import InputError, warn
from opfcore.grid.network import Network
from opfcore.readers.assembly import named
from opfcore.readers.pandapower.attributes import ACCOUNTS, IGNORED, REFUSED, schema
from opfcore.readers.pandapower.conversion import Converted
from opfcore.readers.pandapower.loading import warn_of_controllers
from opfcore.readers.pandapower.tables import flags, in_service, numbers


def check_equipment(source: str, net: Any) -> None:
    if refused := [name for element in REFUSED for name in in_service(net, element)]:
        cause = "cannot be represented; take it out of service, or use a dcline or an impedance"
        raise InputError(source, named(refused), cause)
    if ignored := [name for element in IGNORED for name in in_service(net, element)]:
        warn(source, named(ignored), "is ignored, as in rundcopp")
    if in_service(net, "controller"):
        warn_of_controllers(source)
    has_slack = (flags(net.gen, "slack") & flags(net.gen, "in_service")).any()
    if not in_service(net, "ext_grid") and not has_slack:
        cause = "it has no reference: add an ext_grid, or make a gen the slack"
        raise InputError(source, None, cause)


def warn_of_attributes(source: str, net: Any) -> None:
    """Name each attribute that is not applied or not known, where it has a value."""
    parts = []
    for element, columns in schema(source).items():
        table = net.get(element)
        if not isinstance(table, pd.DataFrame) or table.empty or element in (*REFUSED, *IGNORED):
            continue
        if (account := ACCOUNTS.get(element)) is None:
            parts.append(f"the table {element}, which is new to opfcore")
            continue
        unknown = {
            f"the {key} of {{}}, which is new to opfcore": key for key in account.unknown(columns)
        }
        for text, keys in {**account.warned, **unknown}.items():
            stated = np.any([numbers(table, key, 0.0) != 0 for key in keys.split()], axis=0)
            if len(rows := table.index[stated & flags(table, "in_service", True)]):
                parts.append(text.format(named(f"{element} {index}" for index in rows)))
    if any((table["et"] == "dcline").any() for table in (net.poly_cost, net.pwl_cost)):
        parts.append("the costs of DC lines")
    if options := net.get("user_pf_options"):
        parts.append(f"the user_pf_options {named(options)}")
    if parts:
        warn(source, None, f"not applied: {'; '.join(parts)}")


def warn_of_unsupplied(source: str, net: Any, case: Converted, alive: Bools) -> None:
    cut_off = net.bus.index[flags(net.bus, "in_service") & ~alive[case.of_bus]]
    lost = [
        f"{element} {index}"
        for element in ("load", "gen", "sgen", "storage", "motor", "ward", "xward")
        for index in net[element].index[
            flags(net[element], "in_service") & net[element]["bus"].isin(cut_off)
        ]
    ]
    if lost:
        warn(source, named(lost), "has no path to a reference bus, and is left out, as in rundcopp")


def warn_of_losses(network: Network) -> None:
    """Results of an AC power flow cover losses, which a study on DC flows does not have."""
    if (output_mw := network.generators.output_mw) is None:
        return
    excess_mw = output_mw.sum() - network.demand_mw.sum()
    if excess_mw > 1e-3 * np.abs(network.demand_mw).sum():
        cause = (
            f"its results are {excess_mw:,.6g} MW above its demand. If they are of an AC power "
            "flow and so cover the losses, run rundcpp for a schedule that balances"
        )
        warn(network.source, None, cause)
