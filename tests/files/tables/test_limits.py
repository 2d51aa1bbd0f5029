"""A file that would pass the limits is refused before any table is built from it."""

import io
import zipfile

import pandas as pd
import pytest

from opfcore.errors import InputError
from opfcore.files.tables import formats, limits
from tests.files.series.published import TIME, read, workbook

FRAME = pd.DataFrame({"time": TIME, "hill": 1.0})
FILES = {
    "csv": FRAME.to_csv(index=False).encode(),
    "parquet": FRAME.to_parquet(),
    "xlsx": workbook({"Data": FRAME}, index=False),
}


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("kind", FILES)
def test_the_files_of_an_archive_share_the_limit(kind, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 250)
    assert len(read(zipped({f"a.{kind}": FILES[kind]})).times) == 48
    monkeypatch.setattr(formats, "_read", lambda *_: pytest.fail("a table was built"))
    with pytest.raises(InputError, match="limit of 250 cells"):
        read(zipped({f"{name}.{kind}": FILES[kind] for name in "abc"}))


def test_an_archive_of_too_many_files(monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCHIVED_FILES", 2)
    with pytest.raises(InputError, match="limit of 2 files"):
        read(zipped({f"{name}.csv": FILES["csv"] for name in "abc"}))


@pytest.mark.parametrize(
    "save", [pd.DataFrame.to_parquet, lambda frame: workbook({"Data": frame})], ids=["pq", "xlsx"]
)
def test_text_that_is_stored_once_counts_for_each_cell(save, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="too large"):
        read(save(FRAME.assign(note="x" * 3000)))


def test_the_items_of_lists_count_as_cells(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        read(FRAME.assign(members=[[0] * 100] * 48).to_parquet())
