"""What a model is given and what it returns. Importing this loads no solver."""

from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from opfcore.arrays import Floats
    from opfcore.case.dispatch import Dispatch
    from opfcore.models.problem import Problem


@dataclass(frozen=True)
class Axis:
    """A parameter that a study sweeps, and the closed range that it may take."""

    name: str
    long_name: str
    units: str
    low: float
    high: float


@dataclass(frozen=True)
class Prices:
    """How the model's optimal cost changes with the demand and with the risk target."""

    energy: "Floats"  # (bus,) $/MWh, the rise for one more MW of demand
    risk: float = float("nan")  # $/h, the fall for one more percentage point of risk


@dataclass(frozen=True)
class Solution:
    dispatch: "Dispatch"
    model_objective: float  # the model's own objective, on its own sample
    method: str  # which solver gave the answer
    note: str = ""  # anything unusual, such as why a fallback was taken
    figures: dict[str, float] = field(default_factory=dict)  # of the cube, that only it can give
    # Works out the prices. Only a study with `outputs: [prices]` pays for the call.
    prices: "Callable[[], Prices] | None" = None


class NoSolution(Exception):
    """A model has no dispatch to offer. `status` says in which way, and the message says why."""

    def __init__(
        self,
        status: str,
        reason: str,
        lowest_risk: float = float("nan"),
        safest: "Dispatch | None" = None,
        tables: dict[str, list[dict[str, Any]]] | None = None,
    ) -> None:
        """The dispatch `safest` misses the target, with a risk of at most `lowest_risk`."""
        super().__init__(status, reason, lowest_risk, safest, tables)
        self.status, self.reason = status, reason
        self.lowest_risk, self.safest = lowest_risk, safest
        self.tables = tables or {}  # details of the reason, for `Outcome.tables`

    def __str__(self) -> str:
        return self.reason


@dataclass(frozen=True)
class Model:
    name: str  # also that of its module, which has `solve(problem, **parameters)`
    title: str
    parameters: tuple[Axis, ...]
    # Raised whenever a change moves the model's results, so that stored points are solved again.
    version: int

    @property
    def axes(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.parameters)

    def solve(self, problem: "Problem", **parameters: float) -> Solution:
        return import_module(f"opfcore.models.{self.name}").solve(problem, **parameters)
