"""Large or expensive problems. Each comes with a decision's error, from a closed form."""

import numpy as np

import bilevel as bl


def box(n, most=4):
    return bl.Real([-most] * n, [most] * n)


def spread_out(rng, n, condition):
    turn = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return turn * np.geomspace(1, condition, n) @ turn.T


def tracking(n, draw=0, jac=True, sense="min", bounded=False):
    """The follower's loss is no quadratic. If it is `bounded`, a third of y ends on a bound."""
    rng = np.random.default_rng([n, draw])
    A, H = rng.normal(size=(n, n)) / np.sqrt(n), spread_out(rng, n, 20)
    H = np.diag(H.diagonal()) if bounded else H
    best, lure = rng.uniform(-1.5, 1.5, n), rng.normal(size=n)
    most, sign = 0.8 if bounded else 8, 1 if sense == "min" else -1

    def answer(x):
        return (A @ x).clip(-most, most)

    def F(x, y):
        return (
            np.cosh(x - best).sum() - n + lure @ (y - answer(x)) + ((y - answer(best)) ** 2).sum()
        )

    problem = bl.Problem.from_functions(
        lambda x, y: sign * F(x, y),
        lambda x, y: sign * ((y - A @ x) @ H @ (y - A @ x) + np.sqrt(1 + (y - A @ x) ** 2).sum()),
        jac=(lambda x, y: sign * (2 * H @ (d := y - A @ x) + d / np.sqrt(1 + d**2)))
        if jac
        else None,
        leader=box(n),
        follower=box(n, most),
        leader_sense=sense,
        follower_sense=sense,
    )
    return problem, lambda x: F(np.array(x), answer(np.array(x)))


def shared(n, draw=0):
    """The follower shares out a fixed total, and the leader has a budget on x and a cap on y[0]."""
    rng = np.random.default_rng([n, draw])
    wish = np.r_[3, rng.uniform(-1, 2, n - 1)]

    def F(x, y):
        return ((x - wish) ** 2).sum() + y @ y

    problem = bl.Problem.from_functions(
        F,
        lambda x, y: (y - x) @ (y - x),
        G=lambda x, y: [0.5 - y[0], -x.sum()],
        h=lambda x, y: y.sum(),
        jac=lambda x, y: 2 * (y - x),
        leader=box(n),
        follower=box(n, 8),
    )
    # The mean of x is held at zero, so y is x. Its first entry is capped, and the rest make up for
    # it.
    best = np.r_[0.5, (wish[1:] - wish[1:].mean()) / 2 - 0.5 / (n - 1)]
    return problem, lambda x: F(np.array(x), np.array(x) - np.mean(x)) - F(best, best)


class Simulation(bl.Follower):
    """It is said to take a minute, and keeps the sizes of the batches that it gets."""

    cost = 60

    def __init__(self, function):
        self.function, self.batches = function, []

    def respond(self, x):
        value = self.function(np.array(x))
        return bl.Response(value=value) if np.isfinite(value) else bl.Response(status="failed")

    def respond_many(self, decisions):
        self.batches.append(len(decisions))
        return list(map(self.respond, decisions))


class Planner(bl.Leader):
    def __init__(self, space, most):
        self.space, self.most = space, most

    def value(self, x, response):
        return response.value

    def violation(self, x, response):
        return max(0.0, sum(x) - self.most)


def simulated(n, draw=0, capped=False, fails=False):
    """With `capped`, a constraint cuts the optimum off. With `fails`, some x have no value."""
    rng = np.random.default_rng([n, draw])
    H, best = spread_out(rng, n, 20), rng.uniform(-2, 2, n)
    way = np.linalg.solve(H, np.ones(n))
    most = best.sum() - np.sqrt(n) if capped else np.inf

    def value(x):
        has_failed = fails and x[0] > max(best[0] + 0.5, 1)
        return np.nan if has_failed else np.log1p((x - best) @ H @ (x - best) / 100)

    least = value(best - way * np.sqrt(n) / way.sum()) if capped else 0.0
    return bl.Problem(
        Planner(box(n), most), Simulation(value)
    ), lambda x: value(np.array(x)) - least
