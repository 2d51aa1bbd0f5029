import io
import json
import math
import os
import warnings
from contextlib import contextmanager, redirect_stdout

from opfcore.cli import main
from opfcore.errors import InputWarning


def dcopf(*arguments):
    """What `opfcore dcopf --json` prints."""
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["dcopf", *map(str, arguments), "--json"]) == 0
    return json.loads(printed.getvalue())


def batch_seeds(size, few):
    """The seeds of a property test's batches: `few`, or enough for OPFCORE_NETWORKS networks."""
    wanted = int(os.environ.get("OPFCORE_NETWORKS", 0))
    first = int(os.environ.get("OPFCORE_FIRST_SEED", 0))
    return range(first, first + (math.ceil(wanted / size) if wanted else few))


@contextmanager
def input_warnings():
    """A list that holds the block's input warnings as text, once the block has ended."""
    texts = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield texts
    texts += [str(own.message) for own in caught if own.category is InputWarning]
