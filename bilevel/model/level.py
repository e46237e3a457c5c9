"""A level given by functions of `(x, y)`: what it is, apart from how it is solved."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..numerics.arrays import Floats
from ..spaces import Space
from ..util.errors import InputError
from .arrays import stacked
from .calls import COUNTER
from .response import Senses, misfit, numbers

Function = Callable[[Any, Any], Any]
A = TypeVar("A")
B = TypeVar("B")
T = TypeVar("T")

_NO_MARGINS = np.empty(0)


def means_undefined(error: BaseException) -> bool:
    """Whether an error is one that `math` raises where a function is not defined."""
    return isinstance(error, ArithmeticError | ValueError) and not isinstance(error, InputError)


def if_defined(
    function: Callable[[A, B], T], x: A, y: B, is_excused: Callable[[A, B], bool] | None = None
) -> T | None:
    """Call a user's function, and return None where it is not defined, as a logarithm at zero.

    With `is_excused`, that holds only at some points. Elsewhere the error is the user's to see.
    """
    try:
        return function(x, y)
    except Exception as error:
        if not means_undefined(error) or (is_excused and not is_excused(x, y)):
            raise
        return None


@dataclass(eq=False)
class Level:
    """The leader's or the follower's own problem: the upper level or the lower.

    Attributes:
        space: Its decisions.
        objective: A function of `(x, y)`.
        constraints: A function of the same, none of whose values may be negative; or None.
        sense: Whether the objective is minimised or maximised; a tuple for several objectives.
        equalities: Like `constraints`, but each value must be zero.
        vectorized: Whether each function takes X and Y, with a row for each pair.
        jac: The gradient of the follower's objective in y, if it is known.
        names: The letters of the objective, the constraints and the equalities, for messages.
    """

    space: Space
    objective: Function
    constraints: Function | None = None
    sense: Senses = "min"
    equalities: Function | None = None
    vectorized: bool = False
    jac: Function | None = None
    names: str = field(default="fgh", repr=False)


class Caller:
    """Calls a level's functions, counts each call, and checks what comes back.

    It gives the constraints as *margins*, of which none may be negative. An equality has two, its
    value and the negative of that, and a local solver joins them again.
    """

    def __init__(self, level: Level) -> None:
        self.level = level

    @cached_property
    def _widths(self) -> dict[str, int]:
        return {}

    @property
    def is_constrained(self) -> bool:
        return bool(self.level.constraints or self.level.equalities)

    @property
    def equality_count(self) -> int:
        """It is known once the level has been called."""
        return self._widths.get(self.level.names[2], 0)

    @cached_property
    def _title(self) -> str:
        letter = self.level.names[0]
        return f"The {'leader' if letter.isupper() else 'follower'}'s objective {letter}(x, y)"

    def at(self, x: Any, y: Any) -> tuple[Any, Floats]:
        """Return the value and the margins at a pair of vectors.

        Where a constraint is broken the objective need not be defined, and its value is then NaN.
        """
        level = self.level
        if level.vectorized:
            values, rows = self.many(_one_row(x), _one_row(y), 1)
            return values.item() if values.ndim == 1 else values[0], rows[0]
        COUNTER.get().take(self, 1)
        if not (level.constraints or level.equalities):
            value = level.objective(x, y)
            margins = _NO_MARGINS
        else:
            margins = self._margins(self._row, x, y)
            try:
                value = level.objective(x, y)
            except Exception:
                if not (margins < 0).any():
                    raise
                return math.nan, margins
        if isinstance(value, float) and type(level.sense) is str:
            return float(value), margins
        if value is None and (margins < 0).any():
            return math.nan, margins
        return numbers(value, level.sense, self._title, x=x, y=y), margins

    def many(self, X: Any, Y: Any, count: int) -> tuple[Floats, Floats]:
        """Return a vectorised level's values, and a row of margins for each of `count` pairs."""
        COUNTER.get().take(self, count)
        margins = np.empty((count, 0))
        if self.is_constrained:
            margins = self._margins(partial(self._rows, count), X, Y)
        result = self.level.objective(X, Y)
        values = _numbers(result)
        sense = self.level.sense
        if type(sense) is tuple:  # A list holds a column for each objective.
            values = values.T if values is not None and isinstance(result, list | tuple) else values
            if values is None or values.shape != (count, len(sense)):
                raise _misshapen(self._title, f"({count}, {len(sense)})", count, result)
            return values, margins
        if values is None or values.shape not in ((count,), (count, 1)):
            raise _misshapen(self._title, f"({count},)", count, result)
        return values.ravel(), margins

    def gradients(self, X: Any, Y: Any, count: int) -> Floats:
        """Return `jac` for each row of two arrays. One gradient is one call."""
        level, title = self.level, "The gradient jac(x, y)"
        assert level.jac
        COUNTER.get().take(self, count)
        if level.vectorized:
            result = level.jac(X, Y)
            slopes = _numbers(result)
            if slopes is None or slopes.shape != np.shape(Y):
                raise _misshapen(title, str(np.shape(Y)), count, result)
            return slopes
        rows = []
        for x, y in zip(X, Y, strict=True):
            result = level.jac(x, y)
            row = _numbers(result)
            if row is None or row.size != len(y):
                raise misfit(result, f"{len(y)} values, one for each of y", title, {"x": x, "y": y})
            rows.append(row.ravel())
        return np.array(rows)

    def gradient(self, x: Any, y: Any) -> Floats:
        X, Y = (_one_row(x), _one_row(y)) if self.level.vectorized else ([x], [y])
        return np.asarray(self.gradients(X, Y, 1)[0])

    def _margins(self, read: Callable[..., Floats], x: Any, y: Any) -> Floats:
        level = self.level
        parts = []
        if level.constraints:
            parts.append(read(level.constraints, level.names[1], x, y))
        if not level.equalities:
            return parts[0]
        errors = read(level.equalities, level.names[2], x, y)
        return np.concatenate([*parts, errors, -errors], axis=-1)

    def _row(self, function: Function, name: str, x: Any, y: Any) -> Floats:
        result = function(x, y)
        try:
            values = np.array(result).ravel()
        except ValueError:  # A list of numbers and arrays.
            values = np.hstack(result)
        if values.dtype.kind != "f":
            self._refuse_truths(values, name)
        if values.dtype.kind not in "iuf" and not all(hasattr(v, "__float__") for v in values):
            wanted = "one number or several"
        elif len(values) != (length := self._widths.setdefault(name, len(values))):
            result = values
            wanted = f"the same number of values each time, {length} so far"
        else:
            return values.astype(float, copy=False)
        raise misfit(result, wanted, f"The constraint {name}(x, y)", {"x": x, "y": y})

    def _rows(self, count: int, function: Function, name: str, X: Any, Y: Any) -> Floats:
        """An array has a row for each pair. A list holds such arrays, one for each constraint."""
        result = function(X, Y)
        columns = []
        is_list = isinstance(result, list | tuple) and all(map(np.ndim, result))
        if is_list and result and all(_is_column(part, count) for part in result):
            result = np.array(result).T
            is_list = False
        for part in result if is_list else [result]:
            self._refuse_truths(part, name)
            values = _numbers(part)
            if values is None or values.ndim not in (1, 2) or len(values) != count:
                wanted = f"({count},) or ({count}, k)"
                raise _misshapen(f"The constraint {name}(x, y)", wanted, count, part)
            columns.append(values.reshape(count, -1))
        rows = columns[0] if len(columns) == 1 else np.hstack([np.empty((count, 0)), *columns])
        width = self._widths.setdefault(name, rows.shape[1])
        if rows.shape[1] != width:
            raise _misshapen(f"The constraint {name}(x, y)", f"({count}, {width})", count, rows)
        return rows

    def _refuse_truths(self, values: Any, name: str) -> None:
        if getattr(values, "dtype", None) == np.bool_:
            kind = "not be negative" if name == self.level.names[1] else "be zero"
            raise InputError(
                f"A constraint returns a number that must {kind}, such as y - 1, but {name} "
                "gives true or false."
            )


