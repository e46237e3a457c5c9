"""The units in which HiGHS sees a program, since its tolerances are absolute.

Every factor is a power of two, so that scaling changes no digit, and ordinary numbers get none.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from .arrays import Flags, Floats
from .highs import Bounds, sparse_rows, spread

# A variable of a size in this range keeps its unit, and so does a program of such numbers alone.
_ORDINARY_SIZE = (2.0**-7, 2.0**14)
_ORDINARY_NUMBER = (1e-2, 1e3)
# A number this far below those beside it is what rounding left of a zero.
_NOISE = 1e-14
# A row's least coefficient is brought into this range, while its greatest stays below the last.
_LEAST = (1e-4, 1024.0)
_GREATEST = 1e10
# HiGHS may miss a real variable's bound by 1e-7. Beyond this ratio, that hides a row's other terms.
_WIDEST = 1e7
# A bound this many times beyond a variable's least size may stand for no bound at all.
_IDLE = 1e3
# A cost this far below the greatest is lost in its last digit.
_LAST_DIGIT = 1e-15
_PASSES = 3
_EXACT_UP_TO = 2.0**53


class Scaling(NamedTuple):
    """Column j is measured in `units[j]`, and row i is then multiplied by `gains[i]`.

    Attributes:
        matrix: The scaled matrix.
        doubt: Why no answer can be trusted in any units; None if it can.
    """

    matrix: Any
    gains: Floats
    units: Floats
    doubt: str | None

    @classmethod
    def find(cls, matrix: Any, rows: Bounds, columns: Bounds, integer: ArrayLike) -> Self:
        """Choose the scaling of a program, given as to `Program`."""
        return cls.with_units(matrix, column_units(matrix, rows, columns, integer), integer)

    @classmethod
    def with_units(cls, matrix: Any, units: Floats, integer: ArrayLike) -> Self:
        """Choose the rows' gains for columns whose units are given."""
        scaled = sparse_rows(matrix).copy()
        scaled.sum_duplicates()
        m = scaled.shape[0]
        row = _row_of(scaled)
        data = scaled.data * units[scaled.indices]
        is_real = spread(integer, len(units)) == 0
        most = _per_row(np.maximum, row, np.abs(data), m, 0.0)
        data[np.abs(data) < _NOISE * most[row] * (most[row] < _GREATEST)] = 0
        sizes = np.abs(data)
        most = np.where(most > 0, most, 1.0)
        least = np.minimum(most, _per_row(np.minimum, row[sizes > 0], sizes[sizes > 0], m, np.inf))
        gains = np.maximum(1 / power_of_two(most), power_of_two(_LEAST[0] / least) * 2)
        gains = np.minimum(gains, power_of_two(_GREATEST / most)).clip(min=1)
        for i in np.flatnonzero(least > _LEAST[1]):
            part = slice(scaled.indptr[i], scaled.indptr[i + 1])
            step = None if is_real[scaled.indices[part]].any() else common_step(sizes[part])
            gains[i] = 1 / power_of_two(step or least[i])
        widths = sizes / least[row] * is_real[scaled.indices]
        scaled.data = data * gains[row]
        doubt = None
        if widths.max(initial=0) > _WIDEST:
            doubt = (
                f"the numbers of row {row[widths.argmax()]} (counted from 0) are too far apart for "
                f"the solver's tolerances, by a factor of {widths.max():.0e} in the best units"
            )
        return cls(scaled, gains, units, doubt)

    @staticmethod
    def cost_unit(cost: Floats) -> float:
        """A unit in which costs, and their differences, are well above the tolerances."""
        sizes = np.abs(cost[cost != 0])
        if not len(sizes):
            return 1.0
        if step := common_step(sizes):
            unit = step if step > _LEAST[1] else 1.0
        else:
            unit = min(sizes.min(), sizes.max() / 1e4)
        return float(power_of_two(max(unit, 1e-12 * sizes.max())))


def power_of_two(values: Any) -> Any:
    """The greatest that is not above each value."""
    return np.ldexp(0.5, np.frexp(values)[1])


def small_size(numbers: Floats) -> float:
    """The lower quartile of the sizes that are more than rounding; zero if there are none."""
    sizes = abs(numbers)
    sizes = sizes[sizes > _LAST_DIGIT * sizes.max(initial=0)]
    return float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else 0.0


def common_step(sizes: Floats) -> float | None:
    """The greatest common divisor of integers; None if some number is none."""
    if sizes.max() >= _EXACT_UP_TO or (sizes != sizes.round()).any():
        return None
    return float(np.gcd.reduce(sizes.astype(np.int64)))


