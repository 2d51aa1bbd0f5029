import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from opfcore.errors import InputError, InputWarning
from tests.files.series.published import TIME, assert_series, read, workbook
from tests.files.test_misread import DATA
from tests.study.studies import FARMS, NETWORK, load

pytestmark = pytest.mark.filterwarnings("error")

HILL = pd.DataFrame({"hill": np.arange(48)}, TIME)


def typed(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def test_the_sheet_is_found_or_named():
    notes = pd.DataFrame({"Source": ["a forecaster"]})
    assert_series(read(workbook({"Notes": notes, "Data": HILL}, startrow=3, startcol=2)), TIME)
    two = workbook({"Forecast": HILL, "Actual": HILL + 1})
    assert_series(read(two, sheet="forecast"), TIME)
    with pytest.raises(InputError, match=r"several sheets .*: 'Forecast', 'Actual'"):
        read(two)
    with pytest.raises(InputError, match="has no sheet 'Real'; it has 'Forecast', 'Actual'"):
        read(two, sheet="Real")


def test_typed_dates_times_and_numbers_beside_text():
    day, almost = datetime.date(2024, 1, 8), datetime.time(1, 59, 59, 999_000)
    rows = [[day, datetime.time(0), 1.234], [day, "01:00", "2,5"], [day, almost, 3, None, "note"]]
    with pytest.warns(InputWarning, match="not used: 4"):
        series = read(typed([["Date", "Time", "hill"], *rows]))
    assert_series(series, TIME[:3], [1.234, 2.5, 3])


def test_a_message_names_the_sheet_and_the_row():
    with pytest.raises(InputError, match="sheet 'Sheet': row 4, column 'hill': 'low' is not"):
        read(typed([["Wind"], ["time", "hill"], ["2024-01-08", 1], ["2024-01-09", "low"]]))


def test_a_far_cell_is_refused_before_it_fills_the_memory():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(stream)
    with pytest.raises(InputError, match="reaches to XFD1048576"):
        read(stream.getvalue())


@pytest.mark.parametrize("kept", [0.1, 0.5, 0.99])
def test_a_workbook_that_is_cut_short(kept):
    data = workbook({"Data": HILL})
    with pytest.raises(InputError, match="cannot be read"):
        read(data[: int(kept * len(data))])


def test_one_workbook_holds_every_table_of_a_study():
    tables = {
        "farms": FARMS,
        "correlation": "bus,3,4,5\n3,1,,\n4,0.125,1,\n5,0.5,0.25,1\n",
        "reserves": "generator,provides,up_price\ng1,yes,60.5\na,no,\n",
    }
    study = NETWORK + "wind: {farms: <farms>}\nreserves: {table: <reserves>}\n"
    study += "load: {std: 0.1, correlation: <correlation>}"
    as_text = in_book = study
    for name in tables:
        as_text = as_text.replace(f"<{name}>", name)
        in_book = in_book.replace(f"<{name}>", f"{{file: all.xlsx, sheet: {name}}}")
    frames = {name: pd.read_csv(io.StringIO(text)) for name, text in tables.items()}
    book = load(in_book, {"all.xlsx": workbook(frames, index=False)})
    assert book.case_key("base") == load(as_text, tables).case_key("base")


def edited(data, member, old, new):
    """A workbook with one of its files changed."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as before, zipfile.ZipFile(stream, "w") as after:
        for name in before.namelist():
            content = before.read(name)
            if name == member:
                content, count = re.subn(old, new, content)
                assert count
            after.writestr(name, content)
    return stream.getvalue()


SHEET = "xl/worksheets/sheet1.xml"
SUMS = typed([["time", "hill"], ["2024-01-08 00:00", "=1-1"], ["2024-01-08 01:00", "=B2+1"]])


def stored(*values):
    values = iter(values)
    return edited(SUMS, SHEET, rb"<v ?/>|<v></v>", lambda _: b"<v>%d</v>" % next(values))


@pytest.mark.parametrize("data", [SUMS, stored(0, 0)], ids=["none", "zeros to be worked out"])
def test_a_formula_with_no_stored_value_is_no_gap(data):
    with pytest.raises(InputError, match="row 2, column 'hill': is a formula with no stored value"):
        read(data)


def test_a_formula_gives_its_stored_value():
    assert_series(read(stored(0, 1)), TIME[:2])


def test_an_error_is_refused_where_it_is_used():
    rows = [["time", "a", "b"], [TIME[0], "#DIV/0!", 0], [TIME[1], 5, 1], [TIME[2], 5, "#N/A"]]
    with pytest.raises(InputError, match=r"row 2, column 'a': holds the .* error #DIV/0!"):
        read(typed(rows), None, columns={"a": "value"})
    with pytest.raises(InputError, match="no one column for the values among 'a', 'b'"):
        read(typed(rows), None)
    with pytest.warns(InputWarning, match="1 of 3 times lacks a value"):
        assert_series(read(typed(rows), None, columns={"b": "value"}), TIME[:3], [0, 1, np.nan])


def test_an_error_in_the_old_binary_format():
    data = (DATA / "error_cell.xls").read_bytes()
    with pytest.raises(InputError, match=r"row 2, column 'quadratic_cost': .* #REF!"):
        load("network: {file: grid.m, costs: c.xls}", {"c.xls": data})


def test_formatting_to_the_end_of_a_sheet_is_no_data():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "hill"], [TIME[0], 0], [TIME[1], 1]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(stream)
    assert_series(read(stream.getvalue()), TIME[:2])


def test_a_far_cell_is_found_whatever_size_the_sheet_states():
    data = edited(typed([["time", "hill"], [TIME[0], 1]]), SHEET, rb'c r="B2"', b'c r="Z1000000"')
    with pytest.raises(InputError, match="reaches to Z1000000"):
        read(data)


FAR = (DATA / "far_cell.ods").read_bytes()
NOTE = rb'<table:table-cell office:value-type="string"><text:p>note</text:p></table:table-cell>'


def test_an_open_document_that_is_formatted_to_its_end():
    files = {"c.ods": edited(FAR, "content.xml", NOTE, b"")}
    case = load("network: {file: grid.m, costs: c.ods}\nload: {std: 0.1}", files).case("base")
    assert case.network.generators.cost.slope[1, 0] == 25


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (b'table:formula="of:=1+1"/>', "no stored value"),
        (
            b'table:formula="of:=1/0" office:value-type="string" office:string-value="" '
            b'calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>',
            "error #DIV/0!",
        ),
    ],
)
def test_faults_in_an_open_document(cell, message):
    old = rb'office:value-type="string"><text:p>25</text:p></table:table-cell>'
    data = edited(edited(FAR, "content.xml", NOTE, b""), "content.xml", old, cell)
    with pytest.raises(InputError, match=f"row 2, column 'marginal_cost': .*{message}"):
        load("network: {file: grid.m, costs: c.ods}", {"c.ods": data})
