"""Guesses at covers: the lines that the operator could do without, by the transport model."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from bilevel.plugin import Decision, Program, seconds_left

from ..grid.lines import Lines
from ..operator.dispatch import Dispatcher

# The shares of the value that may be shed, tried in turn. The rest allows for what AC adds.
_SHARES = (0.8, 0.45, 0.0)
# Ratings leave room for reactive power, and capacity for losses.
_RATING, _CAPACITY = 0.9, 0.97
# A line is weighed again by 1 / (flow + this), in per unit, which drives small flows to zero.
_SMALL_FLOW = 0.2


class SparseFlows:
    """Serves most of the load over few lines. Columns: flows both ways, supplies and sheds."""

    def __init__(self, dispatcher: Dispatcher, lines: Lines) -> None:
        grid, network, devices = dispatcher.grid, dispatcher.network, dispatcher.network.devices
        n, self._lines, self._base = grid.n_buses, lines, grid.base_mva
        self._demand, self._overcharged = network.demand, list(dispatcher.overcharged)
        supply = np.bincount(devices.bus, devices.p.clip(0) * devices.upper, n) * _CAPACITY
        self._rating, self._tail = (
            _RATING * network.ends.rate[::2],
            np.concatenate([supply, network.demand]),
        )
        into = -grid.incidence.T
        self._matrix = block_array(
            [
                [into, -into, eye_array(n), eye_array(n)],
                [None, None, None, csr_array(np.ones((1, n)))],
            ]
        )

    def covers(
        self, chosen: Decision, weights: Sequence[float], value: float
    ) -> Iterator[list[int]]:
        among, rating, weight = (
            self._lines.among,
            self._rating.copy(),
            np.full(len(self._rating), 1e-3),
        )
        rating[[*self._lines.plan(chosen), *self._overcharged]], weight[among] = 0.0, weights
        upper, m = np.concatenate([rating, rating, self._tail]), len(rating)
        program = Program(
            0, self._matrix, (0, 0), (0, upper), presolve="off", time_limit=seconds_left()
        )
        for share in _SHARES:
            program.set_rows(
                np.append(self._demand, 0), np.append(self._demand, share * value / self._base)
            )
            flow = np.ones(m)
            for _ in range(2):
                cost = weight / (flow + _SMALL_FLOW)
                program.set_cost(np.concatenate([cost, cost, 0 * self._tail]))
                if program.solve() != "optimal":
                    return
                program.keep_start()
                flow = program.x[: 2 * m].reshape(2, m).sum(axis=0)
            yield np.flatnonzero(flow[among] < 1e-9).tolist()
