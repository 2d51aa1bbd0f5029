"""Wind and solar farms: from a table, from the study file's list, or from the network."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from pydantic import ValidationError

from opfcore.arrays import Bools, Floats, Ints
from opfcore.case.units import Farms
from opfcore.errors import InputError, warn
from opfcore.files.series.series import Series
from opfcore.files.tables.labels import Columns, Names
from opfcore.files.tables.numbers import is_number
from opfcore.files.tables.table import Table
from opfcore.files.text import listed, natural_order, quoted
from opfcore.grid.hours import by_hour
from opfcore.grid.network import Generators, Network, every_generator, take
from opfcore.study.equipment.central import central_forecast
from opfcore.study.equipment.names import Aliased, generators_of_kind
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import series_of, snapshot_series, within_capacity
from opfcore.study.settings import sizes
from opfcore.study.settings.forecasts import Farm, WindSettings
from opfcore.study.settings.validation import cause_of

COLUMNS = Columns(
    required={"name": ("farm", "farm name", "wind farm"), "bus": ("bus number", "bus id")},
    optional={"forecast_mw": ("forecast",), "capacity_mw": ("capacity",), "std_mw": ()},
)
_SOLAR = re.compile(r"solar|pv\b", re.IGNORECASE)

_Error = Callable[[int, str, str], InputError]  # from a farm's position, its key and the cause


@dataclass(frozen=True)
class NamedFarms:
    """The farms on the whole network. They are sorted by name, so the rows' order is no matter."""

    farms: Farms  # the forecast is 0 where a series gives it
    labels: Names
    std_mw: Floats  # (farm,) NaN where none is stated
    is_solar: Bools  # (farm,) as far as the network tells
    replaced: Ints  # index into `every_generator` of the generators that became farms
    own_forecast: Series | None  # from the network's snapshots
    forecast: Series | None = None
    actual: Series | None = None

    @property
    def forecasts(self) -> list[Series]:
        """The series of the farms' forecasts. Each is laid over those before it."""
        return [series for series in (self.own_forecast, self.forecast) if series is not None]


def read_farms(
    wind: WindSettings, network: Network, buses: Names, inputs: CaseInputs
) -> NamedFarms:
    written, error = _written(wind, buses, inputs)
    every, replaced = every_generator(network), _of_kinds(wind, network, inputs)
    _check_written(written, error, network, buses, replaced)
    # A row of the table takes the place of the network's farm of the same name.
    stated = {farm.name for farm in written}
    unit = np.array([i for i in replaced if not stated & {every.name[i], every.label[i]}], np.int64)
    own = take(every, unit)
    names = [*(farm.name for farm in written), *own.name]
    labels = [*names[: len(written)], *own.label]
    order = np.array(sorted(range(len(names)), key=lambda i: natural_order(names[i])), np.int64)
    place = np.argsort(order)

    def both(key: str, default: float, of_network: Any) -> Floats:
        values = (getattr(farm, key) for farm in written)
        return np.append([default if v is None else v for v in values], of_network)[order]

    farms = Farms(
        name=tuple(names[index] for index in order),
        bus=np.append([buses.index(str(farm.bus)) for farm in written], own.bus)[order].astype(int),
        forecast_mw=both("forecast_mw", np.nan, np.maximum(own.max_mw, 0)),
        capacity_mw=both("capacity_mw", np.inf, _capacity_mw(own, unit, network)),
        role=wind.role if names else "reserves",
        label=tuple(labels[index] for index in order),
    )
    aliases = tuple(zip(own.label, place[len(written) :].tolist(), strict=True))
    named = NamedFarms(
        farms,
        inputs.once(("names", farms.name, aliases), lambda: Aliased(farms.name, aliases)),
        both("std_mw", np.nan, np.full(len(unit), np.nan)),
        np.append([0] * len(written), [any(map(_SOLAR.search, k)) for k in own.kinds])[order] > 0,
        replaced,
        _own_forecast(network, unit, place[len(written) :]),
    )
    named = _with_series(named, wind, inputs)
    for farm in np.flatnonzero(~np.isfinite(named.farms.forecast_mw))[:1].tolist():
        cause = f"the farm {quoted(farms.label[farm])} needs a column in wind.forecast"
        if order[farm] >= len(written):
            raise inputs.document.error(("wind", "from_network"), f"{cause}, or a finite limit")
        raise error(int(order[farm]), "forecast_mw", f"{cause}, or a 'forecast_mw'")
    return named


def within(farms: Farms, inside: Bools) -> Farms:
    """The farms at the buses that are `inside`, on a network of those buses alone."""
    kept = inside[farms.bus]
    return Farms(
        name=tuple(compress(farms.name, kept)),
        bus=(np.cumsum(inside) - 1)[farms.bus[kept]],
        forecast_mw=farms.forecast_mw[kept],
        capacity_mw=farms.capacity_mw[kept],
        role=farms.role,
        label=tuple(compress(farms.label, kept)),
    )


def _written(wind: WindSettings, buses: Names, inputs: CaseInputs) -> tuple[Sequence[Farm], _Error]:
    if isinstance(wind.farms, list):
        if wind.model_fields_set and not wind.model_fields_set & {"farms", "from_network"}:
            cause = "has no effect, since wind.farms is not given, nor wind.from_network"
            for key in sorted(wind.model_fields_set & {"forecast", "actual"}, reverse=True):
                raise inputs.document.error(("wind", key), cause)
            inputs.warn(("wind",), cause)
        error = inputs.document.error
        return wind.farms, lambda row, key, cause: error(("wind", "farms", row, key), cause)
    file = inputs.file("wind", "farms")
    table = inputs.table(file, COLUMNS.heading)
    return inputs.once(("farms", file.key, buses), lambda: _read_table(table, buses))


