"""Content hashes of all that a point depends on, but for the solver's version.

Every later release must find today's journals by these keys, so what they hash may never change.
"""

import hashlib
import json
from typing import Any

from opfcore.models.settings import Settings
from opfcore.outcome import Point


def digest(*parts: object) -> str:
    """128 bits of the SHA-256 of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def shelf_key(case_key: str, model: str, settings: Settings, *format1_solver: str) -> str:
    """A hash of what a model's points on a case share. Format 1 included the solver's version."""
    return digest(case_key, model, _settings_record(settings), *format1_solver)


def point_key(shelf: str, point: Point, hour_key: str = "") -> str:
    # Adding zero turns -0.0 into 0.0.
    values = (f"{axis}={value + 0.0!r}" for axis, value in sorted(point.parameters.items()))
    text = f"{shelf} {' '.join(values)} replicate={point.replicate}"
    if point.time is not None:
        text += f" {point.time} {hour_key}"
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _settings_record(settings: Settings) -> dict[str, Any]:
    """The settings by fixed names. A new one may enter only where it is not at its default."""
    solver = settings.solver
    return {
        "seed": settings.seed,
        "training": settings.training,
        "evaluation": settings.evaluation,
        "solver": {
            "affine": solver.affine,
            "smoothing": solver.smoothing,
            "start_gamma_gen": solver.start_gamma_gen,
            "effort": solver.effort,
            "confidence": solver.confidence,
        },
    }
