"""Where a study's points are solved. No setting here ever changes a result."""

from collections.abc import Mapping
from os.path import expanduser
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from opfcore.section import Section

Kind = Literal["local", "address", "slurm", "pbs", "sge", "lsf", "oar", "moab", "htcondor"]

MOST_WORKERS = 10_000
# The keys that go to dask-jobqueue under their own names.
QUEUE_KEYS = (
    "queue",
    "account",
    "cores",
    "memory",
    "walltime",
    "interface",
    "shared_temp_directory",
    "job_extra_directives",
    "job_script_prologue",
)
_SCHEDULER_KEYS = ("address", "scheduler_file")
_KEYS_OF_EVERY_KIND = {"point_timeout", "connect_timeout"}


class TlsFiles(Section):
    """The PEM files with which this machine proves itself to a scheduler."""

    ca_file: str = Field(min_length=1)
    """The certificate authority that signed the scheduler's certificate."""
    cert: str = Field(min_length=1)
    """This machine's certificate."""
    key: str | None = None
    """Its private key, unless `cert` holds that too."""


class ClusterSettings(Section):
    """Where the points are solved. No choice here changes a result."""

    kind: Kind = "local"
    """`local` processes, the `address` of a running Dask scheduler, or a job queue."""
    workers: int | None = Field(None, ge=1, le=MOST_WORKERS)
    """Workers to start, of one core each. Default: `--cores` (local), or one job (queues)."""
    point_timeout: float = Field(21_600.0, gt=0, le=1e9)
    """Seconds after which a point is stopped and recorded as failed. Compiling does not count."""
    connect_timeout: float = Field(30.0, gt=0, le=1e6)
    """Seconds for which a scheduler, or a new worker, may be silent before it is given up."""
    worker_timeout: float | None = Field(None, gt=0, le=1e9)
    """Seconds to wait while there is no worker that the scheduler can reach. Default: no limit."""
    address: str | None = None
    """For `address`: the scheduler, such as `tcp://127.0.0.1:8786` or `tls://head:8786`."""
    scheduler_file: str | None = None
    """For `address`: in its place, the file that `dask scheduler --scheduler-file` wrote."""
    tls: TlsFiles | bool | None = None
    """Certificates. Queues make their own for each run; `false` turns their encryption off."""
    queue: str | None = None
    """For queues: the partition or queue that takes the jobs."""
    account: str | None = None
    """For queues: the account that the jobs are charged to."""
    cores: int | None = Field(None, ge=1, le=MOST_WORKERS)
    """For queues: cores of a job, each of which runs one worker. Default: 1."""
    memory: str | None = None
    """For queues: memory of a job, such as `16GB`. Default: 2GB a core."""
    walltime: str | None = None
    """For queues: a job's time limit, as `"HH:MM:SS"`. Default: 30 minutes; none on HTCondor."""
    interface: str | None = None
    """For queues: the network interface of scheduler and workers, such as `ib0`."""
    shared_temp_directory: str | None = None
    """For queues: where jobs can read the run's keys. Default: within the results folder."""
    job_extra_directives: tuple[str, ...] | None = None
    """For queues: more lines for the header of the job script, such as `--qos=short`."""
    job_script_prologue: tuple[str, ...] | None = None
    """For queues: shell commands that run before the workers, such as `module load python`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """For queues: any other argument of dask-jobqueue's cluster class."""

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        scheduler = [key for key in _SCHEDULER_KEYS if getattr(self, key)]
        if self.kind == "address" and len(scheduler) != 1:
            raise ValueError("kind `address` needs either `address` or `scheduler_file`")
        if self.kind != "address" and scheduler:
            raise ValueError(f"`{scheduler[0]}` needs `kind: address`")
        if self.kind == "address" and self.tls is True:
            raise ValueError("`tls` needs the scheduler's `ca_file`, and a `cert` and `key`")
        if self.kind == "local" and self.tls:
            raise ValueError("a local cluster stays on loopback and takes no `tls`")
        if not self.is_queue:
            for key in (*QUEUE_KEYS, "options"):
                if getattr(self, key):
                    raise ValueError(f"`{key}` is for job queues, not for kind `{self.kind}`")
        return self

    @property
    def is_queue(self) -> bool:
        return self.kind not in ("local", "address")

    def overridden(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """These settings as unchecked keys, under the given ones. Another kind's are dropped."""
        names_scheduler = any(key in given for key in _SCHEDULER_KEYS)
        kind = given.get("kind", "address" if names_scheduler else self.kind)
        kept = self.model_dump(
            include=None if kind == self.kind else _KEYS_OF_EVERY_KIND,
            exclude=set(_SCHEDULER_KEYS) if names_scheduler else None,
            exclude_defaults=True,
        )
        return {**kept, **given, "kind": kind}

    def relative_to(self, folder: Path) -> Self:
        """The same settings, with their paths made absolute from `folder`."""

        def located(section: Section, *keys: str) -> dict[str, Any]:
            paths = {key: getattr(section, key) for key in keys if getattr(section, key)}
            return {key: str(folder.absolute() / expanduser(p)) for key, p in paths.items()}  # noqa: PTH111

        changes = located(self, "scheduler_file", "shared_temp_directory")
        if isinstance(self.tls, TlsFiles):
            changes["tls"] = self.tls.model_copy(update=located(self.tls, "ca_file", "cert", "key"))
        return self.model_copy(update=changes)
