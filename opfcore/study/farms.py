"""Wind farms, from a table or from the study file's list."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from pydantic import ValidationError

from opfcore.arrays import Bools, Floats
from opfcore.case.units import Farms
from opfcore.errors import InputError, warn
from opfcore.files.labels import BusNumbers, Columns
from opfcore.files.table import Table
from opfcore.study import limits
from opfcore.study.schema import Farm
from opfcore.study.validation import cause_of

COLUMNS = Columns(
    required={
        "name": ("farm", "farm name", "wind farm"),
        "bus": ("bus number", "bus id"),
        "forecast_mw": ("forecast",),
    },
    optional={"capacity_mw": ("capacity",), "std_mw": ()},
)


@dataclass(frozen=True)
class FarmList:
    farms: Sequence[Farm]
    error: Callable[[int, str, str], InputError]  # from a farm's position, its key and the cause

    def on(self, buses: BusNumbers, network_file: str) -> Farms:
        """Sorted by name, so that no result depends on the order of the rows."""
        names: set[str] = set()
        for position, farm in enumerate(self.farms):
            if farm.name in names:
                raise self.error(position, "name", f"there are two farms called {farm.name!r}")
            if buses.index(str(farm.bus)) is None:
                cause = f"bus {farm.bus} is not in service in {network_file}"
                raise self.error(position, "bus", cause)
            names.add(farm.name)
        farms = sorted(self.farms, key=lambda farm: _natural_order(farm.name))
        capacities = [np.inf if farm.capacity_mw is None else farm.capacity_mw for farm in farms]
        return Farms(
            name=tuple(farm.name for farm in farms),
            bus=np.array([buses.index(str(farm.bus)) for farm in farms], np.int64),
            forecast_mw=np.array([farm.forecast_mw for farm in farms], float),
            capacity_mw=np.array(capacities, float),
        )

    def std_mw(self, names: Sequence[str]) -> Floats:
        """(name,) NaN where a farm states none."""
        stated = {farm.name: farm.std_mw for farm in self.farms}
        return np.array([stated[name] for name in names], float)


def _natural_order(name: str) -> tuple[str, str]:
    """w9 comes before w18."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name.casefold()), name


def within(farms: Farms, inside: Bools) -> Farms:
    """The farms at the buses that are `inside`, on a network of those buses alone."""
    kept = inside[farms.bus]
    return Farms(
        name=tuple(compress(farms.name, kept)),
        bus=(np.cumsum(inside) - 1)[farms.bus[kept]],
        forecast_mw=farms.forecast_mw[kept],
        capacity_mw=farms.capacity_mw[kept],
        role=farms.role,
    )


def read_farms(table: Table) -> FarmList:
    if len(table) > limits.FARMS:
        raise table.error(None, None, f"has more than the limit of {limits.FARMS:,} farms")
    columns = COLUMNS.find(table)
    keys = [key for key in columns if key != "name"]
    optional = [columns[key] for key in keys if key in ("capacity_mw", "std_mw")]
    unlimited = [columns[key] for key in keys if key == "capacity_mw"]
    numbers = table.numbers([columns[key] for key in keys], optional, unlimited).tolist()
    farms = []
    for row, name in enumerate(table.texts(columns["name"])):
        given = {
            key: value for key, value in zip(keys, numbers[row], strict=True) if value == value
        }
        if name.startswith("#"):
            warn(table.source, table.place(row), f"{name!r} is read as a farm, not as a comment")
        try:
            farms.append(Farm.model_validate({"name": name, **given}))
        except ValidationError as failure:
            detail = failure.errors()[0]
            column = columns[str(detail["loc"][0])] if detail["loc"] else None
            raise table.error(row, column, cause_of(detail)) from None
    return FarmList(farms, lambda row, key, cause: table.error(row, columns[key], cause))
