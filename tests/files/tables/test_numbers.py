import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.errors import InputError
from opfcore.files.tables.numbers import read_number, read_simple
from opfcore.files.tables.table import Table


def column(*cells, point_is_usual=True):
    lines = range(2, 2 + len(cells))
    return Table("t.csv", ["x"], [cells], lines, point_is_usual=point_is_usual)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234,567.5", ".", 1234567.5),
        ("1.234.567,5", ",", 1234567.5),
        ("1 234,5", ",", 1234.5),
        ("1'234.5", ".", 1234.5),
        ("−1,5E-3", ",", -0.0015),
        ("+.5", ".", 0.5),
        ("１２", ".", 12),
    ],
)
def test_spellings(text, mark, value):
    assert read_number(text, mark) == value


@pytest.mark.parametrize("text", ["", "-", "1,23", "1_000", "5%", "1.2.3", "0x10", "inf", "1 2"])
def test_no_number(text):
    assert np.isnan(read_number(text, "."))


@pytest.mark.parametrize(
    ("cells", "point_is_usual", "values"),
    [
        (["1.234", "7"], True, [1.234, 7]),
        (["1,234", "0.5"], True, [1234, 0.5]),
        (["1,234", "0,5"], False, [1.234, 0.5]),
        (["1.234", "0,5"], False, [1234, 0.5]),
        (["1.234", "0.125"], False, [1.234, 0.125]),
    ],
)
def test_other_numbers_settle_the_decimal_mark(cells, point_is_usual, values):
    table = column(*cells, point_is_usual=point_is_usual)
    assert table.numbers([0])[:, 0].tolist() == values


@pytest.mark.parametrize(("cell", "point_is_usual"), [("1,234", True), ("1.234", False)])
def test_ambiguous_number_is_refused(cell, point_is_usual):
    with pytest.raises(InputError, match=f"line 3, column 'x': '{cell}' could be"):
        column("7", cell, point_is_usual=point_is_usual).numbers([0])


def test_missing_and_unlimited_cells():
    table = column("1.5", "", "NA", "NaN", "Inf")
    assert np.isnan(table.numbers([0], [0], [0])[1:]).all()
    with pytest.raises(InputError, match=r"line 6.*'Inf' is not a finite number"):
        table.numbers([0], [0])
    with pytest.raises(InputError, match=r"line 3.*is empty"):
        table.numbers([0])


CELL = st.from_regex(r"-?[019]{0,4}([.,][015]{0,4})?(e-?1)?(\n1)?", fullmatch=True)


@settings(max_examples=300)
@given(st.lists(CELL, min_size=1, max_size=3), st.booleans())
def test_quick_reading_equals_cell_by_cell(cells, point_is_usual):
    quick = read_simple([cells], point_is_usual=point_is_usual)
    if quick is not None:
        # An empty cell shows no decimal mark, and rules out the quick way.
        slow = column(*cells, "", point_is_usual=point_is_usual).numbers([0], [0])
        np.testing.assert_array_equal(quick, slow[:-1])


def test_usual_tables_are_read_the_quick_way():
    assert read_simple([["1.234"], ["-2"]], point_is_usual=True).tolist() == [[1.234, -2]]
    assert read_simple([["1,234"], ["0,5"]], point_is_usual=False).tolist() == [[1.234, 0.5]]
