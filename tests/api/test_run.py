"""`opfcore.run`, from a script and from a notebook."""

import asyncio
import json
import logging
import os
import signal
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from opfcore import InputError, RunError, run
from opfcore.sweep.storage import locks
from tests.sweep.conftest import finished, lab, uninterrupted  # noqa: F401 (fixtures)
from tests.sweep.harness import (
    PATIENCE,
    POINTS,
    STUDY,
    assert_same_results,
    finish,
    unused_address,
    wait_for,
)

# ruff: noqa: F811 (fixtures as arguments)
pytestmark = pytest.mark.slow
LATE = {"gamma_line": 1000, "gamma_gen": 100, "replicate": 1}
# A batch is recorded when it ends, which the slow point before the held one brings about.
HELD_LATE = {"hold": LATE, "linger": LATE | {"gamma_gen": 20}}


def state_of_the_process():
    loggers = map(logging.getLogger, ("", "distributed", "snakemake.logging", "asyncio"))
    return (
        Path.cwd(),
        dict(os.environ),
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)],
        [(list(logger.handlers), logger.propagate, logger.level) for logger in loggers],
        psutil.Process().children(recursive=True),
    )


def test_it_gives_the_commands_cube_within_an_event_loop_and_changes_nothing_else(
    lab, uninterrupted, capsys
):
    async def call():
        before = state_of_the_process()
        results = run("study.yaml", folder="my {odd} place", cores=1)
        assert state_of_the_process() == before
        return results

    there = set(lab.folder.iterdir())
    assert_same_results(asyncio.run(call()).tree, uninterrupted.cube())
    assert {path.name for path in set(lab.folder.iterdir()) - there} == {"my {odd} place"}
    assert (lab.folder / "my {odd} place" / "report.html").exists()
    said = capsys.readouterr()
    assert not said.out
    assert "24 points: 24 solved" in said.err
    assert "results are in my {odd} place\n" in said.err


def test_a_script_without_a_guard_resumes_the_commands_results(finished, uninterrupted):
    file = next(finished.results.glob("journal/*/*.batch"))
    file.write_bytes(file.read_bytes()[:-9])
    (finished.folder / "script.py").write_text(
        "from opfcore import run\nprint(run('study.yaml', cores=1, quiet=True))\n"
    )
    output = finish(finished.start("script"))
    assert output.stdout.count("opfcore.Results") == 1
    assert "InputWarning" in output.stderr
    assert "damaged, so set aside" in output.stderr
    assert "opfcore: " not in output.stderr
    assert len(finished.solves()) == (
        finished.results / "journal/damaged" / file.name
    ).read_bytes().count(b"\n")
    assert_same_results(finished.cube(), uninterrupted.cube())


@pytest.mark.filterwarnings("ignore::opfcore.InputWarning")
def test_tables_in_memory_give_the_cube_of_their_files_and_a_second_run_solves_nothing(lab):
    times = pd.date_range("2020-01-01", periods=3, freq="h", name="time")
    tables = {
        "load": pd.DataFrame({"total": [280.5, 250.0, 300.0]}, times),
        "forecast": pd.DataFrame({"w2": [100.0, 1e3 / 9, 110.0]}, times),
        "actual": pd.DataFrame({"w2": [120.0, 111.0, 102.0]}, times),
    }
    for name, table in tables.items():
        table.to_csv(f"{name}.csv")

    def study(load, forecast, actual):
        wind = {"forecast": forecast, "actual": actual, "error_model": "gaussian"}
        return STUDY | {
            "load": {"forecast": load, "by": "total", "std": 0.03},
            "wind": STUDY["wind"] | wind,
            "models": {"det": {"line_margin": 0.1}},
            "replicates": 1,
        }

    in_memory = study(tables["load"], tables["forecast"], tables["actual"].to_xarray())
    first = run(in_memory, cores=1).tree
    assert np.isfinite(first["det"]["actual_cost"]).all()
    assert len(lab.solves()) == 3
    assert_same_results(run(in_memory).tree, first)
    assert lab.solves() == []

    lab.results.rename(lab.results.with_name("from memory"))
    lab.write_study(**study("load.csv", "forecast.csv", "actual.csv"))
    assert_same_results(lab.solve(), first)


