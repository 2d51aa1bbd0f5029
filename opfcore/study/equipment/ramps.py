"""The generators' ramp limits, from a table or from the network file."""

import numpy as np

from opfcore.arrays import Floats
from opfcore.files.tables.labels import Columns
from opfcore.grid.network import Network
from opfcore.study.equipment.names import UNIT_COLUMN, unit_rows
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.settings.schedule import OWN, ScheduleSettings

_MINUTES = 60.0
COLUMNS = Columns(
    UNIT_COLUMN | {"ramp_mw_per_min": ("ramp rate mw/min", "ramp mw/min", "ramp up mw per min")},
    {"ramp_down_mw_per_min": ("ramp down mw/min",)},
)


def read_ramps(
    settings: ScheduleSettings, network: Network, farms: tuple[str, ...], inputs: CaseInputs
) -> Floats:
    """(2, generator) the ramp limits up and down in MW an hour, or inf where there is none."""
    generators, keys = network.generators, ("schedule", "ramps")
    ramps = np.full((2, len(generators.name)), np.inf)
    if settings.ramps == OWN:
        for way, own in enumerate([generators.ramp_up_mw_per_h, generators.ramp_down_mw_per_h]):
            ramps[way] = np.inf if own is None else np.where(np.isnan(own), np.inf, own)
        if np.isinf(ramps).all():
            inputs.warn(keys, f"has no effect, since {network.source} limits no generator's ramp")
        return ramps
    file = inputs.file(*keys)
    table = inputs.table(file, COLUMNS.heading)
    columns = inputs.once(("columns", file.key), lambda: COLUMNS.find(table))
    rates = [column for key, column in columns.items() if key != "generator"]
    rates.sort(key=lambda column: column != columns["ramp_mw_per_min"])
    written = table.numbers(rates, optional=rates, limits=rates)
    for column, values in zip(rates, written.T, strict=True):
        table.require(~(values < 0), column, "should not be negative")
    up = np.where(np.isnan(written[:, 0]), np.inf, written[:, 0])
    down = np.where(np.isnan(written[:, -1]), up, written[:, -1])
    row_of, _ = unit_rows(table, columns["generator"], network, generators.name, farms)
    ramps[:, list(row_of)] = _MINUTES * np.array([up, down])[:, list(row_of.values())]
    return ramps
