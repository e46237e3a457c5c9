"""The choice among answers that are equally good for the follower."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ...model.problem import Problem
from ...model.response import Evaluation, Response
from ...model.upper import terms
from ...numerics.arrays import Floats
from ...spaces import Box, Decision
from .descents import Descents
from .lower import TIE, Lower, Reply, SpentError
from .memory import BASIN

# The weights of the leader's interest beside the follower's, when looking along a tie.
_NUDGE, _LAST_NUDGE = 0.03, 3e-4
# A tie must reach this share of some range from the best reply. Nearer, the objective is just flat.
_EXTENT = 1e-3
# A descent may end this far above a reply with which it would tie when refined.
_UNREFINED = 1e-6
_MOST_STEPS = 50

# What a descent is nudged to lessen, given the leader's value and margins.
Wish = Callable[[float, Floats], float]


class TieSearch:
    """Looks for the tie that suits the leader best or, if the problem is pessimistic, worst."""

    def __init__(self, lower: Lower, problem: Problem) -> None:
        self._lower = lower
        self._problem = problem
        self._worth: dict[Reply, Evaluation] = {}

    def worth(self, reply: Reply) -> Evaluation:
        if reply not in self._worth:
            self._lower.spend()
            self._worth[reply] = self._problem.judge(self._lower.x, self._lower.response(reply))
        return self._worth[reply]

    def choice(self) -> Reply:
        """Choose among the replies found so far."""
        ties = self._lower.tied()
        if not any(self._lower.apart(ties[0].y, other.y, _EXTENT) for other in ties[1:]):
            return ties[0]
        with suppress(SpentError):
            for reply in ties:
                self.worth(reply)
        judged = [reply for reply in ties if reply in self._worth]
        choose = min if self._problem.pessimistic else max
        return choose(judged, key=self._worth.__getitem__, default=ties[0])

    def matter(self) -> bool:
        """Whether the choice among the ties found makes a difference to the leader."""
        ties = self._lower.distinct(self._lower.tied(), _EXTENT)
        if len(ties) < 2:
            return False
        worths = [self.worth(reply) for reply in ties]
        noise = 1e-7 * self._lower.scales.wish
        best, worst = max(worths), min(worths)
        return best.status != worst.status or (
            best.feasible and best.fitness - worst.fitness > noise
        )

    def settle(self, descents: Descents, best: Reply) -> None:
        """Leave only refined replies: the best, and the ties that the problem would choose.

        A flat objective, such as a fourth power, leads a refined descent back to the best reply.
        """
        lower = self._lower
        near = [r for r in lower.replies if not r.violation and r.merit < best.merit + _UNREFINED]
        rivals = lower.distinct([best, *sorted(near)], BASIN)[1:]
        lower.replies = [best]
        liked = sorted(rivals, key=self.worth, reverse=not self._problem.pessimistic)
        lower.replies += [descents.refine(r, TIE) for r in dict.fromkeys(liked[:3] + rivals[:3])]
        if lower.is_large and not (rivals or lower.program):
            return  # Restarts that all end at one point show that there is no tie.
        for weight in (_NUDGE, _LAST_NUDGE):
            start = self.choice()
            count = len(lower.replies)
            self.lean(descents, start.y, "slsqp", weight)
            ends = lower.replies[count:]
            lower.replies = lower.replies[:count]
            for end in ends:
                if not end.violation and end.merit < best.merit + _UNREFINED:
                    moved = lower.apart(end.y, min(lower.replies).y, _EXTENT)
                    if moved:
                        lower.replies.append(descents.refine(end, TIE))
            if len(lower.tied()) == 1:
                break

    def lean(
        self, descents: Descents, start: Decision, method: str, weight: float = _NUDGE
    ) -> None:
        """Descend with a nudge towards the problem's wishes, then without: only a tie survives."""
        lower, problem = self._lower, self._problem
        side = 1 if (problem.leader.sense == "min") != problem.pessimistic else -1
        if lower.program and lower.is_large:
            descents.descend(lower.solve_program(start, weight * side / lower.scales.wish)[0].y)
            return
        wishes: list[Wish] = [lambda value, margins: side * value / lower.scales.wish]
        if problem.pessimistic and problem.leader._caller:
            # A pessimist also fears any tie that breaks one of its constraints.
            count = len(terms(problem.leader, lower.x, Response(start))[1])
            wishes += [partial(_margin, i) for i in range(count)]
        for wish in wishes:
            descents.descend(descents.run(partial(self._nudged, wish, weight), start)[0].y, method)

    def step(self) -> None:
        """Move along ties in the variables that are not real."""
        lower = self._lower
        space = lower.space
        real = np.flatnonzero(~space.integer).tolist() if isinstance(space, Box) else []
        for _ in range(_MOST_STEPS if lower.replies and len(real) < space.n else 0):
            here = self.choice()
            steps = [y for y in space.neighbours(here.y) if all(y[i] == here.y[i] for i in real)]
            lower.replies += map(lower.reply, steps)
            if self.choice() == here:
                break

    def _nudged(self, wish: Wish, weight: float, point: Floats) -> Floats:
        lower, leader = self._lower, self._problem.leader
        reply, own = lower.look(tuple(point.tolist()))
        lower.spend()
        value = math.nan
        margins = np.empty(0)
        if reply.loss < np.inf or leader._caller:
            value, margins = terms(leader, lower.x, Response(reply.y, lower.unit * reply.loss))
        nudge = weight * float(wish(value, margins)) if reply.loss < np.inf else 0.0
        return np.concatenate(
            [[own[0] + nudge], own[1:], () if self._problem.pessimistic else margins]
        )


def _margin(place: int, value: float, margins: Floats) -> float:
    return float(margins[place])
