"""What each queueing system needs beyond the job script that dask-jobqueue writes for it."""

import getpass
import math
import re
import shlex
from typing import Any

import dask
from dask.utils import parse_bytes

from opfcore.errors import InputError, warn

Options = dict[str, Any]  # the arguments of dask-jobqueue's cluster class

CLUSTER_CLASSES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "htcondor": "HTCondorCluster",
}
# dask-jobqueue still reads these older names from a site's configuration.
_FORMER_KEYS = {
    "worker_extra_args": "extra",
    "job_script_prologue": "env-extra",
    "job_extra_directives": "job-extra",
}
_WALLTIME = re.compile(r"(?:(\d+)-)?(\d+):(\d+):(\d+)")
_OTHER_SLURM = re.compile(r"(?:^|\s)(?:-M\s*|--clusters?[= ]\s*)(\S+)")
# A listing's line starts with the job's number. Grid Engine keeps a job that failed, as `Eqw`.
_LISTED_JOB = re.compile(r"^[ \t]*(?:[A-Za-z]+\.)?(\d+)(?!.* Eh?qw )", re.MULTILINE)


def setting(kind: str, options: Options, key: str) -> Any:
    """The value that the study states, or else the one in the site's Dask configuration."""
    return options.get(key, site_setting(kind, options, key))


def site_setting(kind: str, options: Options, key: str) -> Any:
    """A value of the site's or the user's Dask configuration for this queue, or None."""
    section = f"jobqueue.{options.get('config_name', kind)}"
    value = dask.config.get(f"{section}.{key}", None)
    if not value and key in _FORMER_KEYS:
        return dask.config.get(f"{section}.{_FORMER_KEYS[key]}", None)
    return value


def translated(kind: str, options: Options) -> Options:
    """The options, with the study's keys in the form that this kind of queue takes."""
    options = dict(options)
    if kind in ("sge", "lsf", "oar") and "account" in options:
        options.setdefault("project", options.pop("account"))
    directives = setting(kind, options, "job_extra_directives") or []
    if kind == "sge":
        options["job_extra_directives"] = _sge_requests(options, directives) + directives
    elif kind == "oar":
        log = f"{options['log_directory']}/opfcore-%jobid%"
        options["job_extra_directives"] = [f"-O {log}.out", f"-E {log}.err", *directives]
    elif kind == "lsf" and (seconds := _seconds(options.get("walltime"))):
        options["walltime"] = "{:02}:{:02}".format(*divmod(math.ceil(seconds / 60), 60))
    elif kind == "htcondor":
        options.setdefault("disk", "1GB")
        options["job_extra_directives"] = _condor_commands(options) | _assignments(directives)
    return options


def _sge_requests(options: Options, directives: list[str]) -> list[str]:
    """Grid Engine's requests for a shell, memory and cores, but for those that the user makes."""
    stated = " ".join(["", *directives, setting("sge", options, "resource_spec") or ""])
    # `h_vmem` would cap the address space, of which Python reserves far more than it uses.
    megabytes = math.ceil(parse_bytes(options["memory"]) / options["cores"] / 2**20)
    requests = {r"\s-S\s": "-S /bin/bash", r"(mem\w*|h_rss|h_data)=": f"-l mem_free={megabytes}M"}
    if options["cores"] > 1:
        requests[r"\s-pe\s"] = f"-pe smp {options['cores']}"
    return [request for pattern, request in requests.items() if not re.search(pattern, stated)]


def _condor_commands(options: Options) -> dict[str, Any]:
    """Take out the options that HTCondor has only as commands of the submit file."""
    commands = {}
    if "account" in options:
        commands["accounting_group"] = options.pop("account")
    if "queue" in options:
        commands["batch_queue"] = options.pop("queue")
        warn(None, "cluster.queue", "HTCondor heeds this only where it hands jobs to another queue")
    if "walltime" in options:
        if not (seconds := _seconds(options.pop("walltime"))):
            raise InputError(None, "cluster.walltime", 'write it as "HH:MM:SS"')
        commands["MY.MaxRuntime"] = seconds
        commands["periodic_remove"] = f"JobStatus == 2 && time() - EnteredCurrentStatus > {seconds}"
    return commands


def _assignments(directives: list[str] | dict[str, Any]) -> dict[str, Any]:
    if isinstance(directives, dict):
        return directives
    for line in directives:
        if "=" not in line:
            cause = f"HTCondor takes `name = value`, not {line!r}"
            raise InputError(None, "cluster.job_extra_directives", cause)
    return {name.strip(): value.strip() for name, value in (d.split("=", 1) for d in directives)}


def _seconds(walltime: object) -> int | None:
    """A wall time in seconds. None unless it is `HH:MM:SS`, as queues differ on two parts."""
    if parts := _WALLTIME.fullmatch(str(walltime).strip()):
        days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    return None


def keep_refusals(job: Any) -> None:
    """Keep LSF's error output, which dask-jobqueue drops when it pipes a script to `bsub`."""
    if getattr(job, "use_stdin", False):
        job.use_stdin = False
        job.submit_command = shlex.join(["sh", "-c", f'{job.submit_command} < "$0"'])


def listing_command(kind: str, options: Options) -> list[str]:
    """The command that lists the user's jobs that wait or run."""
    user = getpass.getuser()
    if kind == "slurm":
        directives = " ".join(setting(kind, options, "job_extra_directives") or ())
        clusters = [f"--clusters={name}" for name in _OTHER_SLURM.findall(directives)]
        return ["squeue", "-a", "-h", "-u", user, "-o", "%i", *clusters]
    if kind == "htcondor":
        pool = setting(kind, options, "cancel_command_extra") or ()
        return ["condor_q", *pool, "-constraint", "JobStatus != 5", "-af", "ClusterId"]  # not held
    return [{"lsf": "bjobs", "oar": "oarstat", "moab": "showq"}.get(kind, "qstat"), "-u", user]


def listed_jobs(status: int, output: str) -> set[str] | None:
    """The job numbers in a listing, or None if the queue did not answer."""
    if status and "No unfinished job" not in output:  # To LSF, that is a failure.
        return None
    return set(_LISTED_JOB.findall(output))
