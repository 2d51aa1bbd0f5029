"""The keys of cases and hours: hashes of explicit records of all that a result depends on.

Users' journals are found by these keys, so the names in a record are a stored format, and no name
in the code is. A new entry must be None wherever its feature is not used: it then leaves the keys
of existing studies as they are. Any other change needs a new `RECORD_VERSION`, and a way to find
the journals of the old one.
"""

from collections.abc import Sequence

from opfcore.study.case_data import CaseData
from opfcore.study.keys.case import case_record
from opfcore.study.keys.errors import stated_errors_record
from opfcore.study.keys.hashing import Hasher, Record
from opfcore.study.keys.hours import hours_record, keys_by_hour

RECORD_VERSION = 1


def case_key(data: CaseData, hasher: Hasher) -> str:
    """A hash of a case with all its series. No path or way of saving a file can change it."""
    return hasher.digest(_record(data, series=True))


def hour_keys(data: CaseData, times: Sequence[str]) -> dict[str, str]:
    """For each time, a hash of all the data that this hour depends on, and of no other."""
    return keys_by_hour(Hasher().digest(_record(data, series=False)), data.hours, times)


def _record(data: CaseData, *, series: bool) -> Record:
    return {
        "version": RECORD_VERSION if RECORD_VERSION > 1 else None,  # Version 1 did not state it.
        "frame": case_record(data.frame),
        "load": stated_errors_record(data.load),
        "wind": stated_errors_record(data.wind),
        "hours": data.hours and hours_record(data.hours, series=series),
    }
