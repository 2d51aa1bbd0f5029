"""The keys of cases and hours: hashes of explicit records of all that a result depends on.

Users' journals are found by these keys, so the names in a record are a stored format, and no name
in the code is. A new entry must be None wherever its feature is not used: it then leaves the keys
of existing studies as they are. Any other change needs a new `RECORD_VERSION`, and a way to find
the journals of the old one.
"""

from collections.abc import Sequence

from opfcore.case.timeline import Timeline
from opfcore.study.keys.case import case_record
from opfcore.study.keys.errors import stated_errors_record
from opfcore.study.keys.hashing import Hasher, Record
from opfcore.study.keys.hours import actuals_by_hour, hours_record, keys_by_hour

RECORD_VERSION = 1


def case_key(timeline: Timeline, hasher: Hasher) -> str:
    """A hash of a case with all its series. No path or way of saving a file can change it."""
    return hasher.digest(_record(timeline, series=True))


def shared_key(timeline: Timeline) -> str:
    """A hash of all that a case's hours share: the case without the values of its series."""
    return Hasher().digest(_record(timeline, series=False))


def hour_keys(timeline: Timeline, times: Sequence[str]) -> dict[str, str]:
    """The key of each time: a hash of all the data that this hour depends on, and of no other."""
    return keys_by_hour(shared_key(timeline), timeline, times)


def actual_keys(timeline: Timeline, times: Sequence[str]) -> dict[str, str]:
    """A hash of each time's actual values. It is empty where `hour_keys` covers them."""
    if timeline.hours is None or not timeline.errors.from_past:
        return {}
    return actuals_by_hour(timeline.hours, times)


def _record(timeline: Timeline, *, series: bool) -> Record:
    return {
        "version": RECORD_VERSION if RECORD_VERSION > 1 else None,  # Version 1 did not state it.
        "frame": case_record(timeline.constant, timeline.errors.time_blocks),
        "load": stated_errors_record(timeline.errors.load),
        "wind": stated_errors_record(timeline.errors.wind),
        "hours": hours_record(timeline, series=series),
    }
