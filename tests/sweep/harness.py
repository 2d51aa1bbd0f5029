"""A folder in which real runs are started, watched and disturbed."""

import io
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import psutil
import xarray as xr

from opfcore.cli import main
from opfcore.study import load_study
from opfcore.study.settings.cluster import ClusterSettings
from opfcore.sweep.solving.run import Run
from opfcore.sweep.storage import collection
from opfcore.sweep.storage.plan import Plan

ROOT = Path(__file__).parents[2]
FAULTS = Path(__file__).parent / "faults"
# Long enough for a first run, which compiles the kernels, on a busy machine.
PATIENCE = 600
POINTS = 24
STUDY = {
    "network": {"file": "data/six_bus.m"},
    "load": {"std": 0.1, "correlation": "data/load_correlation.csv"},
    "wind": {"farms": [{"name": "w2", "bus": 2, "forecast_mw": 140}], "std": 0.1},
    "models": {"gp": {"gamma_line": [10, 100, 1000], "gamma_gen": [1, 5, 20, 100]}},
    "replicates": 2,
    "scenarios": {"training": 40, "evaluation": 1000},
}


def wait_for(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def finish(process):
    out, err = process.communicate(timeout=PATIENCE)
    assert "Traceback" not in err, err
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


@contextmanager
def unused_address():
    """A port on loopback that is ours, and where nothing listens."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{unused.getsockname()[1]}"


def assert_same_results(ours, theirs):
    assert set(ours.children) == set(theirs.children)
    for model in theirs.children:
        cubes = (tree[model].to_dataset().drop_vars("solve_seconds") for tree in (ours, theirs))
        xr.testing.assert_identical(*cubes)


class Lab:
    def __init__(self, folder):
        self.folder, self.results = folder, folder / "results" / "study"
        self.controls = folder / "controls"
        self.controls.mkdir()
        self.environment = os.environ | {
            "PYTHONPATH": os.pathsep.join([str(FAULTS), str(ROOT)]),
            "OPFCORE_TEST_CONTROLS": str(self.controls),
        }
        self._processes = []
        shutil.copytree(ROOT / "config" / "paper6", folder / "data")
        self.write_study()
        self.set_faults({})

    def write_study(self, name="study", **changes):
        (self.folder / f"{name}.yaml").write_text(json.dumps(STUDY | changes))

    def set_faults(self, faults):
        """By the fault's name, the parameters of the points that have it."""
        (self.controls / "next.json").write_text(json.dumps(faults))
        (self.controls / "next.json").replace(self.controls / "faults.json")
        for file in self.controls.glob("held-*"):
            file.unlink()

    def held_solver(self, process=None):
        """Wait until a solver process is held at a point."""
        file = wait_for(lambda: next(self.controls.glob("held-*"), None), process)
        return psutil.Process(int(file.name.removeprefix("held-")))

    def solves(self):
        """(worker's process id, solver's, model, parameters) of each solve since the last call."""
        log = self.controls / "solved.log"
        lines = log.read_text().splitlines() if log.exists() else []
        log.unlink(missing_ok=True)
        return [json.loads(line) for line in lines]

    def start(self, module, *arguments, **options):
        """In a process group of its own, as a shell would."""
        defaults = {"cwd": self.folder, "env": self.environment, "start_new_session": True}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "-m", module, *map(str, arguments)]
        self._processes.append(subprocess.Popen(command, **defaults | pipes | options))
        return self._processes[-1]

    def opfcore(self, *arguments):
        return finish(self.start("opfcore", *arguments))

    def command(self, *arguments):
        """The same in this process, which spares the imports."""
        numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
        handlers = {number: signal.getsignal(number) for number in numbers}
        try:
            with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
                status = main(list(map(str, arguments)))
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        return subprocess.CompletedProcess(arguments, status, out.getvalue(), err.getvalue())

    def snakemake(self, *arguments):
        return finish(self.start("snakemake", "--snakefile", ROOT / "Snakefile", *arguments))

    def plan(self):
        return Plan(load_study(self.folder / "study.yaml"), self.results)

    def tally(self):
        return self.plan().tally()

    def begin(self, plan=None, *, cores=1, retry_failed=False, keep_earlier=False, **cluster):
        """Set the missing points going in this process, which spares Snakemake and the figures."""
        plan = plan or self.plan()
        work = plan.unfinished(retry_failed=retry_failed, keep_earlier=keep_earlier)
        return Run(plan, work, ClusterSettings(**cluster), cores, self._stop)

    def solve(self, **options):
        self.begin(**options).wait()
        return self.collect()

    def collect(self):
        collection.collect(self.plan(), mark=False)
        return self.cube()

    def cube(self, name="study"):
        return xr.open_datatree(self.results.with_name(name) / "sweep.zarr", engine="zarr").load()

    def processes(self):
        """All that runs in this folder, which only this lab's commands and their children do."""
        return [
            process
            for process in psutil.process_iter(["cwd"])
            if Path(process.info["cwd"] or "/").is_relative_to(self.folder)
            and process.pid != os.getpid()
        ]

    def listening_hosts(self, *others):
        sockets = (s for process in (*self.processes(), *others) for s in process.net_connections())
        return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}

    def assert_nothing_runs(self):
        deadline = time.monotonic() + 30
        while left := self.processes():
            assert time.monotonic() < deadline, [process.cmdline() for process in left]
            time.sleep(0.05)

    def session(self):
        """For a fixture: gives the lab to runs in this process, and ends all that it started."""
        self._stop = threading.Event()
        path = mock.patch.object(sys, "path", [str(FAULTS), *sys.path])
        controls = mock.patch.dict(os.environ, OPFCORE_TEST_CONTROLS=str(self.controls))
        with chdir(self.folder), path, controls:
            yield self
        self._stop.set()
        for process in self.processes():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self._processes:
            with process:
                process.kill()
