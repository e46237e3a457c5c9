"""An algorithm on pairs: an evolution strategy for the leader, over one for each follower."""

from dataclasses import dataclass

import numpy as np

import bilevel as bl


def near(points, box, step, rng):
    moves = step * (box.upper - box.lower) * rng.normal(size=points.shape)
    return (points + moves).clip(box.lower, box.upper)


@dataclass(frozen=True)
class Mine(bl.Algorithm):
    levels = True
    spaces = (bl.Real,)
    size: int = 10
    generations: int = 70

    def run(self, search: bl.Search) -> None:
        rng, xs, ys, n = search.rng, search.space, search.lower_space, self.size
        x, y = np.array(xs.sample(rng)), np.array(ys.sample(rng))
        for step in np.geomspace(0.3, 1e-5, self.generations):
            X, Y = near(np.tile(x, (n, 1)), xs, step, rng), np.tile(y, (n, 1))
            for width in step * np.geomspace(3, 0.03, 8):  # Each x gets its own search for y.
                trials = near(np.repeat(Y, n, axis=0), ys, width, rng)
                trials[::n] = Y
                low = search.lower(np.repeat(X, n, axis=0), trials)
                best = np.lexsort((-low.fitness.reshape(n, n), low.violation.reshape(n, n)))[:, 0]
                Y, broken = (a[n * np.arange(n) + best] for a in (trials, low.violation))
            top = search.upper(X, Y)
            winner = np.lexsort((-top.fitness, top.violation + broken))[0]
            x, y = X[winner], Y[winner]
            search.offer(x, y)
