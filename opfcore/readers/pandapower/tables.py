"""The columns of pandapower's tables, as arrays."""

from typing import Any

import numpy as np
import pandas as pd

from opfcore.arrays import Bools, Floats
from opfcore.files.text import tidy


def numbers(table: pd.DataFrame, column: str, default: float = np.nan) -> Floats:
    """A column's numbers, with the default for an empty cell and for a missing column."""
    if column not in table:
        return np.full(len(table), default)
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(table: pd.DataFrame, column: str, default: bool = False) -> Bools:
    return numbers(table, column, default) != 0


def texts(table: pd.DataFrame, column: str) -> list[str]:
    values = table[column] if column in table else [None] * len(table)
    return ["" if pd.isna(value) else tidy(str(value)) for value in values]


def own_names(table: pd.DataFrame) -> list[str]:
    """The names, or "" for a number: converters write those, and they would pass for the index."""
    return [
        "" if text.replace(".", "").isdigit() or text in ("None", "nan") else text
        for text in texts(table, "name")
    ]


def in_service(net: Any, element: str) -> list[str]:
    """The rows of a table that are in service, named as in "line 7"."""
    if (table := net.get(element)) is None:
        return []
    return [f"{element} {index}" for index in table.index[flags(table, "in_service")]]
