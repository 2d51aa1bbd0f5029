import json
import pickle
import subprocess
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.study import bundled_root, load_study, study_from_mapping
from tests.study.studies import BASE, NETWORK, SIX_BUS, base_case, load

pytestmark = pytest.mark.filterwarnings("error")
CONFIG = bundled_root() / "config"


def count(study):
    return len(study.case_names) * sum(len(list(study.points(model))) for model in study.axes)


def test_paper6(paper6):
    assert count(paper6) == 2745
    extra = 10 ** np.array([3.3, 3.35, 3.4, 3.45])
    expected = np.sort(np.append(np.logspace(1, 5, 17), extra))
    np.testing.assert_allclose(paper6.axes["sa"]["gamma_line"], expected, rtol=1e-14)
    cases = [paper6.case(name) for name in paper6.case_names]
    assert [case.farms.role for case in cases] == ["reserves", "spill_only", "negative_load"]
    assert [case.demand_mw for case in cases] == [280, 280, 140]
    np.testing.assert_allclose(cases[2].uncertainty.load.std_mw, [2.8, 5.6, 5.6])
    root = cases[0].uncertainty.load.root
    np.testing.assert_allclose((root @ root)[[0, 0, 1], [1, 2, 2]], [0.5827, 0.8654, 0.1761])


def test_paper118(shared_data, monkeypatch):
    monkeypatch.setenv("OPFCORE_DATA", str(shared_data / "ieee118"))
    study = load_study("paper118")
    assert count(study) == 2900
    for name in study.case_names:
        case = study.case(name)
        assert 100 * case.farms.forecast_mw.sum() / case.demand_mw == pytest.approx(int(name[4:]))
    with_risk = load_study("paper118_risk")
    assert with_risk.axes == study.axes | {"risk": {"max_violation": (0.005,)}}
    assert with_risk.case_key("wind50") == study.case_key("wind50")


def test_the_risk_study_only_adds_a_model(paper6):
    study = load_study("paper6_risk")
    assert study.axes == paper6.axes | {"risk": study.axes["risk"]}
    assert study.resolved["cases"] == paper6.resolved["cases"]
    assert (study.settings, study.replicates) == (paper6.settings, paper6.replicates)


def test_loading_imports_nothing_heavy():
    code = "import sys, opfcore.study as s; s.load_study('example_recorded'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "cvxpy", "distributed", "pandas", "xarray"} & set(modules)


def test_a_study_travels_without_local_paths(tmp_path):
    (tmp_path / "grid.m").write_text(SIX_BUS)
    mapping = {"network": {"file": tmp_path / "grid.m"}, "load": {"std": 0.1}}
    study = pickle.loads(pickle.dumps(study_from_mapping(mapping, folder=tmp_path, name="s")))
    assert study.case("base").demand_mw == 280
    assert list(study.input_hashes) == ["grid.m"]
    assert str(tmp_path) not in json.dumps(study.resolved)


def test_axes_are_sorted_and_each_value_counts_once():
    study = load(BASE + "models: {cap: {gamma_line: [1e3, {logspace: [3, 1, 3]}], eps_gen: 1e-3}}")
    assert study.axes == {"cap": {"gamma_line": (10, 100, 1000), "eps_gen": (0.001,)}}


@given(st.integers(-3, 3), st.integers(1, 5), st.integers(1, 12), st.integers(2, 4))
def test_refining_an_axis_keeps_its_values_to_the_last_bit(first, width, steps, finer):
    def values(count):
        axis = f"{{logspace: [{first}.1, {first + width}.3, {count}]}}"
        return set(load(BASE + f"models: {{sa: {{gamma_line: {axis}}}}}").axes["sa"]["gamma_line"])

    assert values(steps + 1) < values(steps * finer + 1)


def test_a_case_overrides_single_keys():
    study = load(
        "network: {file: grid.m, load_scale: 2, line_limit_scale: 0.5}\nload: {std: 0.1}\n"
        "wind: {farms: farms.csv}\n"
        "cases:\n  2030:\n  b: {network: {load_scale: null}, wind: {penetration: 1}}"
    )
    assert study.case_names == ("2030", "b")
    assert [study.case(name).demand_mw for name in study.case_names] == [560, 280]
    case = study.case("b")
    assert case.limits.limit_mw[0] == 100
    assert case.farms.forecast_mw.tolist() == [160, 80, 40]
    assert case.farms.capacity_mw.tolist() == [240, np.inf, 100]
    with pytest.raises(InputError, match="no case 'c'; its cases are '2030', 'b'"):
        study.case("c")


