"""Small bilevel programs, solved exactly by branching on complementarity. No float is used."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

ENDLESS = -math.inf


def _integers(row):
    scale = math.lcm(*(number.denominator for number in row))
    return [int(number * scale) for number in row]


class _Dictionary:
    """Row i says that its basic variable is `(row[:-1] @ nonbasic + row[-1]) / divisor`.

    The variables below n are free, the others are slacks, and the last row is the cost.
    """

    def __init__(self, cost, rows):
        self.n = n = len(cost)
        self.rows = [_integers([*(-a for a in row[:-1]), row[-1]]) for row in rows]
        self.rows.append(_integers([*cost, 0]))
        self.basic, self.nonbasic = list(range(n, n + len(rows))), list(range(n))
        self.divisor = 1
        for column in range(n):
            for row in self.slack_rows():
                if self.rows[row][column]:
                    self.pivot(row, column)
                    break

    def slack_rows(self):
        places = (place for place, variable in enumerate(self.basic) if variable >= self.n)
        return sorted(places, key=self.basic.__getitem__)

    def pivot(self, place, column):
        """Bareiss's rule, by which every division is exact."""
        own, old = self.rows[place], self.divisor
        sign = 1 if own[column] > 0 else -1
        new = abs(own[column])
        for other, row in enumerate(self.rows):
            factor = sign * row[column]
            if other != place:
                self.rows[other] = [
                    (a * new - factor * b) // old for a, b in zip(row, own, strict=True)
                ]
                self.rows[other][column] = factor
        self.rows[place] = [-sign * a for a in own]
        self.rows[place][column] = sign * old
        self.divisor = new
        self.basic[place], self.nonbasic[column] = self.nonbasic[column], self.basic[place]

    def criss_cross(self):
        """Terlaky's least-index rule. Return "optimal", "infeasible" or "no dual"."""
        while True:
            cost, rows = self.rows[-1], self.slack_rows()
            columns = sorted(range(self.n), key=self.nonbasic.__getitem__)
            if any(cost[j] for j in columns if self.nonbasic[j] < self.n):
                return "no dual"
            i = next((i for i in rows if self.rows[i][-1] < 0), None)
            j = next((j for j in columns if cost[j] < 0), None)
            if i is None and j is None:
                return "optimal"
            if j is None or (i is not None and self.basic[i] < self.nonbasic[j]):
                j = next((j for j in columns if self.rows[i][j] > 0), None)
                if j is None:
                    return "infeasible"
            else:
                i = next((i for i in rows if self.rows[i][j] < 0), None)
                if i is None:
                    return "no dual"
            self.pivot(i, j)

    def point(self):
        values = dict(zip(self.basic, self.rows, strict=False))
        return [Fraction(values[v][-1], self.divisor) if v in values else 0 for v in range(self.n)]


def dot(a, b):
    return sum(p * q for p, q in zip(a, b, strict=False) if p)


def least(cost, rows):
    """Minimise over free variables, where a row (*a, b) is `a @ z <= b`. None is infeasible."""
    dictionary = _Dictionary(cost, rows)
    status = dictionary.criss_cross()
    if status == "optimal":
        return dot(cost, dictionary.point()), dictionary.point()
    if status == "infeasible" or least([0] * len(cost), rows)[0] is None:
        return None, None
    return ENDLESS, None


def flipped(row):
    return [-number for number in row]


def least_complementary(cost, rows, pairs):
    """The same, where one of each pair of those rows must be tight."""
    value, z = least(cost, rows)
    broken = [p for p in pairs if z is None or all(dot(row, z) < row[-1] for row in p)]
    if value is None or not broken:
        return value, z
    rest = [pair for pair in pairs if pair is not broken[0]]
    best = None, None
    for row in broken[0]:
        found = least_complementary(cost, [*rows, flipped(row)], rest)
        if found[0] == value:
            return found
        if found[0] is not None and (best[0] is None or found[0] < best[0]):
            best = found
    return best


def lowest(values):
    return min((value for value in values if value is not None), default=None)


