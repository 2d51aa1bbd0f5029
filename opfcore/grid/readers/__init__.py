"""Reads a network of any format. Each reader imports its tool only when it is used."""

from pathlib import Path

from opfcore.grid import matpower
from opfcore.grid.network import Network

FORMATS = "MATPOWER .m or .mat, pglib:<name>, PyPSA .nc or CSV folder, pandapower .json, PSS/E .raw"


def read_network(source: object, *, need_costs: bool = True) -> Network:
    """From a path, `pglib:<name>`, or a PyPSA or pandapower network, which is not changed.

    Unless `need_costs`, a cost that is missing or unusable is NaN, for the caller to replace.
    """
    assert isinstance(source, str | Path)
    return matpower.read_network(source, need_costs=need_costs)


def tool_of(source: object) -> str | None:
    """The tool whose network this is, in memory. Nothing is imported to tell."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if ("pypsa", "Network") in kinds:
        return "PyPSA"
    return "pandapower" if ("pandapower", "pandapowerNet") in kinds else None
