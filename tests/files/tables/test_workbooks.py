import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from opfcore.errors import InputError, InputWarning
from tests.files.series.published import TIME, assert_series, read, workbook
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
