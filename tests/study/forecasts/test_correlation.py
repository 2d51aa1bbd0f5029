import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from tests.study.studies import NETWORK, base_case, load

pytestmark = pytest.mark.filterwarnings("error")
STUDY = NETWORK + "load: {std: 0.1, correlation: c.csv}"
MATRIX = [[1, 0.5, -0.1], [0.5, 1, 0.2], [-0.1, 0.2, 1]]


def matrix(table):
    root = base_case(STUDY, {"c.csv": table}).uncertainty.load.root
    return root @ root.T


def pairs(first, second, third):
    return f"bus,3,4,5\n3,1\n4,{first},1\n5,{second},{third},1"


@pytest.mark.parametrize(
    "table",
    [
        pairs(0.5, -0.1, 0.2),
        "bus,3,4,5\n3,1,0.5,-0.1\n4,NA,1,0.2\n5,NA,NA,1",
        ",5,3,4\n4,0.2,0.5,1\n3,-0.1,1,0.5\n5,1,-0.1,0.2",
        "5,3,4\n1,-0.1,0.2\n-0.1,1,0.5\n0.2,0.5,1",
        "3,4,5,bus\n0.5,1,0.2,4\n1,0.5,-0.1,3\n-0.1,0.2,1,5",
        "Loads\n\n;Bus 3;Bus 4;Bus 5\nBus 3;1;0,5;-0,1\nBus 4;0,5;1;0,2\nBus 5;-0,1;0,2;1",
        "bus,2,3,4,5\n2,1,0,0,0\n3,0,1,0.5,-0.1\n4,0,0.5,1,0.2\n5,0,-0.1,0.2,1",
        pd.DataFrame(MATRIX, index=[3, 4, 5], columns=list("345")).iloc[[1, 2, 0]].to_parquet(),
        pd.DataFrame(MATRIX, index=[3, 4, 5], columns=list("345")).iloc[::-1].to_parquet(),
        pd.DataFrame(MATRIX, index=range(3, 6), columns=list("345")).iloc[::-1].to_parquet(),
        pd.DataFrame(MATRIX, columns=list("345")).to_parquet(),
    ],
    ids=lambda table: table[:20] if isinstance(table, str) else "Parquet",
)
def test_layouts(table):
    np.testing.assert_allclose(matrix(table), MATRIX, atol=1e-12)


def test_a_singular_matrix_is_used_as_it_is():
    signs = np.array([1, 1, -1])
    np.testing.assert_allclose(matrix(pairs(1, -1, -1)), np.outer(signs, signs), atol=1e-12)


def test_a_slightly_indefinite_matrix_is_repaired():
    with pytest.warns(InputWarning, match="c.csv: is slightly indefinite"):
        repaired = matrix(pairs(0.71, 0.71, 0))
    np.testing.assert_allclose(repaired.diagonal(), 1)
    np.testing.assert_allclose(repaired[[1, 2, 2], [0, 0, 1]], [0.71, 0.71, 0], atol=0.005)


@given(st.integers(2, 30), st.integers(1, 30), st.integers(2, 6), st.integers(0, 2**32 - 1))
def test_any_rounded_matrix_in_any_order_is_accepted(farms, rank, decimals, seed):
    random = np.random.default_rng(seed)
    true = np.corrcoef(random.normal(size=(farms, rank + 1)))
    names = [f"w{index}" for index in range(farms)]
    frame = pd.DataFrame(true.round(decimals), names, names)
    files = {
        "c.csv": frame.iloc[random.permutation(farms), random.permutation(farms)].to_csv(),
        "farms.csv": "name,bus,forecast_mw\n" + "".join(f"{name},2,1\n" for name in names[::-1]),
    }
    study = NETWORK + "wind: {farms: farms.csv, correlation: c.csv}"
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        root = base_case(study, files).uncertainty.wind.root
    np.testing.assert_allclose(root @ root.T, true, atol=3 * 10.0**-decimals)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pairs(0.9, 0.9, -0.9), "not positive semidefinite"),
        (pairs(0.75, 0.75, 0), "not positive semidefinite"),
        (pairs(58, 0, 0), "column '4': is 58, but a correlation lies between -1 and 1"),
        (pairs("", 0, 0), "is empty, and so is its mirror image"),
        ("bus,3,4,5\n3,31\n4,0,125\n5,0,0,125", "line 2, column '3': .* the diagonal must be 1"),
        ("bus,3,4,5\n3,1,0.4\n4,0.5,1\n5,0,0,1", "is 0.4, but its mirror image is 0.5"),
        ("bus,3,4\n3,1\n4,0,1", "no column for the load at bus '5'"),
        ("bus,3,4,5\n3,1\n4,0,1", "no row for the load at bus '5'"),
        ("bus,3,4,5\n3,1\n4,0,1\n4,0,0,1", "line 4: '4' is there twice"),
        ("1,0.5,0\n0.5,1,0\n0,0,1", "found no header with bus numbers"),
    ],
)
def test_wrong_matrices_are_refused_on_loading(table, message):
    with pytest.raises(InputError, match=f"c.csv: .*{message}"):
        load(STUDY, {"c.csv": table})


def test_one_number_builds_no_matrix():
    errors = base_case(NETWORK + "load: {std: 0.1, correlation: -0.5}").uncertainty.load
    assert (errors.correlation, errors.root) == (-0.5, None)
    with pytest.raises(InputError, match=r"load.correlation: should be at least -0\.5"):
        load(NETWORK + "load: {std: 0.1, correlation: -0.6}")


def test_loading_takes_no_eigenvalues(monkeypatch):
    monkeypatch.delattr(np.linalg, "eigh")
    assert load(STUDY, {"c.csv": pairs(1, 1, 1)}).case_key("base")
