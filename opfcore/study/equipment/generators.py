"""Series of the generators' limits and commitment, and which units they bring into service."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from opfcore.arrays import Bools, Ints
from opfcore.errors import InputError
from opfcore.files.series.series import Series
from opfcore.files.tables.labels import squeezed
from opfcore.files.text import listed, quoted, suggestion
from opfcore.grid.network import Generators, Network, every_generator, take, with_generators
from opfcore.study.equipment.farms import NamedFarms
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
    # These are sets of names. The last two are out of service in the file.
    fast_start: frozenset[str] = frozenset()
    uncommitted: frozenset[str] = frozenset()  # fast starts that no series commits
    on_schedule: frozenset[str] = frozenset()  # known only by their schedule, and held at it

    def columns(self, series: Series, generators: Generators) -> tuple[Ints, Ints]:
        """The generators that have a column in the series, and those columns."""
        column_of = {self.names[unit]: column for column, unit in enumerate(series.positions)}
        column = np.array([column_of.get(name, -1) for name in generators.name], np.int64)
        return np.flatnonzero(column >= 0), column[column >= 0]


def read_fleet(
    settings: GeneratorSettings,
    network: Network,
    named: NamedFarms,
    scheduled: Collection[str],
    inputs: CaseInputs,
) -> Fleet:
    """The generators that a case has in service.

    `scheduled` names the units that have a column in its schedule.
    """
    has_series = settings.max_mw is not None or settings.committed is not None
    if not (has_series or len(named.replaced) or settings.fast_start or scheduled):
        return Fleet(network, ())
    every, labels = every_generator(network), generator_labels(network)
    in_service = np.arange(len(every.name)) < len(network.generators.name)
    # A farm of a table may stand for a generator that the file has switched off.
    is_farm = ~in_service & [named.labels.fits(label) for label in every.label]
    is_farm[named.replaced] = True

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
    is_scheduled = np.isin(every.name, list(scheduled))
    is_fast = _fast_starts(settings.fast_start, network, inputs) & ~is_farm
    if committed is not None:
        committed = _zeros_and_ones(committed, every.label)
        in_service |= _started(committed, every, ~in_service & ~is_farm, is_scheduled, inputs)
    idle = ~in_service & ~is_farm
    on_schedule = idle & is_scheduled & ~is_fast
    in_service |= on_schedule | is_fast
    return Fleet(
        with_generators(_free_if_unpriced(network, on_schedule), in_service & ~is_farm),
        every.name,
        max_mw,
        committed,
        *(frozenset(compress(every.name, own)) for own in (is_fast, idle & is_fast, on_schedule)),
    )


def _fast_starts(kinds: list[str], network: Network, inputs: CaseInputs) -> Bools:
    """Which of `every_generator` have these kinds or names, whether in service or not."""
    every, labels = every_generator(network), generator_labels(network)
    is_fast = np.zeros(len(every.name), bool)
    for position, kind in enumerate(kinds):
        found = np.array([squeezed(kind) in map(squeezed, own) for own in every.kinds])
        if not found.any() and (named := labels.index(kind)) is not None:
            found[named] = True
        if not found.any():
            known = sorted({name for own in every.kinds for name in own})
            has = f"; its kinds are {listed(map(quoted, known), 30)}" if known else ""
            hint = suggestion(kind, known) or labels.hint(kind)
            cause = f"no generator of {network.source} has the kind or name {quoted(kind)}"
            raise inputs.document.error(("generators", "fast_start", position), cause + has + hint)
        is_fast |= found
    return is_fast


def _free_if_unpriced(network: Network, held: Bools) -> Network:
    """A generator that is held at its schedule needs no price. `held` is of `every_generator`."""
    if (idle := network.idle) is None or not held.any():
        return network
    unpriced = held[len(network.generators.name) :] & np.isnan(idle.cost.slope[:, 0])
    cost = take(idle.cost, np.arange(len(unpriced)))
    cost.quadratic[unpriced] = cost.slope[unpriced] = cost.intercept[unpriced] = 0.0
    return replace(network, idle=replace(idle, cost=cost))


def _zeros_and_ones(series: Series, names: tuple[str, ...]) -> Series:
    """A solver's output may be off by its tolerance."""
    rounded = np.clip(np.round(series.values), 0, 1)
    if (faults := np.abs(series.values - rounded) > 1e-4).any():
        place, value = first_fault(series, faults, names)
        raise InputError(series.source, place, f"should be 0 or 1, not {value}")
    return replace(series, values=rounded)


def _started(
    committed: Series, every: Generators, idle: Bools, is_scheduled: Bools, inputs: CaseInputs
) -> Bools:
    """The idle units that the commitment runs. Wind and sun need a series of their limits too."""
    runs = np.zeros(len(idle), bool)
    runs[committed.positions] = (committed.values > 0).any(axis=0)
    weather = np.array([any(map(_WEATHER.search, kinds)) for kinds in every.kinds], bool)
    if (left := idle & runs & weather & ~is_scheduled).any():
        which = listed(quoted(every.label[unit]) for unit in np.flatnonzero(left))
        cause = f"these units stay out of service, since no series limits their output: {which}"
        inputs.warn(("generators", "committed"), cause)
    return idle & runs & ~weather
