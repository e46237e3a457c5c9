"""The relaxation in which the leader sets every column, and the cuts that it learns.

A cut comes from an answer y: either x makes y infeasible for the follower, or the follower does at
least as well as y. An *indicator* is a binary column that may be 1 only where some *form*, a linear
function of x, reaches a threshold. The forms are the follower's rows, then each x_j and each -x_j.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, coo_array, csr_array, diags_array, eye_array, vstack

from bilevel.matrix.blocking import droppable
from bilevel.matrix.model import MatrixModel
from bilevel.matrix.ranges import implied_bounds, least_activity
from bilevel.numerics.arrays import Floats
from bilevel.plugin import Program

# Beyond this, a big-M times the solver's tolerance is no longer small beside an integer step.
_WIDEST = 1e7
_MOST_DENOMINATOR = 10**5
# Two values of a cost that is not integer count as equal within this share.
_CLOSE = 1e-6


class Cut(NamedTuple):
    """Some form reaches its threshold, or else the follower's cost is at most `value`.

    With `slopes` it says more: that cost is at most `value + slopes @ x`, whatever x is.
    """

    thresholds: Floats
    value: float
    slopes: Floats | None = None


class MasterSolution(NamedTuple):
    """The points found, best first, and a bound on the cost of all those below the cut-off.

    `seconds` is estimated from the solver's iterations, so that it repeats.
    """

    points: list[Floats]
    bound: float
    seconds: float


def common_divisor(weights: Floats) -> float | None:
    """The greatest number of which all the weights are integer multiples, if there is one."""
    sizes = np.unique(np.abs(weights[weights != 0]))
    if not len(sizes) or (sizes == sizes.round()).all():
        return float(math.gcd(*map(int, sizes)) or 1)
    for unit in (1.0, float(sizes[0])):  # The second serves integers with a common factor.
        ratios = sizes / unit
        parts = [Fraction(ratio).limit_denominator(_MOST_DENOMINATOR) for ratio in ratios.tolist()]
        common = math.lcm(*(part.denominator for part in parts))
        if common <= _MOST_DENOMINATOR and np.allclose(np.array(parts, float), ratios, 1e-13, 0):
            return unit * math.gcd(*(int(part * common) for part in parts)) / common
    return None


class Master:
    """Makes cuts, and solves the relaxation under any of them.

    Attributes:
        exact: Whether every cut is sure to spare each bilevel-feasible point, so that bounds hold.
        box: The bounds of all the columns.
        is_dense: Whether the model is large, and most of its coefficients are not zero.
        unbounded: Whether the leader's cost has turned out to have no limit in the relaxation.
        rows: How many forms are the follower's rows.
        unit: What a cut's value of 1 is in the follower's cost.
    """

    def __init__(self, model: MatrixModel, lower: Floats, upper: Floats) -> None:
        self.model = model
        self.box = (model.lower.copy(), model.upper.copy())
        self.box[0][model.linking] = lower
        self.box[1][model.linking] = upper
        linking = model.linking
        integer = model.integer[model.linking]
        own = model.follower_columns
        matrix, sides = model.one_sided(model.follower_rows)
        rows = np.flatnonzero(np.diff(matrix[:, linking].indptr))
        unit = eye_array(len(linking))
        forms = vstack([matrix[rows][:, linking], unit, -unit], format="csr")
        steps = [
            common_divisor(forms.data[a:b]) if integer[forms.indices[a:b]].all() else None
            for a, b in zip(forms.indptr, forms.indptr[1:], strict=False)
        ]
        # Each form is measured in its least violation. Without one, a small share of its range.
        self._is_integer = np.array([step is not None for step in steps])
        step = np.array([step or 0.0 for step in steps])
        step = np.where(self._is_integer, step, 1e-4 * (abs(forms) @ (upper - lower)).clip(1e-9))
        self._forms = csr_array(diags_array(1 / step) @ forms)
        self._forms.data = np.where(
            self._is_integer.all(), self._forms.data.round(), self._forms.data
        )
        self._answers = csr_array(diags_array(1 / step[: len(rows)]) @ matrix[rows].multiply(own))
        self._sides = sides[rows] / step[: len(rows)]
        self.rows = len(rows)
        self._noise = np.where(abs(self._answers) @ ~model.integer > 0, 1e-6, 1e-9)
        least_used = least_activity(self._answers, *implied_bounds(model))
        self._ceiling = np.append(
            self._sides - least_used + 1e-6, np.full(2 * len(linking), np.inf)
        )
        self.unit = float(np.abs(model.follower_cost).max() or 1)
        self._worst = self._worst_answer()
        self.is_dense = model.matrix.nnz > max(10_000, 0.3 * math.prod(model.matrix.shape))
        self._options = Program.LEAN | {"mip_improving_solution_save": True}
        if (
            self.is_dense
        ):  # Presolve finds nothing there, and nodes are expensive enough to choose well.
            self._options |= {"presolve": "off", "mip_pscost_minreliable": 2}
        self._leeway = _CLOSE if model.follower_cost[~model.integer].any() else 0.0
        self.step = None if model.cost[~model.integer].any() else common_divisor(model.cost)
        widest = max((abs(self._forms) @ (upper - lower)).max(), _spread(model))
        self.unbounded = False
        self._droppable = droppable(model)
        # Where the cuts alone set the leader's cost, integer answers would only slow the solver.
        cuts_decide = self._droppable is not None and model.opposed and not model.ties_matter
        self._integer = model.integer & ~(own & cuts_decide)
        self.exact = bool(
            self._is_integer.all() and widest < _WIDEST and not model.numerical_warning
        )

    def _worst_answer(self) -> float:
        program = self.model.joint_program(-self.model.follower_cost / self.unit, relaxed=True)
        worst = -program.value if program.solve() == "optimal" else math.inf
        return worst + _CLOSE * (1 + abs(worst))

    @property
    def can_prove(self) -> bool:
        """Without a big-M for the follower's cost, it could only exclude decisions one by one."""
        return self.exact and not self.unbounded and self._worst < math.inf

    def cut(self, answer: Floats) -> Cut:
        room = self._sides - self._answers @ answer
        room += self._noise + 1e-13 * np.abs(room)
        thresholds = np.full(len(self._is_integer), np.inf)
        thresholds[: len(room)] = np.where(self._is_integer[: len(room)], np.floor(room), room) + 1
        value = self.follower_cost(answer)
        gains = (-self.model.follower_cost * answer).clip(0) / self.unit
        slopes = None if self._droppable is None else self._droppable @ gains
        return Cut(thresholds, value + self._leeway * (1 + abs(value)), slopes)

    def no_good_cut(self, x: Floats) -> Cut:
        """The cut that removes one decision alone."""
        thresholds = self._forms @ x + 1
        thresholds[: len(self._sides)] = np.inf
        return Cut(thresholds, -math.inf)

    def levels(self, x: Floats) -> Floats:
        """The forms at a decision. A cut whose thresholds are all above these binds there."""
        return np.asarray(self._forms @ x + 0.5)

    def follower_cost(self, point: Floats) -> float:
        """In the unit of a cut's value."""
        return float(self.model.follower_cost @ point) / self.unit

    def below(self, cost: float) -> float:
        """The highest cost that counts as better than this one."""
        if math.isinf(cost):
            return cost
        return cost - (0.999 * self.step if self.step else _CLOSE * max(abs(cost), self._scale))

    @property
    def _scale(self) -> float:
        """The least cost of a column. A large one, such as a penalty, must not blur the others."""
        sizes = np.abs(self.model.cost[self.model.cost != 0])
        return float(sizes.min()) if len(sizes) else 1.0

    def rounded_up(self, bound: float) -> float:
        """A solver's bound, less its tolerance, and then raised to a cost that can occur."""
        bound -= _CLOSE * max(abs(bound), self._scale) if math.isfinite(bound) else 0.0
        return (
            self.step * math.ceil(bound / self.step)
            if self.step and math.isfinite(bound)
            else bound
        )

    def solve(
        self, cuts: list[Cut], box: tuple[Floats, Floats], best: float, **options: Any
    ) -> MasterSolution:
        """Look for points within bounds on every column that cost less than `best`."""
        model = self.model
        n = len(self.model.cost)
        lower, upper = box
        on_z, on_value, on_indicators, floors = self._indicator_rows(
            [cut for cut in cuts if cut.slopes is None], lower[model.linking], upper[model.linking]
        )
        sloped = [cut for cut in cuts if cut.slopes is not None]
        slopes = np.zeros((len(sloped), n))
        slopes[:, model.linking] = np.reshape(
            [cut.slopes for cut in sloped], (-1, len(model.linking))
        )
        floors = np.append(floors, [-cut.value for cut in sloped])
        scale = max(self.step or self._scale, np.abs(model.cost).max() / 1e6)
        indicators = on_indicators.shape[1]
        objectives = csr_array([model.cost / scale, model.follower_cost / self.unit])
        blocks = [
            [model.matrix, None, None],
            [objectives, csr_array([[0.0], [-1.0]]), None],
            [on_z, on_value, on_indicators],
            [csr_array(slopes), csr_array(-np.ones((len(sloped), 1))), None],
        ]
        program = Program(
            np.append(model.cost / scale, np.zeros(1 + indicators)),
            block_array(blocks, format="csr"),
            (
                np.concatenate([model.row_lower, [-np.inf, 0], floors]),
                np.concatenate(
                    [model.row_upper, [self.below(best) / scale, 0], np.inf + 0 * floors]
                ),
            ),
            (
                np.concatenate([lower, [-np.inf], np.zeros(indicators)]),
                np.concatenate([upper, [np.inf], np.ones(indicators)]),
            ),
            np.concatenate([self._integer, [False], np.ones(indicators, bool)]),
            **self._options | options,
        )
        self.exact &= not program.doubt
        status = program.solve()
        size = model.matrix.nnz * np.mean(lower < upper) + on_indicators.nnz
        seconds = 0.01 + 3e-6 * size + program.iterations * (4e-5 + 5e-9 * size)
        if status == "infeasible":
            return MasterSolution([], math.inf, seconds)
        points = [program.x, *program.points[::-1]] if status in ("optimal", "feasible") else []
        bound = scale * program.bound
        is_known = status != "unbounded" and bound < math.inf
        self.unbounded = self.unbounded or status == "unbounded"
        return MasterSolution(
            [point[:n] for point in points], bound if is_known else -math.inf, seconds
        )

    def _indicator_rows(self, cuts: list[Cut], *box: Floats) -> tuple[Any, ...]:
        """Rows that are at least their floors: on the columns, the value and the indicators."""
        low = least_activity(self._forms, *box)
        high = np.minimum(-least_activity(-self._forms, *box), self._ceiling)
        thresholds = np.array([cut.thresholds for cut in cuts]).reshape(len(cuts), len(low))
        values = np.array([cut.value for cut in cuts])
        reachable = thresholds <= high + 1e-9
        is_no_good = values == -np.inf
        # A cut is left out if the box keeps it anyway, or if it would need an infinite big-M.
        live = ~(thresholds <= low).any(axis=1) & (values < self._worst)
        live &= is_no_good | ~reachable.any(axis=1) | (self._worst - values < _WIDEST)
        values, is_no_good = values[live], is_no_good[live]
        cut, form = np.nonzero(reachable[live])
        pairs = np.column_stack([form, thresholds[live][cut, form]])
        indicators, indicator = np.unique(pairs, axis=0, return_inverse=True)
        of = indicators[:, 0].astype(int)
        level = indicators[:, 1]
        count = len(indicators)
        # A form's indicators open in order, and each adds the step from the threshold before.
        follows = np.flatnonzero(of[1:] == of[:-1]) + 1
        before = low[of]
        before[follows] = level[follows - 1]
        used, row = np.unique(of, return_inverse=True)
        each = eye_array(count, format="csr")
        weights = np.where(is_no_good, 1.0, self._worst - np.where(is_no_good, 0.0, values))
        on_indicators = vstack(
            [
                coo_array((before - level, (row, np.arange(count))), (len(used), count)),
                each[follows - 1] - each[follows],
                coo_array((weights[cut], (cut, indicator.ravel())), (len(values), count)),
            ]
        )
        places = eye_array(len(self.model.cost), format="csr")[self.model.linking]
        rest = csr_array((len(follows) + len(values), places.shape[1]))
        on_value = np.append(np.zeros(len(used) + len(follows)), -1.0 * ~is_no_good)
        floors = np.concatenate(
            [low[used], np.zeros(len(follows)), np.where(is_no_good, 1, -values)]
        )
        return (
            vstack([self._forms[used] @ places, rest]),
            csr_array(on_value[:, None]),
            on_indicators,
            floors,
        )


def _spread(model: MatrixModel) -> float:
    """The widest ratio of a number in one row or cost to the least, or to their integer step."""
    rows = [
        *np.split(model.matrix.data, model.matrix.indptr[1:-1]),
        model.cost,
        model.follower_cost,
    ]
    sizes = (np.abs(row[row != 0]) for row in rows)
    steps = (
        (s.max(), common_divisor(s) if (s == s.round()).all() else s.min()) for s in sizes if len(s)
    )
    return float(max((most / step for most, step in steps), default=1))
