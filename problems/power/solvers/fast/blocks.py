"""LDL' factorisation of a symmetric matrix of 4 x 4 blocks with the sparsity of the grid.

A bus's unknowns are ordered as two pairs that the physics couples strongly, so that each pair is
a stable 2 x 2 pivot: the angle with the active balance, and the voltage with the reactive one.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from ...grid.data import Floats, Ints
from .compiling import inlined, kernel
from .rows import Row, get_row, multiply_add, set_row

ANGLE, ACTIVE, VOLTAGE, REACTIVE = range(4)
ZERO = (0.0, 0.0, 0.0, 0.0)
Block = tuple[Row, Row, Row, Row]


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
def _invert(block: Block) -> tuple[Block, int]:
    """Invert a symmetric block from its lower half, and count its negative eigenvalues."""
    p, q, r, first = _invert_pair(block[0][0], block[1][0], block[1][1])
    a, b, c, d = block[2][0], block[2][1], block[3][0], block[3][1]
    w, x, y, z = a * p + b * q, a * q + b * r, c * p + d * q, c * q + d * r
    s, t, u, second = _invert_pair(
        block[2][2] - w * a - x * b, block[3][2] - y * a - z * b, block[3][3] - y * c - z * d
    )
    a, b, c, d = -(s * w + t * y), -(s * x + t * z), -(t * w + u * y), -(t * x + u * z)
    p, q, r = p - w * a - y * c, q - w * b - y * d, r - x * b - z * d
    return ((p, q, a, c), (q, r, b, d), (a, b, s, t), (c, d, t, u)), first + second


@inlined
def _get(blocks: Floats, k: int) -> Block:
    return (
        get_row(blocks, 4 * k),
        get_row(blocks, 4 * k + 1),
        get_row(blocks, 4 * k + 2),
        get_row(blocks, 4 * k + 3),
    )


@inlined
def _set(blocks: Floats, k: int, block: Block) -> None:
    set_row(blocks, 4 * k, block[0])
    set_row(blocks, 4 * k + 1, block[1])
    set_row(blocks, 4 * k + 2, block[2])
    set_row(blocks, 4 * k + 3, block[3])


@inlined
def _transpose(block: Block) -> Block:
    a, b, c, d = block
    return (
        (a[0], b[0], c[0], d[0]),
        (a[1], b[1], c[1], d[1]),
        (a[2], b[2], c[2], d[2]),
        (a[3], b[3], c[3], d[3]),
    )


@inlined
def add_scaled(total: Row, factor: float, row: Row) -> Row:
    return multiply_add((factor, factor, factor, factor), row, total)


@inlined
def _add_times(total: Row, row: Row, block: Block) -> Row:
    """Return `total + row @ block`."""
    a, b, c, d = row
    # Two short chains of operations, side by side, wait less than one long chain.
    first = add_scaled(add_scaled(ZERO, a, block[0]), b, block[1])
    second = add_scaled(add_scaled(total, c, block[2]), d, block[3])
    return add_scaled(first, 1.0, second)


@inlined
def _add_product(total: Block, left: Block, right: Block) -> Block:
    return (
        _add_times(total[0], left[0], right),
        _add_times(total[1], left[1], right),
        _add_times(total[2], left[2], right),
        _add_times(total[3], left[3], right),
    )


@inlined
def add_block(blocks: Floats, k: int, block: Block) -> None:
    for i in range(4):
        set_row(
            blocks,
            4 * k + i,
            multiply_add(block[i], (1.0, 1.0, 1.0, 1.0), get_row(blocks, 4 * k + i)),
        )


@inlined
def _negative(row: Row) -> Row:
    return multiply_add(row, (-1.0, -1.0, -1.0, -1.0), ZERO)


@kernel
def factor(pattern: Pattern, blocks: Floats) -> int:
    """Overwrite the matrix with the inverse of D and with -L'. Count its negative eigenvalues."""
    negative = update = 0
    for k in range(len(pattern.order)):
        pivot, last = pattern.order[k], pattern.first[k + 1]
        inverse, count = _invert(_get(blocks, pivot))
        _set(blocks, pivot, inverse)
        negative += count
        minus = (
            _negative(inverse[0]),
            _negative(inverse[1]),
            _negative(inverse[2]),
            _negative(inverse[3]),
        )
        for upper in range(pattern.first[k], last):
            scaled = _add_product((ZERO, ZERO, ZERO, ZERO), minus, _transpose(_get(blocks, upper)))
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
    for k in range(n):
        bus = pattern.order[k]
        known = get_row(x, bus)
        for block in range(pattern.first[k], pattern.first[k + 1]):
            row = pattern.row[block]
            set_row(x, row, _add_times(get_row(x, row), known, _get(blocks, block)))
        set_row(x, bus, _add_times(ZERO, known, _get(blocks, bus)))
    for k in range(n - 1, -1, -1):
        bus = pattern.order[k]
        total = get_row(x, bus)
        for block in range(pattern.first[k], pattern.first[k + 1]):
            total = _add_times(
                total, get_row(x, pattern.row[block]), _transpose(_get(blocks, block))
            )
        set_row(x, bus, total)