@pytest.mark.filterwarnings("ignore")
def test_a_network_in_memory_is_swept_and_earlier_results_outlast_the_next_run(lab):
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", ["a", "b"], v_nom=220)
    network.add("Line", "ab", bus0="a", bus1="b", x=10, s_nom=60)
    network.add("Generator", ["cheap", "dear"], bus=["a", "b"], p_nom=100, marginal_cost=[10, 50])
    network.add("Load", "town", bus="b", p_set=90)
    study = {
        "network": {"file": network},
        "load": {"std": 0.02},
        "models": {"det": {"line_margin": 0}},
        "replicates": 1,
        "scenarios": STUDY["scenarios"],
    }
    first = run(study, cores=1, quiet=True)
    network.lines["s_nom"] = 40.0
    second = run(study, cores=1, quiet=True)
    cheap = [own.tree["det"]["p0"].sel(generator="cheap").item() for own in (first, second)]
    assert cheap == pytest.approx([60, 40])


def test_a_notebook_shows_progress_and_an_interrupt_leaves_no_process(lab, uninterrupted):
    manager = pytest.importorskip("jupyter_client.manager")
    pytest.importorskip("ipykernel")
    lab.set_faults(HELD_LATE)
    kernel = manager.KernelManager(transport="ipc", ip=str(lab.controls / "k"))
    kernel.start_kernel(env=lab.environment | {"IPYTHONDIR": str(lab.controls)}, cwd=lab.folder)
    client, messages = kernel.client(), []

    def execute():
        code = "from opfcore import run; results = run('study.yaml', cores=1)"
        client.execute_interactive(code, output_hook=messages.append, timeout=PATIENCE)

    def contents(*kinds):
        return [json.dumps(m["content"]) for m in list(messages) if m["msg_type"] in kinds]

    try:
        client.start_channels()
        client.wait_for_ready(PATIENCE)
        (cell := threading.Thread(target=execute)).start()
        lab.held_solver()
        wait_for(lambda: any("23/24 points" in text for text in contents("update_display_data")))
        kernel.interrupt_kernel()
        cell.join()
        assert "KeyboardInterrupt" in contents("error")[0]
        assert [process.pid for process in lab.processes()] == [kernel.provisioner.pid]
        assert len(lab.solves()) == lab.tally().done == POINTS - 1
        assert len(contents("display_data")) == 1
        assert "<progress" in contents("display_data")[0]

        lab.set_faults({})
        execute()
        assert len(contents("error")) == len(lab.solves()) == 1
        assert_same_results(lab.cube(), uninterrupted.cube())
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)


def test_the_run_ends_with_a_caller_that_is_killed(lab):
    lab.set_faults({"hold": {"gamma_line": 10}})
    (lab.folder / "script.py").write_text("from opfcore import run\nrun('study.yaml', cores=1)")
    caller = lab.start("script")
    lab.held_solver(caller)
    caller.kill()
    lab.assert_nothing_runs()


def test_errors_of_the_workflow_are_raised(lab):
    with locks.run_lock(lab.plan()), pytest.raises(InputError, match="another run is already"):
        run("study.yaml")
    with unused_address() as address, pytest.raises(RunError, match="cannot connect to the"):
        run("study.yaml", cluster={"address": address, "connect_timeout": 0.5})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"study": "absent.yaml"}, "neither a file nor a bundled study"),
        ({"cores": 0}, "cores: should be a whole number"),
        ({"cores": True}, "cores: should be a whole number"),
        ({"cluster": "slurm"}, "cluster: should be a mapping"),
        ({"cluster": {"wokers": 2}}, "workers"),
        ({"folder": 3}, "folder: should be a path"),
        ({"folder": "study.yaml"}, "is a file"),
        ({"folder": "."}, "would replace its figures"),
    ],
    ids=str,
)
def test_bad_arguments_are_refused_before_anything_is_written(lab, arguments, cause):
    (lab.folder / "figures").mkdir()
    before = set(lab.folder.rglob("*"))
    with pytest.raises(InputError, match=cause):
        run(**{"study": "study.yaml"} | arguments)
    assert set(lab.folder.rglob("*")) == before
