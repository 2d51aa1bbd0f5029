"""A user's schedule, fast starts and ramps, from a study's tables to the solved hours."""

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.case.dispatch import Dispatch
from opfcore.case.scenarios import scenarios_of
from opfcore.engine import Engine
from opfcore.errors import InputError, InputWarning
from opfcore.grid.network import Kind
from opfcore.models.participation import by_capacity
from opfcore.outcome import DECISIONS, Point
from opfcore.recourse import policy
from opfcore.recourse.forecast import flows_mw
from opfcore.study import study_from_mapping
from tests.study.hourly import GRID, NETWORK, table
from tests.study.studies import load

pytestmark = pytest.mark.filterwarnings("error::opfcore.InputWarning")
BASE = NETWORK + "load: {std: 0.02}\nscenarios: {evaluation: 2000}\n"
SCHEDULE = {"Coal": [140, 130, 150], "Gas": [60, 70, 50]}
DC_LINE = "mpc.dcline = [1 4 1 0 0 0 0 1 1 -99 99 0 0 0 0 1 0.1];"


def study(text, grid="", **tables):
    files = {
        f"{name}.csv": own if isinstance(own, str) else table(own) for name, own in tables.items()
    }
    return load(BASE + text, {"grid.m": GRID + grid} | files)


def solve(own, model="given", hour=0, **parameters):
    case = own.case("base", own.times[hour] if own.times else None)
    return Engine(case, own.settings).solve(Point(model, parameters))


def test_given_is_the_schedule_with_alpha_by_capacity():
    own = study("schedule: {output: s.csv}\noutputs: flows", s=SCHEDULE)
    outcome = solve(own, hour=2)
    assert outcome.arrays["p0"].tolist() == outcome.arrays["schedule_mw"].tolist() == [150, 50]
    assert outcome.arrays["alpha"] == pytest.approx([250 / 400, 150 / 400])
    assert outcome.arrays["flow_mw"][-1] == pytest.approx(50)
    assert outcome.figures["line_violation_probability"] > 0.99
    assert outcome.figures["redispatch_mw"] == outcome.figures["schedule_imbalance_mw"] == 0


def test_alpha_follows_the_schedules_reserves():
    text = "schedule: {output: s.csv, reserve_up: up.csv, reserve_down: down.csv}"
    arrays = solve(
        study(text, s=SCHEDULE, up={"Coal": [5] * 3, "Gas": [10] * 3}, down={"Gas": [5] * 3})
    ).arrays
    assert (arrays["reserve_up"].tolist(), arrays["reserve_down"].tolist()) == ([5, 10], [0, 5])
    assert arrays["alpha"] == pytest.approx([0.25, 0.75])


def test_a_case_may_override_the_price_alone():
    text = "schedule: {output: s.csv}\ncases: {dear: {schedule: {redispatch_cost: 9}}}"
    assert study(text, s=SCHEDULE).case("dear").units.redispatch_price == 9


def test_a_table_without_times_is_one_hour():
    own = study("schedule: {output: s.csv}", s="generator,output_mw\nGas,60\ng1,140\n")
    assert own.times == () and solve(own).arrays["p0"].tolist() == [140, 60]


def test_an_imbalance_and_an_excess_are_measured():
    own = study("schedule: {output: s.csv}", s={"Coal": [140, 45], "Gas": [55, 155]})
    first, second = solve(own), solve(own, hour=1)
    assert (first.figures["schedule_imbalance_mw"], first.figures["schedule_excess_mw"]) == (-5, 0)
    assert (second.figures["schedule_imbalance_mw"], second.figures["schedule_excess_mw"]) == (0, 5)
    assert second.arrays["p0"].tolist() == [45, 150]


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("det", {"line_margin": 0.0}),
        ("market", {"line_margin": 0.0, "coverage": 0.9}),
        ("gp", {"gamma_line": 1e3, "gamma_gen": 20.0}),
        ("cap", {"gamma_line": 1e3, "eps_gen": 0.01}),
        ("sa", {"gamma_line": 1e3}),
        ("risk", {"max_violation": 0.01}),
    ],
)
def test_every_model_pays_for_redispatch_and_leaves_a_safe_hour_alone(model, parameters):
    own = study("schedule: {output: s.csv, redispatch_cost: 100}", s=SCHEDULE)
    safe, risky = (solve(own, model, hour, **parameters) for hour in (1, 2))
    assert safe.arrays["p0"].tolist() == [130, 70] and safe.figures["redispatch_mw"] == 0
    figures = risky.figures
    assert figures["redispatch_mw"] == pytest.approx(np.abs(risky.arrays["p0"] - [150, 50]).sum())
    assert figures["redispatch_cost"] == pytest.approx(100 * figures["redispatch_mw"])
    assert figures["redispatch_mw"] > 9.99
    free = study("schedule: {output: s.csv}", s=SCHEDULE)
    dispatch = Dispatch(*(risky.arrays[name] for name in DECISIONS))
    unpriced = Engine(free.case("base", free.times[2]), free.settings).evaluate(dispatch).figures
    added = figures["expected_cost"] - unpriced["expected_cost"]
    assert added == pytest.approx(figures["redispatch_cost"])
    assert figures["generation_cost"] == pytest.approx(unpriced["generation_cost"])


