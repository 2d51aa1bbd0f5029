"""Statements that are not evaluated: harmless, unless they could change one of the tables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.readers.matpower.script import evaluate_script
from tests.grid.tables import PLAIN, PLAIN_LINES

pytestmark = pytest.mark.filterwarnings("error")
CASE = evaluate_script("case.m", PLAIN)["mpc"]

HARMLESS = [
    "save('copy.mat', 'mpc');",
    "save -v7 copy.mat mpc",
    "fprintf('%d buses; end\\n', size(mpc.bus, 1)); disp(mpc.bus(end, :)')",
    "clc, format long g; warning off, hold on",
    "scale_load(2, mpc);",
    "mpc",
    "mpc.baseMVA == 10;",
    "'south'",
    "\"a\"; 42; [1 2\n3 4]; {1, '['}; -mpc.baseMVA",
    "mpc.flexible = find(isload(mpc.gen));",
    "mpc.notes = {'ragged', 1; 'rows'}; mpc.z = [1 2i]; mpc.made = datestr(now);",
    "mpc.userfcn.ext2int(1).fcn = @(x, varargin) x.bus(:, end)';",
    "mpc.extra.(name) = 1; mpc.list(2).name = 'b';",
    "[buses, ~] = size(mpc.bus); [mpc.a, t(2)] = deal(1, 2);",
    "copy = mpc; copy.bus(:, PD) = rand(4, 1); copy = ext2int(copy);",
    "other = load('other.mat'); load = other.x; load",
    "n = 0; n += 1; n++; global verbose",
    "x = numel(mpc.bus) > 0 && ... it's so\n ~isempty(mpc.gen);",
    "assert(all(mpc.bus(:, PD) >= 0), 'negative load')",
    "t = 1; clear t; clear('u', 'v'); clearvars -except mpc",
    "tmp1 = 1; clear tmp* ans; diary; nargout",
    "mpc = rmfield(mpc, 'areas'); mpc = rmfield(mpc, {'order', 'et'});",
    "mpc = setfield(mpc, 'note', date); mpc.('made by') = 'me';",
    "load('wind.mat', 'speed'); load data/prices.txt, mpc.speed = speed;",
]
HARMFUL = [
    "mpc.bus(1, PD) = rand;",
    "mpc.bus(:, PD) *= 2;",
    "mpc.baseMVA++;",
    "mpc = scale_load(2, mpc);",
    "mpc.(name) = [];",
    "mpc(1).gen = [];",
    "[mpc.bus, n] = deal([], 1);",
    "x = (mpc.baseMVA = 5);",
    "x = mpc.baseMVA = 5;",
    "f = rand; g = [f 1]; mpc.gen(1, PMAX) = g(2);",
    "mpc.extra = rand; mpc.gencost(1, 5) = mpc.extra;",
    "eval('mpc.baseMVA = 1');",
    "x = feval('evalc', text);",
    "load other.mat",
    "run('changes.m')",
    "add_wind;",
    "global mpc",
    "clear m*",
    "clear(names)",
    "clear -regexp ^m",
    "mpc = rmfield(mpc, {'areas', 'gencost'});",
    "mpc = rmfield(mpc, name);",
    "mpc = setfield(other, 'note', 1);",
    "mpc = setfield(mpc, 'bus', {1, PD}, 5);",
    "mpc.('gen') = [];",
    "mpc.(['b' 'us']) = [];",
    "load other.mat wind mpc",
    "load -mat other",
    "load('other.mat', name)",
    "load('other.mat', 'm*')",
    "scale = 1; load scale.txt, mpc.baseMVA = scale;",
]
BLOCKS = [
    "if nargout < 1\n{}\nend",
    "if (exist('a', 'var')) {}\nendif",
    "if 0, disp(1), elseif a, disp(2), else {}\nend",
    "for k = 1:size(mpc.bus, 1)\n{}\nend",
    "while ~done % end\n{}\nbreak; end",
    "switch lower(mode)\ncase {{'a', 'b'}}\n{}\notherwise\nend",
    "try\nerror('no'); catch problem\n{}\nend",
    "do\n{}\nuntil k > 3",
]


def assert_is_unchanged(text):
    case = evaluate_script("case.m", text)["mpc"]
    for name, table in CASE.items():
        assert np.array_equal(case[name], table)


def within(blocks, statement):
    for block in blocks:
        statement = block.format(statement)
    return statement


@pytest.mark.parametrize(
    "statements",
    [
        *HARMLESS,
        *(block.format("mpc.note = 1;") for block in BLOCKS),
        "fixed = 0;\nif fixed\n mpc.gen(:, PMAX) = 0; add_wind\nend",
        "return\nmpc.baseMVA = 1;",
        "if nargout, return, end\ndisp(mpc)",
        "end\nfunction mpc = helper(mpc)\nif 1, mpc.bus = []; end\nend",
        "function helper\nmpc.bus = [];",
        "kept = mpc.bus; mpc.bus = shuffled(kept); mpc.bus = kept;",
    ],
)
def test_what_cannot_change_a_table_is_passed_over(statements):
    assert_is_unchanged(f"{PLAIN}{statements}\n")


def test_a_script_may_begin_with_housekeeping():
    assert_is_unchanged("clear all; close all; clc\n" + PLAIN.partition("\n")[2])


@pytest.mark.parametrize(
    "statements",
    [
        *HARMFUL,
        "if nargout < 1, mpc.baseMVA = 1; end",
        "fixed = 1; if fixed, mpc.baseMVA = 1; end",
        "on = 0; for k = 1:2, if on, mpc.baseMVA = 1; end, on = 1; end",
        "for PD = 1:2, end, mpc.bus(1, PD) = 1;",
        "f = 1; if nargin, f = 2; end, mpc.baseMVA = f;",
        "if nargout, return, end, mpc.baseMVA = 1;",
        "end, mpc.baseMVA = 1;",
        "change(1); function change(x), mpc.baseMVA = x; end, end",
        "end, function change(x), assignin('caller', 'mpc', x); end",
        "end, function x = ones(n), x = 2; end",
        "if nargout, clear mpc, end",
    ],
)
def test_what_could_change_a_table_is_refused_with_advice(statements):
    with pytest.raises(InputError, match=rf"line {PLAIN_LINES + 1}: .*save\('-v7'"):
        evaluate_script("case.m", f"{PLAIN}{statements}\n")


@given(
    st.lists(st.sampled_from(BLOCKS), max_size=3),
    st.lists(st.sampled_from(HARMLESS), max_size=4),
    st.sampled_from(HARMFUL),
)
def test_no_block_or_neighbour_hides_a_change_or_makes_one(blocks, harmless, harmful):
    assert_is_unchanged(PLAIN + within(blocks, "\n".join(harmless)))
    # Once `load` is a variable, it loads nothing.
    neighbours = [statement for statement in harmless if "load =" not in statement]
    with pytest.raises(InputError):
        evaluate_script("case.m", PLAIN + within(blocks, "\n".join([*neighbours, harmful])))


def test_the_refusal_names_the_first_cause_and_the_table(edited):
    cause = f"line {PLAIN_LINES + 1}: profile is neither .*, so mpc.bus is not known"
    with pytest.raises(InputError, match=cause):
        edited("f = profile(3);\ng = 2 * f;\nmpc.bus(:, PD) = g;\nmpc.bus(1, PD) = 0;")


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("5 1 30 0 0 0 1 1 0 230 1 1.1 0.9;", "expected a statement"),
        ("5, 1, 30];", "expected a statement"),
        ("mpc.areas = [1 2\nmpc.baseMVA = 1;", "expected"),
        ("x = rand(1\nmpc.baseMVA = 1;", r"this '\(' is never closed"),
        ("mpc.gencost [2 0 0 2 1 0];", "expected the end of the statement"),
        ("for k = 1:3", "this `for` has no `end`"),
        ("else", "this `else` is in no block"),
    ],
)
def test_broken_syntax_is_never_taken_for_harmless(edited, statements, cause):
    with pytest.raises(InputError, match=cause):
        edited(statements)


@pytest.mark.parametrize(
    ("statement", "warning"),
    [
        ("mpc.genfuel = repmat({'coal'}, 3, 1);", "repmat .* so genfuel is ignored"),
        ("mpc.dcline = links(mpc);", "dcline is ignored"),
    ],
)
def test_unknown_names_and_equipment_get_a_warning(edited, statement, warning):
    with pytest.warns(InputWarning, match=warning):
        edited(statement)
