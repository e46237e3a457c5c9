"""Pockets of load: small connected sets of buses that a few lines would cut off, or nearly so."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_flow

from bilevel.numerics.arrays import Flags, Floats, Ints

from ..grid.data import Grid
from ..grid.targets import Targets
from ..operator.dispatch import Dispatcher
from ..solvers.fast.compiling import entry_point
from .transport import Transport

MOST_BUSES, MOST_LINES, _GROWTHS = 64, 12, 6000
_PRICES, _PARTS = 24, 40


class Pocket(NamedTuple):
    """Some elements of the attacker's space, the buses that they hit, and the per unit shed."""

    worth: float
    elements: frozenset[int]
    buses: frozenset[int]


class _Graph(NamedTuple):
    """Bus b has the links `first[b]` to `first[b + 1]`, each a `line` to an `other` bus.

    A line's `appeal` is its rating for its cost, and negative if it cannot be attacked.
    """

    first: Ints
    line: Ints
    other: Ints
    shortage: Floats
    rating: Floats
    cost: Floats
    appeal: Floats


class _Growths(NamedTuple):
    """One row for each growth: its `order` of buses, of which the first is given, and for each
    number of lines its best `worth`, with the `size` and the `cut` that give it."""

    price: Floats
    order: Ints
    worth: Floats
    size: Ints
    cut: Ints


@entry_point
def _grow(graph: _Graph, out: _Growths, noise: Floats, inside: Flags, top: Ints) -> None:
    """Add, each time, the bus that gains most if no line counts for more than the price."""
    for row in range(len(out.price)):
        bus = out.order[row, 0]
        price = out.price[row]
        shortage = 0.0
        size = 0
        shake = price * noise[row % len(noise)] ** 2
        while bus >= 0 and size < out.order.shape[1]:
            out.order[row, size] = bus
            inside[bus] = True
            shortage = shortage + graph.shortage[bus]
            size = size + 1
            bus = -1
            best = -np.inf
            worth = shortage
            found = 0
            for member in out.order[row, :size]:
                for link in range(graph.first[member], graph.first[member + 1]):
                    line, other = graph.line[link], graph.other[link]
                    if inside[other]:
                        continue
                    worth -= graph.rating[line]
                    place = found  # Keep the boundary's most appealing lines, in order.
                    while place and graph.appeal[line] > graph.appeal[top[place - 1]]:
                        top[place] = top[place - 1]
                        place = place - 1
                    if graph.appeal[line] >= 0:
                        top[place], found = line, min(found + 1, len(top) - 1)
                    gain = graph.shortage[other] + shake * noise[(7919 * row + other) % len(noise)]
                    for onward in range(graph.first[other], graph.first[other + 1]):
                        charge = min(
                            graph.rating[graph.line[onward]], price * graph.cost[graph.line[onward]]
                        )
                        gain += charge if inside[graph.other[onward]] else -charge
                    if gain > best:
                        bus, best = other, gain
            for count in range(found):
                worth += graph.rating[top[count]]
                if worth > out.worth[row, count]:
                    out.worth[row, count] = worth
                    out.size[row, count] = size
                    for k in range(count + 1):
                        out.cut[row, count, k] = top[k]
        for member in out.order[row, :size]:
            inside[member] = False