def test_a_path_is_relative_to_the_file_that_names_it():
    parent = BASE + "cases: {a: {}, b: {}}\nmodels: {sa: {gamma_line: 1}}"
    study = load(
        "extends: sub/parent.yaml\nwind: {farms: farms.csv}\ncases: {a: null}\n"
        "models: {sa: null, risk: {max_violation: 0.01}}",
        {"sub/parent.yaml": parent, "sub/grid.m": SIX_BUS.replace("\t56\t", "\t66\t")},
    )
    assert (study.case_names, list(study.axes)) == (("b",), ["risk"])
    assert (study.case("b").demand_mw, study.case("b").farms.name) == (290, ("a", "b", "c"))


def test_windows_paths():
    case = base_case("network: {file: sub\\g.m}\nload: {std: 0.1}", {"sub/g.m": SIX_BUS})
    assert case.demand_mw == 280


FAULTS = {
    "replicats: 2": "line 3, replicats: is not a known key; did you mean 'replicates'",
    "wind:\n  farms: farms.csv\n  Role: x": "line 5, wind.Role: .*did you mean 'role'",
    "cases: {a: {wind: {penetraton: 1}}}": "cases.a.wind.penetraton: .*did you mean 'penetration'",
    "cases: {a: {seed: 1}}": "cases.a.seed: belongs at the top level",
    "evaluation: 10": "did you mean scenarios.evaluation",
    "models: {sa: {gama_line: 1}}": "models.sa.gama_line: .*did you mean 'gamma_line'",
    "models: {gp: {gamma_line: 1}}": "models.gp: needs the key 'gamma_gen'",
    "models: {}": "at least one model",
    "models: {sa: {gamma_line: []}}": "gamma_line: should not be empty",
    "models: {sa: {gamma_line: [1, -1]}}": r"gamma_line\[1\]: should be between 0",
    "models: {sa: {gamma_line: [1,000]}}": "comma inside a number",
    "models:\n  sa:\n    gamma_line: 10, 100": r"line 5.*write a list as \[10, 100\]",
    "models: {sa: {gamma_line: {logspace: [10, 1000, 3]}}}": "logspace",
    "models: {sa: {gamma_line: {logspace: [1, 3]}}}": "logspace: has too few values",
    "models: {sa: {gamma_line: .nan}}": "should be a number",
    "models: {sa: {gamma_line: true}}": "not true or false",
    "wind: {std: 10}": "wind.std: should be at most 1, not 10; for 10% write 0.1",
    "wind: {std: 5%}": "no comma or percent sign",
    "wind: {std: 0,05}": "no comma or percent sign",
    "wind: {role: spill-only}": "did you mean 'spill_only'",
    "wind: {std: 0.1, errors: e.csv}": "wind: recorded errors take the place of std",
    "wind: {farms: farm.csv}": "wind.farms: there is no file 'farm.csv'.*did you mean 'farms.csv'",
    "wind: {farms: [], penetration: 0.5}": "wind.penetration: needs farms",
    "cases:\n  a: {}\n  b: {network: {file: no.m}}": "line 5, cases.b.network.file: there is no",
    "cases: {a: {network: {file: null}}}": "needs the key 'file'",
    "reserves: {min_participation: 0.6}": "reserves.min_participation: .* more than 1",
    "replicates: 2.5": "should be a whole number",
    "seed:": "seed: should be a whole number, but is empty",
    "version: 2\nnew_key: 1": "line 3, version: is 2, but this opfcore reads up to version 1",
    "extends: study.yaml": "circle",
    "extends: paper7": "did you mean 'paper6'",
    "replicates: 0\nseed: -1": "line 3, replicates.*\n.*line 4, seed",
}


@pytest.mark.parametrize("text", FAULTS)
def test_a_fault_is_named_with_its_file_line_and_key(text):
    with pytest.raises(InputError, match=f"study.yaml: (?=line ).*{FAULTS[text]}"):
        load(BASE + text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NETWORK, "nothing is uncertain"),
        (BASE + "wind: {errors: e.csv}", "wind: has no effect"),
        (BASE + "cases: {a: {network: {load_scale: 9}}}", "cases.a.network: .*infeasible"),
    ],
)
def test_warnings(text, message):
    with pytest.warns(InputWarning, match=message):
        load(text)


def _places(value, keys=()):
    yield keys
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from _places(value[key], (*keys, key))


PAPER6 = yaml.safe_load((CONFIG / "paper6.yaml").read_text()) | {"cluster": {"kind": "local"}}
ODD = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["logspace", "wind", "errors", "file", ""]), inner)
    ),
    max_leaves=3,
)


@settings(max_examples=400)
@given(st.sampled_from(list(_places(PAPER6))[1:]), ODD)
def test_any_value_anywhere_gives_a_study_or_an_input_error(keys, value):
    section = mapping = json.loads(json.dumps(PAPER6))
    for key in keys[:-1]:
        section = section[key]
    section[keys[-1]] = value
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        study = study_from_mapping(mapping, folder=CONFIG, name="odd")
        assert np.isfinite(study.case(study.case_names[0]).units.max_mw).all()
        json.dumps(study.resolved, allow_nan=False)
