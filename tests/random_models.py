"""Small random Pyomo models, written in awkward ways, and a judge of what a run claims of them."""

import contextlib
import io
import random
import warnings
from fractions import Fraction
from itertools import product

import pyomo.environ as pyo

import bilevel as bl
from bilevel.problems.models import from_pyomo
from exact_bilevel import ENDLESS, Exact, dot, flipped, lowest

TOLERANCE = 1e-5


class Drawn:
    """A model in small integers. Only `written` brings in other units."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.kind = rng.choice(["LP", "QP", "MILP"])
        self.pessimistic = rng.random() < 0.3
        self.nx, self.ny = nx, ny = rng.randint(1, 2), rng.randint(1, 3)
        self.is_discrete = rng.random() < (0.8 if self.kind == "MILP" else 0.4)
        self.integer = [self.is_discrete] * nx + [self.kind == "MILP"] + [False] * (ny - 1)
        self.bounds = [self._range(j) for j in range(nx + ny)]
        self.follower_rows = [self._row() for _ in range(rng.randint(1, 2))]
        self.leader_rows = [self._row() for _ in range(rng.random() < 0.4)]
        self.cost = self._numbers(nx + ny)
        has_prices = rng.random() < 0.4
        root = [self._numbers(ny, 2) for _ in range(rng.randint(1, ny) * (self.kind == "QP"))]
        self.slopes = [
            [
                *(self._numbers(nx) if has_prices else [0] * nx),
                *(2 * sum(row[j] * row[k] for row in root) for k in range(ny)),
                rng.choice([-5, -3, -2, -1, 1, 2, 4]),
            ]
            for j in range(ny)
        ]
        self.revenue = rng.randint(-2, 2) if has_prices and self.is_discrete else 0
        self.dual_cost = rng.choice([0, 0, 0, -1, 2]) if self.kind != "MILP" else 0
        if rng.random() < 0.5:
            self._add_idle_bounds()

    def _numbers(self, count, most=4):
        return [self.rng.randint(-most, most) for _ in range(count)]

    def _range(self, j):
        """Some exclude zero, and some have no end."""
        low = self.rng.choice([0, 0, 0, -2, 1, 3])
        sides = [low, low + self.rng.randint(1, 2 if self.integer[j] else 6)]
        if self.integer[j] or (j < self.nx and (self.kind == "MILP" or self.pessimistic)):
            return sides
        return [None if self.rng.random() < 0.25 else side for side in sides]

    def _row(self):
        """Most hold near some point of the box, and a few nowhere."""
        rng = self.rng
        weights = self._numbers(self.nx + self.ny)
        weights[self.nx + rng.randrange(self.ny)] = rng.choice([-3, -1, 1, 2])
        point = [next((s for s in rng.sample(b, 2) if s is not None), 0) for b in self.bounds]
        side = dot(weights, point) + rng.choice([-9, 0, 0, 1, 2, 3, 4, 6])
        return weights, rng.choice([None, None, None, None, side, side - 5]), side

    def _add_idle_bounds(self):
        """They stay only if they change nothing that the judge looks at."""
        before, bounds = self.optimum(), self.bounds
        far = 10 ** self.rng.randint(4, 10)
        self.bounds = [[-far if a is None else a, far if b is None else b] for a, b in bounds]
        if self.optimum() != before:
            self.bounds = bounds

    def exact(self):
        n = self.nx + self.ny
        limits = [([int(k == j) for k in range(n)], *self.bounds[j]) for j in range(n)]

        def one_sided(rows):
            sides = (
                (sign, a, b) for a, *ends in rows for sign, b in zip((-1, 1), ends, strict=True)
            )
            return [
                [*a, b] if sign > 0 else flipped([*a, b]) for sign, a, b in sides if b is not None
            ]

        low, high = self.bounds[self.nx]
        return Exact(
            self.nx,
            self.cost,
            self.slopes,
            one_sided(self.follower_rows + limits[self.nx :]),
            one_sided(self.leader_rows + limits[: self.nx]),
            {0: range(low, high + 1)} if self.kind == "MILP" else {},
            [1] if self.follower_rows[0][1] is None else [-1, 1],
            self.dual_cost,
            self.revenue,
        )

    @property
    def is_solvable(self):
        """Whether `optimum` is the true one. Otherwise it is the best on a grid."""
        return self.is_discrete or not (self.pessimistic or self.kind == "MILP")

    def optimum(self):
        exact = self.exact()
        if self.is_solvable and not self.is_discrete:
            return exact.optimum()
        boxes = self.bounds[: self.nx]
        grid = product(*(range(a, b + 1) if self.is_discrete else (a, a + 1, b) for a, b in boxes))
        return lowest(exact.value(x, self.pessimistic) for x in grid)

    def written(self):
        """Return the problem, the units of its x, and that of its value."""
        rng, nx = self.rng, self.nx
        is_mixed = rng.random() < 0.4

        def unit():
            return 10.0 ** rng.randint(-3, 4) if is_mixed else 1.0

        m = pyo.ConcreteModel()
        m.low = pyo.Block()
        m.x, m.low.y, m.dual_of = pyo.Var(range(nx)), pyo.Var(range(self.ny)), pyo.Var()
        z, units = [], [1.0 if is_integer else unit() for is_integer in self.integer]
        for j, variable in enumerate([*m.x.values(), *m.low.y.values()]):
            variable.domain = pyo.Integers if self.integer[j] else pyo.Reals
            variable.bounds = [None if s is None else s * units[j] for s in self.bounds[j]]
            z.append(variable / units[j])
        gains = []
        for block, rows in ((m.low, self.follower_rows), (m, self.leader_rows)):
            block.rows = pyo.ConstraintList()
            for row in rows:
                gains.append(unit() * rng.choice([1, -1]))
                block.rows.add(self._written_row(row, z, gains[-1]))
        low, top = (unit() * rng.choice([1, -1]) for _ in range(2))
        halved = [*z[:nx], *(y / 2 for y in z[nx:]), 1]
        own = sum(dot(slope, halved) * y for slope, y in zip(self.slopes, z[nx:], strict=True))
        m.low.goal = pyo.Objective(expr=low * (own + 3 * z[0] + 5), sense=1 if low > 0 else -1)
        cost = sum(c * v for c, v in zip(self.cost, z, strict=True))
        cost += self.revenue * z[0] * z[nx]
        if self.dual_cost:
            cost += self.dual_cost * gains[0] / low * m.dual_of
        m.goal = pyo.Objective(expr=top * cost, sense=1 if top > 0 else -1)
        duals = [(m.dual_of, m.low.rows[1])] if self.dual_cost else []
        return from_pyomo(m, m.low, duals=duals, pessimistic=self.pessimistic), units[:nx], top

    def _written_row(self, row, z, gain):
        weights, low, high = row
        terms = [gain * weight for weight in weights]
        on_x, on_y = dot(terms[: self.nx], z), dot(terms[self.nx :], z[self.nx :])
        if low is not None and low < high:
            low, high = sorted((gain * low, gain * high))
            return self.rng.choice([tuple, lambda parts: pyo.inequality(*parts)])(
                (low, on_x + on_y, high)
            )
        side = gain * high
        left, right = self.rng.choice(
            [(on_x + on_y, side), (on_y, side - on_x), (on_x + on_y - side, 0)]
        )
        if low is not None:
            return left == right
        small, large = (left, right) if gain > 0 else (right, left)
        return self.rng.choice([small <= large, large >= small])


def _is_near(value, exact):
    return exact is not None and abs(value - exact) <= TOLERANCE * (1 + abs(value))


def judged(seed):
    """Return how a run ended, or raise an `AssertionError` that says what was false or lost."""
    drawn = Drawn(seed)
    best = drawn.optimum()
    try:
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            problem, units, top = drawn.written()
            result = bl.solve(problem, seed=1, max_evals=None if drawn.is_solvable else 100)
    except bl.InputError as error:
        assert "is unbounded" in str(error), error
        assert best == (ENDLESS if "leader's objective" in str(error) else None), (error, best)
        return "unbounded"
    if result.value is None:
        assert best is None, f"no answer, where the best is {best}"
        return "proven infeasible" if result.proven else "no answer"
    value, found = result.value / top, result.details["leader"]
    x = [Fraction(found.get(f"x[{j}]", 0) / unit) for j, unit in enumerate(units)]
    for j, (low, high) in enumerate(drawn.bounds[: drawn.nx]):
        if f"x[{j}]" not in found:  # It stands in no expression.
            x[j] = low or high or 0
    exact = drawn.exact()
    # A float stands for the simple fraction beside it, where a tie or a row may be met exactly.
    meant = ([Fraction(v).limit_denominator(10**k) for v in x] for k in (4, 6, 20))
    values = [exact.value(point, drawn.pessimistic) for point in meant]
    assert any(_is_near(value, each) for each in values), f"the value {value} is not in {values}"
    if result.bound is not None and best is not None:
        bound = result.bound / top
        assert bound <= best or _is_near(bound, best), f"the bound {bound} is beaten by {best}"
    return "proven" if result.proven else "unproven"
