import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from opfcore.errors import InputError, InputWarning
from opfcore.outcome import Outcome, Point
from opfcore.sweep.storage.journal import Journal
from opfcore.sweep.storage.records import decode, encode, heading

POINT = Point("gp", {"gamma_line": 10.0, "gamma_gen": 1.0})
VALUES = st.lists(st.floats()).map(np.array)


def record(key, status="solved", reason=""):
    return encode(key, POINT, Outcome(status, reason))


def statuses(journal, set_aside=False):
    """As another process finds them."""
    entries = Journal(journal.folder).entries("part", "", set_aside=set_aside)
    return {key: entry.status for key, entry in entries}


def spares_none(folder):
    return False


@given(st.text(), st.floats(), VALUES, st.lists(st.sampled_from([0.0, 1e-5, 0.3])).map(np.array))
def test_a_record_is_one_line_that_gives_back_every_bit(reason, cost, p0, by_line):
    arrays = {"p0": p0, "violation_probability_by_line": by_line}
    line = encode("ab", POINT, Outcome("solved", reason, "newton", {"expected_cost": cost}, arrays))
    outcome = decode(line)
    assert line.splitlines() == [line]
    assert heading(line) == ("ab", "solved", "")
    assert (outcome.reason, outcome.method) == (reason, "newton")
    assert repr(outcome.figures.get("expected_cost", math.nan)) == repr(cost)
    assert all(outcome.arrays[name].tobytes() == arrays[name].tobytes() for name in arrays)


def test_an_answer_replaces_a_failure_and_is_never_replaced(lab):
    plan = lab.plan()
    (part,) = plan.parts
    a, b, c, *_ = part.points
    for batch in (
        [record(a, "failed"), record(b), record(c, "failed", "first")],
        [record(a), record(b, "failed"), record(c, "failed", "second")],
    ):
        plan.journal.append(part.folder, batch)

    def counted():
        outcomes = plan.journal.outcomes(plan.entries(part))
        return {key: outcome.reason or outcome.status for key, outcome in outcomes}

    assert counted() == {a: "solved", b: "solved", c: "second"}
    assert plan.journal.prune(plan.entries(part).values(), spares_none, dry_run=False)[0] == 3
    assert counted() == {a: "solved", b: "solved", c: "second"}


@given(st.data())
def test_any_damage_is_noticed(tmp_path_factory, data):
    journal = Journal(tmp_path_factory.mktemp("journal"))
    journal.append("part", [record("a"), record("b")])
    (file,) = journal.folder.glob("part/*")
    content = bytearray(file.read_bytes())
    place = data.draw(st.integers(0, len(content) - 1))
    if data.draw(st.booleans()):
        del content[place:]
    else:
        content[place] ^= data.draw(st.sampled_from([1, 0x20, 0x80]))
    file.write_bytes(content)
    with pytest.warns(InputWarning, match="count as pending"):
        assert statuses(journal) == {}
    assert file.exists()
    with pytest.warns(InputWarning, match="set aside"):
        assert statuses(journal, set_aside=True) == {}
    assert not file.exists()


def test_a_half_written_file_is_no_entry_and_prune_removes_it(tmp_path):
    journal = Journal(tmp_path)
    journal.append("part", [record("a")])
    (tmp_path / "part" / ".0123.tmp").write_bytes(b"opfcore-jou")
    assert statuses(journal) == {"a": "solved"}
    needed = dict(journal.entries("part", "", set_aside=False)).values()
    journal.prune(needed, spares_none, dry_run=False)
    assert len(list(tmp_path.glob("part/*"))) == 1


def test_a_newer_format_is_refused_and_kept(tmp_path):
    (tmp_path / "part").mkdir()
    (tmp_path / "part" / "1.batch").write_bytes(b"opfcore-journal 3 whatever\n")
    with pytest.raises(InputError, match="version 3 is newer"):
        statuses(Journal(tmp_path), set_aside=True)
    with pytest.raises(InputError, match="version 3 is newer"):
        Journal(tmp_path).prune([], spares_none, dry_run=False)
    assert (tmp_path / "part" / "1.batch").exists()
