"""`opfcore check` tells how each input was understood."""

import json

import numpy as np
import pytest

from opfcore.cli import main
from tests.study.hourly import ACTUAL, FORECAST, GRID, farms, table

STUDY = """
network: {file: grid.m, costs: costs.csv, unwatched: [l2]}
time: {from: 2024-03-02, to: 2024-03-03}
load:
  forecast: {file: load.csv, timezone: UTC, gaps: interpolate, where: {area: all}}
  by: total
  std: 0.05
wind:
  from_network: wind
  forecast: {file: forecast.csv, timezone: UTC}
  actual: {file: actual.csv, timezone: UTC}
generators: {committed: {file: on.csv, timezone: UTC}, fast_start: [ng]}
outages: {generators: {largest: 1}, branches: all}
costs: {currency: EUR, reserve_factor: 0.5, energy: delivered}
models: {risk: {max_violation: 0.05}}
cases:
  base:
  tight: {network: {line_limit_scale: 0.5}}
"""


def load_table():
    """200 MW as 50 MWh in each quarter of an hour, stamped at its end, with one gap."""
    ends = np.datetime64("2024-03-01T00:15") + 15 * np.arange(4 * 96)
    rows = [f"{end};all;{'-' if n == 5 else '50,0'};{n}" for n, end in enumerate(ends)]
    return "\n".join(["Load", "End;area;LoadMWh;serial", *rows, f"{ends[0]};north;1;0"])


@pytest.fixture
def check(tmp_path, capsys):
    files = {
        "grid.m": GRID,
        "costs.csv": "generator,marginal_cost,note\nCoal,10,a\nGas,30,b\n",
        "load.csv": load_table(),
        "forecast.csv": farms(FORECAST),
        "actual.csv": farms(ACTUAL),
        "on.csv": table({"Gas": np.arange(96) % 2}),
    }

    def check(study, *options, **more):
        for name, content in (files | {"study.yaml": study} | more).items():
            (tmp_path / name).write_text(content)
        status = main(["check", str(tmp_path / "study.yaml"), *options])
        output, errors = capsys.readouterr()
        return status, json.loads(output) if options and not status else output, errors

    return check


def test_each_table_tells_its_columns_unit_step_zone_range_and_gaps(check):
    status, facts, errors = check(STUDY, "--json")
    assert (status, errors, facts["times"]["count"]) == (0, "", 48)
    tables = {key: table for table in facts["tables"] for key in table["keys"]}
    assert len(tables) == len(facts["tables"]) == 5
    load = tables["load.forecast"]
    assert [(column["heading"], column["used_as"]) for column in load["columns"]] == [
        ("End", "time"),
        ("area", "chooses the rows with 'all'"),
        ("LoadMWh", "total"),
        ("serial", None),
    ]
    assert (load["header_line"], sum(load["rows_left_out"].values())) == (2, 1)
    expected = {"unit": "MWh", "unit_from": "table", "step_minutes": 15, "time_zone": "UTC"}
    expected |= {"stamps": "end", "first": "2024-03-01T00:00:00", "count": 384, "gaps": 1}
    assert load["series"].items() >= expected.items()
    assert load["series"]["sites"] == [{"name": "total", "min": 200, "mean": 200, "max": 200}]
    price = tables["network.costs"]["columns"][1]
    assert (price["used_as"], price["min"], price["max"]) == ("marginal_cost", 10, 30)
    assert tables["generators.committed"]["series"]["unit"] is None
    assert sum("not used: 'serial'" in warning for warning in facts["warnings"]) == 1


def test_each_case_tells_its_units_errors_outages_and_prices(check):
    case = check(STUDY, "--json")[1]["cases"]["base"]
    assert case["load_mw"] == pytest.approx({"min": 200, "mean": 200, "max": 200})
    assert case["farms"]["forecast_mw"]["max"] == pytest.approx(FORECAST.sum(axis=0)[24:72].max())
    assert (case["generators"]["fast_starts"], case["left_out"]["generators"]) == (["Gas"], ["Sun"])
    load, wind = case["uncertainty"]["load"], case["uncertainty"]["wind"]
    assert (load["model"], wind["model"], load["uncertain_share"]) == ("gaussian", "fitted", 1)
    assert load["std_mw"] == pytest.approx(0.05 * np.linalg.norm([25, 75, 100]), rel=0.05)
    assert case["outages"]["units"] == [{"name": "Coal", "kind": "generator", "max_mw": 250}]
    assert case["outages"]["left_out"] == [{"name": "l4", "reason": "it splits the grid"}]
    assert case["prices"]["reserve_up"] == pytest.approx({"min": 5, "mean": 10, "max": 15})


def test_the_text_says_the_same_and_repeats_no_case(check):
    status, text, _ = check(STUDY)
    assert status == 0
    for words in ("ignored      serial", "MWh, as it says", "1 unit: Coal (250 MW)", "EUR/MWh"):
        assert text.count(words) >= 1
    tight = text.partition("Case tight, otherwise as base\n")[2].partition("\n\n")[0]
    assert "limits × 0.5" in " ".join(tight.split())
    assert "prices" not in tight


def test_a_load_without_an_error_shows_in_the_share(check):
    errors = table({"4": np.sin(np.arange(48))})
    facts = check("network: {file: grid.m}\nload: {errors: e.csv}", "--json", **{"e.csv": errors})[
        1
    ]
    load = facts["cases"]["base"]["uncertainty"]["load"]
    assert (load["model"], load["uncertain_share"], load["certain"]) == (
        "recorded",
        0.5,
        ["2", "3"],
    )
    assert facts["tables"][0]["series"]["count"] == 48


def test_a_schedule_is_held_against_the_demand(check):
    study = "network: {file: grid.m}\nload: {std: 0.1}\nschedule: {output: s.csv}"
    files = {"s.csv": table({"Coal": [150, 150, 40], "Gas": [50, 57, 160]})}
    schedule = check(study, "--json", **files)[1]["cases"]["base"]["schedule"]
    assert (schedule["unbalanced_hours"], schedule["worst_imbalance_mw"]) == (1, 7)
    assert (schedule["hours_beyond_limits"], schedule["worst_excess_mw"]) == (1, 10)
    assert "misses the demand in 1 of 3 hours, at worst by 7 MW" in check(study, **files)[1]


def test_bad_input_ends_with_status_2_after_the_warnings_before_it(check):
    status, output, errors = check(STUDY, "--json", **{"on.csv": "time,Gas\nsoon,1\n"})
    assert (status, output) == (2, "")
    assert errors.index("not used: 'note'") < errors.index("error: ")


def test_no_control_character_of_a_heading_reaches_the_terminal(check):
    text = check(STUDY, **{"costs.csv": "generator,marginal_cost,\x1b[2J\nCoal,10,a\n"})[1]
    assert "\\x1b[2J" in text
    assert "\x1b" not in text
