"""Job queues, whose commands `stand_in.sh` plays. Scheduler and workers are real."""

import asyncio
import os
import re
import signal
import stat
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import dask
import pytest
from distributed import Security

from opfcore.errors import InputError, InputWarning, RunError
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.sweep.clusters import dialects, jobs
from opfcore.sweep.clusters.choice import open_cluster
from opfcore.sweep.solving.run import prepare_main_thread
from tests.sweep.harness import assert_same_results, finish, unused_address, wait_for

COMMANDS = {
    "slurm": "sbatch squeue scancel",
    "pbs": "qsub qstat qdel",
    "sge": "qsub qstat qdel",
    "lsf": "bsub bjobs bkill",
    "oar": "oarsub oarstat oardel",
    "moab": "msub showq canceljob",
    "htcondor": "condor_submit condor_q condor_rm",
}
ON_LOOPBACK = {"scheduler_options": {"host": "127.0.0.1"}}
pytestmark = pytest.mark.filterwarnings("ignore:OAR Job memory")


class Queue:
    def __init__(self, folder):
        self.folder, self.logs = folder, folder / "logs"
        for name in ("active", "bin"):
            (folder / name).mkdir(parents=True)
        for name in set(" ".join(COMMANDS.values()).split()):
            (folder / "bin" / name).symlink_to(Path(__file__).with_name("stand_in.sh"))

    def set_fates(self, *fates):
        """`refused`, `hangs`, `waits`, `runs`, or `lost` once it is accepted."""
        (self.folder / "fates").write_text("\n".join([*fates, ""]))

    @property
    def submitted(self):
        return len(list(self.folder.glob("*/script")))

    @property
    def active(self):
        return sorted(int(file.name) for file in self.folder.glob("active/*"))

    def end(self, job, how=signal.SIGKILL):
        """As at its wall time."""
        file = self.folder / "active" / str(job)
        with suppress(ProcessLookupError, ValueError):
            os.killpg(int(file.read_text()), how)
        file.unlink(missing_ok=True)

    def watch(self, until=bool, kind="slurm", options=None, **keys):
        """Keep a cluster open until `until(workers)` holds."""
        settings = ClusterSettings(kind=kind, options=ON_LOOPBACK | (options or {}), **keys)

        async def roll_calls():
            async with asyncio.timeout(120), open_cluster(settings, 1, 99, self.logs) as connection:
                async for workers in connection.roll_calls():
                    if until(workers):
                        return

        asyncio.run(roll_calls())

    def script(self, kind, **keys):
        self.set_fates("refused")
        with pytest.raises(RunError, match=f"cannot start jobs on {kind}: .*no such account"):
            self.watch(kind=kind, **keys)
        return (self.folder / str(self.submitted) / "script").read_text()


@pytest.fixture
def queue(tmp_path, monkeypatch):
    queue = Queue(tmp_path / "queue")
    monkeypatch.setenv("QUEUE", str(queue.folder))
    monkeypatch.setenv("PATH", str(queue.folder / "bin"), prepend=os.pathsep)
    monkeypatch.setattr(jobs, "_LOOK", 0.02)
    monkeypatch.setattr(jobs, "_FIRST_PAUSE", 0.02)
    prepare_main_thread(ClusterSettings(kind="slurm"))
    yield queue
    for job in queue.active:
        queue.end(job)


@pytest.mark.parametrize("kind", COMMANDS)
def test_each_queue_gets_an_encrypted_job_and_its_refusal_is_told_at_once(queue, kind):
    script = queue.script(kind)
    for part in ("tls://127.0.0.1:", "--tls-key", "--dashboard-address 127.0.0.1:0"):
        assert part in script
    assert queue.submitted == 1
    assert not list(queue.logs.glob(".keys-*"))


def test_the_keys_are_private_and_a_waiting_job_is_kept_until_the_end(queue, monkeypatch):
    listings = []
    monkeypatch.setattr(
        jobs, "listed_jobs", lambda *given: listings.append(given) or dialects.listed_jobs(*given)
    )

    def is_listed_often(_):
        (keys,) = queue.logs.glob(".keys-*")
        assert stat.S_IMODE(keys.stat().st_mode) == 0o700
        return len(listings) > 3

    queue.set_fates("waits")
    queue.watch(is_listed_often, workers=5, cores=2)
    assert (queue.submitted, queue.active) == (3, [])


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["-p short", "-A grid", "-t 01:05:30", "--cpus-per-task=4", "--mem=8G"]),
        ("pbs", ["-q short", "-A grid", "walltime=01:05:30", "ncpus=4:mem=8192MB"]),
        ("sge", ["-q short", "-P grid", "h_rt=01:05:30", "-pe smp 4", "-l mem_free=2048M"]),
        ("lsf", ["-q short", '-P "grid"', "-W 01:06\n", "-n 4"]),
        ("oar", ["-q short", "--project grid", "core=4,walltime=01:05:30", "opfcore-%jobid%.err"]),
    ],
)
def test_the_settings_reach_the_job_script(queue, kind, lines):
    keys = {"queue": "short", "account": "grid", "walltime": "01:05:30", "memory": "8GiB"}
    script = queue.script(kind, cores=4, tls=False, job_extra_directives=["-x y"], **keys)
    for line in (*lines, "-x y", "--nworkers 4", "--nthreads 1", "tcp://"):
        assert line in script


