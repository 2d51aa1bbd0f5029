"""The section `schedule`: what the user's own tool has scheduled."""

from pydantic import Field

from opfcore.files.tables.layout import SeriesSource, TableSource
from opfcore.section import Section

OWN = "network"  # in place of a file: what the network itself holds


class ScheduleSettings(Section):
    """Another tool's schedule, to audit with the model `given` and to redispatch with the others.
    Default: none."""

    output: SeriesSource | None = None
    """Each unit's output in MW: a series with a column for each unit, a table with the columns
    `generator` and `output_mw` for a single hour, or `network` for a solved file's own."""
    links: SeriesSource | None = None
    """Each link's power at its from end, in the same forms. MATPOWER's DC lines are dc1, dc2 ..."""
    reserve_up: SeriesSource | None = None
    """Each unit's up-reserve in MW. With reserves, the α of `given` follows them; without, it
    follows capacity, and the reserves are the best for it."""
    reserve_down: SeriesSource | None = None
    """Each unit's down-reserve in MW."""
    redispatch_cost: float = Field(0.0, ge=0, le=1e9)
    """The price of each MWh by which a dispatch departs from the schedule, either way."""
    ramps: TableSource | None = None
    """A table with the columns `generator` and `ramp_mw_per_min`, or `network` for the file's own
    limits. Each hour's outputs then stay so near the schedule that the ramps hold."""
