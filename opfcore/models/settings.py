"""How a point is solved and judged."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from opfcore.section import Section


class SolverSettings(Section):
    """How the models are solved. The defaults are the fast path."""

    affine: Literal["fast", "cvxpy"] = "fast"
    """Solve gp and cap by the method that uses their structure, or as written in cvxpy."""
    smoothing: float = Field(1e-4, ge=0, le=0.1)
    """Width over which saturation sets in for sa and risk, as a share of a unit's range (τ_sat).
    Up to 0.001 only the farms, and the generators whose outage is listed, are smoothed."""
    start_gamma_gen: float = Field(20.0, gt=0, le=1e9)
    """γ_gen of the gp solution that sa and risk start from."""
    effort: float = Field(1.0, ge=0.01, le=1000)
    """Multiplies the number of stochastic gradient steps of sa and risk."""
    confidence: float = Field(0.95, ge=0.5, lt=1)
    """Confidence with which a risk point meets its target."""


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    training: int = 500  # scenarios of gp and cap
    evaluation: int = 100_000  # scenarios of the common sample
    solver: SolverSettings = field(default_factory=SolverSettings)
