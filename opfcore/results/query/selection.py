"""Narrows a cube to some cases, hours, models, parameter values and replicates."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from opfcore.arrays import Ints
from opfcore.errors import InputError
from opfcore.files.moments import span
from opfcore.findings.wording import time_text
from opfcore.results.query.points import models_of, point_dimensions, short_number

# Three significant digits are enough to name a value of an axis.
_NEAR = 0.005
_MOST_LISTED = 40


def select(tree: xr.DataTree, wanted: Mapping[str, Any]) -> xr.DataTree:
    """The part of a cube that has the wanted labels.

    Each key is "model" or a dimension of the points, with one value or several.
    Every dimension stays. A model that lacks an axis is kept whole, and one that has the axis
    but none of the values is left out.
    """
    cubes = models_of(tree)
    if "model" in wanted:
        names = list(cubes)
        models = _positions("model", {"": names}, wanted["model"])[""]
        cubes = {names[at]: cubes[names[at]] for at in models}
    known = dict.fromkeys(name for cube in cubes.values() for name in point_dimensions(cube))
    left = dict(cubes)
    for name, values in wanted.items():
        if name == "model":
            continue
        if name == "time":
            hours = _hours(next(iter(cubes.values())), values)
            left = {model: cube.isel(time=hours) for model, cube in left.items()}
            continue
        if name not in known:
            owners = ", ".join(cubes)
            cause = f"not an axis of {owners}; select by model, {', '.join(known)}"
            raise InputError(None, name, cause)
        labels = {m: cube[name].values.tolist() for m, cube in cubes.items() if name in cube.dims}
        for model, positions in _positions(name, labels, values).items():
            if not positions:
                left.pop(model, None)
            elif model in left:
                left[model] = left[model].isel({name: positions})
    if not left:
        raise InputError(None, ", ".join(wanted), "no model has all of these values")
    return xr.DataTree.from_dict({"/": tree.to_dataset(), **left})


def _hours(cube: xr.Dataset, values: Any) -> Ints:
    """The places along `time` of some hours, whole days, months or years, or a slice of them."""
    if "time" not in cube.dims:
        raise InputError(None, "time", "these results are of one hour, as the study has no series")
    times = cube["time"].values
    seconds, chosen = times.astype("datetime64[s]").astype(np.int64), np.zeros(len(times), bool)
    if isinstance(values, np.ndarray | xr.DataArray):
        values = np.ravel(values)
    for value in values if _several(values) else [values]:
        ends = (value.start, value.stop) if isinstance(value, slice) else (value, value)
        try:
            first = seconds[0] if ends[0] is None else span(ends[0])[0]
            last = seconds[-1] if ends[1] is None else span(ends[1])[1]
        except ValueError as error:
            raise InputError(None, "time", str(error)) from None
        if not (inside := (first <= seconds) & (seconds <= last)).any():
            nearest = time_text(times[np.abs(seconds - first).argmin()])
            extent = f"{len(times):,} from {time_text(times[0])} to {time_text(times[-1])}"
            cause = (
                f"{value} is not in these results, which have {extent}; the nearest is {nearest}"
            )
            raise InputError(None, "time", cause)
        chosen |= inside
    if not chosen.any():
        raise InputError(None, "time", "give at least one value")
    return np.flatnonzero(chosen)


def _several(values: Any) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str)


def _positions(name: str, labels: dict[str, list[Any]], values: Any) -> dict[str, list[int]]:
    """Where the values lie among each model's labels. Each value must lie somewhere."""
    if isinstance(values, np.ndarray | xr.DataArray):
        values = np.ravel(values).tolist()
    found: dict[str, set[int]] = {model: set() for model in labels}
    for value in values if _several(values) else [values]:
        places = {model: _position(name, own, value) for model, own in labels.items()}
        if all(place is None for place in places.values()):
            every = list(dict.fromkeys(label for own in labels.values() for label in own))
            cause = f"{_shown(value)} is not in these results, which have {_listed(every)}"
            raise InputError(None, name, cause)
        for model, place in places.items():
            if place is not None:
                found[model].add(place)
    if not any(found.values()):
        raise InputError(None, name, "give at least one value")
    return {model: sorted(places) for model, places in found.items()}


def _position(name: str, labels: list[Any], value: Any) -> int | None:
    if value in labels:
        return labels.index(value)
    if name in ("model", "case", "replicate") or not isinstance(value, Real):
        return None
    distance = np.abs(np.array(labels) - float(value))
    nearest = int(distance.argmin())
    return nearest if distance[nearest] <= _NEAR * abs(labels[nearest]) else None


def _shown(value: Any) -> str:
    return short_number(value, 6) if isinstance(value, float) else repr(value)


def _listed(labels: list[Any]) -> str:
    shown = [_shown(label) for label in (labels if isinstance(labels[0], str) else sorted(labels))]
    if len(shown) > _MOST_LISTED:
        shown[_MOST_LISTED - 1 : -1] = [f"… ({len(shown) - _MOST_LISTED} more)"]
    return ", ".join(shown)
