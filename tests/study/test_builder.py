"""Farms, reserve offers and islands, from the study file to the case's units."""

import numpy as np
import pytest

from opfcore.errors import InputError, InputWarning
from tests.study.studies import BASE, TWO_ISLANDS, base_case, load

pytestmark = pytest.mark.filterwarnings("error")
WIND = BASE + "wind: {farms: farms.csv}\n"
OFFERS = WIND + "reserves: {table: r.csv}\n"


def test_farms_are_sorted_by_name_and_names_stay_text():
    table = "name,bus,forecast_mw\nw18,1,1\nW9,2,2\n=1+1,3,3\n007,4,4\nNA,5,5\n</script>,6,6"
    farms = base_case(WIND, {"farms.csv": table}).farms
    assert farms.name == ("007", "</script>", "=1+1", "NA", "W9", "w18")
    assert farms.forecast_mw.tolist() == (farms.bus + 1).tolist() == [4, 6, 3, 5, 2, 1]


def test_a_farm_may_state_its_own_deviation_which_scales_with_its_forecast():
    table = "name,bus,forecast_mw,Std (MW)\nc,3,40,0\nb,5,40,\na,2,60,15"
    text = BASE + "wind: {farms: farms.csv, std: 0.2, penetration: 1}"
    assert base_case(text, {"farms.csv": table}).uncertainty.wind.std_mw.tolist() == [30, 16, 0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,3,1,", "column 'name': there are two farms called 'a'"),
        ("G2,3,1,", "column 'name': 'G2' is taken"),
        (",3,1,", "column 'name': a name needs"),
        ("b,7,1,", "column 'bus': bus 7 is not in service"),
        ("b,2.5,1,", "column 'bus': should be a whole number"),
        ("b,3,-1,", "column 'forecast_mw': should be at least 0"),
        ("b,3,9,8", "the forecast of 9 MW is above the capacity of 8 MW"),
    ],
)
def test_faulty_farms(row, message):
    with pytest.raises(InputError, match=f"farms.csv: line 3.*{message}"):
        load(WIND, {"farms.csv": f"name,bus,forecast_mw,capacity_mw\na,2,1,\n{row}"})


def test_a_faulty_farm_in_the_study_file():
    with pytest.raises(InputError, match=r"line 5, wind.farms\[0\].bus: bus 9 is not in service"):
        load(BASE + "wind:\n  farms:\n    - {name: a, bus: 9, forecast_mw: 1}")


def test_offers_replace_the_defaults_cell_by_cell():
    table = "Unit,Provides,Up price,Down price,Up max (MW)\nB,No,,,\ng2,,30,,inf\n1,yes,,2,15"
    units = base_case(OFFERS, {"r.csv": table}).units
    np.testing.assert_allclose(units.up_price[:3], [20.25, 30, 2.025])
    np.testing.assert_allclose(units.down_price[:3], [2, 26.55, 2.025])
    assert units.up_max_mw[:2].tolist() == [15, 1000]
    assert units.alpha_max.tolist() == [1, 1, 1, 0, 1]


def test_offers_of_farms_that_are_not_dispatched_are_ignored():
    study = OFFERS + "cases: {a: {}, b: {wind: {role: negative_load}}}"
    study = load(study, {"r.csv": "generator,provides\na,no\ng2,no"})
    assert study.case("a").units.alpha_max.tolist() == [1, 0, 0, 1, 1]
    assert study.case("b").units.alpha_max.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("generator,up_price\ng3,30", "line 2.*'g3' is neither a generator"),
        ("generator,up_price\ng1,30\n1,31", "line 3.*twice, first on line 2"),
        ("generator,up_price\ng1,-1", "line 2, column 'up_price': should be between 0"),
        ("generator,provides\ng1,maybe", "line 2, column 'provides': should be yes or no"),
        ("generator\ng1", "needs one of the columns"),
        ("generator,provides\ng1,0\ng2,0\na,0\nb,0\nc,0", "no unit can give reserves"),
    ],
)
def test_faulty_offers(table, message):
    with pytest.raises(InputError, match=message):
        load(OFFERS, {"r.csv": table})


CHEAP = {"r.csv": "generator,up_price\ng2,5"}


@pytest.mark.parametrize(
    ("study", "units"),
    [
        (OFFERS + "cases: {a: {}, b: {}}", "g2"),
        (WIND + "costs: {reserve_factor: 0.3}", "g1, g2"),
        (WIND + "costs: {reserve_penalty: 0.5}", "g1, g2"),
    ],
)
def test_the_loophole_gets_one_warning(study, units):
    with pytest.warns(InputWarning, match=f"energy for {units}, .*energy: delivered") as caught:
        load(study, CHEAP)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "closed",
    ["costs: {energy: delivered}", "costs: {mileage: 13}", "wind: {role: negative_load}"],
)
def test_no_warning_where_the_loophole_is_closed(closed, recwarn):
    load(OFFERS + f"cases: {{a: {{{closed}}}}}", CHEAP)
    assert not recwarn


def test_islands_are_refused_by_name():
    named = r"2 islands.*buses 1, 2 \(90 MW of load\); buses 11, 12 \(50 MW.*network.island: 1"
    with pytest.raises(InputError, match=f"line 1, network.file: .*{named}"):
        load(BASE, {"grid.m": TWO_ISLANDS})
    with pytest.raises(InputError, match="island: bus 5 is not in service"):
        load(BASE + "cases: {a: {network: {island: 5}}}", {"grid.m": TWO_ISLANDS})


def test_an_island_without_power_is_no_obstacle():
    grid = TWO_ISLANDS + "mpc.bus(4, 3) = 0; mpc.gen(2, 8) = 0;"
    assert base_case(BASE, {"grid.m": grid}).units.name == ("g1",)


def test_islands_are_studied_one_a_case_from_shared_tables():
    study = load(
        "network: {file: grid.m}\nload: {errors: e.csv}\nwind: {farms: farms.csv, errors: e.csv}\n"
        "reserves: {table: r.csv}\n"
        "cases: {north: {network: {island: 2}}, south: {network: {island: 11}}}",
        {
            "grid.m": TWO_ISLANDS,
            "farms.csv": "name,bus,forecast_mw\nn,1,10\ns,12,20",
            "e.csv": "n,s,2,12\n" + "1,2,3,4\n-1,-2,-3,-4\n" * 12,
            "r.csv": "generator,down_price\ng1,1\ng2,2\nn,3\ns,4",
        },
    )
    assert study.case("north").units.name == ("g1", "n")
    south = study.case("south")
    assert (south.units.name, south.limits.name, south.demand_mw) == (("g2", "s"), ("l2",), 50)
    assert south.units.down_price.tolist() == [2, 4]
    assert south.network.bus_number[[*south.load_bus, *south.farms.bus]].tolist() == [12, 12]
    errors = south.uncertainty.load.errors_mw, south.uncertainty.wind.errors_mw
    assert np.hstack(errors)[0].tolist() == [4, 2]
    np.testing.assert_allclose(south.base_flow_mw + south.unit_factors @ [30, 20], [30])