def find_pockets(
    grid: Grid, model: Transport, targets: Targets, rng: Generator, most: int
) -> list[list[Pocket]]:
    """Grow a pocket from each bus with a net load. Return the best for each count of lines."""
    ends = np.concatenate([grid.branches.start, grid.branches.end])
    by_bus = np.argsort(ends, kind="stable")
    m = grid.n_branches
    costs = np.maximum(targets.costs, 1e-9)
    rating = model.rating[:m]
    cost = np.array([costs[found].min(initial=np.inf) for found in targets.holders[:m]])
    cost[cost > targets.budget * (1 + 1e-9) + 1e-9] = np.inf
    appeal = np.where(np.isfinite(cost), rating / cost, -1.0)
    usual = np.median(cost[appeal >= 0]) if (appeal >= 0).any() else 1.0
    first = np.searchsorted(ends[by_bus], np.arange(grid.n_buses + 1))
    other = np.roll(ends, m)[by_bus]
    graph = _Graph(first, by_bus % m, other, model.shortage, rating, cost / usual, appeal)
    seeds = np.flatnonzero(model.shortage > 0)
    if not len(seeds) or (appeal < 0).all():
        return []
    seeds = np.tile(seeds, 1 + _GROWTHS // len(seeds))
    width = len(targets.fill(np.argsort(targets.costs).tolist()))
    rows = len(seeds)
    width = min(MOST_LINES, width if targets.only_lines else 3 * width)
    prices = model.shortage.max() * np.exp(rng.uniform(np.log(0.03), np.log(4), rows))
    order = np.repeat(seeds[:, None], MOST_BUSES, axis=1)
    shape = (rows, width)
    out = _Growths(
        prices, order, np.full(shape, -np.inf), np.zeros(shape, int), np.zeros((*shape, width), int)
    )
    _grow(
        graph,
        out,
        rng.normal(0, 0.4, 100_003),
        np.zeros(grid.n_buses, bool),
        np.zeros(width + 1, int),
    )
    found = []
    for count, enclosed in enumerate(_by_least_cuts(grid, graph, targets, width, rng)):
        best: dict[frozenset[int], Pocket] = {}
        for row in np.argsort(-out.worth[:, count], kind="stable").tolist():
            if len(best) == most or out.worth[row, count] == -np.inf:
                break
            elements = targets.hitting(out.cut[row, count, : count + 1].tolist())
            if elements not in best and targets.room(elements) >= 0:
                buses = frozenset(order[row, : out.size[row, count]].tolist())
                best[elements] = Pocket(float(out.worth[row, count]), elements, buses)
        both = sorted([*best.values(), *enclosed], key=lambda pocket: pocket.worth)
        found.append(sorted({p.elements: p for p in both}.values(), key=lambda p: -p.worth)[:most])
    return found


def _by_least_cuts(
    grid: Grid, graph: _Graph, targets: Targets, width: int, rng: Generator
) -> list[list[Pocket]]:
    """Pockets of any size and shape, for each count of lines.

    If no line counts for more than a price, the best set of buses is one side of a minimum cut.
    As the price falls, pockets appear in it, those with the most worth for each line first.
    """
    start = grid.branches.start
    end = grid.branches.end
    n = grid.n_buses
    shortage = graph.shortage
    buses = np.arange(n)
    found = [list[Pocket]() for _ in range(width)]
    total = shortage.clip(0).sum()
    seen = set[bytes]()
    tails = np.concatenate([start, end, np.full(n, n), buses])
    heads = np.concatenate([end, start, buses, np.full(n, n + 1)])
    for price in shortage.max() * np.geomspace(3, 0.05, _PRICES) * rng.uniform(0.9, 1.1):
        charge = np.minimum(graph.rating, price * graph.cost * rng.uniform(0.85, 1.15, len(start)))
        sizes = np.concatenate([charge, charge, shortage.clip(0), (-shortage).clip(0, total)])
        arcs = csr_array(
            ((sizes * 1e8 / total).astype(np.int32), (tails, heads)), shape=(n + 2,) * 2
        )
        left = arcs - maximum_flow(arcs, n, n + 1).flow > 0
        inside = np.isin(buses, breadth_first_order(left, n, return_predecessors=False))
        part = np.where(
            inside, connected_components(arcs[:n, :n] * inside * inside[:, None] > 0)[1], -1
        )
        crossing = np.flatnonzero(part[start] != part[end])
        crossing = crossing[np.argsort(-graph.appeal[crossing], kind="stable")]
        needs = np.bincount(part[inside], shortage[inside])
        owner = np.maximum(part[start], part[end])[crossing]
        for label in np.argsort(-needs)[: min(_PARTS, (needs > 0).sum())]:
            boundary = crossing[owner == label]
            if boundary.tobytes() not in seen:
                seen.add(boundary.tobytes())
                members = frozenset(np.flatnonzero(part == label).tolist())
                cut = boundary[:width]
                worths = needs[label] - graph.rating[boundary].sum() + graph.rating[cut].cumsum()
                for count in np.flatnonzero((graph.appeal[cut] >= 0) & (worths > 0)):
                    elements = targets.hitting(cut[: count + 1].tolist())
                    if targets.room(elements) >= 0:
                        found[count].append(Pocket(float(worths[count]), elements, members))
    return found


def direct_hits(
    dispatcher: Dispatcher, model: Transport, targets: Targets, most: int
) -> list[list[Pocket]]:
    """The targets that destroy the most load for their cost, and the most capacity."""
    grid = dispatcher.grid
    costs = np.maximum(targets.costs, 1e-9)
    load = targets.membership[:, targets.names.kinds["buses"]] @ dispatcher.network.worth
    capacity = model.rating[grid.n_branches :] @ model.hit[grid.n_branches :]

    def pocket(elements: list[int], worth: float) -> Pocket:
        _, units, buses, _ = targets.names.split(targets.plan(elements))
        return Pocket(worth, frozenset(elements), frozenset([*grid.units.bus[units], *buses]))

    found = []
    for sizes, share in ((load, 1.0), (capacity, 1e-3)):
        order = [e for e in np.argsort(-sizes / costs, kind="stable").tolist() if sizes[e] > 0]
        plans = [targets.fill(order), *(targets.fill([e]) for e in order[:most])]
        found.append([pocket(plan, share * sizes[plan].sum()) for plan in plans if plan])
    return found


def combine(pockets: list[Pocket], targets: Targets, most: int) -> list[Pocket]:
    """Return the best unions of pockets that fit the budget. Pockets far apart add up."""
    unions = {frozenset[int](): Pocket(0.0, frozenset(), frozenset())}
    ranked = sorted((p for p in pockets if p.worth > 0), key=lambda p: -p.worth)
    for pocket in ranked:
        for base in list(unions.values()):
            elements = base.elements | pocket.elements
            if base.buses.isdisjoint(pocket.buses) and targets.room(elements) >= 0:
                worth = base.worth + pocket.worth
                if elements not in unions or worth > unions[elements].worth:
                    unions[elements] = Pocket(worth, elements, base.buses | pocket.buses)
        # A cheap union may yet grow, so the best of each cost are kept.
        kept: dict[int, list[Pocket]] = {}
        for union in sorted(unions.values(), key=lambda p: -p.worth):
            kept.setdefault(
                int(24 * targets.room(union.elements) / (targets.budget or 1)), []
            ).append(union)
        unions = {p.elements: p for group in kept.values() for p in group[:most]}
    return sorted(unions.values(), key=lambda p: -p.worth)[:most]
