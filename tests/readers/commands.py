"""Calls on opfcore that the readers' tests share."""

import io
import json
import warnings
from contextlib import contextmanager, redirect_stdout

import pytest

import opfcore
from opfcore.cli import main
from opfcore.errors import InputWarning
from tests.conftest import ROOT


def dcopf(*arguments):
    """What `opfcore dcopf --json` prints."""
    with redirect_stdout(io.StringIO()) as printed:
        assert main(["dcopf", *map(str, arguments), "--json"]) == 0
    return json.loads(printed.getvalue())


@contextmanager
def input_warnings():
    """A list that holds the block's input warnings as text, once the block has ended."""
    texts = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield texts
    texts += [str(own.message) for own in caught if own.category is InputWarning]


def misread_files(tool):
    """The folder of a tool's files that were once misread, and what is expected of each."""
    folder = ROOT / "tests" / "data" / "misread" / tool
    return folder, json.loads((folder / "expected.json").read_text())


def check_command(expected, capsys):
    """Run an entry's command, in its folder."""
    status, printed = main(expected["command"]), capsys.readouterr()
    if expected["expect"] == "refuse":
        assert (status, expected["message_has"] in printed.err) == (2, True)
        return
    assert status == 0, printed.err
    (name,) = expected.keys() & {"cost", "expected_cost", "ac_violation_probability"}
    wanted = pytest.approx(expected[name], rel=expected.get("tolerance", 1e-4))
    assert json.loads(printed.out)[name] == wanted


def det_point(network, time=None, /, **more):
    """The answer of `det`, which has the flows of `dcopf` since it keeps no margin."""
    study = {"network": {"file": network}, "load": {"std": 0.001}, "scenarios": {"evaluation": 100}}
    with warnings.catch_warnings(action="ignore"):
        return opfcore.solve(study | more, "det", time=time, line_margin=0)
