"""Decisions from the high-point relaxation, in which the leader sets every column."""

from collections.abc import Iterator

import numpy as np

from ..model.algorithm import Search
from ..spaces import Decision
from .follower import columns_of
from .model import MatrixModel

# The weights of the follower's cost beside the leader's, and the rounds at each.
_WEIGHTS, _ROUNDS = (0, 0.3, 1, 3, 10, 1000), 4
_NODES = 1000


def from_relaxation(model: MatrixModel, search: Search) -> Iterator[Decision]:
    """Make the leader care more and more for the follower's cost, and leave any products out.

    Then hold the follower to each answer that it gave, and let the leader move again.
    """
    scale = np.abs(model.cost).sum() / (np.abs(model.follower_cost).sum() or 1)
    for weight in _WEIGHTS if len(model.linking) else ():
        program = model.joint_program(model.cost + weight * scale * model.follower_cost)
        for _ in range(_ROUNDS):
            program.configure(mip_max_nodes=_NODES, time_limit=search.seconds_left / 4)
            status = program.solve()
            search.charge(model_solves=1)
            if status not in ("optimal", "feasible"):
                break
            decision = search.space.repair((program.x * model.units)[model.linking], search.rng)
            yield decision
            response = search.evaluate(decision).response
            answer = columns_of(response)
            if answer is None or response.decision is None:
                break
            held = model.follower_columns
            answer = answer / model.units
            program.set_columns(
                np.where(held, answer, model.lower), np.where(held, answer, model.upper)
            )
