import re
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

import opfcore
from tests.conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
CONDA_NAMES = {
    "dask-core": "dask",
    "matplotlib-base": "matplotlib",
    "python-tzdata": "tzdata",
    "snakemake-minimal": "snakemake",
}


def test_the_conda_environment_has_the_same_dependencies():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    conda = {item.name: item.specifier for item in map(Requirement, listed[:-1])}
    assert conda.pop("python") == PROJECT["requires-python"]
    del conda["pip"]
    pip = {item.name: item.specifier for item in map(Requirement, PROJECT["dependencies"])}
    assert {CONDA_NAMES.get(name, name): versions for name, versions in conda.items()} == pip


def test_every_dependency_is_pinned_by_name_and_number():
    lines = (ROOT / "constraints.txt").read_text().lower().splitlines()[1:]
    pins = dict(re.fullmatch(r"([\w.-]+)==([\w.]+)", line).groups() for line in lines)
    groups = PROJECT["optional-dependencies"] | {"pandapower": []}  # it has its own environment
    extras = [item for group in groups.values() for item in group]
    for item in map(Requirement, PROJECT["dependencies"] + extras):
        assert pins[item.name] in item.specifier


def test_the_public_names_resolve():
    names = [
        "InputError",
        "InputWarning",
        "Results",
        "RunError",
        "apply_dispatch",
        "evaluate",
        "open_results",
        "run",
        "sample",
        "solve",
    ]
    assert [getattr(opfcore, name).__name__ for name in opfcore.__all__] == names
    with pytest.raises(AttributeError):
        _ = opfcore.Engine


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "opfcore", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = set(re.findall(r"\| +(\w+)$", done.stderr, re.MULTILINE))
    assert "argparse" in loaded
    assert not loaded & {"numpy", "pandas", "xarray", "numba", "cvxpy", "distributed", "snakemake"}
