"""Knapsack interdiction: remove items so that the best packing of the rest is worth least."""

import heapq
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from bilevel import Follower, InputError, Leader, Problem, Response, Search, Subset, Within
from bilevel.numerics.arrays import Ints
from bilevel.plugin import Decision, check_arguments, plain, read_lines

__all__ = ["KnapsackInterdiction"]


_PARTS = (
    "the number of items",
    "the follower's capacity",
    "the leader's budget",
    "the follower's weights",
    "the leader's costs",
    "the profits",
)
_MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class Items:
    capacity: int
    budget: int
    weights: Ints
    costs: Ints
    profits: Ints


def read_items(path: Path) -> Items:
    """Read a `.ki` file: six lines of whole numbers, then any `key value` lines."""
    numbered = enumerate(map(plain, read_lines(path)), start=1)
    lines = [
        (number, found)
        for number, line in numbered
        if line and (found := re.findall(r"[^\s;]+", line))
    ]
    rows: list[list[int]] = []
    for part, (number, found) in zip(_PARTS, lines, strict=False):
        place = f"{path}, line {number}"
        count = rows[0][0] if len(rows) >= 3 else 1
        if bad := [word for word in found if not re.fullmatch(r"\+?[0-9]{1,13}(\.0*)?", word)]:
            raise InputError(
                f'{place}: {part} must be whole and not negative, not "{bad[0][:20]}".'
            )
        if len(found) != count:
            raise InputError(
                f"{place}: expected {count} for {part}, but found {len(found)} numbers."
            )
        rows.append([int(float(word)) for word in found])
        if not rows[0][0]:
            raise InputError(f"{place}: there must be at least one item.")
    if len(rows) < len(_PARTS):
        raise InputError(
            f"{path} ends before {_PARTS[len(rows)]}. A .ki file has six lines of numbers."
        )
    for number, found in lines[len(_PARTS) :]:
        if found[0].isdigit():
            raise InputError(
                f'{path}, line {number}: only "key value" lines may follow the profits.'
            )
    return Items(rows[1][0], rows[2][0], *map(np.array, rows[3:]))


def pack(weights: Ints, profits: Ints, capacity: int) -> list[int]:
    """Solve a 0-1 knapsack exactly: by dynamic programming, or on HiGHS if that is too large."""
    if weights.sum() <= capacity:
        return list(range(len(weights)))
    if capacity * len(weights) > _MOST_CELLS:
        from bilevel.plugin import ExactProgram

        program = ExactProgram(-profits, [weights], (0, capacity), (0, 1), integer=True)
        if program.solve() != "optimal" or weights @ program.x.astype(np.int64) > capacity:
            raise ArithmeticError("HiGHS could not pack the items.")
        return [int(item) for item in np.flatnonzero(program.x > 0.5)]
    best = np.zeros((len(weights) + 1, capacity + 1), dtype=np.int64)
    for item, (weight, profit) in enumerate(zip(weights.tolist(), profits.tolist(), strict=True)):
        before = best[item]
        after = best[item + 1]
        after[:] = before
        if weight <= capacity:
            np.maximum(
                before[weight:], before[: capacity + 1 - weight] + profit, out=after[weight:]
            )
    packed = []
    for item in reversed(range(len(weights))):
        if best[item + 1, capacity] != best[item, capacity]:
            packed.append(item)
            capacity -= weights[item]
    return packed[::-1]


class Packer(Follower):
    """Packs the items that are left for the most profit."""

    sense = "max"

    def __init__(self, items: Items) -> None:
        self.items = items
        self.cost = min(0.02, len(items.weights) * (2.5e-6 + 1e-9 * items.capacity))
        self._order = np.argsort(-items.profits / np.maximum(items.weights, 1e-9), kind="stable")

    def _definition(self) -> dict[str, Any]:
        return {"items": self.items}

    def respond(self, decision: Decision) -> Response:
        items = self.items
        removed = np.zeros(len(self._order), dtype=bool)
        removed[list(decision)] = True
        left = self._order[~removed[self._order]]
        try:
            packed = np.sort(left[pack(items.weights[left], items.profits[left], items.capacity)])
        except ArithmeticError:
            return Response(status="failed")
        # An item is worth its profit less that of the weight that would take its place.
        critical = left[np.cumsum(items.weights[left]) > items.capacity][:1]
        price = (items.profits[critical] / items.weights[critical]).sum()
        scores = np.zeros(len(removed), dtype=np.float32)
        profits = items.profits[packed]
        scores[packed] = np.maximum(profits - price * items.weights[packed], 0.1 * profits)
        details = {"packed": (packed + 1).tolist(), "weight": int(items.weights[packed].sum())}
        answer = tuple(packed.tolist())
        return Response(answer, int(profits.sum()), details=details, scores=scores, uses=answer)


class Remover(Leader):
    """Removes items within a budget, to leave the packer the least profit."""

    sense = "min"

    def __init__(self, items: Items, budget: float) -> None:
        self.items = items
        self.budget = budget
        n = len(items.costs)
        self.space = Subset(n, costs=items.costs.tolist(), budget=budget, labels=range(1, n + 1))

    def value(self, decision: Decision, response: Response) -> float | None:
        return response.value

    def suggest(self, search: Search) -> Iterator[list[int]]:
        """Interdict the follower's linear relaxation, best bound first.

        At a price for weight, the relaxation earns the capacity's worth plus each item's surplus,
        so the best removal is a knapsack of surpluses. Only the items' own ratios matter as prices.
        """
        items = self.items
        ranked = []
        prices = np.unique(np.append(items.profits / np.maximum(items.weights, 1), 0))
        for price in prices[:: len(prices) // 100 + 1]:
            if not search.seconds_left:
                break
            surplus = items.profits - price * items.weights
            worth = np.flatnonzero(surplus > 0)
            gains = np.ceil(surplus[worth] * 1e6 / max(1, items.profits.max())).astype(np.int64)
            try:
                removed = worth[pack(items.costs[worth], gains, int(self.budget))]
            except ArithmeticError:
                continue
            bound = price * items.capacity + surplus[worth].sum() - surplus[removed].sum()
            ranked.append((bound, removed.tolist()))
        yield from (removed for _, removed in heapq.nsmallest(20, ranked))


class KnapsackInterdiction(Problem):
    """Remove items within a budget, so that the best knapsack of the rest is worth least.

    Args:
        instance: A .ki file.
        budget: Replaces the file's budget for removals.
    """

    def __init__(
        self, instance: Path | str, *, budget: Annotated[float, Within(0)] | None = None
    ) -> None:
        check_arguments(KnapsackInterdiction, locals())
        self.files = [Path(instance)]
        items = read_items(Path(instance))
        budget = items.budget if budget is None else float(budget)
        super().__init__(Remover(items, budget), Packer(items), monotone=True)