def column_units(
    matrix: Any,
    rows: Bounds,
    columns: Bounds,
    integer: ArrayLike,
    ordinary: tuple[float, float] = _ORDINARY_SIZE,
) -> Floats:
    """An integer variable keeps its unit. A real one gets the median of the sizes that its bounds
    and its rows suggest, so that one big-M or one epsilon does not decide. Idle bounds say nothing.
    """
    m, n = np.shape(matrix)
    is_real = spread(integer, n) == 0
    units = np.ones(n)
    sides = _magnitudes(rows, m)
    bounds = _magnitudes(columns, n)
    data = matrix.data if issparse(matrix) else np.ravel(matrix)
    numbers = np.abs(np.hstack([data, sides.ravel(), bounds.ravel()]))
    low, high = _ORDINARY_NUMBER
    if not is_real.any() or ((numbers == 0) | ((low <= numbers) & (numbers <= high))).all():
        return units
    matrix = abs(sparse_rows(matrix))
    matrix.eliminate_zeros()
    row = _row_of(matrix)
    column = matrix.indices
    is_finite = np.isfinite(spread(columns[0], n)) & np.isfinite(spread(columns[1], n))
    most = np.where(is_finite, bounds.max(axis=0), 0.0)
    sides, bounds = _without_idle(matrix, sides, bounds, is_real)
    known = 1.0 * ~is_real
    own = np.flatnonzero(is_real & (bounds > _NOISE))
    for _ in range(_PASSES):  # A size that is found passes on through the rows.
        terms = matrix.data * known[column]
        hints = np.maximum(sides, _per_row(np.maximum, row, terms, m, 0.0))[row] / matrix.data
        asks = (known[column] == 0) & (hints > _NOISE)
        # Its own bounds count twice.
        whose = np.hstack([column[asks], own, own])
        sizes = np.hstack([hints[asks], *[bounds[own]] * 2])
        order = np.lexsort((sizes, whose))
        own = own[:0]
        found, first, count = np.unique(whose[order], return_index=True, return_counts=True)
        medians = sizes[order][first + (count - 1) // 2], sizes[order][first + count // 2]
        known[found] = np.clip(1.0, *medians)
        if known.all():
            break
    known = np.where(is_real & (most > _NOISE), np.minimum(known, most), known)
    return unit_for(known, ordinary)


def unit_for(sizes: Floats, ordinary: tuple[float, float] = _ORDINARY_SIZE) -> Floats:
    """A size that is ordinary or unknown keeps the unit 1."""
    is_odd = (sizes > 0) & ((sizes < ordinary[0]) | (sizes > ordinary[1]))
    return np.where(is_odd, power_of_two(sizes), 1.0)


def _without_idle(
    matrix: Any, sides: Floats, bounds: Floats, is_real: Flags
) -> tuple[Floats, Floats]:
    """The larger size of each row's and each column's bounds, of those that are not idle.

    A bound is idle if it is large, and far beyond the small sizes that the data suggest. One number
    that is nearly zero by chance must not spread, so those are lower quartiles.
    """
    m, n = matrix.shape
    row = _row_of(matrix)
    column = matrix.indices
    ordinary = _ORDINARY_NUMBER[1] / _per_row(np.maximum, column, matrix.data, n, 1.0).clip(1)
    if (sides <= _ORDINARY_NUMBER[1]).all() and (bounds <= ordinary).all():  # None is large.
        return sides.max(axis=0), bounds.max(axis=0)
    least_side, least = (np.where(s > _NOISE, s, np.inf).min(axis=0) for s in (sides, bounds))
    least[~is_real] = 1.0
    for _ in range(_PASSES):
        terms = matrix.data * least[column]
        least_term = _lower_quartiles(row, terms, m)
        hints = np.where(least_side < _IDLE * least_term, least_side, least_term)
        suggested = _lower_quartiles(column, hints[row] / matrix.data, n)
        least = np.where(is_real, np.minimum(least, suggested), least)
    far_sides = _IDLE * _per_row(np.maximum, row, matrix.data * least[column], m, 0.0)
    sides = sides * (sides <= far_sides.clip(_ORDINARY_NUMBER[1]))
    bounds = bounds * (bounds <= np.maximum(_IDLE * least, ordinary))
    return sides.max(axis=0), bounds.max(axis=0)


def _lower_quartiles(groups: Any, values: Floats, count: int) -> Floats:
    """Of each group's finite values. Among up to four, that is the least."""
    is_finite = np.isfinite(values)
    groups, values = groups[is_finite], values[is_finite]
    order = np.lexsort((values, groups))
    found, first, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    quartiles = np.full(count, np.inf)
    quartiles[found] = values[order][first + (sizes - 1) // 4]
    return quartiles


def _magnitudes(bounds: Bounds, n: int) -> Floats:
    """The sizes of the lower bounds, and of the upper. An infinite one has none."""
    sizes = np.abs([spread(side, n) for side in bounds])
    return np.asarray(np.where(sizes < math.inf, sizes, 0.0))


def _row_of(matrix: Any) -> Any:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _per_row(choose: Any, row: Any, values: Floats, rows: int, empty: float) -> Floats:
    chosen = np.full(rows, empty)
    choose.at(chosen, row, values)
    return chosen
