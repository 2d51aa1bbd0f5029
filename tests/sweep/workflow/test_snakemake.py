"""The workflow under the `snakemake` command, alone and as a module."""

import json

import pytest
import xarray as xr

from opfcore.errors import InputError
from opfcore.sweep.workflow.config import command_line_study, module_study, which_points
from tests.sweep.harness import POINTS, ROOT, STUDY, assert_same_results, finish

HOST = f"""
module opf:
    snakefile: {str(ROOT / "Snakefile")!r}
    config: {{"study": "study.yaml"}}
    prefix: "grid"

use rule * from opf as opf_*

rule copy:
    input: "grid/results/study/best.csv"
    output: "copy.csv"
    default_target: True
    shell: "cp {{input}} {{output}}"
"""


@pytest.mark.slow
def test_snakemake_runs_a_config_file_quietly(lab, uninterrupted):
    output = lab.snakemake("--configfile", "study.yaml")
    assert (output.returncode, output.stdout) == (0, uninterrupted.output.stdout)
    after_the_plan = output.stderr[output.stderr.index("opfcore: ") :]
    assert all(line.startswith("opfcore: ") for line in after_the_plan.splitlines())
    assert_same_results(lab.cube(), uninterrupted.cube())
    assert "Nothing to be done" in lab.snakemake("--configfile", "study.yaml").stderr


def test_the_default_study_is_paper6_and_a_dry_run_solves_nothing(lab):
    output = lab.snakemake("--dry-run")
    assert output.returncode == 0
    assert output.stdout.count("rule solve:") == 9
    assert not (lab.folder / "results" / "paper6" / "journal").exists()


def test_a_bad_study_is_refused_with_its_place(lab):
    (lab.folder / "bad.yaml").write_text("extends: study.yaml\nreplicats: 3\n")
    output = lab.snakemake("--configfile", "bad.yaml")
    assert output.returncode == 2
    assert "bad.yaml: line 2, replicats" in output.stderr
    assert not (lab.folder / "results").exists()


@pytest.mark.slow
def test_the_workflow_passes_the_linter(lab):
    output = lab.snakemake("--lint")
    assert output.returncode == 0, output.stderr


@pytest.mark.slow
def test_a_workflow_without_our_profile_imports_it_as_a_module(lab, uninterrupted):
    (lab.folder / "Snakefile").write_text(HOST)
    output = finish(lab.start("snakemake", "--cores", 2))
    assert output.returncode == 0, output.stderr
    assert (lab.folder / "copy.csv").read_text() == (
        lab.folder / "grid/results/study/best.csv"
    ).read_text()
    cube = xr.open_datatree(lab.folder / "grid/results/study/sweep.zarr", engine="zarr")
    assert_same_results(cube, uninterrupted.cube())
    assert output.stderr.count("opfcore: 24 points: 24 solved") == 1
    assert len(lab.solves()) == POINTS
    assert not (lab.folder / "results").exists()
    lab.assert_nothing_runs()

    # The only target is a file that exists, which Snakemake alone would take as up to date.
    lab.write_study(replicates=3)
    assert "opf_solve" in finish(lab.start("snakemake", "--dry-run")).stdout


@pytest.mark.slow
def test_a_remote_executor_needs_a_cluster_that_is_not_local(lab):
    pytest.importorskip("snakemake_executor_plugin_cluster_generic")
    executor = ("--executor", "cluster-generic", "--cluster-generic-submit-cmd", "false")
    output = lab.snakemake("--configfile", "study.yaml", "--jobs", 2, *executor)
    assert output.returncode == 2
    assert "scheduler's address" in output.stderr


def test_config_values_override_the_file(lab):
    study = command_line_study([lab.folder / "study.yaml"], {"replicates": 7, "retry_failed": 1})
    assert (study.name, study.replicates, study.settings.training) == ("study", 7, 40)
    with pytest.raises(InputError, match="extends"):
        command_line_study([lab.folder / "study.yaml"] * 2, {})


def test_a_module_takes_a_study_by_file_or_by_content(lab):
    (lab.folder / "data" / "mine.yaml").write_text(json.dumps(near := {"extends": "../study.yaml"}))
    assert module_study(["data/mine.yaml"], near).name == "mine"
    assert module_study([], {"study": "study.yaml", "seed": 3}).settings.seed == 3
    assert module_study([], STUDY).case_key("base") == lab.plan().study.case_key("base")
    assert module_study([], {}).name == "paper6"


def test_retry_failed_is_true_or_false():
    assert which_points({"retry_failed": "true"}) == {"retry_failed": True, "keep_earlier": False}
    assert which_points({"retry_failed": "false", "keep_earlier": 1})["keep_earlier"]
    with pytest.raises(InputError, match="true or false"):
        which_points({"retry_failed": "perhaps"})
