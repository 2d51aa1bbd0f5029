"""Tables from Parquet files, and to them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from opfcore.errors import InputError, Source
from opfcore.files.tables.formats.frames import table_from_frame
from opfcore.files.tables.limits import Size
from opfcore.files.tables.table import Table


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


def read_parquet(data: bytes, source: Source) -> Table:
    parquet_size(data, source)
    with _opened(data, source) as file:
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    table = table_from_frame(frame, source)
    table.reading.format = "Parquet"
    return table


def parquet_size(data: bytes, source: Source) -> Size:
    """The size of a file's table, which is refused if it passes the limits."""
    with _opened(data, source) as file:
        about, cells, stored, repeated = file.metadata, 0, 0, set()
        Size(about.num_rows * about.num_columns).check(source)
        for group in map(about.row_group, range(about.num_row_groups)):
            for column, chunk in enumerate(map(group.column, range(about.num_columns))):
                cells += chunk.num_values  # which counts the items of a list too
                fixed = chunk.num_values * (file.schema.column(column).length or 0)
                stored += max(chunk.total_uncompressed_size, fixed)
                if chunk.physical_type == "BYTE_ARRAY" and chunk.has_dictionary_page:
                    repeated.add(chunk.path_in_schema)
        Size(cells, stored).check(source)
    size = Size(cells, max(stored, _text_bytes(data, source, sorted(repeated))))
    size.check(source)
    return size


def _text_bytes(data: bytes, source: Source, columns: list[str]) -> int:
    """The length of the text in columns that store each distinct text once, for all its rows."""
    import pyarrow.compute

    total = 0
    with _opened(data, source, read_dictionary=columns) as file:
        for column in file.read(columns, use_threads=False).flatten().columns:
            for chunk in column.chunks:
                while hasattr(chunk, "values") and not hasattr(chunk, "indices"):
                    chunk = chunk.values
                if hasattr(chunk, "indices"):
                    lengths = pyarrow.compute.binary_length(chunk.dictionary)
                    total += lengths.take(chunk.indices).sum().as_py() or 0
    return total


@contextmanager
def _opened(data: bytes, source: Source, **options: Any) -> Iterator[Any]:
    """The file. What the library raises within the block is reported as damage to it."""
    import pyarrow.parquet

    try:
        yield pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data), **options)
    except InputError:
        raise
    # The last three come from damage to the description that pandas keeps in the file.
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(source, None, f"is not a valid Parquet file: {error}") from None


def as_parquet(table: Table) -> bytes:
    """A file that `read_parquet` reads as this table. Equal tables give equal bytes."""
    import pyarrow.parquet

    columns = [pyarrow.array(column) for column in table.columns]
    sink = pyarrow.BufferOutputStream()
    pyarrow.parquet.write_table(pyarrow.table(columns, names=list(table.header)), sink)
    return bytes(sink.getvalue())
