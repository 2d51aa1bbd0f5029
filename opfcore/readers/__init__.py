"""Reads a network of any format. A reader imports its tool only when it is used."""

import os
from pathlib import Path

from opfcore.errors import InputError
from opfcore.grid.network import Network, require_costs
from opfcore.readers import matpower

_TOOLS = {".nc": "PyPSA", ".nc4": "PyPSA", ".json": "pandapower"}
_TOOLS |= {".raw": "PSS/E", ".rawx": "PSS/E"}
_SAVE_AS = {
    ".h5": "export it from PyPSA with export_to_netcdf",
    ".p": "save it from pandapower with to_json",
    ".pkl": "save it with PyPSA's export_to_netcdf or pandapower's to_json",
    ".xlsx": "save it with PyPSA's export_to_netcdf or pandapower's to_json",
    ".csv": "for a PyPSA network, name the folder that holds its tables",
    ".sav": "save it from PSS/E as a .raw file",
}


def read_network(source: object, *, need_costs: bool = True, as_schedule: bool = False) -> Network:
    """Read a path, `pglib:<name>`, or a PyPSA or pandapower network, which is not changed.

    Unless `need_costs`, a cost that is missing or unusable is NaN, for the caller to replace.
    With `as_schedule`, a dispatch that was written into the network as set points limits no unit.
    """
    if isinstance(source, str | os.PathLike):
        name, tool = os.fspath(source), _tool_of_path(Path(source))
        if tool is None:
            return matpower.read_network(name, need_costs=need_costs)
        source = Path(source)
    elif tool := tool_of(source):
        name = f"the {tool} network"
    else:
        cause = "a network is a path, or a PyPSA or pandapower network"
        raise InputError(None, None, f"{cause}, not {type(source).__name__}")

    if tool == "PyPSA":
        from opfcore.readers import pypsa

        network = pypsa.read(name, source, need_costs, as_schedule)
    elif tool == "pandapower":
        from opfcore.readers import pandapower

        network = pandapower.read(name, source, need_costs, as_schedule)
    else:
        from opfcore.readers import psse

        network = psse.read(name, source, need_costs)
    return require_costs(network) if need_costs else network


def tool_of(source: object) -> str | None:
    """The name of the tool that a network in memory belongs to, found without importing it."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if ("pypsa", "Network") in kinds:
        return "PyPSA"
    return "pandapower" if ("pandapower", "pandapowerNet") in kinds else None


def _tool_of_path(path: Path) -> str | None:
    """The tool that a file is of, by its ending. None for MATPOWER, which may have any other."""
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        if not os.path.isfile(path / "buses.csv"):  # noqa: PTH113
            raise InputError(path, None, "this is not a file, nor a PyPSA folder with a buses.csv")
        return "PyPSA"
    if advice := _SAVE_AS.get(path.suffix.lower()):
        raise InputError(path, None, f"this kind of file is not read as a network; {advice}")
    return _TOOLS.get(path.suffix.lower())
