"""A scheduler in this process, and workers in the jobs of a queue such as SLURM."""

import math
import os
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
    kind = settings.kind
    of_the_site = dialects.setting(kind, settings.options, "shared_temp_directory")
    shared = _plain_folder(Path(settings.shared_temp_directory or of_the_site or logs))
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
        job_logs, patience = Path(options["log_directory"]), 4 * settings.connect_timeout
        jobs = Jobs(kind, cluster.scheduler, make, listing, private, job_logs, patience)
        stack.push_async_callback(jobs.close)
        await jobs.start(math.ceil(min(settings.workers or 1, most_workers) / options["cores"]))
        tell(f"jobs are submitted; their logs go to {jobs.logs}")
        address, security = cluster.scheduler_address, cluster.security
        yield await stack.enter_async_context(connected(address, settings, security, jobs))


def _cluster(settings: ClusterSettings, logs: Path, keys: Path) -> tuple[Any, dialects.Options]:
    """dask-jobqueue's cluster, which gives the scheduler and checks the options, but no jobs."""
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
    """Make dask-jobqueue's job. Left alone it quotes no path, and writes no key as `None`."""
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
    """dask-jobqueue's arguments: the study's, over the site's configuration, over our defaults."""
    stated = {key: getattr(settings, key) for key in QUEUE_KEYS}
    stated = {k: list(v) if isinstance(v, tuple) else v for k, v in stated.items() if v is not None}
    stated |= settings.options
    site = partial(dialects.site_setting, settings.kind, stated)
    cores = stated.get("cores") or site("cores") or 1
    options = {
        "cores": cores,
        # The site's number of processes is meant for the site's number of cores.
        "processes": (cores == site("cores") and site("processes")) or cores,
        "memory": site("memory") or f"{2 * cores}GB",
        "job_name": "opfcore" if site("name") in (None, "dask-worker") else site("name"),
    }
    if "log_directory" not in stated:
        options["log_directory"] = site("log_directory") or str(_plain_folder(logs))
    if isinstance(settings.tls, TlsFiles):
        options["security"] = tls_security(settings.tls)
    elif settings.tls is not False:
        options["security"] = tls_security(_new_keys(keys))
    options |= stated
    options["scheduler_options"] = _scheduler_options(site("scheduler_options") or {}, stated)
    # Of two flags with one name, the worker heeds the later.
    options["worker_extra_args"] = [
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
        *(site("worker_extra_args") or ()),
        *stated.get("worker_extra_args", ()),
    ]
    return options


def _scheduler_options(site: dialects.Options, stated: dialects.Options) -> dialects.Options:
    own = stated.get("scheduler_options", {})
    options = {key.replace("-", "_"): value for key, value in site.items()}
    if "interface" in stated or own.keys() & {"host", "interface"}:  # Dask refuses both at once.
        options = {key: options[key] for key in options.keys() - {"host", "interface"}}
    options |= own
    if "dashboard_address" in options:
        return options
    # TLS does not cover the HTTP servers, which by default are on every interface.
    return {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | options


def _new_keys(folder: Path) -> TlsFiles:
    """A certificate that is its own authority, and that only this run's processes hold."""
    made = Security.temporary()
    cert, key = folder / "cert.pem", folder / "key.pem"
    cert.write_text(made.tls_ca_file)
    key.touch(0o600)
    key.write_text(made.tls_worker_key)
    return TlsFiles(ca_file=str(cert), cert=str(cert), key=str(key))


def _plain_folder(folder: Path) -> Path:
    """The folder, or one in the cache home if its path needs quotes, which job scripts lack."""
    path = folder.absolute()
    if shlex.quote(str(path)) == str(path) and "%" not in str(path):
        path.mkdir(parents=True, exist_ok=True)
        return path
    try:
        path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "opfcore", "jobs")
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except (OSError, RuntimeError) as error:
        cause = f"a job script cannot hold this path, and the cache home cannot be used ({error})"
        advice = "set `cluster.shared_temp_directory` and `cluster.options.log_directory`"
        raise InputError(folder, None, f"{cause}; {advice}") from error
    return path
