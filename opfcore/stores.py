"""The Zarr stores of a results folder: written whole or not at all, and opened with checks."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opfcore.errors import InputError, Source

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 2  # of a store with `time`; one without is of version 1


def write_store(tree: "xr.DataTree", path: Source) -> None:
    """Write Zarr 2, consolidated, beside `path` and rename it, so a failure keeps the old store."""
    from zarr.storage import MemoryStore

    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    tree = tree.copy()
    has_time = any("time" in group.coords for group in tree.subtree)
    tree.attrs["format_version"] = FORMAT_VERSION if has_time else 1
    # Zarr's own store of files is three times slower, with a thread's round trip for each look.
    files: dict[str, Any] = {}
    tree.to_zarr(MemoryStore(files), zarr_format=2, consolidated=True, mode="w")
    _remove_leftovers(target)
    aside = Path(tempfile.mkdtemp(prefix=f".{target.name}.{os.getpid()}.", dir=target.parent))
    try:
        for name, content in files.items():
            (aside / "new" / name).parent.mkdir(parents=True, exist_ok=True)
            (aside / "new" / name).write_bytes(content.to_bytes())
        _flush(aside / "new")
        if target.exists():
            target.rename(aside / "old")
        (aside / "new").rename(target)
    finally:
        if (aside / "old").exists() and not target.exists():
            (aside / "old").rename(target)
        shutil.rmtree(aside, ignore_errors=True)


def store_attributes(path: Source) -> dict[str, Any]:
    """The attributes of a store's root, which are read without loading xarray."""
    store = Path(path)
    if not store.is_dir():
        raise InputError(store, None, "no such store; `opfcore run` or `opfcore collect` writes it")
    try:
        attributes = json.loads((store / ".zmetadata").read_bytes())["metadata"][".zattrs"]
        version = int(attributes["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise _damaged(store, error) from error
    if version > FORMAT_VERSION:
        cause = f"format version {version} is newer than this opfcore reads ({FORMAT_VERSION})"
        raise InputError(store, None, f"{cause}; upgrade opfcore")
    return attributes


def open_store(path: Source) -> "xr.DataTree":
    """Open a store lazily, without Dask."""
    import xarray as xr

    store_attributes(path)
    try:
        return xr.open_datatree(Path(path), engine="zarr", consolidated=True, zarr_format=2)
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise _damaged(Path(path), error) from error


def _damaged(store: Path, error: Exception) -> InputError:
    cause = f"damaged, or not written by opfcore ({type(error).__name__}: {error})"
    return InputError(store, None, f"{cause}; `opfcore collect` writes it again")


def _flush(folder: Path) -> None:
    """Put every file on the disk before the rename, since Zarr reads a missing chunk as NaN."""
    for path in (*folder.rglob("*"), folder):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove_leftovers(target: Path) -> None:
    """Remove what killed writers left. A live writer in another command keeps its files."""
    import psutil

    for path in target.parent.glob(f".{target.name}.*"):
        writer = path.name.removeprefix(f".{target.name}.").partition(".")[0]
        if writer.isdigit() and not psutil.pid_exists(int(writer)):
            shutil.rmtree(path, ignore_errors=True)
