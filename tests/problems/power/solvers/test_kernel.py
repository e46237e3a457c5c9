"""The fast solver's parts, run as plain Python, against finite differences and a dense solve."""

import numba
import numpy as np
import pytest
from pypower.case14 import case14

from bilevel.problems.power import PowerInterdiction
from bilevel.problems.power.solvers.fast import blocks, limits, matrix, physics, rows, start
from bilevel.problems.power.solvers.fast.blocks import ACTIVE, ANGLE, REACTIVE, VOLTAGE
from bilevel.problems.power.solvers.fast.rows import LANES, get_row, larger, root, row, set_row
from bilevel.problems.power.solvers.fast.state import new_state

BALANCES = [ACTIVE, REACTIVE]


@pytest.fixture
def at_a_point(monkeypatch):
    """A grid with taps, a phase shifter, shunts and ratings, at a random iterate.

    No kind of quantity fills its last row, and some angles are too wide for Taylor's series.
    """
    for module in (blocks, limits, matrix, physics, rows, start):
        for name, function in list(vars(module).items()):
            if isinstance(function, numba.core.dispatcher.Dispatcher):
                monkeypatch.setattr(module, name, function.py_func)
    case = case14()
    case["branch"][:, 5], case["branch"][7, 9], case["bus"][8, 4] = 80, 4, 3
    case["branch"] = case["branch"][:-1]
    network = PowerInterdiction(case).dispatcher.network
    pattern = blocks.analyse(14, network.ends.near, network.ends.far)
    state, rng = new_state(network, pattern), np.random.default_rng(0)
    start.start(network, state, np.array([3]), start.Tactic(0.1, 1.0, 0.0, 1.0, 1))
    sizes = (0, 14), (state.at.angle, 14), (state.at.device, len(network.devices.bus))
    variables = np.concatenate([LANES * first + np.arange(size) for first, size in sizes])
    state.pinned[variables] = 0
    state.value[variables] += rng.uniform(-0.05, 0.05, len(variables))
    state.value[LANES * state.at.angle + 13] += 0.8
    state.unknowns[:, BALANCES] = rng.normal(size=(14, 2))
    state.multiplier[:], state.stiffness[:] = rng.uniform(0.5, 2, (2, len(state.value)))
    state.stiffness[-1] = 0  # The line that pads the last row has no limits.
    evaluate(state)
    return variables, pattern, state


def evaluate(state):
    physics.evaluate(state, state.value, state.residual, True)


def slopes(variables, state, function, step=1e-6):
    """Central differences of a function of the state, one row for each variable."""
    found = []
    for variable in variables:
        sides = []
        for change in (step, -2 * step, step):
            state.value[variable] += change
            evaluate(state)
            sides.append(np.array(function()))
        found.append((sides[0] - sides[1]) / (2 * step))
    return np.array(found)


def gradient(variables, state):
    physics.gradient(state, state.multiplier)
    parts = state.solution[:, VOLTAGE], state.solution[:, ANGLE], state.devices.slope.ravel()
    return np.concatenate(parts)[: len(variables)]


def dense(pattern, state):
    """The assembled matrix, whose blocks hold only its lower half."""
    whole = np.zeros((14, 4, 14, 4))
    for k, bus in enumerate(pattern.order):
        own = np.tril(state.blocks[bus])
        whole[bus, :, bus] = own + np.tril(own, -1).T
        for block in range(pattern.first[k], pattern.first[k + 1]):
            whole[pattern.row[block], :, bus] = state.blocks[block]
            whole[bus, :, pattern.row[block]] = state.blocks[block].T
    return whole.reshape(56, 56)


def test_compiled_rows_do_what_their_python_bodies_say():
    def use(given, out):
        a, b = get_row(given, 0), get_row(given, 1)
        c = larger(a / b, row(0.5, b[1], a[2], -3.0))
        c -= 2.0 * b
        block = rows.transpose((a - b, -a + 1.0, c, root(b * b) / 4.0))
        for k in range(4):
            set_row(out, k, block[k])
        set_row(out, 4, 7.0)

    given = np.array([[3.0, -2.0, 0.0, 8.0], [4.0, -5.0, 0.0, 0.5]])
    plain, compiled = np.zeros((2, 5, 4))
    with np.errstate(invalid="ignore"):
        use(given, plain)
    numba.njit(use)(given, compiled)
    assert compiled.tolist() == plain.tolist()
    assert plain[:, 2].tolist() == [-7.25, 10.4, 0, 15, 7]


def test_the_gradient_agrees_with_finite_differences(at_a_point):
    variables, _, state = at_a_point

    def lagrangian():
        cost = state.devices.cost @ state.value[LANES * state.at.device : LANES * state.at.loading]
        priced = (state.unknowns * state.residual)[:, BALANCES].sum()
        return cost + priced + state.multiplier @ state.value

    expected = slopes(variables, state, lagrangian)
    assert gradient(variables, state) == pytest.approx(expected, abs=1e-6)


def test_the_newton_matrix_is_the_finite_difference_one_with_the_devices_eliminated(at_a_point):
    variables, pattern, state = at_a_point
    bounded = slopes(variables, state, lambda: state.value)
    hessian = (
        slopes(variables, state, lambda: gradient(variables, state))
        + bounded * state.stiffness @ bounded.T
    )
    jacobian = slopes(variables, state, lambda: state.residual[:, BALANCES].T.ravel())
    whole, n = np.block([[hessian, jacobian], [jacobian.T, np.zeros((28, 28))]]), len(variables)
    first = {VOLTAGE: 0, ANGLE: 14, ACTIVE: n, REACTIVE: n + 14}
    kept, devices = [first[i] + bus for bus in range(14) for i in range(4)], range(28, n)
    coupling = whole[np.ix_(kept, devices)]
    expected = whole[np.ix_(kept, kept)] - coupling / whole.diagonal()[devices] @ coupling.T
    matrix.assemble(state, 0.0, 0.0)
    assert dense(pattern, state) == pytest.approx(expected, rel=1e-5, abs=1e-4)


def test_the_block_factorisation_solves_and_counts_as_a_dense_one_does(at_a_point):
    _, pattern, state = at_a_point
    matrix.assemble(state, 0.0, 0.0)
    whole, x = dense(pattern, state), np.random.default_rng(1).normal(size=(14, 4))
    expected = np.linalg.solve(whole, x.ravel())
    assert blocks.factor(pattern, state.blocks) == (np.linalg.eigvalsh(whole) < 0).sum()
    blocks.solve(pattern, state.blocks, x)
    assert x.ravel() == pytest.approx(expected, rel=1e-6, abs=1e-8)
