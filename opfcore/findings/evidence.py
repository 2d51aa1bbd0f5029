"""What the rules of the findings read: a case's settings, and one model's points."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from opfcore.arrays import Bools, Floats
from opfcore.findings.wording import counted, time_text

PAPER_RISK = 0.005  # at which the paper compares its models
# A dispatch is short above this probability. `capacity_short_mw` is measured against the same.
TOLERATED_SHORTFALL = 0.001
NEGLIGIBLE_MW = 1e-3  # more than the solvers' tolerances, and less than anyone would act on
GIVEN = "given"  # the model that judges the user's schedule as it is
MARKET_PRICES = {"energy": "delivered", "reserve_factor": 0.2, "wind_reserve_factor": 1}
_PAPER_PRICES = {"energy": "scheduled", "reserve_factor": 1.5, "wind_reserve_factor": 0.1}


def study_risk(targets: Iterable[float]) -> float:
    """The risk that a study asks about: its target nearest to the paper's, or else the paper's."""
    return min(targets, key=lambda target: abs(math.log(target / PAPER_RISK)), default=PAPER_RISK)


@dataclass(frozen=True)
class Context:
    """What the findings need to know of a case, beside its points."""

    case: str
    settings: Mapping[str, Any] = field(default_factory=dict)  # the case's sections, as JSON
    risk: float = PAPER_RISK  # a given schedule is risky above it
    hours: int = 1  # that the findings are about
    step_hours: float = 1.0
    lost_units: Sequence[str] = ()  # whose outage is listed
    unit_labels: Mapping[str, str] = field(default_factory=dict)  # other names, by name
    set_aside: Sequence[Mapping[str, Any]] = ()  # line, outage, overload_mw, and perhaps time

    def setting(self, section: str, key: str, default: Any = None) -> Any:
        """One of the case's settings. A study of an earlier release lacks the newer ones."""
        return (self.settings.get(section) or {}).get(key, default)

    @property
    def currency(self) -> str:
        return str(self.setting("costs", "currency", "$"))

    @property
    def prices(self) -> dict[str, Any]:
        """The settings that decide what reserves cost beside energy."""
        return {key: self.setting("costs", key, paper) for key, paper in _PAPER_PRICES.items()}

    @property
    def prices_text(self) -> str:
        """The prices that a cost assumes, in words."""
        prices, name = self.prices, "the study's prices"
        if prices in (MARKET_PRICES, _PAPER_PRICES):
            name = "market prices" if prices == MARKET_PRICES else "the paper's prices"
        reserves = f"reserves at {prices['reserve_factor']:g} times the price of energy"
        offers = " where reserves.table has no offer" * bool(self.setting("reserves", "table"))
        return f"{name} (energy paid as {prices['energy']}, {reserves}{offers})"

    @property
    def step_noun(self) -> str:
        """What messages call a time step."""
        return "hour" if self.step_hours == 1 else "time step"

    def in_hours(self, count: int, of: int | None = None) -> str:
        """The words " in 2 of 24 hours", or nothing if the findings are about a single hour."""
        if self.hours == 1:
            return ""
        return f" in {count:,} of {counted(self.hours if of is None else of, self.step_noun)}"


@dataclass(frozen=True)
class Points:
    """Some points of one case and one model, as columns under the cube's names."""

    name: str  # the model, and for cap its ε_gen. Empty for a dispatch that the user brought
    columns: Mapping[str, np.ndarray]  # each is (point,), and `status` is among them
    # The lower end of the 95% interval for the number of these hours that really overload.
    overloaded_at_least: float = math.nan

    def __len__(self) -> int:
        return len(self.columns["status"])

    def __getitem__(self, name: str) -> np.ndarray:
        """A column, which is all NaN if these points lack the variable."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def where(self, kept: Bools) -> "Points":
        return replace(self, columns={name: own[kept] for name, own in self.columns.items()})

    @property
    def hours(self) -> int:
        """The number of different hours among the points."""
        return len(np.unique(self["time"])) if "time" in self.columns else min(len(self), 1)

    def time(self, point: int) -> str | None:
        """A point's time, as 2020-07-05T13:00:00, or None in a study without series."""
        return str(np.datetime64(self["time"][point], "s")) if "time" in self.columns else None

    def at(self, point: int) -> str:
        """The words " at 2020-07-05 13:00", or nothing in a study without series."""
        return f" at {time_text(time)}" if (time := self.time(point)) else ""


def unserved_probability(points: Any) -> Floats:
    """The probability that demand goes unserved, from `Points` or a table with the same columns.

    Earlier releases recorded only the probability of an imbalance either way, which stands in.
    """
    unserved = np.asarray(points["unserved_probability"], float)
    return np.where(np.isnan(unserved), points["shortfall_probability"], unserved)
