import io
import json
from contextlib import redirect_stdout

from opfcore.cli import main


def dcopf(*arguments):
    """What `opfcore dcopf --json` prints."""
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["dcopf", *map(str, arguments), "--json"]) == 0
    return json.loads(printed.getvalue())
