"""A PyPSA network's tables, as arrays."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from opfcore.arrays import Bools, Floats, Ints
from opfcore.errors import InputError, warn
from opfcore.files.text import tidy
from opfcore.grid.hours import HOUR
from opfcore.readers.assembly import named, refuse_any, unique_names
from opfcore.readers.tools import using

_FIRST_HOUR = np.datetime64("2000-01-01T00:00:00")
_GRID = ("buses", "lines", "line_types", "transformers", "transformer_types", "shunt_impedances")
_PORT = re.compile("^(bus|efficiency|rate|delay|cyclic_delay)[0-9]+$")


def loaded(source: str, path: Path) -> Any:
    if not path.exists():
        raise InputError(source, None, "no such file")
    # Otherwise PyPSA asks a server for its newest version whenever it reads a file.
    with (
        using("pypsa", source) as pypsa,
        pypsa.option_context("general.allow_network_requests", False),
    ):
        network = pypsa.Network()
        (network.import_from_csv_folder if path.is_dir() else network.import_from_netcdf)(path)
    return network


@dataclass(frozen=True)
class Component:
    """One kind of equipment. A series is (snapshot, item), or (1, item) if no item has one."""

    source: str
    noun: str
    static: pd.DataFrame
    dynamic: Any
    piecewise: Any
    snapshots: pd.Index  # in the order of time
    schema: pd.DataFrame  # PyPSA's own, with a row for each attribute
    period: int | None  # the network's investment period, if it has one

    def __len__(self) -> int:
        return len(self.static)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names as a table's cell would hold them: without outer blanks or line breaks."""
        written = list(map(str, self.static.index))
        plain = [tidy(name) or self.noun for name in written]
        own = [name * (name == other) for name, other in zip(written, plain, strict=True)]
        return unique_names(own, plain)

    def numbers(self, column: str, default: float = np.nan) -> Floats:
        if column not in self.static:
            return np.full(len(self), default)
        return pd.to_numeric(self.static[column], errors="coerce").to_numpy(float, copy=True)

    def flags(self, column: str, default: bool = False) -> Bools:
        return self.numbers(column, default) == 1

    def texts(self, column: str) -> NDArray[np.str_]:
        values = self.static[column] if column in self.static else [""] * len(self)
        return np.array([text if isinstance(text, str) else "" for text in values], str)

    @cached_property
    def active(self) -> Bools:
        """(item,) whether it is active, and stands in the network's investment period."""
        active = self.flags("active", True)
        if self.period is None or "build_year" not in self.static:
            return active
        age = self.period - self.numbers("build_year")
        return active & (age >= 0) & (age < self.numbers("lifetime"))

    @property
    def ports(self) -> list[int]:
        """The numbers of a link's or a process's ports."""
        return [int(name[3:]) for name in self.static if re.fullmatch("bus[0-9]+", name)]

    @property
    def inputs(self) -> list[str]:
        """The input attributes of PyPSA's schema. Those of a link's ports lose their number."""
        names = self.schema.index[self.schema["status"].str.contains("Input")]
        has_ports = self.noun in ("link", "process")
        return list(dict.fromkeys(_PORT.sub(r"\1", name) if has_ports else name for name in names))

    def is_stated(self, column: str) -> Bools:
        """(item,) whether an attribute departs from its default in any snapshot."""
        if column not in self.static:
            return np.full(len(self), column == "name")
        default = self.schema["default"].get(column, np.nan)
        if isinstance(default, str):
            return self.texts(column) != default
        values = self.series(column)
        return ((values != default) & ~np.isnan(values)).any(axis=0) | self.has_curve(column)

    def has_series(self, column: str) -> bool:
        return column in self.dynamic and not self.dynamic[column].empty

    def varies(self, column: str) -> Bools:
        """(item,) whether it has a series, which overrules its constant value."""
        return self.static.index.isin(self.dynamic.get(column, pd.DataFrame()).columns)

    def series(self, column: str, default: float = np.nan) -> Floats:
        """An item's series, or else its constant value."""
        values, frame = self.numbers(column, default)[None], self.dynamic.get(column)
        if frame is None or frame.empty:
            return values
        items = self.static.index.get_indexer(frame.columns)
        values = values.repeat(len(self.snapshots), axis=0)
        values[:, items[items >= 0]] = frame.reindex(self.snapshots).to_numpy(float)[:, items >= 0]
        return values

    def constant(self, column: str, values: Floats, matters: Bools) -> Floats:
        """(item,) the one value of a series that must not change where it `matters`."""
        changes = (values != values[0]) & ~np.isnan(values[0]) & matters
        self.refuse(changes, f"its {column} changes with time, which cannot be represented")
        return values[0]

    def has_curve(self, column: str) -> Bools:
        frame = self.piecewise.get(column)
        if frame is None or frame.empty:
            return np.zeros(len(self), bool)
        return self.static.index.isin(frame.dropna(axis=1, how="all").columns.get_level_values(0))

    def refuse(self, bad: Bools, cause: str) -> None:
        refuse_any(self.source, self.noun, self.names, bad, cause)

    def which(self, chosen: Bools) -> str:
        return named(self.names[item] for item in np.flatnonzero(chosen))


