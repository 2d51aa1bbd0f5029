"""HiGHS beside a user's own calls of it, and its failures."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from opfcore.grid.highs import LinearProgram, SolverFailure
from opfcore.security.set_aside import secured, set_aside_table
from tests.security.test_set_aside import two_circuits


def users_call_succeeds(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0, 1)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("threads", [1, 3])
def test_a_users_calls_of_highs_and_ours_do_not_disturb_each_other(threads):
    def in_turn():
        for _ in range(2):
            assert len(set_aside_table(secured(two_circuits(100, 30)))) == 1
            assert users_call_succeeds(threads)

    with ThreadPoolExecutor(1) as fresh:  # on which HiGHS has never run
        fresh.submit(in_turn).result()


def test_infeasibility_is_an_answer_and_keeps_the_last_solution():
    program = LinearProgram()
    columns = program.add_columns(np.zeros(2), np.ones(2), np.array([1.0, 2.0]))
    program.add_rows(np.array([1.5]), np.array([np.inf]), (np.ones((1, 2)), columns))
    assert program.solve()
    program.set_bounds(columns[:1], np.zeros(1), np.zeros(1))
    assert not program.solve()
    np.testing.assert_array_equal(program.values, [1.0, 0.5])


def test_a_failure_is_not_taken_for_infeasibility(monkeypatch):
    def without_time(self):
        usual(self, time_limit=0.0, presolve="off")

    usual = LinearProgram.__init__
    monkeypatch.setattr(LinearProgram, "__init__", without_time)
    with pytest.raises(SolverFailure, match="HiGHS ended with 'Time limit reached'"):
        secured(two_circuits(100, 30))


def test_data_that_highs_refuses_is_an_error():
    program = LinearProgram()
    columns = program.add_columns(np.zeros(1), np.ones(1))
    with pytest.raises(SolverFailure, match="refused a constraint"):
        program.add_rows(np.zeros(1), np.ones(1), (np.array([[1e300]]), columns))
