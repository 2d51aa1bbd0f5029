import io
import struct

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from opfcore.errors import InputError, InputWarning
from opfcore.readers.matpower.matfile import read_variables
from opfcore.readers.matpower.script import evaluate_script
from tests.grid.tables import PLAIN

CASE = evaluate_script("plain.m", PLAIN)["mpc"]
LOOSE = {name: value for name, value in CASE.items() if name != "version"}


def saved(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


def saved_as_hdf5(variables):
    """Format 7.3, in the layout that MATLAB gives it."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field in value.items():
                put(node, *field)
        elif isinstance(value, list):
            entries = group.file.require_group("#refs#")
            refs = [[put(entries, str(len(entries)), entry).ref for entry in value]]
            node, kind = group.create_dataset(name, data=refs, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
            node, kind = group.create_dataset(name, data=codes[:, None]), "char"
        elif value.size:
            node, kind = group.create_dataset(name, data=value.T, compression="gzip"), "double"
        else:
            node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
            node.attrs["MATLAB_empty"] = 1
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    content = io.BytesIO()
    with h5py.File(content, "w", userblock_size=512) as file:
        file["elsewhere"] = h5py.ExternalLink("other.mat", "/mpc")
        for variable in variables.items():
            put(file, *variable)
    return b"MATLAB 7.3 MAT-file".ljust(512) + content.getvalue()[512:]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        saved({"mpc": CASE}),
        saved({"mpc": CASE}, do_compression=True),
        saved({"results": CASE | {"version": 2, "order": {"bus": 1}}, "note": "x"}),
        saved({"mpc": CASE | {"bus_name": np.array(["Køge", "b", "c", "d"], object), "V": 1j}}),
        saved({"mpc": CASE | {"gen": CASE["gen"].astype(np.int16), "baseMVA": np.uint8(100)}}),
        saved({"old": CASE | {"baseMVA": 1}, "mpc": CASE}),
        saved(LOOSE),
        saved(LOOSE, format="4"),
        saved_as_hdf5({"mpc": CASE | {"dcline": np.empty((0, 0)), "order": {"bus": "x"}}}),
        saved_as_hdf5(LOOSE),
    ],
    ids=[
        "struct",
        "packed",
        "results",
        "names",
        "integers",
        "mpc first",
        "loose",
        "4",
        "7.3",
        "loose 7.3",
    ],
)
def test_ways_to_save_a_case(read, content):
    network = read(content, "case.MAT")
    assert network.base_mva == 100
    assert network.demand_mw.tolist() == [0, 30, 140, 70]
    assert network.generators.max_mw.tolist() == [260, 70, 120]
    assert network.branches.reactance.tolist() == [0.1, 0.08, 0.12, 0.15, 0.09]


@pytest.mark.parametrize(
    "content",
    [
        saved({"x": np.array([["Køge"], ["Łódź"]], object)}),
        saved({"x": np.array(["Køge", "Łódź  "])}),
        saved_as_hdf5({"x": ["Køge", "Łódź"]}),
    ],
    ids=["cells", "characters", "7.3"],
)
def test_names_are_kept(content):
    assert read_variables("case.mat", content)["x"].rows == [["Køge"], ["Łódź"]]


def test_a_table_of_one_row_is_still_a_table(read):
    rows = {name: CASE[name][0] for name in ("gen", "gencost", "branch")}
    network = read(saved({"mpc": CASE | rows | {"bus": CASE["bus"][:2]}}), "case.mat")
    assert network.generators.max_mw.tolist() == [260]
    assert network.branches.limit_mw.tolist() == [150]


def test_big_endian_doubles_that_are_stored_as_small_integers():
    flags, shape = struct.pack(">4I", 6, 8, 6, 0), struct.pack(">4I", 5, 8, 2, 1)
    name, values = struct.pack(">2H4s", 1, 1, b"x"), struct.pack(">2H2h", 4, 3, -2, 300)
    header = b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + struct.pack(">2I", 14, 48)
    variables = read_variables("case.mat", header + flags + shape + name + values)
    assert variables["x"].tolist() == [[-2.0], [300.0]]


def test_sparse_constraints_get_their_warning(read):
    with pytest.warns(InputWarning, match="constraints in A are ignored"):
        read(saved({"mpc": CASE | {"A": sparse.eye_array(2, format="csc")}}), "case.mat")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(600), "damaged or cut short"),
        (b"# Created by Octave\n", "not MATLAB's binary format"),
        (saved({"mpc": CASE})[:-20], "damaged or cut short"),
        (saved({"mpc": CASE}, do_compression=True)[:-1] + b"?", "damaged or cut short"),
        (saved({"a": CASE, "b": CASE}), r"several cases \(a, b\)"),
        (saved({"x": 1}), "holds no MATPOWER case"),
        (saved({"mpc": CASE | {"bus": CASE["bus"] + 1j}}), "not a table of real numbers"),
    ],
    ids=["7.3", "text", "cut", "checksum", "two cases", "no case", "complex"],
)
def test_refusals(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, "case.mat")


def test_unpacking_stops_at_the_limit(read, monkeypatch):
    monkeypatch.setattr("opfcore.readers.matpower.matfile.MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacked, the file is past the limit of 1 MB"):
        read(saved({"x": np.zeros(2**18)}, do_compression=True), "case.mat")
