"""Whatever the file holds: a network or a clear error, and never a traceback."""

import io
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from opfcore.errors import InputError, RunError
from opfcore.grid.dcopf import solve_dcopf
from opfcore.readers.matpower.arithmetic import FUNCTIONS
from tests.grid.tables import DATA, PLAIN, as_text, random_tables

pytestmark = pytest.mark.filterwarnings("error", "ignore::opfcore.errors.InputWarning")
many = settings(max_examples=300)

FILES = [file.read_bytes() for file in sorted((DATA / "files").glob("*.m"))]
NUMBERS = ["0", "-1", "1", "2", "4", "0.5", "1e-300", "1e-11", "1e9", "1e15", "1e308", "Inf", "NaN"]
TOKENS = [*NUMBERS, *"[](){};,:'\"%=+-*/^~.\n\0é", "...", "\n%{\n", "end", "mpc", "function", ""]
TOKENS += ["if ", "else ", "return", "clear ", "@", "++"]
LEAVES = [*NUMBERS, "[]", "'a'", "{}", "end", "mpc", "mpc.bus", "mpc.gen", "1:0", "true"]
OPERATORS = [*"+-*/^:<&| ;,", ".*", "./", ".^", "=="]


def compounds(part):
    subscripts = st.lists(part | st.just(":"), max_size=3).map(",".join)
    return st.one_of(
        st.builds("[{}{}{}]".format, part, st.sampled_from(OPERATORS), part),
        st.builds("{}({})".format, st.sampled_from(sorted(FUNCTIONS)), subscripts),
        st.builds("mpc.gen({})".format, subscripts),
        st.builds(str.format, st.sampled_from(["-{}", "~{}", "({})'"]), part),
    )


EXPRESSIONS = st.recursive(st.sampled_from(LEAVES), compounds, max_leaves=5)


def check(read, content, name="case.m"):
    try:
        network = read(content, name)
    except InputError as error:
        assert name in str(error)
        assert error.cause.isprintable()
        return
    with suppress(RunError):
        optimum = solve_dcopf(network)
        assert np.isfinite([optimum.cost, *optimum.flow_mw]).all()
        scale = max(np.abs(network.demand_mw).sum(), np.abs(optimum.dispatch_mw).sum(), 1.0)
        assert abs(optimum.dispatch_mw.sum() - network.demand_mw.sum()) < 1e-6 * scale


def edits(values):
    return st.lists(st.tuples(st.integers(0, 10**6), values), min_size=1, max_size=3)


@many
@given(st.sampled_from(FILES), edits(st.sampled_from(TOKENS)))
def test_changed_tokens(read, content, changes):
    tokens = re.findall(rb"%.*|[\w.]+|\s+|.", content)
    for place, token in changes:
        tokens[place % len(tokens)] = token.encode()
    check(read, b"".join(tokens))


@many
@given(st.integers(0, 99), st.sampled_from(["bus", "gen", "branch", "gencost"]), st.data())
def test_changed_figures(read, seed, table, data):
    tables = random_tables(seed, buses=4)
    for place, number in data.draw(edits(st.sampled_from(NUMBERS))):
        tables[table].flat[place % tables[table].size] = float(number)
    check(read, as_text(tables))


@many
@given(
    st.sampled_from(["x", "mpc.gen", "mpc.baseMVA", "mpc.version", "mpc.dcline", "mpc"]),
    st.sampled_from(["", "({})", "({}, :)", "(:, {})", "{{{}}}"]),
    EXPRESSIONS,
    EXPRESSIONS,
)
def test_any_assignment(read, target, subscripts, index, value):
    check(read, f"{PLAIN}{target}{subscripts.format(index)} = {value};")


@many
@given(st.sampled_from([{}, {"do_compression": True}, {"format": "4"}]), edits(st.integers(0, 255)))
def test_changed_bytes_of_a_mat_file(read, options, changes):
    file, tables = io.BytesIO(), random_tables(0, buses=2)
    savemat(file, tables if "format" in options else {"mpc": tables}, **options)
    content = bytearray(file.getvalue())
    for place, byte in changes:
        content[place % len(content)] = byte
    check(read, bytes(content), "case.mat")


@given(st.binary(max_size=200), st.sampled_from(["case.m", "case.mat"]))
def test_any_bytes(read, content, name):
    check(read, content, name)
