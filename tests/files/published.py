"""Reading small tables as series."""

import numpy as np
import pandas as pd

from opfcore.files.labels import Names
from opfcore.files.layout import SeriesFile
from opfcore.files.series_table import read_series

FARMS = Names(["hill", "coast"])


def table(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def read(content, names=FARMS, role=None, capacity_mw=None, **layout):
    data = content.encode() if isinstance(content, str) else content
    return read_series(data, "t.csv", names, SeriesFile(file="t.csv", **layout), role, capacity_mw)


def assert_series(series, times, values=None, minutes=60):
    """By default the one column counts the times."""
    values = np.arange(len(times)) if values is None else np.asarray(values)
    np.testing.assert_array_equal(series.times, np.asarray(times, "datetime64[s]"))
    np.testing.assert_allclose(series.values, values.reshape(len(times), -1), rtol=1e-12)
    assert series.step == 60 * minutes
