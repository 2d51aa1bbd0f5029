"""The `opfcore` command.

Each subcommand is a module here, whose docstring is its help. It has `add_arguments(parser)` and
`run(arguments) -> int`, and imports what is heavy inside `run`, so that `--help` answers at once.
"""

import argparse
import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from opfcore import __version__
from opfcore.errors import InputError, InputWarning, RunError

COMMANDS = (
    "init",
    "check",
    "dcopf",
    "run",
    "status",
    "collect",
    "prune",
    "query",
    "export",
    "solve",
    "evaluate",
)


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")  # Virtual machines give them slowly.
    arguments = _parser().parse_args(argv)
    gc.set_threshold(50_000)  # Searching the modules for garbage would take half a second.
    atexit.register(gc.freeze)  # Python's last search for garbage would take a second.
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            status = arguments.run(arguments)
            sys.stdout.flush()
            return status
    except InputError as error:
        _tell(f"error: {error}")
        return 2
    except BrokenPipeError:
        # The reader has seen enough, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (RunError, OSError) as error:
        _tell(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        return 130


def _tell(message: str) -> None:
    print(f"opfcore: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="opfcore", description="Stochastic DC optimal power flow with reserve saturation."
    )
    parser.add_argument("--version", action="version", version=f"opfcore {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"opfcore.cli.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(name, help=text.partition("\n")[0], description=text)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
