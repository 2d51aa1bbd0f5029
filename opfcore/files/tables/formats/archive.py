"""The files in a gzip or zip archive, as operators offer their downloads."""

import gzip
import io
import lzma
import zipfile
import zlib

from opfcore.errors import InputError, Source
from opfcore.files.tables import limits
from opfcore.files.text import listed, quoted

_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
_IN_WORKBOOKS = {"[Content_Types].xml", "content.xml", "xl/workbook.xml"}

DAMAGED_ZIP = (
    *(OSError, EOFError, RuntimeError, ValueError),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)


def unpacked(data: bytes, source: Source) -> dict[str, bytes]:
    """An archive's tables, sorted by name. Any other file is one table, whose name is empty."""
    too_large = InputError(source, None, f"unpacks to more than {limits.MAX_BYTES // 10**6} MB")
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.MAX_BYTES + 1)
            if len(data) > limits.MAX_BYTES:
                raise too_large
        if not (data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(data))):
            return {"": data}
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if _IN_WORKBOOKS.intersection(archive.namelist()):
                return {"": data}
            members = [archive.getinfo(name) for name in _tables(archive.namelist(), source)]
            if sum(member.file_size for member in members) > limits.MAX_BYTES:
                raise too_large
            return {member.filename: _content(archive, member) for member in members}
    except InputError:
        raise
    except DAMAGED_ZIP as error:
        raise InputError(source, None, f"is an archive that cannot be unpacked ({error})") from None


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Without a size, the whole stream is inflated, however small the archive says that it is.
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


def _tables(names: list[str], source: Source) -> list[str]:
    """The names of the tables in an archive. Beside other tables, a text file is a note."""
    names = sorted(name for name in names if not name.startswith("__MACOSX/"))
    for endings in (_TABLES, ".txt"):
        tables = [name for name in names if name.lower().endswith(endings)]
        if len(tables) > limits.MAX_ARCHIVED_FILES:
            cause = f"holds more than the limit of {limits.MAX_ARCHIVED_FILES:,} files"
            raise InputError(source, None, cause)
        if tables:
            return tables
    cause = f"is an archive that holds no table, but {listed(map(quoted, names))}"
    raise InputError(source, None, cause)