def test_the_default_wall_time_is_as_documented(queue):
    assert "-t 00:30:00" in queue.script("slurm")
    assert "-W 00:30\n" in queue.script("lsf")
    assert "-W 01:30\n" in queue.script("lsf", walltime="01:30")


def test_a_sites_own_requests_replace_those_for_grid_engine(queue):
    script = queue.script("sge", cores=4, job_extra_directives=["-pe shm 4", "-l h_vmem=9G"])
    assert re.findall(r"-pe.*|.*mem\w*=.*", script) == ["-pe shm 4", "#$ -l h_vmem=9G"]


@pytest.mark.filterwarnings("ignore:env_extra has been renamed")
def test_the_sites_own_configuration_holds_where_the_study_says_nothing(queue, tmp_path):
    with unused_address() as address:
        port = int(address.rpartition(":")[2])
    site = {
        "scheduler-options": {"port": port, "interface": "absent0"},
        "worker-extra-args": ["--worker-port", "40000:40100"],
        "cores": 8,
        "processes": 2,
        "memory": "30GiB",
        "name": "ours",
        "env-extra": ["module load python"],
        "log-directory": str(tmp_path / "site_logs"),
        "shared-temp-directory": str(tmp_path / "site_keys"),
    }
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        script = queue.script("slurm", options={"worker_extra_args": ["--lifetime", "1h"]})
        own = queue.script("slurm", cores=3, memory="1GiB")
    for part in (
        f"tls://127.0.0.1:{port} ",
        "--no-dashboard --dashboard-address 127.0.0.1:0 --worker-port 40000:40100 --lifetime 1h",
        *("--cpus-per-task=8", "--nworkers 2", "--nthreads 4", "--mem=30G", "-J ours"),
        *("module load python", f"{tmp_path}/site_logs/", f"{tmp_path}/site_keys/"),
    ):
        assert part in script
    for part in ("--cpus-per-task=3", "--nworkers 3", "--mem=1G", "--worker-port 40000:40100"):
        assert part in own


@pytest.mark.slow
def test_scheduler_and_worker_listen_on_the_sites_ports(queue):
    with unused_address() as first, unused_address() as second:
        ports = [address.rpartition(":")[2] for address in (first, second)]
    site = {
        "jobqueue.slurm.scheduler-options": {"port": int(ports[0])},
        "jobqueue.slurm.worker-extra-args": ["--host", "127.0.0.1", "--worker-port", ports[1]],
    }
    seen = []
    queue.set_fates("runs")
    with dask.config.set(site):
        queue.watch(lambda workers: seen.extend(workers) or seen)
    assert seen == [f"tls://127.0.0.1:{ports[1]}"]
    assert f"127.0.0.1:{ports[0]} " in (queue.folder / "1" / "script").read_text()


@pytest.mark.slow
def test_one_bad_node_ends_no_run_while_another_job_waits(queue, lab, monkeypatch):
    monkeypatch.setattr("opfcore.sweep.solving.roster._GRACE_SECONDS", 0.0)
    (fault := lab.folder / "fault.py").write_text("import sys; sys.executable = '/absent/python'")
    options = ON_LOOPBACK | {"worker_extra_args": ["--preload", str(fault)]}
    queue.set_fates("runs", "waits", "lost")
    with pytest.warns(InputWarning, match="does not start") as heard:
        run = lab.begin(kind="slurm", workers=2, options=options)
        wait_for(lambda: any("does not start" in str(each.message) for each in heard))
        time.sleep(2)  # A run that gave up now would cancel its jobs.
        assert queue.active == [1, 2]
        queue.end(2)
        with pytest.raises(RunError, match="no worker can be used"):
            run.wait()


def test_a_submission_that_hangs_ends_the_run(queue):
    queue.set_fates("hangs")
    with pytest.raises(RunError, match=r"`sbatch` gave no answer within 0.4 s"):
        queue.watch(connect_timeout=0.1)


def test_a_path_that_needs_quotes_and_no_cache_home_is_told_its_remedy(queue, monkeypatch):
    queue.logs = queue.folder / "my logs"
    queue.set_fates("refused")
    monkeypatch.setenv("XDG_CACHE_HOME", str(queue.folder / "fates"))
    with pytest.raises(InputError, match=r"cluster\.shared_temp_directory"):
        queue.watch()
    plain = str(queue.folder / "plain")
    queue.script("slurm", shared_temp_directory=plain, options={"log_directory": plain})


