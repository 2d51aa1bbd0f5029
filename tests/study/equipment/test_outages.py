"""The `outages` section, on the 6-bus grid. Its branches l1 to l7 all lie on loops."""

import numpy as np
import pytest

from opfcore.errors import InputError, InputWarning
from tests.study.hourly import GRID
from tests.study.studies import BASE, base_case, load

pytestmark = pytest.mark.filterwarnings("error")

WINDY = BASE + "wind: {farms: farms.csv}\n"


def names(outages, **tables):
    files = {f"{name}.csv": text for name, text in tables.items()}
    return base_case(f"{WINDY}outages: {outages}", files).limits.outage_name


@pytest.mark.parametrize(
    "table",
    [
        "branch\nl4\nl2\n",
        "Line,\r\nl4,\r\nl2,\r\n",
        "N-1 list\n\ncontingency;\n4;\n2;\n4;\n",
    ],
)
def test_a_table_of_branches_is_as_good_as_a_list(table):
    assert names("{branches: lost.csv}", lost=table) == names("{branches: [l4, 2]}") == ("l2", "l4")


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("[b, g1]", ("g1", "b")),
        ("{largest: 3}", ("g1", "g2", "a")),
        ("all", ("g1", "g2", "a", "b", "c")),
        ("lost.csv", ("g2", "c")),
    ],
)
def test_generators_and_farms_can_be_lost(written, expected):
    assert names(f"{{generators: {written}}}", lost="unit\nc\ng2\n") == expected


def test_the_order_of_a_list_makes_no_new_points():
    lists = "[l1, l5]", "[l5, l1]", "[l5, l2]"
    keys = [load(f"{BASE}outages: {{branches: {own}}}").case_key("base") for own in lists]
    assert keys[0] == keys[1] != keys[2]


def test_a_bridge_and_an_idle_unit_are_left_out_and_listed():
    study = BASE + "outages: {branches: [l1, l4], generators: [Gas, g3]}"
    with pytest.warns(InputWarning) as said:
        case = base_case(study, {"grid.m": GRID})
    assert case.limits.outage_name == ("l1", "g2")
    assert [name for name, _ in case.outages.left_out] == ["l4", "g3"]
    assert [str(each.message).rpartition("since they ")[2] for each in said] == [
        "split the grid: l4",
        "are not in service: g3",
    ]


def test_a_line_without_the_emergency_rating_keeps_its_limit():
    grid = GRID.replace("1 2 0 0.1 0 200 0 0", "1 2 0 0.1 0 200 260 300")
    study = "network: {file: grid.m, line_limit_scale: 0.5}\nload: {std: 0.1}\n"
    with pytest.warns(InputWarning, match="no rate_b keep their usual limit .*: l2, l3"):
        case = base_case(study + "outages: {branches: all, rating: rate_b}", {"grid.m": grid})
    np.testing.assert_array_equal(case.limits.rating_mw, [130, 100, 100, 22.5])


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        ("{branches: [l1, l9]}", r"study.yaml.*'l9' is not a branch"),
        ("{branches: lost.csv}", r"lost.csv.*line 3.*'l99' is not a branch"),
        ("{branches: l1}", r"a list such as \[l1\]"),
        ("{generators: [d]}", r"'d' is neither a generator nor a farm"),
        ("{branches: all, rating: 0}", r"outages.rating"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(outages, message):
    with pytest.raises(InputError, match=message):
        names(outages, lost="branch\nl1\nl99\n")