def test_a_unit_that_must_run_at_some_output_is_off_where_it_is_not_scheduled():
    own = study("schedule: {output: s.csv}", s={"Coal": [200, 130], "Gas": [0, 70]})
    assert [own.case("base", time).units.max_mw[1] for time in own.times] == [0, 150]


def test_a_unit_out_of_service_is_held_at_its_schedule():
    with pytest.warns(InputWarning, match="cannot move: 'Sun'"):
        own = study("schedule: {output: s.csv}", s={"Coal": [120], "Gas": [60], "Sun": [20]})
    units = own.case("base").units
    assert (units.min_mw[2], units.max_mw[2], own.case("base").audit.imbalance_mw) == (20, 20, 0)


def test_a_farm_without_a_column_is_at_its_forecast():
    text = "wind: {from_network: wind, forecast: f.csv}\nschedule: {output: s.csv}"
    own = study(text, f={"Hill": [30], "Coast": [20]}, s={"Coal": [110], "Gas": [60], "Hill": [10]})
    assert solve(own).arrays["p0"].tolist() == [110, 60, 10, 20]


def test_a_dc_line_follows_its_schedule_and_keeps_its_identity():
    text = "schedule: {output: s.csv, links: l.csv}\noutputs: [flows]"
    own = study(text, DC_LINE, s={"Coal": [153], "Gas": [50]}, l={"dc1": [20]})
    units, outcome = own.case("base").all_units, solve(own)
    links = units.kind == Kind.LINK
    assert units.name[-1] == "dc1" and units.max_mw[links].tolist() == [-20, 17]
    assert outcome.figures["schedule_imbalance_mw"] == 0
    assert outcome.arrays["flow_mw"][-1] == pytest.approx(33)


def test_a_fast_start_is_available_from_zero_at_its_average_cost_at_full_load():
    text = "generators: {committed: c.csv, fast_start: ng}"
    own = study(text, c={"Gas": [0, 1]})
    off, on = (own.case("base", time).units for time in own.times)
    assert (off.min_mw[1], off.max_mw[1], on.min_mw[1]) == (0, 150, 10)
    assert off.cost(np.array([0.0, 30]))[1] == pytest.approx(30 * (40 + 50 / 150))
    assert on.cost(np.array([0.0, 30]))[1] == 30 * 40 + 50
    assert solve(own, "det", line_margin=0.0).status == "solved"
    without = study("generators: {committed: c.csv}", c={"Gas": [0, 1]})
    assert solve(without, "det", line_margin=0.0).status == "infeasible"


def test_a_fast_start_that_the_file_has_out_of_service_is_available():
    units = study("generators: {fast_start: Gas}", "mpc.gen(2, 8) = 0;").case("base").units
    assert (units.min_mw[1], units.max_mw[1]) == (0, 150)


def test_the_largest_by_output_are_not_idle_farms():
    text = (
        "wind: {from_network: wind, forecast: f.csv}\noutages: {generators: {largest: 2, by: %s}}"
    )
    larger, forecast = "mpc.gen(4, 9) = 900;", {"Hill": [5, 15], "Coast": [0, 0]}
    for by, names in (("capacity", ("g1", "g4")), ("output", ("g1", "g2"))):
        assert study(text % by, larger, f=forecast).case("base").limits.outage_name == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("models: {given: {}}", r"models\.given.*needs schedule\.output"),
        ("schedule: {redispatch_cost: 5}", "redispatch_cost: needs schedule.output"),
        ("schedule: {output: s.csv, links: s.csv}", "has no link or DC line"),
        ("schedule: {output: one.csv}", r"one\.csv: line 3.*'Gaz' is none.*'Gas'"),
        ("schedule: {output: s.csv, reserve_up: low.csv}", r"low\.csv: 'g2' at.*not -1"),
        ("schedule: {output: s.csv, ramps: r.csv}", r"r\.csv: line 2.*negative"),
        ("generators: {fast_start: [CT]}", r"fast_start.*kind or name 'CT'; its kinds are 'coal'"),
    ],
)
def test_faults_are_named(text, message):
    tables = {"one": "generator,p0\nCoal,1\nGaz,2\n", "r": "generator,ramp_mw_per_min\nGas,-1\n"}
    with pytest.raises(InputError, match=message):
        study(text, s=SCHEDULE, low={"Gas": [1, -1, 1]}, **tables)


