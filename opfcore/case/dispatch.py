"""The first-stage decision."""

from dataclasses import dataclass

from opfcore.arrays import Floats


@dataclass(frozen=True)
class Dispatch:
    """Outputs, reserves and participation.

    Each array is (unit,), in the order of the case's units.
    """

    p0: Floats  # schedule, MW
    reserve_up: Floats  # MW
    reserve_down: Floats  # MW
    alpha: Floats  # participation factors, which add up to 1
