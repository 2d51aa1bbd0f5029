"""A scheduler and workers that were started separately, with `dask scheduler` and `dask worker`."""

import json
import shutil
import subprocess

import pytest
from distributed import Security

from opfcore.errors import InputError, RunError
from tests.sweep.harness import (
    FAULTS,
    POINTS,
    ROOT,
    assert_same_results,
    finish,
    unused_address,
    wait_for,
)

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def dask(lab, *arguments, **options):
    """In a folder of its own, from which the study's relative paths lead nowhere."""
    (lab.folder / "elsewhere").mkdir(exist_ok=True)
    with (lab.folder / "dask.log").open("a") as log:
        options |= {"cwd": lab.folder / "elsewhere", "stdout": log, "stderr": subprocess.STDOUT}
        flags = LOOPBACK[2:] if "--listen-address" in arguments else LOOPBACK
        return lab.start("dask", *arguments, *flags, **options)


def start_scheduler(lab, *arguments):
    file = lab.folder / "scheduler.json"
    process = dask(lab, "scheduler", "--port", 0, "--scheduler-file", file, *arguments)
    wait_for(lambda: file.exists() and file.read_text().endswith("}"), process)
    return process, json.loads(file.read_text())["address"]


def test_a_run_on_them_gives_the_local_cube_and_leaves_them_as_they_were(lab, uninterrupted):
    scheduler, address = start_scheduler(lab)
    worker = dask(lab, "worker", address, "--nthreads", 2, "--no-nanny")
    output = lab.opfcore("run", "study.yaml", "--scheduler-file", "scheduler.json")
    assert output.stdout == uninterrupted.output.stdout
    assert_same_results(lab.cube(), uninterrupted.cube())
    assert {pid for pid, *_ in lab.solves()} == {worker.pid}
    wait_for(lambda: {each.pid for each in lab.processes()} == {scheduler.pid, worker.pid})


@pytest.mark.slow
def test_tls_carries_a_run_whose_files_no_worker_can_read(lab, uninterrupted):
    secrets = Security.temporary()
    ca, key = lab.folder / "ca.pem", lab.folder / "key.pem"
    ca.write_text(secrets.tls_ca_file)
    key.write_text(secrets.tls_client_key)
    flags = ("--tls-ca-file", ca, "--tls-cert", ca, "--tls-key", key)
    _, address = start_scheduler(lab, "--protocol", "tls", *flags)
    dask(lab, "worker", address, "--nthreads", 1, *flags)
    with pytest.raises((RunError, InputError), match=address):
        lab.solve(kind="address", address=address, connect_timeout=1)

    plan = lab.plan()
    (lab.folder / "data").rename(lab.folder / "hidden")
    tls = {"ca_file": str(ca), "cert": str(ca), "key": str(key)}
    lab.begin(plan, kind="address", address=address, tls=tls).wait()
    (lab.folder / "hidden").rename(lab.folder / "data")
    assert_same_results(lab.collect(), uninterrupted.cube())


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_run_and_its_solvers(lab):
    scheduler, address = start_scheduler(lab)
    dask(lab, "worker", address, "--nthreads", 1, "--no-nanny")
    lab.set_faults({"hold": {"replicate": 1}})
    process = lab.start("opfcore", "run", "study.yaml", "--address", address)
    solver = lab.held_solver(process)
    wait_for(lambda: lab.tally().done)
    scheduler.kill()
    output = finish(process)
    assert output.returncode == 1
    assert f"lost the scheduler at {address}" in output.stderr
    assert lab.tally().failed == 0 < lab.tally().done < POINTS
    wait_for(lambda: solver not in lab.processes())


def test_a_worker_of_another_version_is_refused(lab, uninterrupted):
    other = lab.folder / "other"
    shutil.copytree(ROOT / "opfcore", other / "opfcore", ignore=shutil.ignore_patterns("*.nb?"))
    with (other / "opfcore" / "engine.py").open("a") as source:
        source.write("# changed\n")
    _, address = start_scheduler(lab)
    environment = lab.environment | {"PYTHONPATH": f"{FAULTS}:{other}"}
    dask(lab, "worker", address, "--nthreads", 1, "--no-nanny", env=environment)
    with pytest.warns(match="is refused"), pytest.raises(RunError, match="it has opfcore version"):
        lab.solve(kind="address", address=address)
    assert lab.solves() == []


def test_a_scheduler_without_workers_is_given_up_on_when_asked(lab):
    _, address = start_scheduler(lab)
    with pytest.raises(RunError, match="has had no worker"):
        lab.solve(kind="address", address=address, worker_timeout=0.5)


def test_an_address_where_nothing_answers_is_an_error(lab):
    cause = "cannot connect to the scheduler at"
    with unused_address() as address, pytest.raises(RunError, match=f"{cause} {address}"):
        lab.solve(kind="address", address=address, connect_timeout=0.5)


@pytest.mark.parametrize(
    ("cluster", "cause"),
    [
        ({"scheduler_file": "absent.json"}, "no Dask scheduler has written"),
        ({"address": "pigeon://127.0.0.1:1"}, "cannot use the address"),
        (
            {"scheduler_file": "x", "tls": {"ca_file": "absent", "cert": "x"}},
            "absent.*no such file",
        ),
        ({"scheduler_file": "x", "tls": {"ca_file": "study.yaml", "cert": "study.yaml"}}, "usable"),
    ],
)
def test_unusable_settings_are_input_errors(lab, cluster, cause):
    with pytest.raises(InputError, match=cause):
        lab.solve(kind="address", connect_timeout=0.2, **cluster)
