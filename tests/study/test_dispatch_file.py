import io
import warnings
from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.study import read_dispatch
from tests.dispatches import REFERENCE

pytestmark = pytest.mark.filterwarnings("error")
CLEAN = (
    "generator,p0,reserve_up,reserve_down,alpha\n"
    "g1,120.5,1,2,0.25\ng2,59.5,3,4,0.125\nw2,100,5,6,0.625\n"
)
FRAME = pd.read_csv(io.StringIO(CLEAN), index_col="generator")


@pytest.fixture
def read(tmp_path, paper6):
    def read(text, case="case1"):
        (tmp_path / "d.csv").write_text(text)
        return read_dispatch(tmp_path / "d.csv", paper6.case(case))

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        FRAME.iloc[::-1, ::-1].rename(columns=str.upper).to_csv(sep=";", decimal=","),
        CLEAN + "farm of another case,,,,",
    ],
)
def test_values_are_read_exactly(read, text):
    np.testing.assert_array_equal(astuple(read(text)), FRAME.T)


@pytest.mark.parametrize("frame", [FRAME, FRAME.reset_index(), FRAME.rename_axis(None)])
def test_a_data_frame(frame, paper6):
    np.testing.assert_array_equal(astuple(read_dispatch(frame, paper6.case("case1"))), FRAME.T)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("120.5", "121", "column 'p0': adds up to 280.500 MW, but the net demand is 280.000"),
        ("120.5", "230", "line 2, column 'p0': is 230, but 'g1' may have at most 220"),
        ("0.25", "0.26", "column 'alpha': adds up to 1.01, not to 1"),
        ("0.25", "-0.25", "line 2, column 'alpha': is -0.25, but 'g1' may have at least 0"),
        (",3,", ",-3,", "line 3, column 'reserve_up': is -3"),
        (",3,", ",,", "line 3, column 'reserve_up': is empty"),
        ("g2", "g1", "line 3.*twice"),
        ("w2", "w22", "line 4.*did you mean 'w2'"),
        ("w2,100,5,6,0.625", "", "has no row for 'w2'"),
        ("alpha", "share", "has no column 'alpha'"),
    ],
)
def test_an_invalid_dispatch(read, old, new, message):
    with pytest.raises(InputError, match=f"d.csv: .*{message}"):
        read(CLEAN.replace(old, new))


def test_a_dispatch_of_another_case(read):
    with pytest.raises(InputError, match=r"'w2' may have at most 0\.0001"):
        read(CLEAN, "case2")
    with pytest.raises(InputError, match="'w2' is out of service or not dispatched"):
        read(CLEAN, "case3")


def test_a_missing_file(tmp_path, paper6):
    with pytest.raises(InputError, match=r"none\.csv: cannot be read"):
        read_dispatch(tmp_path / "none.csv", paper6.case("case1"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("120.5", "120.6", "mended by at most 0.033 MW"), (",1,2,", ",221,2,", "reserves of 'g1'")],
)
def test_warnings(read, old, new, message):
    with pytest.warns(InputWarning, match=message):
        read(CLEAN.replace(old, new))


@given(st.floats(0, 180), st.floats(0, 100), st.floats(0, 0.5), st.floats(0, 0.5))
def test_a_rounded_dispatch_is_balanced_again(paper6, first, wind, alpha, beta):
    frame = FRAME.assign(
        p0=[first, 280 - first - wind, wind], alpha=[alpha, beta, 1 - alpha - beta]
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        dispatch = read_dispatch(frame.round({"p0": 1, "alpha": 3}), paper6.case("case1"))
    assert (dispatch.p0.sum(), dispatch.alpha.sum()) == pytest.approx((280, 1), rel=1e-9)
    assert dispatch.p0.min() >= 0
    np.testing.assert_allclose(dispatch.p0, frame.p0, atol=0.15)
    np.testing.assert_allclose(dispatch.alpha, frame.alpha, atol=0.002)


def test_the_best_known_dispatches_are_read_as_written(paper6):
    folder = REFERENCE
    for file, name in pd.read_csv(folder / "expected.csv")[["file", "case"]].to_numpy():
        case = paper6.case(name)
        written = pd.read_csv(folder / file, index_col="generator").loc[list(case.units.name)]
        dispatch = read_dispatch(folder / file, case)
        np.testing.assert_allclose(astuple(dispatch), written.T, atol=1e-6)
