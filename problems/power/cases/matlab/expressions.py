"""The arithmetic of case files: matrices, ranges, indexing and a few pure functions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .tokens import Tokens

MAX_DEPTH = 100

_CONSTANTS = {"pi": math.pi, "true": True, "false": False, "eps": 2.0**-52}
_CONSTANTS |= {"Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in ["abs", "cos", "exp", "isinf", "isnan", "log", "log10", "sin", "sqrt", "tan"]
    },
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "find": lambda mask: np.flatnonzero(mask.T)[:, None] + 1.0,
}
_SIZED = ("zeros", "ones", "size", "length", "numel")
# Each operator's precedence and function.
_BINARY: dict[str, tuple[int, Any]] = {
    **dict.fromkeys(["|", "||"], (1, np.logical_or)),
    **dict.fromkeys(["&", "&&"], (2, np.logical_and)),
    **dict.fromkeys(["~=", "!="], (3, np.not_equal)),
    "==": (3, np.equal),
    "<": (3, np.less),
    ">": (3, np.greater),
    "<=": (3, np.less_equal),
    ">=": (3, np.greater_equal),
    ":": (4, None),
    "+": (5, np.add),
    "-": (5, np.subtract),
    **dict.fromkeys(["*", ".*"], (6, np.multiply)),
    **dict.fromkeys(["/", "./"], (6, np.divide)),
    **dict.fromkeys(["^", ".^"], (8, np.power)),
}
_UNARY = 7


class Expressions:
    """Evaluates expressions as it parses them. A value is a matrix or a string.

    Variables go by their dotted names. One whose statement was not understood holds that error,
    which is raised only if the case depends on it.
    """

    def __init__(self, tokens: Tokens, allowance: int) -> None:
        self.tokens = tokens
        self.variables: dict[str, Any] = {}
        self._allowance = allowance
        self._depth = 0
        self._ends: list[int] = []

    def spend(self, cells: float) -> None:
        """Keep the time and memory in proportion to the size of the file."""
        self._allowance -= int(min(cells, 1e18))
        if self._allowance < 0:
            raise self.tokens.error("this computes far more than a case file should", fatal=True)

    def expression(self, floor: int = 0, in_matrix: bool = False) -> Any:
        tokens = self.tokens
        if self._depth > MAX_DEPTH:
            raise tokens.error(f"an expression is nested over {MAX_DEPTH} deep", fatal=True)
        self._depth += 1
        try:
            value = self._operand(floor, in_matrix)
            while _BINARY.get(sign := tokens.next.kind, (0,))[0] > floor:
                # In a matrix, "1 -2" is two entries and "1 - 2" is one.
                if in_matrix and sign in "+-" and tokens.next.spaced and tokens.touches_next():
                    break
                tokens.take()
                parts = [value, self.expression(_BINARY[sign][0], in_matrix)]
                if sign == ":" and tokens.accept(":"):
                    parts.append(self.expression(_BINARY[sign][0], in_matrix))
                value = self._apply(sign, [self.numbers(part) for part in parts])
            return value
        finally:
            self._depth -= 1

    def numbers(self, value: Any) -> Any:
        if isinstance(value, str):
            raise self.tokens.error(f'"{value[:30]}" is text where a number should be')
        self.spend(value.size)
        return value.astype(float)

    def _apply(self, sign: str, parts: list[Any]) -> Any:
        left = parts[0]
        right = parts[-1]
        if sign == ":":
            start = left.item()
            stop = right.item()
            step = parts[1].item() if parts[2:] else 1.0
            count = max(0, math.floor((stop - start) / step + 1e-10) + 1)
            self.spend(count)
            return start + step * np.arange(count)[None, :]
        scalar = {"*": 1 in (left.size, right.size), "/": right.size == 1}
        if not scalar.get(sign, sign != "^" or left.size == right.size == 1):
            raise self.tokens.error(f'"{sign}" between matrices is not understood; use ".{sign}"')
        self.spend(math.prod(np.broadcast_shapes(left.shape, right.shape)))
        return _BINARY[sign][1](left, right)

    def _operand(self, floor: int, in_matrix: bool) -> Any:
        tokens = self.tokens
        if sign := tokens.accept("-", "+", "~", "!"):
            value = self.numbers(self.expression(max(floor, _UNARY), in_matrix))
            return {"-": -value, "+": value}.get(sign.kind, value == 0)
        if token := tokens.accept("text"):
            return token.text
        if token := tokens.accept("number"):
            value = np.array([[float(token.text.lower().replace("d", "e"))]])
        elif tokens.accept("("):
            value = self.expression()
            tokens.expect(")")
        elif tokens.next.kind == "[":
            value = self._matrix()
        else:
            value = self._named(in_matrix)
        while tokens.accept("'", ".'"):
            value = self.numbers(value).T
        return value

    def name(self) -> str:
        """Take a name with its fields, such as `mpc.bus`."""
        parts = [self.tokens.expect("name").text]
        while self.tokens.accept("."):
            parts.append(self.tokens.expect("name").text)
        return ".".join(parts)

    def lookup(self, name: str) -> Any:
        value = self.variables.get(name)
        if value is None:
            raise self.tokens.error(f'"{name[:40]}" is not a known variable or function')
        if isinstance(value, Exception):
            raise value.with_traceback(None)
        return value

    def _named(self, in_matrix: bool) -> Any:
        tokens = self.tokens
        name = self.name()
        called = tokens.next.kind == "(" and not (in_matrix and tokens.next.spaced)
        if name not in self.variables:
            if name == "end" and self._ends:
                return np.array([[float(self._ends[-1])]])
            if name in _CONSTANTS and not called:
                return np.array([[_CONSTANTS[name]]])
            if name in _FUNCTIONS and called:
                tokens.take()
                argument = self.numbers(self.expression())
                tokens.expect(")")
                return _FUNCTIONS[name](argument)
            if name in _SIZED and called:
                return self._sized(name)
        value = self.lookup(name)
        return value[self.subscripts(value)] if called else value

    def _sized(self, name: str) -> Any:
        """Call a function that measures a matrix, or makes one of a given size."""
        self.tokens.take()
        first, *others = [self.numbers(self.expression())]
        while self.tokens.accept(","):
            others.append(self.numbers(self.expression()))
        self.tokens.expect(")")
        if name in ("zeros", "ones"):
            sides = np.hstack([first, *others]).ravel()
            rows, columns = np.repeat(sides, 2) if len(sides) == 1 else sides
            if min(rows, columns) < 0 or rows % 1 or columns % 1:
                raise ValueError
            self.spend((rows + 1) * (columns + 1))
            return np.full((int(rows), int(columns)), float(name == "ones"))
        if name == "size":
            sizes = (
                [dict(enumerate(first.shape, 1)).get(others[0].item(), 1)]
                if others
                else first.shape
            )
        else:
            sizes = [first.size if name == "numel" or not first.size else max(first.shape)]
        return np.array([sizes], dtype=float)

    def subscripts(self, matrix: Any, growing: bool = False) -> Any:
        """Take `(rows, columns)` and return NumPy's index for them."""
        tokens = self.tokens
        indices = []
        for opener, length in zip("(,", matrix.shape, strict=True):
            tokens.expect(opener)
            self._ends.append(length)
            try:
                chosen = (
                    np.arange(1, length + 1) if tokens.accept(":") else self.expression().ravel("F")
                )
            finally:
                self._ends.pop()
            if chosen.dtype == bool:
                chosen = np.flatnonzero(chosen) + 1
            if (
                (chosen < 1)
                | (chosen > (1e9 if growing else length))
                | (chosen != np.floor(chosen))
            ).any():
                raise tokens.error(f"an index is not a whole number from 1 to {length}")
            indices.append(chosen.astype(int) - 1)
        tokens.expect(")")
        self.spend((len(indices[0]) + 1) * (len(indices[1]) + 1))
        return np.ix_(*indices)

    def _matrix(self) -> Any:
        tokens = self.tokens
        opened = tokens.take()
        rows: list[tuple[int, Any]] = []
        while True:
            rows += tokens.plain_rows()
            start = tokens.next.start
            cells = []
            while tokens.next.kind not in ("]", ";", "\n", "end"):
                cells.append(self.numbers(self.expression(in_matrix=True)))
                if not (tokens.accept(",") or tokens.next.spaced or tokens.next.kind in "];\nend"):
                    raise tokens.unexpected()
            if cells := [cell for cell in cells if cell.size]:
                rows.append((start, np.hstack(cells)))
            if tokens.next.kind == "end":
                cause = "the matrix that starts here is not closed. The file may be truncated"
                raise tokens.error(cause, opened.start, fatal=True)
            if tokens.take().kind == "]":
                break
        rows = [(start, row) for start, row in rows if row.size]
        widths = [row.shape[1] for _, row in rows]
        usual = np.bincount(widths or [0]).argmax()
        for number, (start, row) in enumerate(rows, start=1):
            if row.shape[1] != usual:
                cause = f"row {number} has {row.shape[1]} columns where the others have {usual}"
                raise tokens.error(cause, start)
        return np.concatenate([row for _, row in rows]) if rows else np.zeros((0, 0))
