# ruff: noqa
from opfcore.files.series.values import mended
