# ruff: noqa
from opfcore.files.series.columns import Found, find_columns, timed_heading, warn_unknown_sites
from opfcore.files.series.values import TimedValues, read_values