def _read_table(table: Table, buses: Names) -> tuple[Sequence[Farm], _Error]:
    if len(table) > sizes.FARMS:
        raise table.error(None, None, f"has more than the limit of {sizes.FARMS:,} farms")
    columns = COLUMNS.find(table)
    labels = table.texts(columns["bus"])
    # A number that names no bus as it stands may have a decimal mark or a thousands separator.
    by_number = all(map(is_number, labels)) and None in map(buses.index, labels)
    keys = [key for key in columns if key != "name" and (by_number or key != "bus")]
    optional = [columns[key] for key in keys if key != "bus"]
    unlimited = [columns[key] for key in keys if key == "capacity_mw"]
    wanted = [columns[key] for key in keys]
    numbers = table.numbers(wanted, optional, unlimited).tolist() if keys else [[]] * len(table)
    farms = []
    for row, name in enumerate(table.texts(columns["name"])):
        given = {
            key: value for key, value in zip(keys, numbers[row], strict=True) if value == value
        }
        if name.startswith("#"):
            warn(table.source, table.place(row), f"{name!r} is read as a farm, not as a comment")
        try:
            farms.append(Farm.model_validate({"name": name, "bus": labels[row], **given}))
        except ValidationError as failure:
            detail = failure.errors()[0]
            column = columns[str(detail["loc"][0])] if detail["loc"] else None
            raise table.error(row, column, cause_of(detail)) from None
    return farms, lambda row, key, cause: table.error(row, columns.get(key), cause)


def _check_written(
    written: Sequence[Farm], error: _Error, network: Network, buses: Names, replaced: Ints
) -> None:
    names: set[str] = set()
    taken = {name for unit, name in enumerate(network.generators.name) if unit not in replaced}
    for position, farm in enumerate(written):
        if farm.name in names:
            raise error(position, "name", f"there are two farms called {farm.name!r}")
        if farm.name in taken:
            cause = f"{farm.name!r} is a generator of the network; make it a farm by from_network"
            raise error(position, "name", cause)
        if buses.index(str(farm.bus)) is None:
            raise error(position, "bus", f"bus {farm.bus} is not in service in {network.source}")
        names.add(farm.name)


def _of_kinds(wind: WindSettings, network: Network, inputs: CaseInputs) -> Ints:
    keys = "wind", "from_network"
    try:
        unit = generators_of_kind(network, wind.from_network)
    except InputError as error:
        raise inputs.document.error(keys, error.cause) from None
    if len(unit) > sizes.FARMS:
        raise inputs.document.error(keys, f"finds more than the limit of {sizes.FARMS:,} farms")
    own = take(every_generator(network), unit)
    if len(priced := np.flatnonzero(np.abs(own.cost.slope).max(axis=1, initial=0) > 1)):
        which = listed(quoted(own.label[index]) for index in priced)
        inputs.warn(keys, f"a farm's energy is free, so the prices of {which} do not count")
    return unit


def _capacity_mw(own: Generators, unit: Ints, network: Network) -> Floats:
    """The nameplate, or the most that the file ever allows if that is more."""
    capacity_mw = np.maximum(own.max_mw, 0.0 if own.nameplate_mw is None else own.nameplate_mw)
    if series := _own_forecast(network, unit, np.arange(len(unit))):
        at = series.positions
        capacity_mw[at] = np.maximum(capacity_mw[at], series.values.max(axis=0))
    return capacity_mw


def _own_forecast(network: Network, unit: Ints, farm: Ints) -> Series | None:
    """The limits by snapshot of the generators `unit`, which are the farms `farm`."""
    has_series = np.flatnonzero(unit < len(network.generators.name))
    if network.hours is None or not network.hours.max_mw or not len(has_series):
        return None
    rising = has_series[np.argsort(farm[has_series])]
    max_mw = by_hour(network.generators.max_mw, network.hours.max_mw)
    forecast_mw = np.maximum(max_mw[:, unit[rising]], 0.0)
    return snapshot_series(network, forecast_mw, farm[rising])


def _with_series(named: NamedFarms, wind: WindSettings, inputs: CaseInputs) -> NamedFarms:
    farms = named.farms

    def read(key: str) -> Series | None:
        if not farms.name:
            return None
        if key == "forecast":
            series = central_forecast(wind, "wind", named.labels, inputs, farms.capacity_mw)
        else:
            series = series_of(wind.actual, ("wind", key), named.labels, inputs, farms.capacity_mw)
        return series and inputs.once(
            ("within", id(series), farms.capacity_mw.tobytes()),
            lambda: within_capacity(
                series, farms.capacity_mw, farms.label, is_actual=key == "actual"
            ),
        )

    named = replace(named, forecast=read("forecast"), actual=read("actual"))
    forecast_mw, constant = farms.forecast_mw.copy(), np.ones(len(farms.name), bool)
    for series in named.forecasts:
        forecast_mw[series.positions], constant[series.positions] = 0.0, False
    if named.forecast and (constant := constant & np.isfinite(forecast_mw)).any():
        which = listed(map(quoted, compress(farms.label, constant)))
        inputs.warn(
            ("wind", "forecast"), f"has no column for {which}: one forecast serves all hours"
        )
    return replace(named, farms=replace(farms, forecast_mw=forecast_mw))
