"""The files in a gzip or zip archive, as operators offer their downloads."""

import gzip
import io
import zipfile
import zlib

from opfcore.errors import InputError, Source
from opfcore.files.tables.table import MAX_BYTES
from opfcore.files.text import listed, quoted

_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
_OF_WORKBOOKS = {"[Content_Types].xml", "content.xml"}


def unpacked(data: bytes, source: Source) -> dict[str, bytes]:
    """The tables by name, in that order. What is no archive has one, with no name."""
    too_large = InputError(source, None, f"unpacks to more than {MAX_BYTES // 10**6} MB")
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
            if len(data) > MAX_BYTES:
                raise too_large
        if not (data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(data))):
            return {"": data}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if _OF_WORKBOOKS.intersection(archive.namelist()):
                return {"": data}
            names = _tables(archive.namelist(), source)
            if sum(archive.getinfo(name).file_size for name in names) > MAX_BYTES:
                raise too_large
            return {name: archive.read(name) for name in names}
    except (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(source, None, f"is an archive that cannot be unpacked ({error})") from None


def _tables(names: list[str], source: Source) -> list[str]:
    """Beside other tables, a text file is a note."""
    names = sorted(name for name in names if not name.startswith("__MACOSX/"))
    for endings in (_TABLES, ".txt"):
        if tables := [name for name in names if name.lower().endswith(endings)]:
            return tables
    cause = f"is an archive that holds no table, but {listed(map(quoted, names))}"
    raise InputError(source, None, cause)