def test_a_schedule_that_passes_a_ramp_is_told():
    with pytest.warns(InputWarning, match="passes a ramp 1 times, at worst 'Gas' by 8 MW"):
        text, ramps = "schedule: {output: s.csv, ramps: r.csv}", "unit,ramp_mw_per_min\nGas,0.2"
        study(text, s=SCHEDULE, r=ramps)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([15, 60]), st.sampled_from(["det", "gp", "risk"]))
def test_no_two_steps_pass_a_ramp_under_any_errors(seed, minutes, model):
    random = np.random.default_rng(seed)
    ramp = random.uniform(8, 20)
    gas = 100 + np.cumsum(random.uniform(-ramp, ramp, 3) / 2)
    own = study(
        "schedule: {output: s.csv, ramps: r.csv, redispatch_cost: 1}",
        s=table({"Coal": 200 - gas, "Gas": gas}, minutes=minutes),
        r=f"generator,ramp_mw_per_min\nGas,{ramp / minutes!r}\n",
    )
    parameters = {"det": [0.0], "gp": [100.0, 20.0], "risk": [0.05]}[model]
    axes = {"det": ["line_margin"], "gp": ["gamma_line", "gamma_gen"], "risk": ["max_violation"]}
    outputs = []
    for hour, time in enumerate(own.times):
        case = own.case("base", time)
        arrays = solve(own, model, hour, **dict(zip(axes[model], parameters, strict=True))).arrays
        errors = random.normal(0, 100, (200, len(case.load_bus)))
        scenarios = scenarios_of(case, case.load_bus, errors, np.zeros((200, 0)))
        response = policy.recourse(case, scenarios, arrays["p0"], arrays["alpha"])
        outputs.append([arrays["p0"][1], *response.output_mw[1]])
    low, high = np.min(outputs, axis=1), np.max(outputs, axis=1)
    steepest = max((high[1:] - low[:-1]).max(), (high[:-1] - low[1:]).max())
    assert steepest == pytest.approx(ramp, abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*columns that are not used")
@pytest.mark.parametrize(
    ("name", "commitment", "overloaded"),
    [
        ("noTX", "PLEXOS_noTX_commitment.csv.gz", 22),
        ("allTX", "PLEXOS_DA_solution_commitment.csv", 0),
    ],
)
def test_plexos_schedules_give_their_published_flows(shared_data, name, commitment, overloaded):

    text = f"""
    network: {{file: RTS_GMLC.m}}
    load: {{forecast: DAY_AHEAD_regional_Load.csv, by: area}}
    wind: {{from_network: [Wind], forecast: DAY_AHEAD_wind.csv}}
    generators:
      max_mw: [DAY_AHEAD_pv.csv, DAY_AHEAD_rtpv.csv, DAY_AHEAD_hydro.csv]
      committed: {commitment}
    schedule: {{output: PLEXOS_{name}_generation.csv.gz, links: PLEXOS_{name}_flow.csv.gz}}
    """
    folder, flows = shared_data / "rts-gmlc", []
    own = study_from_mapping(yaml.safe_load(text), folder=folder, name="july")
    for time in own.times:
        case = own.case("base", time)
        p0 = case.units.schedule_mw
        assert case.audit[1:] == (0, 0)
        flows.append(flows_mw(case, Dispatch(p0, 0 * p0, 0 * p0, by_capacity(case.units))))
    published = pd.read_csv(folder / f"PLEXOS_{name}_flow.csv.gz", index_col=0).to_numpy()
    for line in np.transpose(flows):  # PLEXOS names the lines in its own way.
        assert np.abs(published - line[:, None]).max(axis=0).min() < 1.3
    assert (np.abs(flows) > case.limits.limit_mw + 1.3).any(axis=1).sum() == overloaded
