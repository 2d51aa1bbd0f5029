# ruff: noqa
from opfcore.files.series.columns import role_of, wide_columns
