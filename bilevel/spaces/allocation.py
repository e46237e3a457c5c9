"""Ways to share a total among elements."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from operator import index
from typing import Annotated, Any

import numpy as np
from numpy.random import Generator

from ..util.errors import InputError, listing
from ..util.files import parse_number
from ..util.options import Amount, Count, Option, Within
from .space import Decision, Space, check_labels, pick, words


class Allocation(Space):
    """Share `total` among `n` elements in integer multiples of `step`.

    A decision is the number of steps that each element gets. People read it as
    `label:amount`, followed by the `unit`, for each element that gets any.
    """

    def __init__(
        self,
        n: int,
        total: float,
        step: float = 1,
        *,
        labels: Iterable[Any] | None = None,
        unit: str = "",
    ) -> None:
        self.n = Option("n", Count).convert(n)
        self.total: float = Option("total", Amount).convert(total)
        self.step: float = Option("step", Annotated[float, Within(1e-9)]).convert(step)
        self.labels = check_labels(labels, self.n)
        self.unit = unit
        self.steps = self._in_steps(self.total)

    def _in_steps(self, amount: float) -> int:
        steps = amount / self.step
        if not (0 <= steps < 2**53 and math.isclose(steps, round(steps), rel_tol=1e-9)):
            raise InputError(
                f"{amount:g}{self.unit} is not a whole number of steps of {self.step:g}{self.unit}."
            )
        return round(steps)

    @property
    def count(self) -> float:
        return math.comb(self.steps + self.n - 1, self.n - 1)

    def _between(self, bars: Iterable[int]) -> Decision:
        """Read a row of steps and bars: each element gets the steps between two bars."""
        edges = [-1, *bars, self.steps + self.n - 1]
        return tuple(b - a - 1 for a, b in itertools.pairwise(edges))

    def decisions(self) -> Iterator[Decision]:
        return map(
            self._between, itertools.combinations(range(self.steps + self.n - 1), self.n - 1)
        )

    def sample(self, rng: Generator) -> Decision:
        bars = rng.choice(self.steps + self.n - 1, self.n - 1, replace=False)
        return self._between(sorted(bars.tolist()))

    def canonical(self, decision: Iterable[Any]) -> Decision:
        shares = tuple(map(index, decision))
        if len(shares) != self.n or min(shares) < 0:
            raise InputError(f"A decision has {self.n} shares, none of them negative.")
        return shares

    def validate(self, decision: Iterable[Any]) -> Decision:
        shares = self.canonical(decision)
        if sum(shares) != self.steps:
            raise InputError(
                f"The shares add up to {sum(shares) * self.step:g}, not {self.total:g}."
            )
        return shares

    def repair(self, decision: Iterable[Any], rng: Generator) -> Decision:
        weights = np.fmax(np.array(list(decision), dtype=float), 0.0)
        if not 0 < weights.sum() < math.inf:
            return self.sample(rng)
        edges = np.rint(np.cumsum(weights) / weights.sum() * self.steps).astype(int)
        return tuple(np.diff(edges, prepend=0).tolist())

    def _moved(self, decision: Decision, giver: int, taker: int, steps: int) -> Decision:
        shares = list(decision)
        shares[giver] -= steps
        shares[taker] += steps
        return tuple(shares)

    def neighbours(self, decision: Decision) -> list[Decision]:
        """Move 1, 4, 16 and so on, or all, of one element's steps to another."""
        return [
            self._moved(decision, giver, taker, steps)
            for giver, share in enumerate(decision)
            for steps in sorted({min(share, 4**k) for k in range(share.bit_length())} | {share})
            for taker in range(self.n)
            if steps and taker != giver
        ]

    def neighbour(self, decision: Decision, rng: Generator) -> Decision:
        if self.n == 1 or not self.steps:
            return decision
        giver = pick([element for element, share in enumerate(decision) if share], rng)
        taker = (giver + pick(range(1, self.n), rng)) % self.n
        steps = min(decision[giver], int((2 * decision[giver]) ** rng.random()))
        return self._moved(decision, giver, taker, steps)

    def label(self, decision: Decision) -> list[Any]:
        shares = zip(self.labels, decision, strict=True)
        return [f"{label}:{share * self.step:.12g}{self.unit}" for label, share in shares if share]

    def parse(self, text: str) -> Decision:
        known = {str(label): element for element, label in enumerate(self.labels)}
        shares = [0] * self.n
        unit = rf"(?i)(?<=[\d.])\s*{re.escape(self.unit)}" if self.unit else "$^"
        for word in words(re.sub(r"\s*:\s*", ":", re.sub(unit, "", text))):
            label, _, amount = word.rpartition(":")
            if label not in known:
                raise InputError(
                    f'"{word}" is not ELEMENT:AMOUNT for one of the elements {listing(known)}.'
                )
            shares[known[label]] += self._in_steps(parse_number(amount))
        return self.canonical(shares)
