"""What a case knows of the AC physics."""

from dataclasses import dataclass

from opfcore.arrays import Floats


@dataclass(frozen=True)
class AcSettings:
    """Whether a case uses AC power flows, and on how many scenarios."""

    flows: bool = False  # points are solved and judged in AC
    reactive_limits: bool = False
    scenarios: int = 10_000  # that a dispatch is judged on in AC
    calibration: int | None = None  # that confirm a risk in AC; by default it follows the target


@dataclass(frozen=True)
class Correction:
    """The changes that bring the linear flows and their bounds near those of an AC solution."""

    offset_mw: Floats  # (branch,) added to each flow
    limit_mw: Floats  # (branch,) in place of the limit
    rating_mw: Floats  # (branch,) in place of the rating after an outage
    # The case's `demand_mw` before the losses joined it, against which a schedule is audited.
    lossless_demand_mw: float | None = None
