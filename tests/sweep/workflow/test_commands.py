"""`opfcore run` and `opfcore status`, as users call them."""

import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from opfcore.cli import main
from tests.sweep.harness import POINTS, assert_same_results

WIDE = {"logspace": [0, 1, 9999]}
OUTPUTS = ("sweep.zarr", "pareto.zarr", "best.csv", "figures/pareto_base.png", "report.html")


def test_a_run_prints_the_table_and_a_summary_and_nothing_of_snakemake(uninterrupted):
    output = uninterrupted.output
    assert output.stdout.startswith("The cheapest points")
    assert "opfcore: 24 points: 24 solved, 0 infeasible, 0 failed\n" in output.stderr
    assert all(line.startswith("opfcore: ") for line in output.stderr.splitlines())
    assert all((uninterrupted.results / name).exists() for name in OUTPUTS)


def test_a_finished_study_starts_no_cluster_and_writes_nothing(finished, uninterrupted):
    written = [(finished.results / name).stat().st_ctime_ns for name in OUTPUTS]
    # This cluster cannot be reached, so any attempt would be an error.
    again = finished.command("run", "study.yaml", "--scheduler-file", "absent.json")
    assert (again.returncode, again.stdout) == (0, uninterrupted.output.stdout)
    assert [(finished.results / name).stat().st_ctime_ns for name in OUTPUTS] == written


@pytest.mark.slow
@pytest.mark.parametrize("command", [["opfcore", "run"], ["snakemake", "--configfile"]], ids=str)
def test_a_home_that_cannot_be_written_ends_no_run(finished, uninterrupted, command):
    next(finished.results.glob("journal/*/*.batch")).unlink()
    finished.environment.pop("MPLCONFIGDIR", None)
    # Not even root can make a folder within a file.
    home = str(finished.folder / "study.yaml" / "home")
    finished.environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), home)
    output = getattr(finished, command[0])(command[1], "study.yaml")
    assert (output.returncode, output.stdout) == (0, uninterrupted.output.stdout)
    assert "matplotlib" not in output.stderr.lower()
    assert finished.solves()


def test_a_cube_that_lost_a_chunk_is_collected_again(finished, uninterrupted):
    next(finished.results.glob("sweep.zarr/gp/expected_cost/0*")).unlink()
    assert finished.command("run", "study.yaml").returncode == 0
    assert finished.solves() == []
    assert_same_results(finished.cube(), uninterrupted.cube())


@pytest.mark.slow
def test_odd_names_stay_text_and_a_terminal_gets_a_bar(lab):
    name, cases = """{x} <results> it's "$(y)" ü""", ["../x", "a b", "{x}", "'\"; touch z"]
    models = {"gp": {"gamma_line": 10, "gamma_gen": 20}}
    lab.write_study(name, cases={case: {} for case in cases}, models=models)
    ours, theirs = pty.openpty()
    process = lab.start("opfcore", "run", f"{name}.yaml", "--cores", 1, stderr=theirs)
    os.close(theirs)
    shown = b""
    with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
        while chunk := terminal.read(4096):
            shown += chunk
    assert process.wait() == 0, shown
    assert b"%|" in shown
    assert b"/8 points in" in shown
    assert lab.cube(name)["gp"]["case"].values.tolist() == cases
    assert all((lab.folder / "results" / name / each).exists() for each in OUTPUTS[:3])
    assert [path.name for path in lab.folder.glob("results/[!.]*")] == [name]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run", "absent.yaml"], "neither a file nor a bundled study"),
        (["run", "study.yaml", "--cluster", "slrum"], "slurm"),
        (["run", "study.yaml", "--cluster", "address"], "needs either `address`"),
        (["run", "study.yaml", "--cluster-option", "wokers=2"], "workers"),
        (["run", "study.yaml", "--cluster-option", "workers=0"], "at least 1"),
        (["run", "study.yaml", "--cluster-option", "workers"], "KEY=VALUE"),
        (["run", "study.yaml", "--cluster-option", "options={"], "not a YAML"),
        (["run", "study.yaml", "--cluster-option", "queue=short"], "is for job queues"),
        (["collect", "study.yaml"], "no journal"),
        (["prune", "study.yaml"], "no journal"),
    ],
    ids=str,
)
def test_bad_arguments_are_refused_before_anything_is_written(lab, capsys, arguments, cause):
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err
    assert not (lab.folder / "results").exists()


@pytest.mark.parametrize(
    "change",
    [
        {"models": {"gp": {"gamma_line": WIDE, "gamma_gen": WIDE}}},
        {"scenarios": {"evaluation": 10**12}},
    ],
)
def test_a_sweep_or_sample_beyond_the_limits_is_refused(lab, capsys, change):
    lab.write_study(**change)
    assert main(["run", "study.yaml"]) == 2
    assert "study.yaml" in capsys.readouterr().err
    assert not (lab.folder / "results").exists()


def test_status_before_any_run(lab, capsys):
    assert main(["status", "study.yaml", "--json"]) == 0
    counts = json.loads(capsys.readouterr().out)
    assert counts == {"done": 0, "failed": 0, "pending": POINTS, "total": POINTS}
    assert not (lab.folder / "results").exists()


def test_status_has_a_row_for_each_case_and_model_and_loads_no_solver(finished):
    finished.write_study(cases={"base": {}, "calm": {"wind": {"std": 0.01}}})
    script = (
        "import sys; from opfcore.cli import main; main(['status', 'study.yaml']); "
        "assert not {'numba', 'cvxpy', 'distributed', 'snakemake'} & set(sys.modules)"
    )
    table = subprocess.check_output([sys.executable, "-c", script], env=finished.environment)
    assert [line.split() for line in table.decode().splitlines()] == [
        ["case", "model", "done", "failed", "pending", "total"],
        ["base", "gp", "24", "0", "0", "24"],
        ["calm", "gp", "0", "0", "24", "24"],
        ["all", "24", "0", "24", "48"],
    ]


@pytest.mark.slow
def test_a_reader_that_leaves_early_is_no_error(finished):
    (finished.results / "report.html").unlink()
    process = finished.start("opfcore", "run", "study.yaml")
    process.stdout.close()
    assert "error" not in process.stderr.read().lower()
    assert process.wait() in (0, 141)
    assert (finished.results / "report.html").exists()
