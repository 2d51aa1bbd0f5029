"""Tables of points as JSON and CSV, and the names of their settings."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from opfcore.files.spreadsheet import csv_text
from opfcore.results.query.points import axes_of, short_number


def records(points: pd.DataFrame) -> list[dict[str, Any]]:
    """Each point with its own model's parameters only, and None for what is not a number."""
    axes = set(axes_of(points))
    return [
        {
            name: _finite(value)
            for name, value in row.items()
            if not (name in axes and math.isnan(value))
        }
        for row in _written(points).to_dict("records")
    ]


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _written(table: pd.DataFrame) -> pd.DataFrame:
    """The table with times as 2020-07-05T13:00:00, and None for a count that is missing."""
    counts = [name for name, kind in table.dtypes.items() if isinstance(kind, pd.Int64Dtype)]
    plain = {name: table[name].to_numpy(object, na_value=None) for name in counts}
    if "time" in table:
        plain["time"] = np.datetime_as_string(table["time"].to_numpy(), "s")
    return table.assign(**plain)


def as_json(points: pd.DataFrame) -> str:
    return json.dumps(records(points), indent=2, allow_nan=False) + "\n"


def as_csv(table: pd.DataFrame) -> str:
    """The table as CSV in full precision. What is not a number is an empty cell."""
    return csv_text(table.columns, _written(table).itertuples(index=False, name=None))


def parameters_text(point: dict[str, Any], axes: list[str]) -> str:
    return " ".join(f"{axis}={short_number(point[axis])}" for axis in axes if axis in point)


def setting_texts(rows: pd.DataFrame) -> list[str]:
    """Each row's setting, as `det line_margin=0.1`, with the replicate if there are several."""
    axes, several = axes_of(rows), rows["replicate"].nunique() > 1
    return [
        f"{row['model']} {parameters_text(row, axes)}".rstrip()
        + f", replicate {row['replicate']}" * several
        for row in records(rows)
    ]
