# ruff: noqa
from opfcore.files.series.shape import reshaped