class Tables:
    """All the components of a network, by PyPSA's names for their tables."""

    def __init__(self, source: str, network: Any) -> None:
        self.source, self._network = source, network
        if network.has_scenarios:
            cause = f"it has the scenarios {named(network.scenarios)}; pass one, from get_scenario"
            raise InputError(source, None, cause)
        if len(network.periods) > 1:
            cause = (
                f"it has the investment periods {named(network.periods)}; pass a network with the "
                "snapshots of one, as dates, and the equipment that is active in it"
            )
            raise InputError(source, None, cause)
        self.times, self.snapshots = _in_order(source, network.snapshots)
        self.is_geographic = network.srid == 4326
        self._components: dict[str, Component] = {}
        self.buses = self["buses"]
        if not len(self.buses):
            raise InputError(source, None, "it holds no PyPSA network: there are no buses")

    def __getitem__(self, name: str) -> Component:
        """A kind of component. It has no items if this release of PyPSA lacks it."""
        if name not in self._components:
            own = getattr(self._network.c, name, None)
            static, dynamic = (pd.DataFrame(), {}) if own is None else (own.static, own.dynamic)
            self._components[name] = Component(
                self.source,
                re.sub("(?<=s)es$|s$", "", name).replace("_", " "),
                self._with_impedances[name] if name in _GRID[1:] else static,
                dynamic,
                getattr(own, "piecewise", {}),
                self.snapshots,
                getattr(own, "defaults", pd.DataFrame()),
                next(iter(self._network.periods), None),
            )
        return self._components[name]

    @property
    def component_names(self) -> list[str]:
        """The kinds of component of which the network has any."""
        return [own.list_name for own in self._network.components if not own.static.empty]

    @property
    def meta(self) -> dict[str, Any]:
        return dict(self._network.meta)

    @property
    def objective(self) -> float:
        """The optimum that the network was last solved to, or 0 if it keeps none."""
        return float(self._network.objective) if self._network.is_solved else 0.0

    @property
    def step_hours(self) -> float:
        """The shortest time between two snapshots."""
        if self.times is None or len(self.times) < 2:
            return 1.0
        return float(np.diff(self.times).astype(np.int64).min() / HOUR)

    @cached_property
    def _with_impedances(self) -> dict[str, pd.DataFrame]:
        """PyPSA applies the standard types and works out per-unit values, on a copy."""
        with using("pypsa", self.source) as pypsa:
            copy = pypsa.Network()
            for name in _GRID:
                copy.c[name].static = self._network.c[name].static.copy()
            copy.calculate_dependent_values()
        return {name: copy.c[name].static for name in _GRID}

    @cached_property
    def is_solved(self) -> bool:
        """Whether it was optimised. The files of some releases do not keep the objective."""
        optimal = self._network.c.generators.static["p_nom_opt"]
        return bool(self._network.is_solved or (optimal > 0).any())

    def bus_of(self, items: Component, column: str = "bus", *, optional: bool = False) -> Ints:
        """(item,) -1 for a port that is not used, and for an inactive item without a bus."""
        names = items.texts(column)
        index = self.buses.static.index.get_indexer(names).astype(np.int64)
        unknown = (index < 0) & items.active & ((names != "") | (not optional))
        items.refuse(unknown, f"its {column} is not among the network's buses")
        return index

    def capacity(self, items: Component, column: str) -> Floats:
        """(item,) the optimal capacity where there is one, and else what is certain to exist."""
        given, fixed = items.numbers(column), items.numbers(f"{column}_set")
        if self.is_solved:
            extended = np.maximum(items.numbers(f"{column}_opt"), 0.0)
        else:
            extended = np.where(
                np.isnan(fixed), np.fmax(given, items.numbers(f"{column}_min")), fixed
            )
        return np.where(items.flags(f"{column}_extendable"), extended, given)


def _in_order(source: str, snapshots: pd.Index) -> tuple[NDArray[np.datetime64] | None, pd.Index]:
    """The snapshots' times, and their labels in that order. A lone non-date has no time."""
    times = snapshots.get_level_values(-1)
    if times.dtype.kind not in "Miuf" and list(times) != ["now"]:
        times = pd.to_datetime(times.astype(str), format="ISO8601", errors="coerce", utc=True)
    if not isinstance(times, pd.DatetimeIndex) or times.hasnans:
        if len(snapshots) <= 1:
            return None, snapshots
        cause = "its snapshots are no dates; they are taken as the hours from 2000-01-01 00:00 on"
        warn(source, None, cause)
        return _FIRST_HOUR + np.arange(len(snapshots)) * np.timedelta64(3600, "s"), snapshots
    seconds = times.tz_localize(None).to_numpy().astype("datetime64[s]")
    order = np.argsort(seconds, kind="stable")
    for twice in seconds[order][1:][np.diff(seconds[order]).astype(int) == 0][:1]:
        raise InputError(source, "snapshots", f"{twice} is there twice")
    return seconds[order], snapshots[order]


def scaled(per_unit: Floats, capacity: Floats) -> Floats:
    """Shares times capacities, where a share of 0 gives 0 even of an unlimited capacity."""
    with np.errstate(invalid="ignore"):
        return np.where(per_unit == 0, 0.0, per_unit * capacity)


def at_buses(values: Floats, bus: Ints, buses: int) -> Floats:
    """(snapshot, bus) sums of (snapshot, item). An item at bus -1 is left out."""
    sums = np.zeros((buses + 1, len(values)))
    np.add.at(sums, bus, values.T)
    return sums[:-1].T


def side_by_side(*series: Floats) -> Floats:
    """(snapshot, item) the items of several series, of which some may have a single row."""
    rows = max(map(len, series))
    return np.hstack([np.broadcast_to(own, (rows, own.shape[1])) for own in series])
