"""What the tables mean, beyond the examples in tests/data/matpower."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opfcore.errors import InputError, InputWarning
from tests.grid.tables import PLAIN

INF = np.inf
pytestmark = pytest.mark.filterwarnings("error")


def first_cost(figures):
    model, *rest = figures
    return f"mpc.gencost(1, 1:{len(rest) + 3}) = [{model} 0 0 {' '.join(map(str, rest))}];"


def test_demand_is_pd_plus_gs(edited):
    network = edited("mpc.bus(1, [PD GS BS]) = [-8 3 50];")
    assert network.demand_mw.tolist() == [-5, 30, 140, 70]


def test_limits_that_mean_unlimited(edited):
    network = edited("mpc.branch(:, RATE_A) = [0 1e10 Inf 9e9 0.5]; mpc.gen(1, 9:10) = [Inf -Inf];")
    assert network.branches.limit_mw.tolist() == [INF, INF, INF, 9e9, 0.5]
    assert (network.generators.min_mw[0], network.generators.max_mw[0]) == (-INF, INF)


def test_a_negative_status_is_off_for_a_generator_and_on_for_a_branch(edited):
    network = edited("mpc.gen(:, GEN_STATUS) = [-1 2 1]; mpc.branch(1:2, BR_STATUS) = [-1 0];")
    assert network.generators.row.tolist() == [1, 2]
    assert network.branches.row.tolist() == [0, 2, 3, 4]


def test_an_isolated_bus_goes_with_all_that_is_attached(edited):
    network = edited("mpc.bus(2, BUS_TYPE) = 4;")
    assert network.bus_number.tolist() == [1, 3, 4]
    assert network.demand_mw.tolist() == [0, 140, 70]
    assert network.generators.row.tolist() == [0, 2]
    assert network.generators.bus.tolist() == [0, 2]
    assert network.generators.cost.slope.tolist() == [[17], [43]]
    assert network.branches.row.tolist() == [1, 4]


def test_what_is_off_may_have_any_figures(edited):
    network = edited(first_cost([2, 4, 1, 1, 1, 1]) + "mpc.gen(1, [GEN_STATUS PMIN]) = [0 999];")
    assert network.generators.row.tolist() == [1, 2]


def test_reactive_cost_rows_are_left_out(edited):
    network = edited("mpc.gencost = [mpc.gencost; 99 * ones(3, 6)];")
    assert network.generators.cost.slope.tolist() == [[17], [26], [43]]


@pytest.mark.parametrize(
    ("figures", "at_0_10_100"),
    [
        ([2, 0, 5], [0, 0, 0]),
        ([2, 1, 5, 9], [5, 5, 5]),
        ([2, 2, 3, 5, 9, "NaN"], [5, 35, 305]),
        ([2, 5, 0, 0, 0.5, 3, 5], [5, 85, 5305]),
        ([1, 2, 20, 100, 30, 130, 9, 9], [40, 70, 340]),
        ([1, 3, 5, 10, 10, 20, 20, 70], [0, 20, 470]),
        ([1, 4, 0, 0, 10, 20, 10, 20, 20, 40], [0, 20, 200]),
        ([1, 3, 0, 0, 50, 400.0035, 100, 800.0035], [0.0035, 80.0035, 800.007]),
    ],
    ids=["none", "constant", "padded", "zeros first", "line", "extended", "repeated", "rounded"],
)
def test_cost_curves(edited, figures, at_0_10_100):
    cost = edited(first_cost(figures)).generators.cost
    outputs = np.repeat([[0.0], [10.0], [100.0]], 3, axis=1)
    assert_allclose(cost(outputs)[:, 0], at_0_10_100, atol=1e-9)


@pytest.mark.parametrize(
    ("table", "columns"), [("gen", 18), ("gen", 25), ("branch", 21), ("bus", 17)]
)
def test_columns_of_results_change_nothing(edited, table, columns):
    network = edited(f"mpc.{table}(:, end + 1:{columns}) = 77;")
    assert network.demand_mw.tolist() == [0, 30, 140, 70]
    assert network.generators.max_mw.tolist() == [260, 70, 120]
    assert network.branches.limit_mw.tolist() == [150, 90, 150, 150, 150]


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("mpc.version = '3';", "version: only case formats"),
        ("mpc.baseMVA = 0;", "baseMVA: this must be one positive number"),
        ("mpc.bus = [];", "bus: the table is empty"),
        ("mpc.bus = {1};", "bus: this is not a table of real numbers"),
        ("mpc.gen(:, 2) = [];", "gen: the table has 9 columns"),
        ("mpc.branch(:, 3) = [];", "branch: the table has 12 columns"),
        ("mpc.bus(3, BUS_I) = 1;", "bus row 3: the bus number 1 is used twice"),
        ("mpc.bus(3, BUS_I) = 3.5;", "bus row 3: the bus number 3.5"),
        ("mpc.bus(3, BUS_TYPE) = 0;", "bus row 3: bus type 0"),
        ("mpc.bus(3, PD) = NaN;", "bus row 3: PD is nan"),
        ("mpc.gen(2, GEN_BUS) = 9;", "generator row 2: bus 9 is not in the bus table"),
        ("mpc.gen(2, PMIN) = 71;", r"generator row 2: PMIN \(71 MW\) is above PMAX"),
        ("mpc.gen(2, 9:10) = Inf;", "generator row 2: no finite output"),
        ("mpc.gen(:, GEN_STATUS) = 0;", "no generator is in service"),
        ("mpc.branch(4, T_BUS) = 9;", "branch row 4: bus 9 is not in the bus table"),
        ("mpc.branch(4, BR_X) = Inf;", "branch row 4: BR_X is inf"),
        ("mpc.branch(4, RATE_A) = -1;", "branch row 4: RATE_A is negative"),
        ("mpc.branch([2 3 5], BR_STATUS) = 0;", "bus 3 has 140 MW of load and no path"),
        ("mpc.gen(4, :) = mpc.gen(3, :);", "gencost: 3 rows for 4 generators"),
        ("mpc.gen(1, :) = [];", "gencost: 3 rows for 2 generators"),
        (first_cost([3, 2]), "gencost row 1: cost model 3"),
        (first_cost([2, 3]), "gencost row 1: NCOST = 3 calls for 3 figures"),
        (first_cost([2, 2, "Inf"]), "gencost row 1: a cost figure is NaN, infinite"),
        (first_cost([2, 5, 0, 1e-9, 0, 1, 0]), "generator row 1 has a cost of degree 3"),
        (first_cost([2, 3, -0.1, 1, 0]), "generator row 1 has a non-convex cost"),
        (first_cost([1, 3, 0, 0, 10, 200, 20, 399]), "slope falls from 20 to 19.9 .* at 10 MW"),
        (first_cost([1, 2, 10, 0, 5, 200]), "MW figures do not increase"),
        (first_cost([1, 1, 10, 5]), "fewer than two different points"),
    ],
)
def test_faults_are_named_with_their_place(edited, statements, message):
    with pytest.raises(InputError, match=rf"case\.m: .*{message}"):
        edited(statements)


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("mpc.A = [1 0];", "extra constraints in A are ignored"),
        ("mpc.if.lims = [1 -5 5];", "interface limits"),
        ("mpc.gen(:, 11) = 0;", "11 columns are unusual"),
    ],
)
def test_what_is_not_used_gets_a_warning(edited, statements, message):
    with pytest.warns(InputWarning, match=message):
        edited(statements)


def test_what_may_be_a_decimal_comma_gets_a_warning(read):
    head, tail = PLAIN.split("mpc.gencost")
    with pytest.warns(InputWarning, match="line 33: commas are read as separators"):
        read(head + "mpc.gencost" + tail.replace("\t0;", ",5\t0;"))
