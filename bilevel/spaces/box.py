"""Vectors between bounds: real, integer or both."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ..numerics.arrays import Floats
from ..numerics.checks import checked_flags
from ..util.errors import InputError
from ..util.files import parse_number, plain
from ..util.options import Count, Option
from .names import Names
from .polytope import Polytope, dense_rows
from .space import Children, Decision, Space, pick, words
from .variation import by_deap

# A decision that was printed and typed again may be off by this share of its size.
_TYPED = 1e-5


class Box(Space):
    """What `Real`, `Integer` and `Binary` share. `lower`, `upper` and `integer` are arrays."""

    _polytope: Polytope | None = None
    _names: Names | None = None

    def __init__(self, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike) -> None:
        try:
            low = np.array(lower, dtype=float)
            high = np.array(upper, dtype=float)
        except (TypeError, ValueError):
            raise InputError("Bounds are numbers, such as [0, 0].") from None
        if low.ndim != 1 or low.shape != high.shape or not low.size:
            raise InputError(
                "lower and upper must be sequences of the same length, such as [0, 0]."
            )
        self.integer = checked_flags("integer", integer, len(low))
        self.n = len(low)
        self.lower = np.where(self.integer, np.ceil(low), low)
        self.upper = np.where(self.integer, np.floor(high), high)
        for i, (a, b) in enumerate(zip(low, high, strict=True)):
            bounds = f"The bounds of variable {i}, {a:g} and {b:g},"
            if not (math.isfinite(a) and math.isfinite(b)):
                raise InputError(f"{bounds} must be finite numbers.")
            if self.lower[i] > self.upper[i]:
                raise InputError(f"{bounds} {'are reversed' if a > b else 'hold no whole number'}.")
        self._types = [int if is_integer else float for is_integer in self.integer]
        self._ranges = list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))
        self._free: list[int] = np.flatnonzero(self.upper > self.lower).tolist()

    def _name(self, names: Names) -> None:
        """Let decisions be given by the names of a model's variables."""
        self._names = names if names.searched else None

    def _definition(self) -> dict[str, Any]:
        rows = self._polytope.rows() if self._polytope else None
        return {"lower": self.lower, "upper": self.upper, "integer": self.integer, "rows": rows}

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The bounds. They are wider than `lower` and `upper` only for a model that lacks some."""
        return self.lower, self.upper

    @property
    def count(self) -> float:
        if not self.integer[self._free].all():
            return math.inf
        return math.prod(int(high - low) + 1 for low, high in self._ranges)

    def decisions(self) -> Iterator[Decision]:
        if self.count == math.inf:
            return super().decisions()
        values: list[Sequence[float]] = [
            range(int(low), int(high) + 1) if kind is int else [low]
            for kind, (low, high) in zip(self._types, self._ranges, strict=True)
        ]
        every = itertools.product(*values)
        return filter(self._polytope.holds, every) if self._polytope else every

    def sample(self, rng: Generator) -> Decision:
        point = self.lower + rng.random(self.n) * (self.upper - self.lower + self.integer)
        point = np.minimum(np.where(self.integer, np.floor(point), point), self.upper)
        return self._typed(self._polytope.draw_in(point, rng) if self._polytope else point)

    def _typed(self, point: Any) -> Decision:
        return tuple([kind(v) for kind, v in zip(self._types, point.tolist(), strict=True)])

    def validate(self, decision: Iterable[Any]) -> Decision:
        if self._names and isinstance(decision, Mapping):
            decision = self._names.values(decision)
        values = self._within_bounds(decision)
        if self._polytope:
            self._polytope.check(values)
        return values

    def _within_bounds(self, decision: Iterable[Any]) -> Decision:
        values = list(decision)
        if len(values) != self.n:
            raise InputError(f"A decision has {self.n} values, not {len(values)}.")
        for i, (kind, (low, high)) in enumerate(zip(self._types, self._ranges, strict=True)):
            value = values[i]
            if not low <= value <= high or (typed := kind(value)) != value:
                what = "an integer" if kind is int else "a number"
                name = self._names.searched[i] if self._names else f"Variable {i}"
                raise InputError(f"{name} must be {what} from {low:g} to {high:g}, not {value}.")
            values[i] = typed
        return tuple(values)

    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        point = np.array(list(decision), dtype=float)
        if np.isnan(point).any():
            point = np.where(np.isnan(point), self.sample(rng), point)
        point = np.where(self.integer, np.rint(point), point)
        point = np.minimum(np.maximum(point, self.lower), self.upper)
        return self._typed(self._polytope.nearest(point) if self._polytope else point)

    def _moved(self, decision: Decision, i: int, step: float) -> Decision:
        low, high = self._ranges[i]
        value = self._types[i](min(high, max(low, decision[i] + step)))
        moved = (*decision[:i], value, *decision[i + 1 :])
        return self._typed(self._polytope.nearest(np.array(moved), i)) if self._polytope else moved

    def neighbours(self, decision: Decision) -> list[Decision]:
        """Move one variable up or down: by powers of 4 if integer, else by 4^-k of its range."""
        found: dict[Decision, None] = {}
        for i in self._free:
            width = self._ranges[i][1] - self._ranges[i][0]
            steps: list[float] = [width / 4**k for k in range(1, 9)]
            if self._types[i] is int:
                steps = [4**k for k in range(int(math.log(width, 4)) + 1)]
            for step in steps:
                found[self._moved(decision, i, step)] = found[self._moved(decision, i, -step)] = (
                    None
                )
        found.pop(decision, None)
        return list(found)

    def neighbour(self, decision: Decision, rng: Generator) -> Decision:
        """Move one variable by a step whose length is uniform on a logarithmic scale."""
        if not self._free:
            return decision
        i = pick(self._free, rng)
        low, high = self._ranges[i]
        if self._types[i] is int:
            step: float = int((high - low + 1) ** (rng.random() ** 2))
        else:
            step = (high - low) * 1e-5 ** rng.random()
        upwards = decision[i] == low or (decision[i] < high and rng.random() < 0.5)
        return self._moved(decision, i, step if upwards else -step)

    def _cells(self) -> dict[str, list[float]]:
        """Give each integer value a cell of width 1, and equal bounds a width to divide by."""
        pad = np.where(self.integer | (self.lower == self.upper), 0.5, 0.0)
        return {"low": (self.lower - pad).tolist(), "up": (self.upper + pad).tolist()}

    def cross(self, first: Decision, second: Decision, rng: Generator) -> Children:
        """Simulated binary crossover."""
        return by_deap("cxSimulatedBinaryBounded", rng, first, second, eta=10.0, **self._cells())  # type: ignore[no-any-return]

    def mutate(self, decision: Decision, rng: Generator) -> Sequence[Any]:
        """Polynomial mutation. A sharp one would rarely leave its cell among only a few."""
        eta = float(np.where(self.integer, (self.upper - self.lower) / 2, 20).clip(1, 20).min())
        settings = {"eta": eta, "indpb": min(0.5, 1 / self.n), **self._cells()}
        return list(by_deap("mutPolynomialBounded", rng, decision, **settings)[0])

    def parse(self, text: str) -> Decision:
        cells = re.findall(r"[^\s;]+", plain(text))
        # A spreadsheet that writes decimal commas puts semicolons or tabs between its cells.
        if len(cells) != self.n or any(cell[-1] == "," or cell[0] in "[(" for cell in cells):
            cells = words(text)
        values: Iterable[Any] = map(parse_number, cells)
        if self._names and "=" in text:
            values = self._names.parse(plain(text))
        typed = self._within_bounds(values)
        if self._polytope:
            mended = self._typed(self._polytope.nearest(np.array(typed, float)))
            typed = mended if math.dist(typed, mended) <= _TYPED * math.hypot(*typed) else typed
        return self.validate(typed)


class Real(Box):
    """Real vectors between `lower` and `upper`; those marked in `integer` are integers.

    With `A_ub @ x <= b_ub` or `A_eq @ x == b_eq`, every sample, repair and move keeps those rows.
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        integer: ArrayLike = False,
        *,
        A_ub: Any = None,
        b_ub: ArrayLike | None = None,
        A_eq: Any = None,
        b_eq: ArrayLike | None = None,
    ) -> None:
        super().__init__(lower, upper, integer)
        below = dense_rows("ub", A_ub, b_ub, self.n)
        equal = dense_rows("eq", A_eq, b_eq, self.n)
        if len(below[1]) or len(equal[1]):
            self._polytope = Polytope((self.lower, self.upper), self.integer, below, equal)


class Integer(Box):
    """Vectors of integers from `lower` to `upper`, both included."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        super().__init__(lower, upper, integer=True)


class Binary(Box):
    """Vectors of `n` zeros and ones."""

    def __init__(self, n: int) -> None:
        n = Option("n", Count).convert(n)
        super().__init__([0] * n, [1] * n, integer=True)

    cross = Space.cross

    def mutate(self, decision: Decision, rng: Generator) -> Sequence[Any]:
        """Flip about one entry."""
        return list(by_deap("mutFlipBit", rng, decision, indpb=min(0.5, 1 / self.n))[0])

    def parse(self, text: str) -> Decision:
        return super().parse(" ".join(text) if re.fullmatch(r"\s*[01]+\s*", text) else text)
