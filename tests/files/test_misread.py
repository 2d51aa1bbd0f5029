"""Tables that are easy to misread, each through the whole command."""

import json
from pathlib import Path

import pytest

from opfcore.cli import main

DATA = Path(__file__).parent.parent / "data" / "misread" / "tables"


@pytest.mark.parametrize(
    ("study", "time", "cost"),
    [
        ("clock_ends_period", "2025-01-20T07:00", 740),
        ("unit_joined_to_heading", "2025-06-02T01:00", 816),
        ("two_row_heading_rename", "2025-04-07T04:00", 380),
        ("two_row_heading_merged", "2025-01-06T10:00", 390),
        ("day_rows_split_date", "2025-05-06T09:00", 610),
        ("rows_to_add", "2025-02-03T01:00", 407),
        ("record_type_rows", "2025-03-03T05:00", 1214),
    ],
)
def test_the_cost_is_the_net_load_of_the_table(study, time, cost, capsys):
    assert main(["dcopf", str(DATA / f"{study}.yaml"), "--time", time, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(cost)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("error_cell", "row 2, column 'quadratic_cost': holds the spreadsheet's error #REF!"),
        ("far_cell", "reaches to CC1048573, but only 5 of those 84,934,413 cells are filled"),
        ("wide", "wide.parquet: is too large"),
    ],
)
def test_refusals(study, message, capsys):
    assert main(["dcopf", str(DATA / f"{study}.yaml"), "--json"]) == 2
    assert message in capsys.readouterr().err
