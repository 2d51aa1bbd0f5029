"""The rows of `error_fit.csv`. They take seconds, so they are kept until the history changes."""

from contextlib import suppress
from threading import Lock, Thread
from typing import Any

from opfcore.sweep.storage.keys import digest
from opfcore.sweep.storage.plan import Plan
from opfcore.sweep.storage.state_files import read_cache, write_state
from opfcore.sweep.storage.versions import source_stamp

FORMAT_VERSION = 1

_turn = Lock()


def error_fit_rows(plan: Plan) -> list[dict[str, Any]]:
    """The fit tables of all cases. Cases with the same errors share the work."""
    study, file = plan.study, plan.state / "error_fit.json"
    with _turn:
        keys = {
            case: digest(key, source_stamp())
            for case in study.case_names
            if (key := study.error_fit_key(case))
        }
        cached = read_cache(file, FORMAT_VERSION, "tables")
        tables = {key: cached[key] for key in keys.values() if key in cached}
        for case, key in keys.items():
            if key not in tables:
                tables[key] = study.error_fit(case)
        if tables.keys() != cached.keys():
            write_state(file, FORMAT_VERSION, tables=tables)
    return [{"case": case, **row} for case, key in keys.items() for row in tables[key]]


def work_out_ahead(plan: Plan) -> None:
    """Begin the tables while points are being solved: afterwards all cores but one would idle."""

    def work_out() -> None:
        with suppress(Exception):  # Collecting meets the same error, and reports it.
            error_fit_rows(plan)

    Thread(target=work_out, daemon=True).start()