def test_htcondor_takes_the_keys_of_every_queue(queue):
    keys = {"queue": "short", "account": "grid", "walltime": "1-00:00:10"}
    with pytest.warns(InputWarning, match="cluster.queue"):
        script = queue.script("htcondor", job_extra_directives=['Rank = (A == "b")'], **keys)
    for line in ("batch_queue = short", "accounting_group = grid", 'Rank = (A == "b")'):
        assert line in script.splitlines()
    assert re.search(r"(?m)^periodic_remove = .* > 86410$", script)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"options": {"colour": "red"}}, "colour"),
        ({"kind": "sge", "memory": "much"}, "much"),
        ({"kind": "htcondor", "walltime": "10:00"}, "cluster.walltime: .*HH:MM:SS"),
        ({"kind": "htcondor", "job_extra_directives": ["--qos short"]}, "name = value"),
    ],
    ids=str,
)
def test_a_setting_that_cannot_work_is_an_input_error(queue, keys, cause):
    with pytest.raises(InputError, match=cause):
        queue.watch(**keys)


@pytest.mark.parametrize("kind", ["slurm", "lsf", "sge", "pbs", "htcondor"])
def test_a_bad_prologue_is_tried_again_and_ends_the_run_with_its_log(queue, kind, capsys):
    (queue.folder / "mute").touch()  # The job itself tells of its end.
    queue.set_fates("runs")
    cause = r"(?s)job (\d) ended with status 7 before its worker connected.*\1\S* ends:.*no module"
    with pytest.raises(RunError, match=cause):
        queue.watch(kind=kind, job_script_prologue=["echo no module python >&2", "exit 7"])
    assert re.search(r"(?s)trying again.*job 1 ended.*no module python", capsys.readouterr().err)


@pytest.mark.parametrize("kind", COMMANDS)
def test_a_job_that_leaves_the_queue_without_running_is_noticed(queue, kind):
    queue.set_fates("lost")
    with pytest.raises(RunError, match=r"job \d+ left the queue before its worker connected"):
        queue.watch(kind=kind)
    assert queue.submitted >= 3


def test_a_queue_that_does_not_answer_costs_no_job_its_place(queue, capsys):
    (queue.folder / "mute").touch()
    queue.set_fates("waits")
    roll_calls = count()
    queue.watch(lambda _: next(roll_calls) > 15)
    assert queue.submitted == 1
    assert capsys.readouterr().err.count("`squeue` fails") == 1


def test_jobs_that_fail_end_no_run_while_another_waits(queue):
    queue.set_fates("waits", "lost")
    queue.watch(lambda _: queue.submitted > 5, workers=2)
    assert queue.active == []


def test_a_queue_that_refuses_for_good_ends_the_run(queue):
    queue.set_fates("lost", "refused")
    with pytest.raises(RunError, match=r"several tries.*refused a job: no such account"):
        queue.watch()


@pytest.mark.parametrize("kind", ["slurm", "htcondor"])
def test_a_worker_starts_despite_spaces_in_paths_and_a_certificate_with_its_key(
    queue, kind, tmp_path, monkeypatch
):
    folder, made = tmp_path / "my files", Security.temporary()
    folder.mkdir()
    (folder / "ca.pem").write_text(made.tls_ca_file)
    (folder / "me.pem").write_text(made.tls_worker_cert + made.tls_worker_key)
    (folder / "env").symlink_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", str(folder / "env" / "bin" / "python"))
    queue.set_fates("runs")
    queue.watch(kind=kind, tls={"ca_file": str(folder / "ca.pem"), "cert": str(folder / "me.pem")})
    assert queue.submitted == 1


@pytest.mark.slow
def test_a_sweep_survives_a_wall_time_and_a_refused_resubmission(queue, lab, uninterrupted):
    queue.set_fates("runs", "refused", "runs")
    lab.write_study(cluster={"kind": "slurm", "options": ON_LOOPBACK})
    lab.set_faults({"hold": {"gamma_line": 1000}})
    process = lab.start("opfcore", "run", "study.yaml")
    lab.held_solver(process)
    queue.end(1, signal.SIGTERM)
    wait_for(lambda: queue.submitted > 1, process)
    lab.set_faults({})
    ended = finish(process)
    assert ended.returncode == 0, ended.stderr
    assert "no such account" in ended.stderr
    assert_same_results(lab.cube(), uninterrupted.cube())
    assert (queue.submitted, queue.active) == (3, [])


@pytest.mark.parametrize(
    ("status", "listing", "numbers"),
    [
        (0, "Job ID  Username\n------- ----\n12.head me  Q\n7.head  me  R\n", {"7", "12"}),
        (0, "job-ID state\n  12 0.5 opfcore me qw  1\n  13 0.5 opfcore me Eqw 1\n", {"12"}),
        (0, "Moab.12 me Idle\n", {"12"}),
        (255, "No unfinished job found\n", set()),
        (1, "slurm_load_jobs error: Unable to contact slurm controller\n", None),
    ],
)
def test_listings(status, listing, numbers):
    assert dialects.listed_jobs(status, listing) == numbers


def test_a_job_on_another_slurm_cluster_is_looked_for_there():
    command = dialects.listing_command("slurm", {"job_extra_directives": ["--qos=a", "-M east"]})
    assert "--clusters=east" in command
