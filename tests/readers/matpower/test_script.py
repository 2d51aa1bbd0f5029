"""MATLAB's meaning of each construct, or a refusal by line."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opfcore.errors import InputError
from opfcore.readers.matpower.script import evaluate_script
from tests.grid.tables import PLAIN, PLAIN_LINES

INF = np.inf
TABLE = "a = [1 2 3; 4 5 6];\n"


def x_after(statements):
    return evaluate_script("case.m", TABLE + statements)["x"].astype(float)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2]", [[-1]]),
        ("[1- 2]", [[-1]]),
        ("[1 -2*3 +4]", [[1, -6, 4]]),
        ("[1 (2 -3)]", [[1, -1]]),
        ("[pi (2)]", [[np.pi, 2]]),
        ("[1 -...\n 2]", [[-1]]),
        ("[1 ... 9 ; ]\n -2]", [[1, -2]]),
        ("[1, 2, % 9 ; ]\n\n 3 4;;]", [[1, 2], [3, 4]]),
        ("[1 2\n%{\n7 7\n%{\n%}\n8 8\n%}\n3 4]", [[1, 2], [3, 4]]),
        ("[1. .5 1.e2 1d2 1E-2 Inf -inf]", [[1, 0.5, 100, 100, 0.01, INF, -INF]]),
        ("[-2^2, 2^-1, 2^3^2, 2*3^2, 8/2/2, 1-2-3, - -1]", [[-4, 0.5, 64, 18, 2, -4, 1]]),
        ("1./[2 4].^2", [[0.25, 0.0625]]),
        ("1/0", [[INF]]),
        ("1:2+1", [[1, 2, 3]]),
        ("5:-2:0", [[5, 3, 1]]),
        ("0:0.1:0.3", [[0, 0.1, 0.2, 0.3]]),
        ("1 | 0 & 0", [[1]]),
        ("~[0 2] + ([1 2] ~= 2)", [[2, 0]]),
        ("a * [1 0 1]'", [[4], [10]]),
        ("a .* [1 0 1]", [[1, 0, 3], [4, 0, 6]]),
        ("[a(:, 1)' a(:, 2)']", [[1, 4, 2, 5]]),
        ("[a; [], 7:9]", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("[a(2) a(end) a(end, 1) a(1, end - 1) a(min(end, 9), 1)]", [[4, 6, 4, 2, 4]]),
        ("a(a > 2)", [[4], [5], [3], [6]]),
        ("a([1 2; 3 4])", [[1, 4], [2, 5]]),
        ("a(a(:, 1) == 4, [3 1])", [[6, 4]]),
        ("find(a > 4)", [[4], [6]]),
        ("[sum(a) sum(a(1, :)) max(a(:)) size(a) size(a, 2)]", [[5, 7, 9, 6, 6, 2, 3, 3]]),
        ("round([0.5 -2.5 1.4])", [[1, -3, 1]]),
        ("sin(acos(0.8)) * ones(2, 1)", [[0.6], [0.6]]),
        ("[PD GS PMAX PMIN BR_X RATE_A ANGMIN NCOST]", [[3, 5, 9, 10, 4, 6, 12, 4]]),
    ],
)
def test_expressions(expression, expected):
    assert_allclose(x_after(f"x = {expression};"), np.array(expected, float), strict=True)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("x = a; a(1) = 9;", [[1, 2, 3], [4, 5, 6]]),
        ("s.t = a; u = s; s.t(1) = 9; x = u.t(1);", [[1]]),
        ("x = a; x(:, [1 3]) = x(:, [3 1]);", [[3, 2, 1], [6, 5, 4]]),
        ("x = a; x(:, 2) = [7 8];", [[1, 7, 3], [4, 8, 6]]),
        ("x = a; x(x > 3) = 0, x(3) = 9", [[1, 9, 3], [0, 0, 0]]),
        ("x = a; x(end + 1, 2) = 7;", [[1, 2, 3], [4, 5, 6], [0, 7, 0]]),
        ("x = a; x(x(:, 1) > 9, 2) = 7;", [[1, 2, 3], [4, 5, 6]]),
        ("x = a; x(1, :) = []; x(:, 2) = [];", [[4, 6]]),
        ("x = a > 4; x(1) = 0.5;", [[0.5, 0, 0], [0, 1, 1]]),
        ("s = struct('p', 1, 'q', a); x = s.q(2, :);", [[4, 5, 6]]),
        ("x(2, :) = [1 2];", [[0, 0], [1, 2]]),
        ("[~, A, B, ...\n C, D] = idx_brch; x = [A D];", [[2, 5]]),
        ("PD = 1; x = PD; define_constants; x(2) = PD;", [[1, 3]]),
        ("n = {'it''s 5%; [', \"b}\"; 'c', 1}; n{1} = 'd'; x = 2; % x = 3;", [[2]]),
    ],
)
def test_statements(statements, expected):
    assert_allclose(x_after(statements), np.array(expected, float), strict=True)


@pytest.mark.parametrize(
    ("statements", "rows"),
    [
        ("x = {'it''s', 1; \"b\", 'c'};", [["it's", None], ["b", "c"]]),
        ("x = ['ab'; 'c '];", [["ab"], ["c"]]),
        ("x = [{'a', ['b' 'c']}'; {'d'}];", [["a"], ["bc"], ["d"]]),
        ("x = {'a'; 'b'}; y = x; y{1} = 'c'; x{end + 1} = y{1};", [["a"], ["b"], ["c"]]),
        ("x = {'a'; 'b'; 'c'}; x(1, :) = []; x = x([2 1]);", [["c"], ["b"]]),
        ("x{2, 1} = 'b'; x(3) = {'c'};", [[None], ["b"], ["c"]]),
    ],
)
def test_the_text_of_cell_arrays_is_kept(statements, rows):
    assert evaluate_script("case.m", statements)["x"].rows == rows


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("mpc = scale_load(2, mpc);", "scale_load is neither a variable nor a function"),
        ("mpc.bus(:, PD) *= 2;", "no plain assignment"),
        ("[a, mpc] = size(mpc.bus);", "can set several names"),
        ("mpc.gen = mpc.buses;", "mpc has no field buses"),
        ("mpc.gen = mpc.bus(5, 1);", "subscript 5 lies outside the 4×13 array"),
        ("mpc.bus(0, 1) = 1;", "subscript 0 is not"),
        ("mpc.bus(1.5, 1) = 1;", "subscript 1.5 is not"),
        ("mpc.bus(:, PD) = [1 2 3];", "do not fit"),
        ("mpc.bus(1, PD) = [];", "only whole rows or columns"),
        ("mpc.bus(1, PD) = '5';", "where numbers are needed"),
        ("mpc.gen = [1 2] * [3 4];", "do not go together"),
        ("mpc.gen = 1 / [3 4];", "by element it is ./"),
        ("mpc.gen = sqrt(-1);", "not a real number"),
        ("mpc.gen = [1 2i];", "expected an operator"),
        ("mpc.gen = [1.000.5];", "expected an operator"),
        ("mpc.gen = [1,,2];", "expected a number"),
        ("mpc.gen = [1 −2];", r"U\+2212"),
        ("mpc.gen = [1 2; 3];", "this row has 1 entries, but those above it have 2"),
        ("mpc.gen = 1 2;", "expected the end of the statement"),
        ("mpc.gen = 'open", "expected a number"),
        ("%{", "never closed"),
        ("mpc.gen = zeros(1e5);", "past the limit"),
        ("mpc.gen = 1:Inf;", "past the limit"),
        ("mpc.bus(1e7, 1) = 1;", "past the limit"),
        ("mpc.gen = " + "(" * 99 + ")" * 99, "nested more than 40 deep"),
    ],
)
def test_a_table_that_cannot_be_evaluated_is_refused_by_its_line(edited, statement, cause):
    with pytest.raises(InputError, match=rf"case\.m: line {PLAIN_LINES + 1}: .*{cause}"):
        edited(statement)


def test_line_numbers_count_comments_and_continuations():
    with pytest.raises(InputError, match="line 6: "):
        evaluate_script("case.m", "%{\nx\n%}\nx = [1 ...\n 2];\nplot(x\n")


def test_a_file_that_is_cut_short_is_refused(read):
    with pytest.raises(InputError, match=r"expected '\]', but found the end of the file"):
        read(PLAIN[: PLAIN.rindex("]")])


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("mpc", "grid"),
        PLAIN.replace("= plain", "= my-case_2()") + "return;\nend\n",
        PLAIN.partition("\n")[2],
        PLAIN.partition("\n")[2].replace("mpc.", ""),
        PLAIN.replace("mpc =", "[Base, Bus, gen, branch, areas, gencost] =")
        .replace("mpc.baseMVA", "Base")
        .replace("mpc.bus", "Bus")
        .replace("mpc.", ""),
    ],
    ids=["another name", "ended", "script", "loose script", "tables by position"],
)
def test_the_case_is_what_the_file_returns(read, text):
    assert read(text).demand_mw.tolist() == [0, 30, 140, 70]


def test_a_copy_that_is_not_returned_is_not_the_case(read):
    text = PLAIN.replace("function mpc", "function heavy") + "heavy = mpc; heavy.bus(1, PD) = 5;"
    assert read(text).demand_mw.tolist() == [5, 30, 140, 70]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    text = f"{PLAIN}mpc.bus_name = {{'Å'; 'é'; 'c'; 'd'}}; % Køgé\nmpc.bus(1, PD) = 5;"
    network = read(text.replace("\n", line_end).encode(encoding))
    assert network.bus_alias[:2] == (("Å", 0), ("é", 1))
    assert network.demand_mw.tolist() == [5, 30, 140, 70]
