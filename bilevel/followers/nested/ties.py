"""The choice among answers that are equally good for the follower."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ...model.problem import Problem
from ...model.response import Evaluation, Response
from ...spaces import Box, Decision
from .leader import Floats, FunctionLeader
from .local import descend
from .lower import Lower, Reply, SpentError

# The weight of the leader's interest beside the follower's, when looking along a tie.
_NUDGE = 0.03
_MOST_STEPS = 50


class Ties:
    """Looks for the tie that suits the leader best or, if the problem is pessimistic, worst."""

    def __init__(self, lower: Lower, problem: Problem) -> None:
        self._lower, self._problem = lower, problem
        self._worth: dict[Reply, Evaluation] = {}

    def worth(self, reply: Reply) -> Evaluation:
        if reply not in self._worth:
            self._lower.spend()
            self._worth[reply] = self._problem.judge(self._lower.x, self._lower.response(reply))
        return self._worth[reply]

    def choice(self) -> Reply:
        """Choose among the replies found so far."""
        ties = self._lower.tied()
        with suppress(SpentError):
            for reply in ties if len(ties) > 1 else ():
                self.worth(reply)
        judged = [reply for reply in ties if reply in self._worth]
        choose = min if self._problem.pessimistic else max
        return choose(judged, key=self._worth.__getitem__, default=ties[0])

    def explore(self, start: Decision, method: str | None) -> None:
        """Move along ties: the real variables with a local `method`, and the others by steps."""
        lower, leader = self._lower, self._problem.leader
        if method:
            side = 1 if (leader.sense == "min") != self._problem.pessimistic else -1
            self._lean(start, method, lambda response: side * leader.value(lower.x, response))
            # A pessimist also fears any tie that breaks one of the leader's constraints.
            for i in range(len(self._margins(Response(start))) if self._problem.pessimistic else 0):
                self._lean(start, method, partial(self._margin, i))
        space = lower.space
        real = np.flatnonzero(~space.integer).tolist() if isinstance(space, Box) else []
        for _ in range(_MOST_STEPS if lower.replies and len(real) < space.n else 0):
            here = self.choice()
            steps = [y for y in space.neighbours(here.y) if all(y[i] == here.y[i] for i in real)]
            lower.replies += map(lower.reply, steps)
            if self.choice() == here:
                break

    def _margins(self, response: Response) -> Floats:
        leader = self._problem.leader
        return (
            leader.margins(self._lower.x, response)
            if isinstance(leader, FunctionLeader)
            else np.empty(0)
        )

    def _margin(self, i: int, response: Response) -> float:
        return float(self._margins(response)[i])

    def _lean(self, start: Decision, method: str, wish: Callable[[Response], float]) -> None:
        """Descend with a nudge to a low `wish`, then without: only a move along a tie survives."""
        lower, space = self._lower, self._lower.space
        assert isinstance(space, Box)

        def both(point: Floats) -> tuple[Floats, float]:
            reply, own = lower.look(tuple(point.tolist()))
            lower.spend()
            response = Response(reply.y, lower.unit * reply.loss)
            if not self._problem.pessimistic:
                own = np.concatenate([own, self._margins(response)])
            return own, float(wish(response))

        def nudged(point: Floats) -> Floats:
            own, theirs = both(point)
            return np.concatenate([[own[0] + weight * theirs], own[1:]])

        own, theirs = both(point := np.array(start, float))
        weight = _NUDGE * min(1.0, (1 + abs(own[0])) / (1 + abs(theirs)))
        lower.descend(space.repair(descend(nudged, point, space, "slsqp"), lower.rng), method)
