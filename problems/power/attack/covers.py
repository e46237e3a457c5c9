"""Guesses at covers: the targets that the operator could do without, by the transport model."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from bilevel.plugin import Decision, Program

from ..grid.targets import Targets
from ..operator.dispatch import Dispatcher
from .transport import transport

# The shares of the value that may be shed, tried in turn. The rest allows for what AC adds.
_SHARES = (0.8, 0.45, 0.0)
# Ratings leave room for reactive power, and capacity for losses.
_RATING, _CAPACITY = 0.9, 0.97
# A line is weighed again by 1 / (flow + this), in per unit, which drives small flows to zero.
_SMALL_FLOW = 0.2


class SparseFlows:
    """Serves most of the load over few links. Columns: flows both ways, supplies and sheds."""

    def __init__(self, dispatcher: Dispatcher, targets: Targets) -> None:
        grid = dispatcher.grid
        network = dispatcher.network
        model = transport(dispatcher, targets)
        self._demand = network.demand
        self._hit = model.hit
        self._unit = grid.base_mva * grid.top_weight
        is_line = np.arange(len(model.rating)) < grid.n_branches
        self._limit = model.rating * np.array(
            [np.where(is_line, _RATING, _CAPACITY), _RATING * is_line]
        )
        self._tail = np.concatenate([_CAPACITY * model.supply, network.demand])
        into = -model.links.T
        each = eye_array(grid.n_buses)
        shed = csr_array([grid.buses.weight / grid.top_weight])
        self._matrix = block_array(
            [[into, -into, each, each], [None, None, None, shed]], format="csr"
        )

    def covers(
        self, chosen: Decision, weights: Sequence[float], value: float
    ) -> Iterator[list[int]]:
        standing = self._hit @ np.bincount(np.array(chosen, int), minlength=len(weights)) == 0
        weight = np.maximum(self._hit @ np.array(weights), 1e-3)
        m = len(standing)
        upper = np.concatenate([*(self._limit * standing), self._tail])
        program = Program(0, self._matrix, (0, 0), (0, upper), presolve="off")
        for share in _SHARES:
            program.set_rows(
                np.append(self._demand, 0), np.append(self._demand, share * value / self._unit)
            )
            flow = np.ones(m)
            for _ in range(2):
                cost = weight / (flow + _SMALL_FLOW)
                program.set_cost(np.concatenate([cost, cost, 0 * self._tail]))
                if program.solve() != "optimal":
                    return
                program.keep_start()
                flow = program.x[: 2 * m].reshape(2, m).sum(axis=0)
            yield np.flatnonzero(flow @ self._hit < 1e-9).tolist()
