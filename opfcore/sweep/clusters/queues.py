"""A scheduler in this process, and workers in the jobs of a queue such as SLURM."""

import math
import shlex
import shutil
import sys
import tempfile
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask_jobqueue
from distributed import Security

from opfcore.errors import InputError, RunError
from opfcore.study.settings.cluster import QUEUE_KEYS, ClusterSettings, TlsFiles
from opfcore.sweep.clusters import dialects
from opfcore.sweep.clusters.connection import Connection, connected, parting, tls_security
from opfcore.sweep.clusters.jobs import Jobs
from opfcore.sweep.progress import tell


@asynccontextmanager
async def queue_cluster(
    settings: ClusterSettings, most_workers: int, logs: Path
) -> AsyncIterator[Connection]:
    for left_by_a_killed_run in logs.glob(".keys-*"):
        shutil.rmtree(left_by_a_killed_run, ignore_errors=True)
    kind, logs = settings.kind, _plain_folder(logs)
    shared = _plain_folder(Path(settings.shared_temp_directory or logs))
    async with AsyncExitStack() as stack:
        # Whoever can read the keys can run code as this user. Only the owner may enter this folder.
        private = Path(tempfile.mkdtemp(prefix=".keys-", dir=shared))
        stack.callback(shutil.rmtree, private, ignore_errors=True)
        cluster, options = _cluster(settings, logs, private)
        stack.push_async_callback(lambda: parting(cluster.close()))
        try:
            await cluster
        except (OSError, RuntimeError, ValueError) as error:
            raise RunError(f"cannot start a scheduler for {kind}: {error}") from error
        make, listing = partial(_job, kind, cluster), dialects.listing_command(kind, options)
        jobs = Jobs(kind, cluster.scheduler, make, listing, private, Path(options["log_directory"]))
        stack.push_async_callback(jobs.close)
        await jobs.start(math.ceil(min(settings.workers or 1, most_workers) / options["processes"]))
        tell(f"jobs are submitted; their logs go to {jobs.logs}")
        address, security = cluster.scheduler_address, cluster.security
        yield await stack.enter_async_context(connected(address, settings, security, jobs.check))


def _cluster(settings: ClusterSettings, logs: Path, keys: Path) -> tuple[Any, dialects.Options]:
    """It gives the scheduler and checks the options, but cannot tell how a job has ended."""
    cluster_class = getattr(dask_jobqueue, dialects.CLUSTER_CLASSES[settings.kind])
    try:
        options = dialects.translated(settings.kind, _options(settings, logs, keys))
        return cluster_class(asynchronous=True, **options), options
    except InputError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        cause = str(error).partition(" Very likely")[0]
        raise InputError(None, "cluster", f"dask-jobqueue refuses this: {cause}") from error


def _job(kind: str, cluster: Any, name: str, first_line: str) -> Any:
    """dask-jobqueue quotes no path in the worker's command, and writes a missing key as `None`."""
    options = dict(cluster.new_spec["options"])
    python = dialects.setting(kind, options, "python") or sys.executable
    options["python"] = shlex.quote(python) if Path(python).is_file() else python
    security = options.pop("security") or Security()
    options["worker_extra_args"] = options["worker_extra_args"] + [
        f"--tls-{key.replace('_', '-')} {shlex.quote(file)}"
        for key, file in security.get_tls_config_for_role("worker").items()
        if file and key != "ciphers"
    ]
    prologue = dialects.setting(kind, options, "job_script_prologue") or ()
    options["job_script_prologue"] = [first_line, *prologue]
    address = cluster.scheduler.contact_address or cluster.scheduler.address
    job = cluster.job_cls(address, name=name, **options)
    dialects.keep_refusals(job)
    return job


def _options(settings: ClusterSettings, logs: Path, keys: Path) -> dialects.Options:
    stated = {key: getattr(settings, key) for key in QUEUE_KEYS}
    stated = {k: list(v) if isinstance(v, tuple) else v for k, v in stated.items() if v is not None}
    stated |= settings.options
    cores = stated.get("cores", 1)
    options = {
        "cores": cores,
        "processes": cores,
        "memory": f"{2 * cores}GB",
        "job_name": "opfcore",
        "log_directory": str(logs),
    }
    if isinstance(settings.tls, TlsFiles):
        options["security"] = tls_security(settings.tls)
    elif settings.tls is not False:
        options["security"] = tls_security(_new_keys(keys))
    options |= stated
    # TLS does not cover the HTTP servers, which by default are on every interface.
    unseen = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    if "dashboard_address" in stated.get("scheduler_options", {}):
        unseen = {}
    options["scheduler_options"] = unseen | stated.get("scheduler_options", {})
    options["worker_extra_args"] = [
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        *stated.get("worker_extra_args", ()),
    ]
    return options


def _new_keys(folder: Path) -> TlsFiles:
    """A certificate that is its own authority, and that only this run's processes hold."""
    made = Security.temporary()
    cert, key = folder / "cert.pem", folder / "key.pem"
    cert.write_text(made.tls_ca_file)
    key.touch(0o600)
    key.write_text(made.tls_worker_key)
    return TlsFiles(ca_file=str(cert), cert=str(cert), key=str(key))


def _plain_folder(folder: Path) -> Path:
    """dask-jobqueue puts paths into its job script unquoted, so others go under the home folder."""
    folder = folder.absolute()
    if shlex.quote(str(folder)) != str(folder) or "%" in str(folder):
        folder = Path.home() / ".cache" / "opfcore" / "jobs"
    folder.mkdir(parents=True, exist_ok=True)
    return folder
