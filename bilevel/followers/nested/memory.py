"""What one run learns about its follower's problem."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...model.response import Tied, Ties
from ...numerics.arrays import Floats
from ...spaces import Box, Decision, Space

_MOST_BASINS, _NEW_BASINS = 12, 6
# Points within this share of every range lie in one basin.
BASIN = 5e-3


def apart(space: Space, a: Decision, b: Decision, share: float) -> bool:
    """Whether two points differ by more than a share of some real range, or in an integer value."""
    if not isinstance(space, Box):
        return a != b
    reach = np.where(space.integer, 0.5, share * (space.upper - space.lower))
    return bool((np.abs(np.subtract(a, b)) > reach).any())


def distance(a: Any, b: Any) -> float:
    """How far apart two decisions of any space are; infinite if their lengths differ."""
    if not (isinstance(a, tuple) and isinstance(b, tuple)):
        return abs(a - b) if isinstance(a, float | int) and isinstance(b, float | int) else a != b
    if len(a) != len(b):
        return math.inf
    try:
        return math.dist(a, b)
    except TypeError:
        return math.hypot(*map(distance, a, b))


class Scales(NamedTuple):
    """How much each function varies with the follower's decision. Tolerances go by these."""

    loss: float
    wish: float
    constraints: Floats
    tolerances: Floats


class Survey(NamedTuple):
    """What a thorough look found.

    Attributes:
        basins: The distinct local optima, best first.
        ties_matter: Whether the choice among the best mattered to the leader.
    """

    basins: list[Decision]
    ties_matter: bool


@dataclass(frozen=True, slots=True)
class NestedResponse(Tied):
    """A nested follower's response, with what the run should learn from it."""

    ties: Ties = "absent"
    dual_ties: bool = False
    scales: Scales | None = None
    survey: Survey | None = None


@dataclass
class Memory:
    """The latest answers, and what the global searches at the `surveyed` decisions have shown."""

    scales: Scales | None = None
    recent: deque[tuple[Decision, Decision]] = field(default_factory=lambda: deque(maxlen=32))
    basins: list[Decision] = field(default_factory=list)
    surveyed: deque[Decision] = field(default_factory=lambda: deque(maxlen=32))
    is_multimodal: bool = False
    ties_matter: bool = False

    def learn(self, x: Decision, answer: NestedResponse, space: Space) -> None:
        self.scales = self.scales or answer.scales
        if answer.decision is not None:
            self.recent.append((x, answer.decision))
            if answer.survey:
                self.surveyed += [x]
        if survey := answer.survey:
            self.is_multimodal |= len(survey.basins) > 1
            self.ties_matter |= survey.ties_matter
            self._add_basins(survey.basins, space)

    def _add_basins(self, found: list[Decision], space: Space) -> None:
        """A basin that is missing at one decision may be the best at another, so old ones stay."""
        kept = found[:_NEW_BASINS]
        for old in self.basins:
            if all(apart(space, old, other, BASIN) for other in kept):
                kept.append(old)
        self.basins = kept[: _MOST_BASINS if self.is_multimodal else 3]


class WarmStart(NamedTuple):
    """A hint for a nested follower: where its answer probably lies, and how widely to look."""

    mean: Floats
    covariance: Floats | None = None
