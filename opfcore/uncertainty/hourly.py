"""The errors of any hour of a case, from its time and its forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from opfcore.arrays import Bools, Floats, Ints
from opfcore.uncertainty.fitted import TABLE_SCORES, Fitted
from opfcore.uncertainty.fitting.dependence import correlation_root
from opfcore.uncertainty.fitting.sources import Sources, Tabulated
from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.given import Given, member_scores
from opfcore.uncertainty.history import DAY, History, ShortHistory
from opfcore.uncertainty.learnt import Learnt
from opfcore.uncertainty.streams import Errors, Uncertainty
from opfcore.uncertainty.threads import one_thread

if TYPE_CHECKING:
    from opfcore.uncertainty.fitting.learner import Learner

SIGNS = {"load": 1.0, "wind": -1.0}  # of each section's errors in the net error


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The errors of the loads, or of the farms: as a study states them, learnt, or given."""

    share: Floats  # (site,) of the forecast, added to a stated standard deviation
    learnt: Learnt | None = None
    given: Given | None = None  # of sources of `learnt`, whose history may then be empty

    def stated_at(self, stated: Errors, forecast_mw: Floats) -> Errors:
        """The errors that the study states, at these forecasts by farm or by bus with a load."""
        if not isinstance(stated, Gaussian):
            return stated
        std_mw = stated.std_mw + self.share * np.abs(forecast_mw)
        return replace(stated, std_mw=std_mw, is_steady=True)


@dataclass(frozen=True)
class FittedPart:
    """The loads or the farms, among all the sources whose errors one copula joins."""

    section: str
    learnt: Learnt
    given: Given | None
    sources: slice

    @property
    def is_given(self) -> Bools:
        """(source,) which sources of this part have the user's own distribution."""
        return np.isin(np.arange(len(self.learnt.names)), self.given.sources if self.given else [])

    def given_time(self, second: int) -> int:
        assert self.given is not None
        if (time := self.given.time(second)) is None:
            key = f"{self.section}.{self.given.key}"
            cause = f"{key} lacks a value at this time. Add it, or leave the hour out with `time`"
            raise ShortHistory(None, None, cause)
        return time


