"""What the driver sends to a worker, and what comes back. Only a solver opens the pickles."""

from dataclasses import dataclass, field

# A solver process hands back the points that it has not begun by then.
BATCH_SECONDS = 1.0
COMPILING = "opfcore-compiling"  # the topic of the event that a worker logs


@dataclass(frozen=True)
class Batch:
    """Points of one case."""

    run: str  # tells apart the runs that share a worker
    source_stamp: str
    point_timeout: float
    case: str
    group: tuple[str, int]  # of the first point
    points: bytes  # a pickled dict of the points by key
    data: bytes | None = None  # the pickled timeline and settings, unless the solver has them


@dataclass
class Reply:
    worker: str = ""  # its address
    records: list[bytes] = field(default_factory=list)  # of the batch's first points
    timed_out: bool = False  # on the next point
    lacks_data: bool = False


class Crashed(Exception):
    """The solver process died on the batch's first point."""


class Unfit(Exception):
    """A worker cannot solve points, through no fault of theirs. Arguments: cause and address."""


def other_version(theirs: str, ours: str) -> str:
    return f"it has opfcore version {theirs}, and this run has {ours}"
