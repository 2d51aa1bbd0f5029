"""Where a map puts each bus: at its coordinates, or where distances are like those in the grid."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian
from scipy.sparse.linalg import splu

from opfcore.arrays import Floats

_PIVOTS = 30
_LEAST_KNOWN = 0.5  # the share of the buses that must have coordinates, for them to be used
_ROUNDS = (15, 300)
_WORK = 8_000_000  # pairs × rounds


def places(grid: dict[str, Any]) -> tuple[Floats, bool]:
    """(bus, 2) places for a grid of grid.json, scaled to 1; and whether they are its own."""
    size, ends = len(grid["buses"]), (grid["from_bus"], grid["to_bus"])
    joined = sparse.csr_matrix((np.ones(len(ends[0])), ends), (size, size))
    joined = 1.0 * ((joined + joined.T) > 0)
    xy = np.array([at or (np.nan, np.nan) for at in grid["xy"] or [None] * size], float)
    known = ~np.isnan(xy[:, 0])
    if is_own := bool(known.mean() >= _LEAST_KNOWN and np.ptp(xy[known], axis=0).any()):
        if grid["is_geographic"]:
            xy[:, 0] *= np.cos(np.radians(xy[known, 1].mean()))
        xy = _among_neighbours(joined, xy)
    else:
        xy = _laid_out(joined)
    return (xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1.0), is_own


def _among_neighbours(joined: sparse.csr_matrix, xy: Floats) -> Floats:
    """A bus without coordinates lies at the mean of its neighbours."""
    if not (unknown := np.isnan(xy[:, 0])).any():
        return xy
    centre, rows = xy[~unknown].mean(axis=0), laplacian(joined).tocsr()[unknown]
    own = rows[:, unknown] + 1e-9 * sparse.identity(np.count_nonzero(unknown))
    xy[unknown] = centre - splu(own.tocsc()).solve(rows[:, ~unknown] @ (xy[~unknown] - centre))
    return xy


def _laid_out(joined: sparse.csr_matrix) -> Floats:
    """Pivot scaling (Brandes and Pich), then stress majorisation on near buses and the pivots."""
    size = joined.shape[0]
    if size < 3:
        return np.c_[np.arange(size), np.zeros(size)]
    firsts = np.unique(connected_components(joined)[1], return_index=True)[1]
    joined = joined + sparse.csr_matrix(
        (np.ones(len(firsts) - 1), (firsts[1:], firsts[:-1])), joined.shape
    )
    pivots, hops = [0], [dijkstra(joined, False, 0, unweighted=True)]
    while len(pivots) < min(_PIVOTS, size):
        pivots.append(int(np.min(hops, axis=0).argmax()))
        hops.append(dijkstra(joined, False, pivots[-1], unweighted=True))
    far = np.transpose(hops)
    centred = far**2 - (far**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    at = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1] @ [1, 1j]
    at *= far.mean() / np.abs(at[:, None] - at[pivots]).mean()
    # Buses with the same neighbours must not start on one spot.
    at += 0.1 * np.exp(2j * np.pi * np.random.default_rng(0).random(size))

    steps = (joined + joined.T + sparse.identity(size)).tocsr()
    near = (steps @ steps).tocoo()
    apart = np.where(np.asarray(steps[near.row, near.col]).ravel() > 0, 1.0, 2.0)
    bus = np.append(near.row, np.repeat(np.arange(size), len(pivots)))
    other, wanted = np.append(near.col, np.tile(pivots, size)), np.append(apart, far)
    stands_for = np.append(np.ones(len(apart)), np.full(far.size, np.sqrt(size / len(pivots))))
    weight = np.where(bus == other, 0.0, stands_for / np.maximum(wanted, 1.0) ** 2)
    weight /= np.bincount(bus, weight)[bus]
    for _ in range(int(np.clip(_WORK // len(bus), *_ROUNDS))):
        there = at[other]
        away = at[bus] - there
        pull = weight * (there + away * (wanted / np.maximum(np.abs(away), 1e-9)))
        at = 0.2 * at + 0.8 * (np.bincount(bus, pull.real) + 1j * np.bincount(bus, pull.imag))
    return np.c_[at.real, at.imag]
