"""The fast solver's parts, run as plain Python, against finite differences and a dense solve."""

import numba.core.dispatcher
import numpy as np
import pytest
from pypower.case14 import case14

from bilevel.problems.power import PowerInterdiction
from bilevel.problems.power.solvers.fast import blocks, physics, start
from bilevel.problems.power.solvers.fast.blocks import ACTIVE, ANGLE, REACTIVE, VOLTAGE
from bilevel.problems.power.solvers.fast.state import new_state


@pytest.fixture
def at_a_point(monkeypatch):
    """A grid with taps, a phase shifter, shunts and ratings, at a random iterate."""
    for module in (blocks, physics, start):
        for name, function in list(vars(module).items()):
            if isinstance(function, numba.core.dispatcher.Dispatcher):
                monkeypatch.setattr(module, name, function.py_func)
    case = case14()
    case["branch"][:, 5], case["branch"][7, 9], case["bus"][8, 4] = 80, 4, 3
    network = PowerInterdiction(case).dispatcher.network
    pattern = blocks.analyse(14, network.ends.near, network.ends.far)
    state, rng = new_state(network, pattern), np.random.default_rng(0)
    start.start(network, state, np.array([3]), start.Tactic(0.1, 1.0, 0.0, 1.0, 1))
    state.pinned[:] = False
    state.value[: state.at.loading] += rng.uniform(-0.05, 0.05, state.at.loading)
    state.price[:] = rng.normal(size=(14, 2))
    state.multiplier[:], state.stiffness[:] = rng.uniform(0.5, 2, (2, state.at.total))
    physics.evaluate(network, state, False)
    return network, pattern, state


def slopes(network, state, function, step=1e-6):
    """Central differences of a function of the state, one row for each variable."""
    rows = []
    for variable in range(state.at.loading):
        sides = []
        for change in (step, -2 * step, step):
            state.value[variable] += change
            physics.evaluate(network, state, False)
            sides.append(np.array(function()))
        rows.append((sides[0] - sides[1]) / (2 * step))
    return np.array(rows)


def gradient(network, state):
    physics.evaluate(network, state, False)
    physics.gradient(network, state, state.multiplier)
    return np.concatenate(
        [state.solution[:, VOLTAGE], state.solution[:, ANGLE], state.device_slope]
    )


def dense(pattern, state):
    """The assembled matrix, whose blocks hold only its lower half."""
    matrix = np.zeros((14, 4, 14, 4))
    for k, bus in enumerate(pattern.order):
        own = np.tril(state.blocks[bus])
        matrix[bus, :, bus] = own + np.tril(own, -1).T
        for block in range(pattern.first[k], pattern.first[k + 1]):
            matrix[pattern.row[block], :, bus] = state.blocks[block]
            matrix[bus, :, pattern.row[block]] = state.blocks[block].T
    return matrix.reshape(56, 56)


def test_the_gradient_agrees_with_finite_differences(at_a_point):
    network, _, state = at_a_point

    def lagrangian():
        cost = network.devices.cost @ state.value[state.at.device : state.at.loading]
        return cost + (state.price * state.mismatch).sum() + state.multiplier @ state.value

    assert gradient(network, state) == pytest.approx(slopes(network, state, lagrangian), abs=1e-6)


def test_the_newton_matrix_is_the_finite_difference_one_with_the_devices_eliminated(at_a_point):
    network, pattern, state = at_a_point
    bounded = slopes(network, state, lambda: state.value)
    hessian = (
        slopes(network, state, lambda: gradient(network, state))
        + bounded * state.stiffness @ bounded.T
    )
    jacobian = slopes(network, state, lambda: state.mismatch.T.ravel())
    whole, n = np.block([[hessian, jacobian], [jacobian.T, np.zeros((28, 28))]]), state.at.loading
    first = {VOLTAGE: 0, ANGLE: 14, ACTIVE: n, REACTIVE: n + 14}
    kept, devices = [first[i] + bus for bus in range(14) for i in range(4)], range(28, n)
    coupling = whole[np.ix_(kept, devices)]
    expected = whole[np.ix_(kept, kept)] - coupling / whole.diagonal()[devices] @ coupling.T
    physics.assemble(network, pattern, state, 0.0, 0.0)
    assert dense(pattern, state) == pytest.approx(expected, rel=1e-5, abs=1e-4)


def test_the_block_factorisation_solves_and_counts_as_a_dense_one_does(at_a_point):
    network, pattern, state = at_a_point
    physics.assemble(network, pattern, state, 0.0, 0.0)
    matrix, x = dense(pattern, state), np.random.default_rng(1).normal(size=(14, 4))
    expected = np.linalg.solve(matrix, x.ravel())
    assert blocks.factor(pattern, state.blocks) == (np.linalg.eigvalsh(matrix) < 0).sum()
    blocks.solve(pattern, state.blocks, x)
    assert x.ravel() == pytest.approx(expected, rel=1e-6, abs=1e-8)
