"""LDL' factorisation of a symmetric matrix of 4 x 4 blocks with the sparsity of the grid.

A bus's unknowns are ordered as two pairs that the physics couples strongly, so that each pair is
a stable 2 x 2 pivot: the angle with the active balance, and the voltage with the reactive one.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from ...grid.data import Floats, Ints
from .compiling import inlined, kernel

ANGLE, ACTIVE, VOLTAGE, REACTIVE = range(4)


class Pattern(NamedTuple):
    """Where the blocks are. Block `i < n` is bus i's own; the rest lie below the diagonal.

    The k-th bus to be eliminated, `order[k]`, has the blocks `first[k]` to `first[k + 1]` in its
    column, each in the row of bus `row[block]`. `targets` lists, in the order in which they are
    needed, the blocks that each pair of those updates. `of_end` is each branch end's block.
    """

    order: Ints
    first: Ints
    row: Ints
    targets: Ints
    of_end: Ints


def analyse(n: int, near: Ints, far: Ints) -> Pattern:
    """Order the buses by minimum degree. An outage only zeroes blocks, so once is enough."""
    pairs = list(zip(near.tolist(), far.tolist(), strict=True))
    adjacent: list[set[int]] = [set() for _ in range(n)]
    for a, b in pairs:
        adjacent[a].add(b)
    heap = sorted((len(others), bus) for bus, others in enumerate(adjacent))
    place: dict[int, int] = {}
    while heap:
        degree, bus = heapq.heappop(heap)
        if bus not in place and degree == len(adjacent[bus]):
            place[bus] = len(place)
            for other in adjacent[bus]:
                adjacent[other] |= adjacent[bus]
                adjacent[other] -= {bus, other}
                heapq.heappush(heap, (len(adjacent[other]), other))
    columns = {bus: sorted(adjacent[bus], key=place.__getitem__) for bus in place}
    cells = [(bus, bus) for bus in range(n)] + [(r, c) for c in place for r in columns[c]]
    block = {cell: number for number, cell in enumerate(cells)}
    tables = (
        list(place),
        np.cumsum([n, *map(len, columns.values())]),
        [row for row, _ in cells],
        [block[r, c] for rows in columns.values() for i, c in enumerate(rows) for r in rows[i:]],
        [block[a, b] if place[a] > place[b] else block[b, a] for a, b in pairs],
    )
    index: Any = (
        np.uint32
    )  # Unsigned, so that the compiled code need not allow for negative indices.
    return Pattern(*(np.array(table, dtype=index) for table in tables))


@inlined
def _invert_pair(a: float, b: float, c: float) -> tuple[float, float, float, int]:
    """The inverse of [[a, b], [b, c]], and its number of negative eigenvalues."""
    determinant = a * c - b * b
    negative = 1 if determinant < 0 else 2 if a < 0 else 0
    scale = 1 / determinant
    return c * scale, -b * scale, a * scale, negative


@inlined
def invert(blocks: Floats, k: int) -> int:
    """Invert a symmetric block in place from its lower half; count its negative eigenvalues."""
    p, q, r, first = _invert_pair(blocks[k, 0, 0], blocks[k, 1, 0], blocks[k, 1, 1])
    a, b, c, d = blocks[k, 2, 0], blocks[k, 2, 1], blocks[k, 3, 0], blocks[k, 3, 1]
    w, x, y, z = a * p + b * q, a * q + b * r, c * p + d * q, c * q + d * r
    s, t, u, second = _invert_pair(
        blocks[k, 2, 2] - w * a - x * b,
        blocks[k, 3, 2] - y * a - z * b,
        blocks[k, 3, 3] - y * c - z * d,
    )
    a, b, c, d = -(s * w + t * y), -(s * x + t * z), -(t * w + u * y), -(t * x + u * z)
    blocks[k, 0, 0], blocks[k, 1, 1] = p - w * a - y * c, r - x * b - z * d
    blocks[k, 0, 1] = blocks[k, 1, 0] = q - w * b - y * d
    blocks[k, 0, 2] = blocks[k, 2, 0] = a
    blocks[k, 1, 2] = blocks[k, 2, 1] = b
    blocks[k, 0, 3] = blocks[k, 3, 0] = c
    blocks[k, 1, 3] = blocks[k, 3, 1] = d
    blocks[k, 2, 2], blocks[k, 3, 3] = s, u
    blocks[k, 2, 3] = blocks[k, 3, 2] = t
    return first + second


@inlined
def _row(blocks: Floats, k: int, i: int) -> tuple[float, float, float, float]:
    return blocks[k, i, 0], blocks[k, i, 1], blocks[k, i, 2], blocks[k, i, 3]


@inlined
def _dot(a: tuple[float, ...], b: tuple[float, ...]) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inlined
def _times(blocks: Floats, k: int, x: tuple[float, ...]) -> tuple[float, float, float, float]:
    return (
        _dot(_row(blocks, k, 0), x),
        _dot(_row(blocks, k, 1), x),
        _dot(_row(blocks, k, 2), x),
        _dot(_row(blocks, k, 3), x),
    )


@kernel
def factor(pattern: Pattern, blocks: Floats) -> int:
    """Overwrite the matrix with L and the inverse of D; count its negative eigenvalues."""
    if (
        blocks.shape[1] != 4 or blocks.shape[2] != 4
    ):  # Never so, but knowing it lets the compiler vectorise.
        return -1
    negative = update = 0
    for k in range(len(pattern.order)):
        pivot, last = pattern.order[k], pattern.first[k + 1]
        negative += invert(blocks, pivot)
        for upper in range(pattern.first[k], last):
            scaled = (
                _times(blocks, pivot, _row(blocks, upper, 0)),
                _times(blocks, pivot, _row(blocks, upper, 1)),
                _times(blocks, pivot, _row(blocks, upper, 2)),
                _times(blocks, pivot, _row(blocks, upper, 3)),
            )
            for lower in range(upper, last):
                target = pattern.targets[update]
                update += 1
                for i in range(4):
                    row = _row(blocks, lower, i)
                    for j in range(4):
                        blocks[target, i, j] -= _dot(row, scaled[j])
            for i in range(4):
                for j in range(4):
                    blocks[upper, i, j] = scaled[i][j]
    return negative


@kernel
def solve(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    """Overwrite a right-hand side, one row of four for each bus, with the solution."""
    if blocks.shape[1] != 4 or blocks.shape[2] != 4 or x.shape[1] != 4:
        return
    n = len(pattern.order)
    for k in range(n):
        bus = pattern.order[k]
        known = x[bus, 0], x[bus, 1], x[bus, 2], x[bus, 3]
        for block in range(pattern.first[k], pattern.first[k + 1]):
            for i in range(4):
                x[pattern.row[block], i] -= _dot(_row(blocks, block, i), known)
        x[bus, 0], x[bus, 1], x[bus, 2], x[bus, 3] = _times(blocks, bus, known)
    for k in range(n - 1, -1, -1):
        bus = pattern.order[k]
        a, b, c, d = x[bus, 0], x[bus, 1], x[bus, 2], x[bus, 3]
        for block in range(pattern.first[k], pattern.first[k + 1]):
            for i in range(4):
                value, row = x[pattern.row[block], i], _row(blocks, block, i)
                a, b, c, d = (
                    a - row[0] * value,
                    b - row[1] * value,
                    c - row[2] * value,
                    d - row[3] * value,
                )
        x[bus, 0], x[bus, 1], x[bus, 2], x[bus, 3] = a, b, c, d
