"""The table of the errors' fit is worked out once, and again when the history changes."""

import json

import pytest

from opfcore.sweep.storage.error_fit import error_fit_rows
from tests.sweep.daily.mornings import write_files


@pytest.fixture
def cache(lab):
    """A study with fitted errors, and its cache, whose first row no longer is what it was."""
    write_files(lab, 0, -1)
    error_fit_rows(lab.plan())
    file = lab.plan().state / "error_fit.json"
    stored = json.loads(file.read_text())
    assert (stored["version"], len(stored["tables"])) == (1, 1)
    next(iter(stored["tables"].values()))[0]["source"] = "kept"
    file.write_text(json.dumps(stored))
    return file


def worked_out(lab):
    rows = lab.plan().study.error_fit("base")
    assert rows
    return [{"case": "base", **row} for row in rows]


def test_the_kept_table_serves_a_study_with_other_models(lab, cache):
    write_files(lab, 0, -1, models={"det": {"line_margin": 0.2}})
    first, *rest = worked_out(lab)
    assert error_fit_rows(lab.plan()) == [first | {"source": "kept"}, *rest]


def test_a_changed_actual_value_replaces_the_kept_table(lab, cache):
    write_files(lab, 0, -1, edits={("actual", -9, 1): 3.0})
    assert error_fit_rows(lab.plan()) == worked_out(lab)
    assert "kept" not in cache.read_text()


def test_a_damaged_cache_is_worked_out_again(lab, cache):
    cache.write_text(cache.read_text()[:50])
    assert error_fit_rows(lab.plan()) == worked_out(lab)


def test_a_cache_without_its_mapping_is_worked_out_again(lab, cache):
    cache.write_text('{"version": 1, "tables": null}')
    assert error_fit_rows(lab.plan()) == worked_out(lab)