def _is_column(part: Any, count: int) -> bool:
    return type(part) is np.ndarray and part.shape == (count,) and part.dtype.kind == "f"


def _one_row(vector: Any) -> Any:
    return vector[None] if type(vector) is np.ndarray else stacked([vector])


def _numbers(result: Any) -> Floats | None:
    try:
        return None if result is None else np.array(result, dtype=float)
    except (TypeError, ValueError):
        return None


def _misshapen(function: str, shape: str, count: int, result: Any) -> InputError:
    values = _numbers(result)
    found = repr(result)[:60] if values is None else f"the shape {values.shape}"
    pairs = "pair" if count == 1 else "pairs"
    return InputError(
        f"{function} is vectorised, so for {count} {pairs} it must return the "
        f"shape {shape}, but it gave {found}. Index a variable as x[:, 0], and sum with axis=1."
    )


class Scores(NamedTuple):
    """One level's arrays, with an entry or a row for each pair.

    With several objectives, `value` and `fitness` have a column for each.

    Attributes:
        value: The objective.
        fitness: The value, negated if the level minimises; minus infinity if it is not finite.
        constraints: None of a row's values may be negative. An equality h adds h, and then -h.
        violation: By how much they are broken in all; infinite where the value is not finite.
    """

    value: Floats
    fitness: Floats
    constraints: Floats
    violation: Floats
