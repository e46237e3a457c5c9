"""Whatever a result claims, brute force must agree: on every ready-made follower, in any position.

Each follower chooses y from {0, 1, 2}^2 within a budget. Its costs are small, so ties are common.
"""

import warnings
from itertools import product

import numpy as np
import pytest

import bilevel as bl

DECISIONS, POINTS = range(4), list(product(range(3), repeat=2))
EXACT = ["lp", "milp", "enumerated"]
KINDS = [*EXACT, "lp without leader_c", "milp without leader_c", "heuristic"]


class Member:
    """One follower's data, with a row for each decision of the leader's."""

    def __init__(self, kind, rng):
        self.kind, self.wish = kind, rng.integers(-3, 4, (4, 2))
        self.cost, self.budget = rng.integers(-1, 2, (4, 2)), rng.choice([-1, 0, 1, 2, 3, 3, 4], 4)

    def optima(self, x):
        """The rows are totally unimodular, so these hold every vertex of the optimal face."""
        allowed = [y for y in POINTS if sum(y) <= self.budget[x]]
        least = min((self.cost[x] @ y for y in allowed), default=None)
        return [y for y in allowed if self.cost[x] @ y == least]

    def follower(self):
        if "lp" in self.kind:
            return bl.LinearFollower(self._program)
        weak = {"algorithm": "random", "max_evals": 2} if self.kind == "heuristic" else {}
        return bl.NestedFollower(
            bl.Integer([0, 0], [2, 2]),
            lambda x, y: self.cost[x[0]] @ y,
            constraints=lambda x, y: self.budget[x[0]] - y.sum(),
            **weak,
        )

    def _program(self, x):
        return bl.LinearProgram(
            self.cost[x[0]],
            [[1, 1]],
            [self.budget[x[0]]],
            bounds=(0, 2),
            integrality=int("milp" in self.kind),
            leader_c=None if "without" in self.kind else self.wish[x[0]],
        )


class Crowd(bl.Followers):
    """A user's subclass must be told all that the class itself is."""


class Owner(bl.Leader):
    """It is linear in a linear follower's answer, as `leader_c` says, and couples the others."""

    space = bl.Integer([0], [3])

    def __init__(self, members, wrapper, constrained, rng):
        self.members, self.wrapper, self.sense = members, wrapper, str(rng.choice(["min", "max"]))
        self.own, self.limit = rng.integers(-3, 4, 4), rng.integers(0, 3, 4) + 9 * (not constrained)
        self.coupling = rng.integers(-4, 5) * all("lp" not in m.kind for m in members)
        self.constrained = constrained

    def worth(self, x, ys):
        linear = sum(member.wish[x] @ y for member, y in zip(self.members, ys, strict=True))
        return self.own[x] + linear + self.coupling * ys[0][0] * ys[-1][1]

    def excess(self, x, ys):
        return max(0.0, round(sum(y[0] for y in ys), 6) - self.limit[x])

    def _answers(self, response):
        return [part.decision for part in (response.decision if self.wrapper else [response])]

    def value(self, x, response):
        return self.worth(x[0], self._answers(response))

    def violation(self, x, response):
        return self.excess(x[0], self._answers(response)) if self.constrained else 0.0

    def true_values(self, pessimistic):
        choose, values = min if (self.sense == "min") != pessimistic else max, {}
        for x in DECISIONS:
            ties = list(product(*(member.optima(x) for member in self.members)))
            kept = [ys for ys in ties if not self.excess(x, ys)]
            if kept and (not pessimistic or kept == ties):
                values[x] = choose(self.worth(x, ys) for ys in kept)
        return values


def solved(seed, kinds, wrapper, pessimistic, constrained):
    rng = np.random.default_rng(seed)
    members = [Member(kind, rng) for kind in kinds]
    owner, followers = Owner(members, wrapper, constrained, rng), [m.follower() for m in members]
    problem = bl.Problem(
        owner, wrapper(followers) if wrapper else followers[0], pessimistic=pessimistic
    )
    with warnings.catch_warnings(action="ignore"):
        return bl.solve(problem, "exhaustive", seed=seed), owner.true_values(pessimistic)


def check(result, values):
    sign = 1 if result.sense == "max" else -1
    best = max((sign * value for value in values.values()), default=None)
    if result.bound is not None and best is not None:
        assert sign * result.bound >= best - 1e-6
    if result.proven and result.value is None:
        assert not values
    elif result.proven:
        assert result.value == pytest.approx(values[result.decision[0]], abs=1e-6)
        assert sign * result.value == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("pessimistic", [False, True])
class TestEveryClaimAgreesWithBruteForce:
    @pytest.mark.parametrize("wrapper", [None, bl.Followers, Crowd])
    @pytest.mark.parametrize("kind", KINDS)
    def test_one_follower(self, kind, wrapper, pessimistic, constrained):
        for seed in range(12):
            result, values = solved(seed, [kind], wrapper, pessimistic, constrained)
            check(result, values)
            if kind == "enumerated" or (kind in EXACT and not constrained):
                assert result.proven

    def test_two_followers(self, pessimistic, constrained):
        proofs = 0
        for seed, kinds in enumerate([*product(KINDS, repeat=2), *[["enumerated"] * 2] * 30] * 2):
            result, values = solved(seed, kinds, bl.Followers, pessimistic, constrained)
            check(result, values)
            proofs += result.proven
        assert proofs >= 5
