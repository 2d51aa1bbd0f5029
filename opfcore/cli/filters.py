"""The arguments with which `query` and `export` name some results."""

import argparse
from typing import TYPE_CHECKING

from opfcore.models import AXES
from opfcore.results.text.names import filter_flag

if TYPE_CHECKING:
    from opfcore.results.query.cube import Cube


def add_results_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", metavar="RESULTS", help="a results folder, or its sweep.zarr")
    group = parser.add_argument_group(
        "filters",
        "Repeat a filter to allow several values. Three significant digits name a value. "
        "A model that lacks a parameter is not narrowed by it.",
    )

    def add(name: str, kind: type, metavar: str, text: str) -> None:
        flag, dest = filter_flag(name), f"only_{name}"
        group.add_argument(flag, type=kind, action="append", dest=dest, metavar=metavar, help=text)

    add("case", str, "NAME", "only this case")
    add("time", str, "T", 'only this hour, as "2020-07-05 13:00", or this day, month or year')
    add("model", str, "NAME", "only this model")
    for name, axis in AXES.items():
        add(name, float, "VALUE", f"only this {name}: the {axis.long_name}".replace("%", "%%"))
    add("replicate", int, "N", "only this replicate, counted from 0")


def named_cube(arguments: argparse.Namespace) -> "Cube":
    """The part of a cube that the arguments name."""
    from opfcore.results.query.cube import open_cube

    wanted = {
        name.removeprefix("only_"): values
        for name, values in vars(arguments).items()
        if name.startswith("only_") and values is not None
    }
    return open_cube(arguments.results).sel(wanted)
