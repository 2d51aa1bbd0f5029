import csv
import io
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.files.spreadsheet import csv_text, unescaped
from opfcore.files.tables import limits
from opfcore.files.tables.formats import delimited, parse_table
from opfcore.files.tables.labels import Columns, Names, bus_number

pytestmark = pytest.mark.filterwarnings("error")

COLUMNS = Columns({"name": (), "forecast_mw": ("forecast",)}, {"capacity_mw": ()})
CLEAN = "name,forecast_mw\nHöhe,1200.5\nw 2,-0.25\n"
CONTENT = (["Höhe", "w 2"], [1200.5, -0.25])


def read(data):
    data = data.encode() if isinstance(data, str) else data
    table = parse_table(data, "t.csv", COLUMNS.heading)
    columns = COLUMNS.find(table)
    return table.texts(columns["name"]), table.numbers([columns["forecast_mw"]])[:, 0].tolist()


SAVED = {
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with a mark": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without": CLEAN.encode("utf-16-be"),
    "Windows line ends": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "decimal commas": "name;forecast_mw\nHöhe;1.200,5\nw 2;-0,25",
    "Excel's hint": "sep=;\nname;forecast_mw\nHöhe;1200,5\nw 2;-0,25",
    "quoted": '"name","forecast_mw"\n"Höhe","1,200.5"\n"w 2","-0.25"',
    "header as typed": " Forecast (MW) , NAME \n1200.5 , Höhe\n-0.25,w 2",
    "title and blanks": "Farms; 2024, spring,\n,\n\nname,forecast,,\n,,\nHöhe,1200.5,,\nw 2,-.25\n",
    "units": "name,forecast\n-,[MW]\nHöhe,1200.5\nw 2,-0.25",
    "comments": "# farms\nname,forecast\nHöhe,1200.5\n# offshore\nw 2,-0.25",
    "pandas index": ",name,forecast_mw\n0,Höhe,1200.5\n1,w 2,-0.25",
    "spaces": 'name   forecast_mw\nHöhe   1200.5\n"w 2"  -0.25',
    "Markdown": "| name | forecast |\n|---|---|\n| Höhe | 1200.5 |\n| w 2 | -0.25 |",
    "Parquet": pd.read_csv(io.StringIO(CLEAN), index_col="name").to_parquet(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_read_as_the_clean_file(form):
    assert read(SAVED[form]) == CONTENT


def test_windows_code_page_is_read_with_a_warning():
    with pytest.warns(InputWarning, match="line 2.*'Höhe'.*Windows-1252"):
        assert read(CLEAN.encode("cp1252")) == CONTENT


def test_code_page_of_a_title_does_not_matter():
    assert read("Höhen\nname,forecast\nw,1".encode("cp1252")) == (["w"], [1])


def test_unknown_column_is_ignored_with_a_warning():
    with pytest.warns(InputWarning, match="not used: 'owner'"):
        assert read("name,owner,forecast\nw,x,1") == (["w"], [1])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        ("name,forecast\n", "no rows below its header on line 1"),
        ("w,1\nv,2", "found no header with the columns name, forecast_mw"),
        ("name,forecast\nw,1,5", "line 2: has 3 cells.*semicolons"),
        ("name,forecast\n\nw,12 MW", "line 3, column 'forecast': '12 MW' is not a finite number"),
        ("name,forecast\nw,1e999", "'1e999' is not a finite number"),
        ("name,forecast\n-,kW\nw,1", "'kW' is not a finite number"),
        ("name,forecast\n-,p.u.\nw,1", "'p.u.' is not a finite number"),
        ("name,forecast_kw\nw,1", "did you mean 'forecast_mw'"),
        ("name,forecast,capacty_mw\nw,1,2", "did you mean 'capacity_mw'"),
        ("name,forecast,Forecast MW\nw,1,2", "second column for forecast_mw"),
        ("name,capacity_mw\nw,1", "has no column 'forecast_mw'"),
        ('name,forecast\n"w,1\nv,2\n', "line 2: has a quote that is never closed"),
        ("name,forecast\nw,1\nv,2\nTotal,3", "line 4: is a row of totals"),
        ("name,forecast\nВетер,1".encode("cp1251"), "line 2.*save the file as UTF-8"),
        (b"PK\x03\x04\x14\x00", "is a workbook"),
        (b"PAR1 cut short", "not a valid Parquet file"),
    ],
)
def test_refusals_name_the_place_and_the_cause(data, message):
    with pytest.raises(InputError, match=f"^t.csv: .*{message}"):
        read(data)


