"""Convex cost curves, from the polynomials and the points that files give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from opfcore.arrays import Floats
from opfcore.grid.network import CostCurves

# Rounding in published curves makes slopes drop a little: relative, or in $/MWh below 1 $/MWh.
_SLOPE_DROP = 1e-4
_SAME_SLOPE = 1e-11
_STEEPEST = 1e15

Piece = tuple[float, float]  # slope, intercept


class UnusableCost(Exception):
    """A cost curve that is not convex, or not finite.

    Its text completes "the generator has ...", and the reader adds the file and the generator.
    """


class Curve(NamedTuple):
    quadratic: float
    pieces: list[Piece]


UNKNOWN = Curve(np.nan, [(np.nan, np.nan)])


def stacked(curves: Sequence[Curve]) -> CostCurves:
    most = max((len(curve.pieces) for curve in curves), default=1)
    padded = [pieces + pieces[-1:] * (most - len(pieces)) for _, pieces in curves]
    pieces = np.array(padded, float).reshape(len(curves), most, 2)
    quadratic = np.array([curve.quadratic for curve in curves], float)
    return CostCurves(quadratic, pieces[..., 0].copy(), pieces[..., 1].copy())


def polynomial(quadratic: float, slope: float, constant: float) -> Curve:
    if not np.isfinite([quadratic, slope, constant]).all():
        raise UnusableCost("a cost that is NaN or infinite")
    if quadratic < 0:
        raise UnusableCost(f"a non-convex cost: its quadratic coefficient is {quadratic:g}")
    return Curve(quadratic, [(slope, constant)])


def piecewise(points: Floats) -> Curve:
    """Through points (point, 2) of MW and $/h, and straight on beyond the first and the last."""
    if not np.isfinite(points).all():
        raise UnusableCost("a cost that is NaN or infinite")
    if len(points):
        points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    if len(points) < 2:
        raise UnusableCost("a piecewise cost with fewer than two different points")
    mw, cost = points.T
    if (np.diff(mw) <= np.abs(np.diff(cost)) / _STEEPEST).any():
        raise UnusableCost("a piecewise cost whose MW figures do not increase")
    slope = np.diff(cost) / np.diff(mw)
    steepest = np.maximum.accumulate(slope)
    drops = steepest - slope > _SLOPE_DROP * np.maximum(np.abs(steepest), 1.0)
    if drops.any():
        at = drops.argmax()
        fall = f"its slope falls from {steepest[at]:g} to {slope[at]:g} $/MWh at {mw[at]:g} MW"
        raise UnusableCost(f"a non-convex cost: {fall}")
    intercept = cost[:-1] - slope * mw[:-1]
    return Curve(0.0, _upper_envelope(list(zip(slope.tolist(), intercept.tolist(), strict=True))))


def _upper_envelope(pieces: list[Piece]) -> list[Piece]:
    """The pieces that are the largest somewhere, so that their crossings come in order."""
    kept: list[Piece] = []
    for piece in sorted(pieces):
        if kept and piece[0] - kept[-1][0] <= _SAME_SLOPE * max(abs(piece[0]), 1.0):
            piece = max(piece, kept.pop(), key=lambda line: line[1])
        while len(kept) > 1 and _crossing(kept[-1], piece) <= _crossing(kept[-2], kept[-1]):
            kept.pop()
        kept.append(piece)
    return kept


def _crossing(flatter: Piece, steeper: Piece) -> float:
    return (flatter[1] - steeper[1]) / (steeper[0] - flatter[0])
