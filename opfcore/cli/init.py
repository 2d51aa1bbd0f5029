"""Write a commented study file for a network.

The study runs as it is, with 3% load errors, the file's wind and solar units as farms, and a small
sweep at market prices. For a solved PyPSA or pandapower network, it audits and redispatches the
solution. Its comments show how to add farms, hours, fast starts, outages and AC flows. For a file
without costs, a table is written beside it, whose prices you fill in.
"""

import argparse
import os.path
import re
import shlex
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from opfcore.errors import InputError, InputWarning
from opfcore.grid.formats import FORMATS

if TYPE_CHECKING:
    from opfcore.grid.network import Network


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help=FORMATS)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="the study file, or - for standard output (default: <name of NETWORK>.yaml, here)",
    )
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run(arguments: argparse.Namespace) -> int:
    import yaml

    from opfcore.files.atomic import write_atomically
    from opfcore.study import study_from_mapping
    from opfcore.study.template import costs_table, study_text

    to_stdout = arguments.output == "-"
    path = Path((None if to_stdout else arguments.output) or _default_name(arguments.network))
    if not to_stdout:
        _check_free(path, arguments.network, force=arguments.force)
    with warnings.catch_warnings():
        # Checking the study reads the network again, and warns then.
        warnings.simplefilter("ignore", InputWarning)
        network, is_priced = _read(arguments.network)
    costs = None if is_priced else path.with_name(f"{path.stem}_costs.csv")
    named = _as_named_from(path.parent, arguments.network)
    text = study_text(network, named, f"./{costs.name}" if costs else None)
    if costs is None:
        study_from_mapping(yaml.safe_load(text), folder=path.parent, name=arguments.network)
    if to_stdout:
        sys.stdout.buffer.write(text.encode())
        return 0
    write_atomically(path, text.encode())
    # Prices that a user has filled in are never replaced, not even with --force.
    if costs is not None and not os.path.lexists(costs):
        write_atomically(costs, costs_table(network).encode())
    argument = shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
    step = (
        "Run it"
        if costs is None
        else f"The network lacks costs: put prices into {costs} (network.costs), and run it"
    )
    print(f"Wrote {path}. {step} with: opfcore run {argument}", file=sys.stderr)
    return 0


def _read(source: str) -> "tuple[Network, bool]":
    """The network, and whether its costs will do."""
    from opfcore.readers import read_network

    try:
        return read_network(source), True
    except InputError:
        return read_network(source, need_costs=False), False


def _is_pglib(network: str) -> bool:
    return network.lower().startswith("pglib:")


def _default_name(network: str) -> str:
    """A plain file name, since it also names the folder of results."""
    stem = Path(network.partition(":")[2] if _is_pglib(network) else os.path.abspath(network)).stem  # noqa: PTH100
    plain = re.sub(r"[^\w.-]+", "_", stem)[:50].strip("._-")
    return f"{plain or 'study'}.yaml"


def _check_free(path: Path, network: str, *, force: bool) -> None:
    # Unlike pathlib, os.path never raises for a name that the system cannot hold.
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise InputError(path, None, f"there is no folder {path.parent}")
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(path, None, "is a folder; name a file in it")
    if os.path.realpath(path) == os.path.realpath(network):
        raise InputError(path, None, "is the network itself; name another file")
    if os.path.lexists(path) and not force:
        cause = "exists already; name another file with --output, or replace it with --force"
        raise InputError(path, None, cause)


def _as_named_from(folder: Path, network: str) -> str:
    """A relative path stays relative, so that the study and the network can move together."""
    if _is_pglib(network):
        return f"pglib:{network.partition(':')[2]}"
    path = Path(network)
    if not path.is_absolute():
        path = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    text = path.as_posix()
    if re.search("[\ud800-\udfff]", text):
        raise InputError(network, None, "has a name that is not valid UTF-8; rename it")
    return f"./{text}" if re.match(r"~|(pglib|dataset):", text, re.IGNORECASE) else text