@pytest.mark.parametrize("data", [CLEAN, SAVED["Parquet"]], ids=["csv", "parquet"])
def test_too_many_cells(data, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 3)
    with pytest.raises(InputError, match="limit of 3 cells"):
        read(data)


NAME = st.from_regex(r'[a-zéЖ][a-z0-9é ,;"|]{0,6}[a-z]', fullmatch=True)
VALUE = st.integers(-(10**8), 10**8).map(lambda cents: cents / 100)


@given(
    rows=st.lists(st.tuples(NAME, VALUE), min_size=1, max_size=5),
    marks=st.sampled_from([",.", ",,", ";.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    title=st.sampled_from(["", "Wind farms\n", "Farms, 2024; all\n\n"]),
    grouped=st.booleans(),
)
def test_any_way_of_saving_gives_the_same_table(rows, marks, encoding, title, grouped):
    separator, mark = marks
    swap = str.maketrans(".,", ",." if mark == "," else ".,")
    text = io.StringIO()
    cells = [
        (name, format(value, ",.2f" if grouped else ".2f").translate(swap)) for name, value in rows
    ]
    csv.writer(text, delimiter=separator).writerows([("Name", "Forecast MW"), *cells])
    assert read((title + text.getvalue()).encode(encoding)) == tuple(
        map(list, zip(*rows, strict=True))
    )


@settings(max_examples=200)
@given(st.sampled_from(list(SAVED.values())), st.integers(0, 2000), st.binary(max_size=4))
def test_damage_gives_numbers_or_an_input_error(data, position, junk):
    data = data.encode() if isinstance(data, str) else data
    position %= len(data)
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        assert np.isfinite(read(data[:position] + junk + data[position + 1 :])[1]).all()


@pytest.mark.parametrize(
    "label", ["7", "007", "7.0", "7,00", "Bus 7", "bus_7 (MW)", "7.000000e+00"]
)
def test_bus_labels(label):
    assert bus_number(label) == "7"


@pytest.mark.parametrize("label", ["7.5", "-7", "7.000", "bus 7 (kW)", "7.5e0", ""])
def test_no_bus_labels(label):
    assert bus_number(label) is None


def test_a_loose_label_must_fit_just_one_name():
    names = Names(["North Ridge", "ab", "AB"])
    assert [names.index(label) for label in ("north_ridge [MW]", "AB", "Ab")] == [0, 2, None]


@given(st.text("=+-@' \t\r\n\",;ab", min_size=1))
def test_written_text_is_no_formula_and_reads_back(text):
    written = csv_text(["name", "value"], [[text, -1.5]])
    _, (cell, value) = csv.reader(io.StringIO(written, newline=""))
    assert not cell.lstrip().startswith(tuple("=+-@"))
    assert (unescaped(cell), value) == (text, "-1.5")


CELL = st.sampled_from(["1", "2.5", "", "-", " 3", "4 ", '"5"', "a b", "é", "\t", "time", "# x"])


@settings(max_examples=200)
@given(st.lists(st.lists(st.just("1") | CELL, min_size=1, max_size=3), min_size=1, max_size=3))
def test_the_quick_split_gives_what_the_csv_module_does(rows):
    text = "name,forecast\n" + "\n".join(map(",".join, rows))

    def parsed():
        try:
            table = parse_table(text.encode(), "t.csv", COLUMNS.heading)
        except InputError as error:
            return str(error)
        return list(table.lines), list(map(list, table.columns))

    quick = parsed()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_plain_columns", lambda *_: None)
        assert quick == parsed()


def test_files_that_were_joined_end_to_end():
    assert read("name,forecast\nw,1\nname,forecast\nv,2") == (["w", "v"], [1, 2])
