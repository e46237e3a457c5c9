"""PYPOWER's case files, read as data and never run."""

import ast
import math
import operator
from typing import Any

import numpy as np

from bilevel import InputError
from bilevel.plugin import plain

_MODULES = ("numpy", "math", "pypower", "__future__")
_CONSTANTS = {"inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan, "pi": math.pi}
_ARITHMETIC: dict[type, Any] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: operator.pow, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_VERSION_1 = ("baseMVA", "bus", "gen", "branch")
_MOST_CELLS = 10**8


def read_python(source: str) -> dict[str, Any]:
    """Return the tables that a file's one function returns, or that the file assigns."""
    try:
        reader = _PythonCaseReader()
        with np.errstate(all="ignore"):
            case = reader.block(ast.parse(plain(source)).body, inside=False)
    except SyntaxError as error:
        raise InputError(f"line {error.lineno}: {error.msg}.") from None
    except (RecursionError, MemoryError):
        raise InputError("an expression is nested too deeply.") from None
    if isinstance(case, list):
        return dict(zip(_VERSION_1, case, strict=False)) | {"version": "1"}
    found = [case, *reader.names.values(), reader.names]
    return next((value for value in found if isinstance(value, dict) and "bus" in value), {})


def _refusal(
    node: ast.stmt | ast.expr, cause: str = "this does more than define data"
) -> InputError:
    return InputError(f"line {node.lineno}: {cause}. A .py case is read and never run.")


class _PythonCaseReader:
    def __init__(self) -> None:
        self.names: dict[str, Any] = {}
        self._cells = 0

    def block(self, statements: list[ast.stmt], inside: bool) -> Any:
        """Follow some statements, and return what they or their function return."""
        returned = None
        for node in statements:
            match node:
                case ast.Expr(ast.Constant()) | ast.Pass():
                    pass
                case ast.Import(names) if all(a.name.split(".")[0] in _MODULES for a in names):
                    pass
                case ast.ImportFrom(str(module)) if module.split(".")[0] in _MODULES:
                    pass
                case ast.FunctionDef(decorator_list=[], returns=None) if not (
                    inside or returned or ast.unparse(node.args)
                ):
                    returned = self.block(node.body, inside=True)
                case ast.Return(ast.expr() as value) if inside and returned is None:
                    returned = self.value(value)
                case ast.Assign([ast.Name(name)], value) if not (inside and returned):
                    self.names[name] = self.value(value)
                case ast.Assign([ast.Subscript(ast.Name(name), ast.Constant(str(key)))], value) if (
                    isinstance(self.names.get(name), dict) and not (inside and returned)
                ):
                    self.names[name][key] = self.value(value)
                case _:
                    raise _refusal(node)
        return returned

    def value(self, node: ast.expr) -> Any:
        try:
            return self._value(node)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, OverflowError):
            raise _refusal(
                node, "this is not a number, or a table with rows of one length"
            ) from None

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.List(items) | ast.Tuple(items):
                # A name inside a list could stand for a table, and so multiply its size.
                return [self._counted(self.value(item), item) for item in items]
            case ast.Dict(keys, values) if all(keys):
                return {
                    self.value(k): self.value(v) for k, v in zip(keys, values, strict=True) if k
                }
            case ast.Name(name) if name in self.names:
                return self.names[name]
            case ast.Name(name) | ast.Attribute(ast.Name(), name) if name in _CONSTANTS:
                return _CONSTANTS[name]
            case ast.Subscript(table, ast.Constant(str(key))):
                return self.value(table)[key]
            case ast.UnaryOp(sign, operand) if type(sign) in _ARITHMETIC:
                return _ARITHMETIC[type(sign)](self._numbers(operand))
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                first, second = self._numbers(left), self._numbers(right)
                if first.ndim and second.ndim and first.shape != second.shape:
                    raise ValueError
                return _ARITHMETIC[type(sign)](first, second)
            case ast.Call(
                ast.Name("array" | "float") | ast.Attribute(ast.Name(), "array"),
                [content],
                keywords,
            ) if all(k.arg == "dtype" and "float" in ast.unparse(k.value) for k in keywords):
                return self._numbers(content)
        raise _refusal(node)

    def _numbers(self, node: ast.expr) -> Any:
        value = self._counted(self.value(node), node)
        if isinstance(value, list) and not isinstance(node, ast.List | ast.Tuple | ast.Name):
            raise ValueError
        return np.array(value, dtype=float)

    def _counted(self, value: Any, node: ast.expr) -> Any:
        if not isinstance(node, ast.Constant | ast.UnaryOp | ast.List | ast.Tuple):
            pending = [value]
            while pending and self._cells <= _MOST_CELLS:
                item = pending.pop()
                self._cells += 20 + getattr(item, "size", 0)
                if isinstance(item, list):
                    pending += item
            if self._cells > _MOST_CELLS:
                raise _refusal(node, "this computes far more than a case file should")
        return value