@dataclass(frozen=True, eq=False)
class HourlyErrors:
    """The errors of a case's loads and farms, for any of its hours."""

    load: ErrorModel
    wind: ErrorModel

    def __getstate__(self) -> dict[str, Any]:
        return {"load": self.load, "wind": self.wind}

    def stated_at(
        self, stated: Uncertainty, second: int, load_mw: Floats, wind_mw: Floats
    ) -> Uncertainty:
        """Errors of the right shapes, for which nothing is learnt: quick, and never refused."""
        load = self.load.stated_at(stated.load, load_mw)
        wind = self.wind.stated_at(stated.wind, wind_mw)
        return replace(stated, load=load, wind=wind, second=second)

    def at(self, stated: Uncertainty, second: int, load_mw: Floats, wind_mw: Floats) -> Uncertainty:
        """The errors of the hour with these forecasts, by load and by farm.

        Raises `ShortHistory` if the hour has too little to learn from.
        """
        stated = self.stated_at(stated, second, load_mw, wind_mw)
        changes: dict[str, Any] = {}
        forecasts_mw, gaussians = [], []
        for section, site_mw in zip(SIGNS, (load_mw, wind_mw), strict=True):
            if (learnt := getattr(self, section).learnt) is None:
                continue
            learnt.require_history(second // DAY, section)
            if learnt.method == "fitted":
                forecasts_mw.append(learnt.by_source(site_mw))
                gaussians.append(getattr(stated, section))
            else:
                changes[section] = learnt.at(second, site_mw, getattr(stated, section).std_mw)
        if parts := self.fitted_parts:
            joint = self.fitted(second, np.concatenate(forecasts_mw), gaussians)
            for part in parts:
                own, spread = part.sources, part.learnt.spread
                correlation = joint.correlation[own, own]
                changes[part.section] = Fitted(joint.quantiles_mw[own], correlation, spread)
            if len(parts) == 2 and (between := joint.correlation[parts[0].sources, own]).any():
                changes["between"] = between
        return replace(stated, **changes)

    def fitted(self, second: int, forecast_mw: Floats, stated: Sequence[Gaussian]) -> Fitted:
        """The errors of all sources of `fitted_parts`, at these forecasts by source."""
        if self.needs_fit:
            learnt = self._learner.at(second, forecast_mw)
        else:
            learnt = Tabulated.without_errors(len(forecast_mw))
        return self.completed(learnt, second, forecast_mw, stated)

    def learnt_both_ways(self, seconds: Ints, forecast_mw: Floats) -> Iterator[list[Tabulated]]:
        """What each of some hours of one day learns, with the calibration and without it."""
        if self.needs_fit:
            return self._learner.both_ways(seconds, forecast_mw)
        return ([Tabulated.without_errors(len(own)) for _ in range(2)] for own in forecast_mw)

    def completed(
        self, learnt: Tabulated, second: int, forecast_mw: Floats, stated: Sequence[Gaussian]
    ) -> Fitted:
        """The learnt errors with those that the user gives, within their bounds; in place.

        Each part's `stated` errors serve its sources that have neither quantiles nor a history.
        """
        table, correlation = learnt.quantiles_mw, learnt.correlation
        for part, gaussian in zip(self.fitted_parts, stated, strict=True):
            own, plain = table[part.sources], ~learnt.is_learnt[part.sources]
            if plain.any():
                own[plain] = np.outer(part.learnt.by_source(gaussian.std_mw)[plain], TABLE_SCORES)
            if given := part.given:
                times = np.array([part.given_time(second)])
                own[given.sources] = given.quantiles_mw(times, TABLE_SCORES)[0]
                if given.dependence == "stated":
                    _set_apart(correlation, part.sources, _stated(gaussian, part.learnt.spread))
        self._follow_members(correlation, second)
        least_mw, most_mw = (self.sources.bounds_mw - forecast_mw)[:, :, None]
        np.maximum(table, least_mw, out=table)
        return Fitted(np.minimum(table, most_mw, out=table), correlation)

    def _follow_members(self, correlation: Floats, second: int) -> None:
        """Take the correlation from ensembles. Two with the same members are of one weather."""
        ensembles: dict[tuple[str, ...], list[tuple[Ints, Floats]]] = {}
        for part in self.fitted_parts:
            if (given := part.given) and given.dependence == "members":
                members, error_mw = given.present(part.given_time(second))
                sources = part.sources.start + given.sources
                ensembles.setdefault(members, []).append((sources, member_scores(error_mw)))
        for ensemble in ensembles.values():
            sources, scores = (np.concatenate(arrays) for arrays in zip(*ensemble, strict=True))
            root = correlation_root(scores, np.ones(scores.shape, bool))
            with one_thread():
                _set_apart(correlation, sources, root @ root.T)

    @cached_property
    def fitted_parts(self) -> list[FittedPart]:
        """The loads and the farms, as far as their errors are fitted or given."""
        parts, start = [], 0
        for section, model in zip(SIGNS, (self.load, self.wind), strict=True):
            if model.learnt and model.learnt.method == "fitted":
                stop = start + len(model.learnt.names)
                parts.append(FittedPart(section, model.learnt, model.given, slice(start, stop)))
                start = stop
        return parts

    @cached_property
    def sources(self) -> Sources:
        """The sources of all `fitted_parts`."""
        parts = self.fitted_parts
        return Sources(
            History.joined([part.learnt.history for part in parts]),
            np.hstack([part.learnt.bounds_mw for part in parts]),
            np.concatenate([np.full(len(part.is_given), SIGNS[part.section]) for part in parts]),
            np.concatenate([part.is_given for part in parts]),
        )

    @cached_property
    def needs_fit(self) -> bool:
        """Whether the history adds anything to the user's own quantiles and ensembles."""
        is_given, parts = self.sources.is_given, self.fitted_parts
        follows = sum(
            len(part.is_given)
            for part in parts
            if part.given and part.given.dependence == "history"
        )
        return not is_given.all() or follows > 1

    @cached_property
    def _learner(self) -> "Learner":
        from opfcore.uncertainty.fitting.learner import (
            learner_of,
        )  # Loading a study needs no Numba.

        return learner_of(self.sources, self.fitted_parts[0].learnt.withholding)


def _set_apart(correlation: Floats, sources: slice | Ints, block: Floats) -> None:
    """Give these sources this correlation with each other, and none with the rest."""
    index = np.arange(len(correlation))[sources]
    correlation[index] = correlation[:, index] = 0.0
    correlation[np.ix_(index, index)] = block


def _stated(gaussian: Gaussian, spread: Floats | None) -> Floats:
    """(source, source) the correlation that a study states by site.

    One number holds for each pair of areas. A table by bus gives that of the areas' totals.
    """
    if spread is not None and gaussian.correlation:
        return Gaussian(np.ones(len(spread)), gaussian.correlation).correlation_matrix()
    with one_thread():
        matrix = gaussian.correlation_matrix()
        if spread is None:
            return matrix
        matrix = spread @ matrix @ spread.T + 1e-12 * np.eye(len(spread))
    size = np.sqrt(matrix.diagonal())
    return matrix / np.outer(size, size)