def _same_as(z, pairs, curvature):
    """Each solution of a convex program is complementary to each other, and has the same slopes."""
    both = [*pairs, *(pair[::-1] for pair in pairs)]
    rows = [flipped(other) for one, other in both if dot(one, z) < one[-1]]
    for part in filter(any, curvature):
        row = [*part, *[0] * (len(z) - len(part)), dot(part, z)]
        rows += [row, flipped(row)]
    return rows


@dataclass
class Exact:
    """Both levels minimise. A row (*a, b) is `a @ (x, y) <= b`, and bounds are rows too.

    The follower's slope in y[j] is `slopes[j] @ (x, y, 1)`. The leader's cost is `cost @ (x, y)`,
    plus `dual_cost` times the dual of the follower's first rows, plus `revenue * x[0] * y[0]`.
    """

    nx: int
    cost: list
    slopes: list
    follower_rows: list
    leader_rows: list
    integer_y: dict
    dual_signs: list
    dual_cost: int
    revenue: int

    def _kkt(self):
        """Rows and pairs over x, y and a multiplier for each of the follower's rows."""
        n, m = len(self.cost), len(self.follower_rows)
        primal = [[*row[:-1], *[0] * m, row[-1]] for row in self.follower_rows]
        signs = [[0] * n + [-(i == k) for k in range(m)] + [0] for i in range(m)]
        rows = primal + signs
        for j, slope in enumerate(self.slopes, self.nx):
            row = [*slope[:-1], *(row[j] for row in self.follower_rows), -slope[-1]]
            rows += [row, flipped(row)]
        return rows, list(zip(primal, signs, strict=True))

    def _lifted(self, row, width):
        return [*row[:-1], *[0] * (width - len(row) + 1), row[-1]]

    def _full_cost(self, width):
        duals = [-sign * self.dual_cost for sign in self.dual_signs]
        return [*self.cost, *duals, *[0] * width][:width]

    def optimum(self):
        """An optimist's over real x, if the follower is real and there is no revenue."""
        rows, pairs = self._kkt()
        width = len(rows[0]) - 1
        rows += [self._lifted(row, width) for row in self.leader_rows]
        return least_complementary(self._full_cost(width), rows, pairs)[0]

    def _faces(self, x):
        """Systems of rows over what is not x, which together are the optimal answers."""

        def at_x(row):
            return [*row[self.nx : -1], row[-1] - dot(x, row)]

        curvature = [slope[self.nx : -1] for slope in self.slopes]
        if self.dual_cost or any(map(any, curvature)):
            rows, pairs = self._kkt()
            rows, pairs = list(map(at_x, rows)), [list(map(at_x, pair)) for pair in pairs]
            z = least_complementary([0] * (len(rows[0]) - 1), rows, pairs)[1]
            return [] if z is None else [rows + _same_as(z, pairs, curvature)]
        slopes = [dot(x, slope) + slope[-1] for slope in self.slopes]
        parts = []
        for values in product(*self.integer_y.values()):
            rows = list(map(at_x, self.follower_rows))
            for j, value in zip(self.integer_y, values, strict=True):
                held = [*(int(k == j) for k in range(len(slopes))), value]
                rows += [held, flipped(held)]
            parts.append((least(slopes, rows)[0], rows))
        best = lowest(value for value, _ in parts)
        if best in (None, ENDLESS):
            return []
        return [[*rows, [*slopes, best]] for value, rows in parts if value == best]

    def value(self, x, pessimistic):
        """A pessimist's rows must hold for every answer, and its cost must have a worst."""
        faces = self._faces(x)
        if not faces:
            return None
        width = self.nx + len(faces[0][0]) - 1
        cost = self._full_cost(width)[self.nx :]
        cost[0] += self.revenue * x[0]
        lifted = (self._lifted(row, width) for row in self.leader_rows)
        own = [[*row[self.nx : -1], row[-1] - dot(x, row)] for row in lifted]

        def lowest_of(cost, more=()):
            return lowest(least(cost, [*rows, *more])[0] for rows in faces)

        if not pessimistic:
            found = lowest_of(cost, own)
            return None if found is None else dot(x, self.cost) + found
        found = lowest_of(flipped(cost))
        if found in (None, ENDLESS) or any(-lowest_of(flipped(r[:-1])) > r[-1] for r in own):
            return None
        return dot(x, self.cost) - found
