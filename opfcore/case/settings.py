"""Prices and reserve rules. Every default is the paper's value."""

from typing import Literal

from pydantic import Field

from opfcore.section import Section

WindRole = Literal["reserves", "spill_only", "negative_load"]


class Costs(Section):
    """What energy, reserves and trouble cost."""

    currency: str = Field("$", min_length=1, max_length=12, pattern=r"^[^\x00-\x1f\x7f]+$")
    """The label of all costs and prices, such as EUR. Nothing is converted."""
    energy: Literal["scheduled", "delivered"] = "scheduled"
    """Charge energy on the schedule, as the paper does, or on the expected actual output."""
    reserve_factor: float = Field(1.5, ge=0, le=1e6)
    """A generator's reserve price over its mean incremental cost (c_res)."""
    wind_reserve_factor: float = Field(0.1, ge=0, le=1e6)
    """A farm's reserve price over that of the cheapest generator that is not free (c_wind)."""
    reserve_penalty: float = Field(10.0, ge=0, le=1e6)
    """Price of output beyond the scheduled reserve, over the reserve price (γ_res)."""
    mileage: float = Field(0.0, ge=0, le=1e9)
    """$/MWh for each unit's departure from its schedule, either way (q₁)."""
    shortfall: float = Field(10_000.0, ge=0, le=1e9)
    """$/MWh for an imbalance that the participating units cannot cover, either way."""
    line_threshold: float = Field(0.95, gt=0, le=1)
    """Share of a line's limit at which the line penalty starts (δ)."""


class ReserveRules(Section):
    """Who takes part in balancing, and how far wind may be scheduled."""

    min_participation: float | None = Field(None, ge=0, le=1)
    """Least α of a unit that gives reserves (ε). Default: min(0.001, 0.01 / units)."""
    spill_participation: float = Field(0.1, ge=0, le=1)
    """α of a `spill_only` farm, as a share of ε."""
    wind_schedule_stds: float = Field(5.0, ge=0, le=100)
    """A farm's schedule may exceed its forecast by this many standard deviations."""
