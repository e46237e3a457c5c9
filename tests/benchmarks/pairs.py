"""What the engine adds to each pair that an algorithm scores."""

from time import perf_counter

import numpy as np
from harness import figure

import bilevel as bl

BATCH, BATCHES, REPEATS = 100, 200, 7
BOX = bl.Real([-1] * 5, [1] * 5)


def overhead(level, vectorized, constrained):
    """The least time through the search, less the least time of the functions alone."""

    def function(x, y):
        return x[..., 0] - y[..., 0]

    def alone(X, Y):
        for _ in range(1 + constrained):
            function(X, Y) if vectorized else [function(x, y) for x, y in zip(X, Y, strict=True)]

    class Timer(bl.Algorithm):
        def run(self, search):
            for _ in range(REPEATS):
                batches = search.rng.uniform(-1, 1, (BATCHES, 2, BATCH, BOX.n))
                for call in (getattr(search, level), alone):
                    began = perf_counter()
                    for X, Y in batches:
                        call(X, Y)
                    seconds.append(perf_counter() - began)

    limits, seconds = dict.fromkeys("Gg", function if constrained else None), []
    problem = bl.Problem.from_functions(
        function, function, leader=BOX, follower=BOX, vectorized=vectorized, **limits
    )
    bl.solve(problem, Timer())
    through, bare = np.reshape(seconds, (-1, 2)).min(axis=0)
    return 1e6 * (through - bare) / (BATCH * BATCHES)


def main():
    for vectorized, goal in ((True, 1), (False, 5)):
        for level in ("upper", "lower"):
            for constrained in (False, True):
                kind = ("vectorised" if vectorized else "plain") + ", constrained" * constrained
                added = overhead(level, vectorized, constrained)
                figure(f"search.{level}, {kind}: microseconds a pair", added, at_most=goal)
