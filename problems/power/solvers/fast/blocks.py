"""LDL' factorisation of a symmetric matrix of 4 x 4 blocks with the sparsity of the grid.

A bus's unknowns are ordered as two pairs that the physics couples strongly, so that each pair is
a stable 2 x 2 pivot: the angle with the active balance, and the voltage with the reactive one.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from bilevel.numerics.arrays import Floats, Ints

from .compiling import inlined, kernel
from .rows import BlockRows, Row, add_row, filled, get_row, row, set_row, transpose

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
    # Unsigned, so that the compiled code need not allow for negative indices.
    index: Any = np.uint32
    return Pattern(*(np.array(table, dtype=index) for table in tables))


@inlined
def _invert_pair(a: float, b: float, c: float) -> tuple[float, float, float, int]:
    """The inverse of [[a, b], [b, c]], and its number of negative eigenvalues."""
    determinant = a * c - b * b
    negative = 1 if determinant < 0 else 2 if a < 0 else 0
    scale = 1 / determinant
    return c * scale, -b * scale, a * scale, negative


@inlined
def _invert(block: BlockRows) -> tuple[BlockRows, int]:
    """Invert a symmetric block from its lower half, and count its negative eigenvalues."""
    p, q, r, first = _invert_pair(block[0][0], block[1][0], block[1][1])
    a = block[2][0]
    b = block[2][1]
    c = block[3][0]
    d = block[3][1]
    w = a * p + b * q
    x = a * q + b * r
    y = c * p + d * q
    z = c * q + d * r
    s, t, u, second = _invert_pair(
        block[2][2] - w * a - x * b, block[3][2] - y * a - z * b, block[3][3] - y * c - z * d
    )
    a = -(s * w + t * y)
    b = -(s * x + t * z)
    c = -(t * w + u * y)
    d = -(t * x + u * z)
    p = p - w * a - y * c
    q = q - w * b - y * d
    r = r - x * b - z * d
    return (row(p, q, a, c), row(q, r, b, d), row(a, b, s, t), row(c, d, t, u)), first + second


@inlined
def _get(blocks: Floats, k: int) -> BlockRows:
    return (
        get_row(blocks, 4 * k),
        get_row(blocks, 4 * k + 1),
        get_row(blocks, 4 * k + 2),
        get_row(blocks, 4 * k + 3),
    )


@inlined
def _set(blocks: Floats, k: int, block: BlockRows) -> None:
    set_row(blocks, 4 * k, block[0])
    set_row(blocks, 4 * k + 1, block[1])
    set_row(blocks, 4 * k + 2, block[2])
    set_row(blocks, 4 * k + 3, block[3])


@inlined
def _add_times(total: Row, left: Row, block: BlockRows) -> Row:
    """Return `total + left @ block`."""
    return total + left[0] * block[0] + left[1] * block[1] + left[2] * block[2] + left[3] * block[3]


@inlined
def _add_product(total: BlockRows, left: BlockRows, right: BlockRows) -> BlockRows:
    return (
        _add_times(total[0], left[0], right),
        _add_times(total[1], left[1], right),
        _add_times(total[2], left[2], right),
        _add_times(total[3], left[3], right),
    )


@kernel
def factor(pattern: Pattern, blocks: Floats) -> int:
    """Overwrite the matrix with the inverse of D and with -L'. Count its negative eigenvalues."""
    negative = update = 0
    zero = filled(0.0)
    for k in range(len(pattern.order)):
        pivot = pattern.order[k]
        last = pattern.first[k + 1]
        inverse, count = _invert(_get(blocks, pivot))
        _set(blocks, pivot, inverse)
        negative += count
        minus = -inverse[0], -inverse[1], -inverse[2], -inverse[3]
        for upper in range(pattern.first[k], last):
            scaled = _add_product((zero, zero, zero, zero), minus, transpose(_get(blocks, upper)))
            for lower in range(upper, last):
                target = pattern.targets[update]
                update += 1
                _set(
                    blocks, target, _add_product(_get(blocks, target), _get(blocks, lower), scaled)
                )
            _set(blocks, upper, scaled)
    return negative


@kernel
def solve(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    """Overwrite a right-hand side, one row of four for each bus, with the solution."""
    n = len(pattern.order)
    zero = filled(0.0)
    for k in range(n):
        bus = pattern.order[k]
        known = get_row(x, bus)
        for block in range(pattern.first[k], pattern.first[k + 1]):
            add_row(x, pattern.row[block], _add_times(zero, known, _get(blocks, block)))
        set_row(x, bus, _add_times(zero, known, _get(blocks, bus)))
    for k in range(n - 1, -1, -1):
        a = b = c = d = zero
        for block in range(pattern.first[k], pattern.first[k + 1]):
            known = get_row(x, pattern.row[block])
            upper = _get(blocks, block)
            a, b = a + upper[0] * known, b + upper[1] * known
            c, d = c + upper[2] * known, d + upper[3] * known
        a, b, c, d = transpose((a, b, c, d))
        add_row(x, pattern.order[k], (a + b) + (c + d))
