"""Users' names stay text."""

import csv
import re

from hypothesis import given
from hypothesis import strategies as st

from opfcore.files.spreadsheet import unescaped
from opfcore.findings.wording import printable
from opfcore.results.text.names import file_stems, latex_text
from tests.results.cubes import AWKWARD_NAMES

names = st.text() | st.text("aA./- _é") | st.sampled_from(AWKWARD_NAMES)


@given(st.sets(names))
def test_file_stems_are_portable_and_differ_by_more_than_case(cases):
    stems = file_stems(cases)
    assert len({stem.lower() for stem in stems.values()}) == len(cases)
    for stem in stems.values():
        assert re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,79}", stem) and ".." not in stem


def test_plain_names_are_their_own_stems():
    assert file_stems(["wind50", "case_1.5"]) == {"wind50": "wind50", "case_1.5": "case_1.5"}


@given(names | st.text("\\{}$%&#_^~<>a\n"))
def test_latex_text_holds_no_command_but_the_escapes(name):
    words = "backslash|asciitilde|asciicircum|less|greater|bar|quotesingle|asciigrave"
    escapes = rf"\\[&%$#_{{}}]|\\text(?:{words})\{{\}}|\\texttt\{{\\char34\}}|-\{{\}}"
    assert not set(re.sub(escapes, "", latex_text(name))) & set("\\{}$%&#_^~<>\n")


def test_control_characters_are_spelt_out():
    assert printable("a\x1b[2J\nü") == r"a\x1b[2J\nü"


def test_awkward_names_make_files_only_where_they_belong(awkward):
    files = [path for path in awkward.parent.parent.rglob("*") if path.is_file()]
    assert all(path.is_relative_to(awkward) for path in files)
    for folder, files_a_case in (("figures", 4), ("tables", 2)):
        own = [path.name for path in (awkward / folder).iterdir()]
        assert len(own) == files_a_case * len(AWKWARD_NAMES)
        assert all(re.fullmatch(r"[\w-]+\.(png|pdf|csv|tex)", name) for name in own)


def test_awkward_names_are_no_formulas_in_csv(awkward):
    def cases(path):
        return [row["case"] for row in csv.DictReader(path.read_text().splitlines())]

    in_tables = [case for path in (awkward / "tables").glob("*.csv") for case in cases(path)]
    for cells in (cases(awkward / "best.csv"), in_tables):
        assert "'=1+1" in cells
        assert sorted(map(unescaped, cells)) == sorted(AWKWARD_NAMES)


def test_awkward_names_are_escaped_in_latex(awkward):
    text = "".join(path.read_text() for path in (awkward / "tables").glob("*.tex"))
    for name in (r"\textless{}/script\textgreater{}", "=1+1", r"a\_b\&c", "../x", r"\$x\$"):
        assert f"solutions for {name} whose" in text
