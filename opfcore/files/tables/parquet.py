"""Tables from Parquet files, and to them."""

from typing import Any

from opfcore.errors import InputError, Source
from opfcore.files.tables.frames import table_from_frame
from opfcore.files.tables.table import MAX_CELLS, Table, too_many_cells


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


def read_parquet(data: bytes, source: Source) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
        _check_size(file, source)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except InputError:
        raise
    # The last three come from damage to the description that pandas keeps in the file.
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(source, None, f"is not a valid Parquet file: {error}") from None
    return table_from_frame(frame, source)


def _check_size(file: Any, source: Source) -> None:
    if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
        raise too_many_cells(source)


def as_parquet(table: Table) -> bytes:
    """A file that `read_parquet` reads as this table. Equal tables give equal bytes."""
    import pyarrow
    import pyarrow.parquet

    columns = [pyarrow.array(column) for column in table.columns]
    sink = pyarrow.BufferOutputStream()
    pyarrow.parquet.write_table(pyarrow.table(columns, names=list(table.header)), sink)
    return bytes(sink.getvalue())
