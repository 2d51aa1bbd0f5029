"""Reads MATPOWER cases: .m files, .mat files and "pglib:<name>"."""

import os
import stat
from pathlib import Path

import numpy as np

from opfcore.errors import InputError
from opfcore.grid.flows import grid_of
from opfcore.grid.network import Network
from opfcore.readers.matpower.case import build_network
from opfcore.readers.matpower.limits import MAX_FILE_BYTES
from opfcore.readers.matpower.matfile import read_variables
from opfcore.readers.matpower.pglib import locate
from opfcore.readers.matpower.scanner import decode
from opfcore.readers.matpower.script import VERSION_ONE, evaluate_script
from opfcore.readers.matpower.values import Struct

__all__ = ["file_content", "locate", "read_network"]


def read_network(source: str | Path, *, need_costs: bool = True) -> Network:
    """The network that is in service. The file is evaluated here, and never executed."""
    name, path = str(source), locate(source)
    data = file_content(name, path)
    if path.suffix.lower() == ".mat" or data.startswith(b"MATLAB "):
        variables = read_variables(name, data)
    else:
        variables = evaluate_script(name, decode(data))
    network = build_network(name, _case_in(name, variables), need_costs=need_costs)
    if (network.branches.reactance <= 0).any():
        grid_of(network).check()
    return network


def file_content(name: str, path: Path) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(name, None, "this is not a file")
        if status.st_size > MAX_FILE_BYTES:
            raise InputError(name, None, f"the file is past the limit of {MAX_FILE_BYTES >> 20} MB")
        return path.read_bytes()
    except FileNotFoundError:
        beside = [f"{name}{end}" for end in (".m", ".mat") if os.access(f"{path}{end}", os.F_OK)]
        hint = f"; did you mean {beside[0]}?" if beside else ""
        raise InputError(name, None, f"no such file{hint}") from None
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(name, None, f"the file cannot be read: {cause}") from None


def _case_in(name: str, variables: Struct) -> Struct:
    """The struct `mpc`, or the only struct with a bus table, or loose version-1 tables."""
    structs = {key: value for key, value in variables.items() if isinstance(value, dict)}
    if "mpc" in structs:
        return structs["mpc"]
    cases = {key: value for key, value in structs.items() if "bus" in value}
    if any(isinstance(variables.get(table), np.ndarray) for table in VERSION_ONE[1:]):
        cases["loose tables"] = {key: variables.get(key) for key in VERSION_ONE} | {"version": "1"}
    if len(cases) > 1:
        listed = ", ".join(list(cases)[:5])
        raise InputError(name, None, f"the file has several cases ({listed}); name one of them mpc")
    if not cases:
        raise InputError(name, None, "the file holds no MATPOWER case: it has no bus table")
    return next(iter(cases.values()))
