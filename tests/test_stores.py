import json
import subprocess
import sys

import pytest
import xarray as xr

from opfcore.errors import InputError
from opfcore.stores import open_store, write_store


def tree_of(value):
    return xr.DataTree.from_dict({"gp": xr.Dataset({"cost": ("case", [value])})})


def test_a_store_is_replaced_whole_or_not_at_all(tmp_path):
    store = tmp_path / "sweep.zarr"
    write_store(tree_of(1.0), store)
    write_store(tree_of(2.0), store)
    with pytest.raises((ValueError, TypeError)):
        write_store(tree_of(object()), store)
    assert open_store(store)["gp"]["cost"].item() == 2.0
    assert list(tmp_path.iterdir()) == [store]


def test_what_a_dead_writer_left_is_removed_but_not_what_a_live_one_has(tmp_path):
    dead = int(subprocess.check_output([sys.executable, "-c", "import os; print(os.getpid())"]))
    for writer in (dead, 1):
        (tmp_path / f".sweep.zarr.{writer}.x").mkdir()
    write_store(tree_of(1.0), tmp_path / "sweep.zarr")
    assert {path.name for path in tmp_path.iterdir()} == {".sweep.zarr.1.x", "sweep.zarr"}


def test_a_missing_damaged_or_newer_store_is_refused(tmp_path):
    store = tmp_path / "sweep.zarr"
    with pytest.raises(InputError, match="no such store"):
        open_store(store)
    write_store(tree_of(1.0), store)
    metadata = json.loads((store / ".zmetadata").read_text())
    metadata["metadata"][".zattrs"]["format_version"] = 3
    (store / ".zmetadata").write_text(json.dumps(metadata))
    with pytest.raises(InputError, match="version 3 is newer"):
        open_store(store)
    (store / ".zmetadata").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        open_store(store)
