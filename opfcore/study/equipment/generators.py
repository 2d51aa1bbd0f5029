"""Series of the generators' limits and commitment, and which units they bring into service."""

import re
from dataclasses import dataclass, replace

import numpy as np

from opfcore.arrays import Bools, Ints
from opfcore.errors import InputError
from opfcore.files.series.series import Series
from opfcore.files.text import listed, quoted
from opfcore.grid.network import Generators, Network, every_generator, with_generators
from opfcore.study.equipment.farms import Plants
from opfcore.study.equipment.names import generator_labels
from opfcore.study.inputs.files import CaseInputs
from opfcore.study.inputs.series import first_fault, series_of, within_capacity
from opfcore.study.settings.schema import GeneratorSettings

_WEATHER = re.compile(r"solar|pv\b|wind", re.IGNORECASE)


@dataclass(frozen=True)
class Fleet:
    network: Network  # with the units in service that the study asks for, and without its farms
    names: tuple[str, ...]  # of what the positions of the series stand for
    max_mw: Series | None = None
    committed: Series | None = None

    def columns(self, series: Series, generators: Generators) -> tuple[Ints, Ints]:
        """The generators that have a column in the series, and those columns."""
        column_of = {self.names[unit]: column for column, unit in enumerate(series.positions)}
        column = np.array([column_of.get(name, -1) for name in generators.name], np.int64)
        return np.flatnonzero(column >= 0), column[column >= 0]


def read_fleet(
    settings: GeneratorSettings, network: Network, plants: Plants, inputs: CaseInputs
) -> Fleet:
    if settings.max_mw is None and settings.committed is None and not len(plants.replaced):
        return Fleet(network, ())
    every, labels = every_generator(network), generator_labels(network)
    in_service = np.arange(len(every.name)) < len(network.generators.name)
    # A farm of a table may stand for a generator that the file has switched off.
    is_farm = ~in_service & [plants.labels.fits(label) for label in every.label]
    is_farm[plants.replaced] = True

    max_mw = series_of(settings.max_mw, ("generators", "max_mw"), labels, inputs, every.max_mw)
    if max_mw is not None:
        if len(farms := max_mw.positions[is_farm[max_mw.positions]]):
            which = listed(quoted(every.label[unit]) for unit in farms)
            cause = f"has columns for farms, whose series belong in wind.forecast: {which}"
            raise inputs.document.error(("generators", "max_mw"), cause)
        written, unlimited = max_mw, np.full(len(every.name), np.inf)
        max_mw = inputs.once(
            ("max_mw", id(written)), lambda: within_capacity(written, unlimited, every.label)
        )
        in_service[max_mw.positions] = True

    committed = series_of(settings.committed, ("generators", "committed"), labels, inputs)
    if committed is not None:
        committed = _zeros_and_ones(committed, every.label)
        in_service |= _started(committed, every, ~in_service & ~is_farm, inputs)
    return Fleet(with_generators(network, in_service & ~is_farm), every.name, max_mw, committed)


def _zeros_and_ones(series: Series, names: tuple[str, ...]) -> Series:
    """A solver's output may be off by its tolerance."""
    rounded = np.clip(np.round(series.values), 0, 1)
    if (faults := np.abs(series.values - rounded) > 1e-4).any():
        place, value = first_fault(series, faults, names)
        raise InputError(series.source, place, f"should be 0 or 1, not {value}")
    return replace(series, values=rounded)


def _started(committed: Series, every: Generators, idle: Bools, inputs: CaseInputs) -> Bools:
    """The idle units that the commitment runs. Wind and sun need a series of their limits too."""
    runs = np.zeros(len(idle), bool)
    runs[committed.positions] = (committed.values > 0).any(axis=0)
    weather = np.array([any(map(_WEATHER.search, kinds)) for kinds in every.kinds], bool)
    if (left := idle & runs & weather).any():
        which = listed(quoted(every.label[unit]) for unit in np.flatnonzero(left))
        cause = f"these plants stay out of service, since no series limits their output: {which}"
        inputs.warn(("generators", "committed"), cause)
    return idle & runs & ~weather
