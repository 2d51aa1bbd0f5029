"""A study's scenarios, for users' own checks and for their other tools."""

from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from opfcore.api import arguments
from opfcore.api.arguments import StudySource
from opfcore.errors import InputError
from opfcore.files.text import quoted
from opfcore.study import Study
from opfcore.uncertainty.history import ShortHistory
from opfcore.uncertainty.streams import Purpose, Stream

if TYPE_CHECKING:
    import xarray as xr

_MOST_BYTES = 16e9
_CHUNK = 16_384

_DESCRIPTIONS = {
    "load_error_mw": "The load, less its forecast",
    "wind_mw": "The output that the weather allows, between zero and the capacity",
    "net_error_mw": "The error of the total load, less that of the total wind",
    "wind_forecast_mw": "The forecast of the farm",
}


def sample(
    study: StudySource,
    size: int,
    *,
    case: str | None = None,
    time: object = None,
    seed: int | None = None,
) -> "xr.Dataset":
    """Draw `size` scenarios from the forecast errors that the study's dispatches are made for.

    `study` and `case` are as in `solve`. `time` is one time or a list of them, and may be left out
    if the study has at most one. The scenarios are independent of those that the solvers and the
    evaluation use, so they can check a result. They are the same on every call, unless `seed`,
    which is by default the study's, is changed.

    The dataset has `load_error_mw` along `bus`, `wind_mw` along `farm`, and `net_error_mw`, which
    is the load's error less the wind's. Each lies along `scenario`, and along `time` if that is a
    list. `wind_forecast_mw` holds the farms' forecasts. Different times are drawn independently,
    so a scenario is no path through time.

    A record has no new scenarios: its rows come in random order, and repeat if `size` is larger.
    An hour with too little history to learn from raises `InputError`.
    """
    import xarray as xr

    loaded = arguments.loaded_study(study)
    timeline = loaded.timeline(arguments.case_name(loaded, case))
    size = _whole_number("size", size, 1)
    seed = loaded.settings.seed if seed is None else _whole_number("seed", seed, 0)
    is_one = isinstance(time, str) or getattr(time, "ndim", None) == 0
    is_list = isinstance(time, Iterable) and not is_one
    times = _times(loaded, time) if is_list else [arguments.hour(loaded, time)]
    frame, shape = timeline.frame, (len(times), size)
    buses, farms = frame.network.bus_name, frame.farms.name
    if (needed := 8 * len(times) * size * (len(buses) + len(farms) + 1)) > _MOST_BYTES:
        cause = f"these scenarios would take {needed / 1e9:,.0f} GB; ask for fewer, or fewer times"
        raise InputError(None, "size", cause)
    load_mw, wind_mw = np.zeros((*shape, len(buses))), np.empty((*shape, len(farms)))
    net_mw, forecast_mw = np.empty(shape), np.empty((len(times), len(farms)))
    # In order of time, since the hours of a day share what is learnt for it.
    for index in sorted(range(len(times)), key=lambda index: times[index] or ""):
        try:
            own = timeline.at(times[index])
        except ShortHistory as error:
            raise ShortHistory(loaded.name, times[index], error.cause) from None
        stream = Stream(Purpose.USER, size, seed)
        drawn = own.uncertainty.size(stream)
        forecast_mw[index] = own.farms.forecast_mw
        chunks = own.uncertainty.draw(stream, _CHUNK)
        for start, (load, wind) in zip(range(0, drawn, _CHUNK), chunks, strict=True):
            at = index, slice(start, start + len(load))
            load_mw[at][:, own.load_bus] = load
            np.clip(forecast_mw[index] + wind, 0.0, own.farms.capacity_mw, out=wind_mw[at])
            wind_error_mw = wind_mw[at].sum(axis=1) - forecast_mw[index].sum()
            net_mw[at] = load.sum(axis=1, dtype=float) - wind_error_mw
        for values in (load_mw, wind_mw, net_mw):
            values[index, drawn:] = values[index, np.arange(drawn, size) % drawn]
    dataset = xr.Dataset(
        {
            "load_error_mw": (("time", "scenario", "bus"), load_mw),
            "wind_mw": (("time", "scenario", "farm"), wind_mw),
            "net_error_mw": (("time", "scenario"), net_mw),
            "wind_forecast_mw": (("time", "farm"), forecast_mw),
        },
        {"scenario": np.arange(size), "bus": np.array(buses, str), "farm": np.array(farms, str)},
    )
    for name, description in _DESCRIPTIONS.items():
        dataset[name].attrs.update(units="MW", long_name=description)
    if times[0] is not None:
        dataset.coords["time"] = np.array(times, "datetime64[ns]")
    return dataset if is_list else dataset.isel(time=0)


def _times(study: Study, given: object) -> list[str | None]:
    assert isinstance(given, Iterable)
    if not (times := [arguments.hour(study, time) for time in given]):
        raise InputError(None, "time", "is an empty list; give at least one time")
    return times


def _whole_number(name: str, value: object, least: int) -> int:
    number = arguments.plain(value)
    if not isinstance(number, Integral) or isinstance(number, bool) or int(number) < least:
        raise InputError(None, name, f"should be a whole number from {least}, not {quoted(number)}")
    return int(number)
