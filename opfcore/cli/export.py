"""Write results as netCDF, or as a CSV table.

FILE.nc gets the whole cube, with a group for each model. FILE.csv, or - for standard output, gets
a row for each point and hour, with the scalar variables.
"""

import argparse
import sys
from pathlib import Path

from opfcore.cli.filters import add_results_arguments, named_cube
from opfcore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_results_arguments(parser)
    parser.add_argument("file", metavar="FILE", help="a name that ends in .nc or .csv, or -")


def run(arguments: argparse.Namespace) -> int:
    from opfcore.files.atomic import write_atomically
    from opfcore.results import Results
    from opfcore.results.text.listing import as_csv

    path = Path(arguments.file)
    if arguments.file != "-" and path.suffix.lower() not in (".nc", ".csv"):
        raise InputError(path, None, "the name must end in .nc (netCDF) or .csv")
    results = Results(named_cube(arguments))
    if arguments.file == "-":
        sys.stdout.write(as_csv(results.to_dataframe()))
    elif path.suffix.lower() == ".csv":
        write_atomically(path, as_csv(results.to_dataframe()).encode())
    else:
        results.to_netcdf(path)
    return 0
