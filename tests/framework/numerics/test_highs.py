import highspy
import numpy as np
import pytest
from scipy.sparse import csc_array, csr_array

import bilevel as bl
from bilevel.numerics.highs import sparse_rows
from bilevel.plugin import ExactProgram, Program, Scaling


@pytest.mark.parametrize("big", [1e3, 1e7, 1e10, 1e13])
def test_a_big_m_does_not_leak(big):
    # Meeting a demand of 5 costs 1 a unit after opening for 100, or else 50 a unit.
    rows = ([5, -np.inf], [np.inf, 0])
    program = ExactProgram(
        [100, 1, 50], [[0, 1, 1], [-big, 1, 0]], rows, (0, [1, 99, 99]), [1, 0, 0]
    )
    assert (program.solve(), program.value) == ("optimal", pytest.approx(105))


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("price", [1, 2e6, 1e8, 1e11])
def test_a_second_choice_stays_among_the_optima(price, integer):
    first = ExactProgram([price + 1, price, price], [[1, 1, 1]], (12, np.inf), (0, 20), integer)
    second = first.extended([-9, 0, -1])
    assert (first.solve(), second.solve_among(first)) == ("optimal", "optimal")
    assert second.x == pytest.approx([0, 0, 12])


def test_a_row_of_tiny_numbers_still_holds():
    program = ExactProgram([-1], [[1e-11]], (0, 3e-11), (0, 9), True)
    assert (program.solve(), program.value) == ("optimal", -3)


def test_a_model_that_highs_refuses_is_an_error():
    with pytest.raises(bl.InputError, match="HiGHS refuses"):
        Program([1], [[1e300]], (0, 1), (0, 1))


def test_the_time_limit_starts_afresh_with_each_solve():
    program = Program([-1, -2], [[1, 1]], (0, 1), (0, 1), time_limit=50)
    program.solve()
    spent = program._highs.getRunTime()
    assert program.solve() == "optimal"
    assert program._highs.getOptions().time_limit == 50 + spent > 50


def test_a_program_solves_after_other_code_has_started_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.run()
    try:
        assert Program([-1], [[1]], (0, 1), (0, 5)).solve() == "optimal"
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("form", [np.array, csr_array, csc_array, np.ndarray.tolist])
def test_a_matrix_of_any_form_gives_the_same_sparse_rows(form):
    dense = np.array([[0, 0, 0], [2, 0, -1], [0, 0, 0], [0, 5, 0], [0, 0, 0]])
    rows = sparse_rows(form(dense))
    assert (type(rows), rows.dtype, rows.nnz) == (csr_array, float, 3)
    assert rows.toarray().tolist() == dense.tolist()


@pytest.mark.parametrize("far", [1e4, 1e7, 1e10])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_an_idle_bound_does_not_set_a_unit(far, unit):
    matrix = np.array([[3, -2, 1], [1, 1, 0]]) / unit
    columns = np.array([[-far, -far, 0], [3, far, 4]]) * unit
    units = Scaling.find(matrix, ([15, -far], [far, far]), columns, False).units
    assert (units / unit > 0.1).all() and (units / unit < 20).all()
