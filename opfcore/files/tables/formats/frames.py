"""Tables from pandas and xarray objects."""

import math
import re
from typing import Any

import numpy as np

from opfcore.errors import InputError, Source
from opfcore.files.tables.limits import Size
from opfcore.files.tables.table import Column, NoRows, Table
from opfcore.files.text import tidy

# Dimensions that tell a series' rows apart, and so never become its columns.
_ROW_DIMENSION = re.compile(r"time|snapshot|member|lead\w*|horizon|issue\w*", re.IGNORECASE)
_UNIT = re.compile(r"[kMG]?Wh?|%|p\.?u\.?", re.IGNORECASE)


def is_labelled(value: object) -> bool:
    """Whether this is a DataFrame, a Series or an xarray object. It imports neither library."""
    is_series = hasattr(value, "to_frame") and hasattr(value, "index")
    return is_series or hasattr(value, "to_dataframe") or hasattr(value, "columns")


def table_from_frame(data: Any, source: Source) -> Table:
    """The table of a DataFrame, a Series, a DataArray or a Dataset.

    An index is a column too, unless it only counts the rows. Headings of several levels are joined
    by spaces, as headings in two rows of a file are.
    """
    frame = _as_frame(data, source)
    if not len(frame):
        raise NoRows(source, None, "has no rows")
    Size(frame.size).check(source)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    labels = set(frame.columns)
    named = [
        ("" if level.name is None else level.name, level)
        for level in levels
        if level.name not in labels
        and (level.name is not None or not np.array_equal(level, np.arange(len(frame))))
    ]
    named += frame.items()
    if not named:
        raise InputError(source, None, "has no columns")
    header = [_heading(name) for name, _ in named]
    columns = [_column(values) for _, values in named]
    return Table(source, header, columns, range(1, len(frame) + 1), "row")


def _as_frame(data: Any, source: Source) -> Any:
    if hasattr(data, "to_dataframe"):
        return _from_xarray(data, source)
    if hasattr(data, "to_pandas"):  # a table of Arrow or Polars
        return data.to_pandas()
    if hasattr(data, "to_frame"):
        return data.to_frame("value" if data.name is None else data.name)
    if not hasattr(data, "index"):
        raise InputError(source, None, f"should be a DataFrame, not {type(data).__name__}")
    return data


def _from_xarray(data: Any, source: Source) -> Any:
    """A DataArray has a column for each site, and a Dataset one for each variable."""
    if not data.dims:
        raise InputError(source, None, "is a single value, not a table")
    is_dataset = hasattr(data, "data_vars")
    variables = list(data.data_vars.values()) if is_dataset else [data]
    Size(math.prod(data.sizes.values()) * len(variables)).check(source)
    if is_dataset and len(variables) == 1 and variables[0].ndim > 1:
        return _from_xarray(variables[0], source)
    # After `sel(farm="hill")` a coordinate still names the site. Others, such as a latitude, would
    # be taken for values, except in a table of equipment.
    is_timed = any(_is_row_dimension(data, name) for name in data.dims)
    spare = [
        name
        for name, coordinate in data.coords.items()
        if name not in data.xindexes and is_timed and coordinate.dtype.kind in "iufbc"
    ]
    data = data.drop_vars(spare)
    sites = [name for name in data.dims if not _is_row_dimension(data, name)]
    if is_dataset:
        frame = data.to_dataframe()
    elif sites and data.ndim > 1:
        frame = _with_a_column_a_site(data, sites[-1])
    else:
        frame = data.to_dataframe("value" if data.name in (None, *data.coords) else data.name)
    return _with_units(frame, variables, source)


def _is_row_dimension(data: Any, name: object) -> bool:
    return data[name].dtype.kind in "mM" or _ROW_DIMENSION.fullmatch(str(name)) is not None


def _with_a_column_a_site(array: Any, sites: object) -> Any:
    import pandas as pd

    array = array.transpose(..., sites)
    rows = array.isel({sites: 0}, drop=True).to_series().index
    values = array.to_numpy().reshape(len(rows), -1)
    return pd.DataFrame(values, rows, array[sites].to_numpy().tolist())


def _with_units(frame: Any, variables: list[Any], source: Source) -> Any:
    """The attribute `units` becomes a column `unit`, as a file would state it."""
    stated = {str(variable.attrs.get("units", "")).strip() for variable in variables}
    units = {unit for unit in stated if _UNIT.fullmatch(unit)}
    if units <= {"MW"}:
        return frame
    if len(units) > 1:
        cause = f"its variables have different units ({', '.join(sorted(units))}); convert them"
        raise InputError(source, None, cause)
    return frame.assign(uom=units.pop())


def _heading(name: object) -> str:
    parts = name if isinstance(name, tuple) else (name,)
    return tidy(" ".join(str(part) for part in parts if str(part)))


def _column(values: Any) -> Column:
    if values.dtype.kind in "iuf":
        return values.array.to_numpy(float, na_value=np.nan)
    if values.dtype.kind == "m":  # a lead time, or a time of day
        return values.to_numpy("timedelta64[ms]") / np.timedelta64(1, "h")
    # Times with a zone become text, which keeps their offsets.
    if values.dtype.kind == "M" and getattr(values.dtype, "tz", None) is None:
        return values.to_numpy("datetime64[ms]")
    codes, distinct = (values.map(str) if values.dtype == object else values).factorize()
    texts = np.array([*(str(value).strip() for value in distinct), ""], object)
    return texts[np.where(values.isna(), -1, codes)].tolist()
