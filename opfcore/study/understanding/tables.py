"""How one table was understood, from the record that was kept while it was read."""

from typing import Any

from opfcore.files.document import key_path
from opfcore.files.tables.reading import Range, Reading, Timing
from opfcore.study.inputs.files import ReadTable


def describe_table(table: ReadTable) -> dict[str, Any]:
    reading = table.reading
    # The numbers of a series are told by site, once their unit is applied and their parts added.
    ranges = {} if reading.timing else reading.ranges
    return {
        "file": table.label,
        "keys": [key_path(keys) for keys in table.keys],
        "format": reading.format,
        "header_line": reading.header_line,
        "rows": reading.rows,
        "rows_left_out": dict(reading.rows_left_out),
        "columns": [
            {"heading": heading, "used_as": reading.meanings.get(heading)}
            | _figures(ranges.get(heading))
            for heading in reading.headings
        ],
        "series": reading.timing and _series(reading, reading.timing),
    }


def _series(reading: Reading, timing: Timing) -> dict[str, Any]:
    return {
        "unit": timing.unit,
        "unit_from": timing.unit_from,
        "step_minutes": timing.step and timing.step / 60,
        "time_zone": timing.zone,
        "stamps": timing.stamps,
        "first": timing.first and f"{timing.first.replace(' ', 'T')}:00",
        "last": timing.last and f"{timing.last.replace(' ', 'T')}:00",
        "count": timing.count,
        "gaps": timing.gaps,
        "first_gap": timing.first_gap,
        "gaps_become": timing.gaps_become,
        "issue": timing.issue,
        "members": timing.members,
        "range_unit": timing.range_unit,
        "sites": [{"name": name} | _figures(own) for name, own in reading.site_ranges.items()],
    }


def _figures(own: Range | None) -> dict[str, float]:
    return {} if own is None else {"min": own.least, "mean": own.total / own.size, "max": own.most}
