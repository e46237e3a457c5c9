"""Digests of an object's data and code, which show that something about it has changed."""

import copyreg
import hashlib
import inspect
import logging
import re
import struct
import sys
import threading
import weakref
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import PurePath
from types import BuiltinMethodType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .workers import PerThread

_MOST_PARTS, _MOST_KEYS = 2_000_000, 16
_PLAIN = (int, float, complex, str, bytes, range, PurePath, np.generic, type(None))
# The endings of the names of what a library's object holds inside, and of wrapped code.
INSIDE, WRAPPED = "[...]", "()"
# In place of a digest: this could not be read, so nothing shows that it is unchanged.
OPAQUE = "?"
_CONTAINERS = (dict, list, tuple, set, frozenset, deque, CodeType, MethodType, partial)
_CODE = (type, FunctionType, ModuleType, cached_property)
_LOCKS = (threading.local, type(threading.Lock()), type(threading.RLock()), logging.Logger)
_WORD = struct.calcsize("P")

_Part = tuple[str, Any]


def fingerprint(root: Any) -> dict[str, str]:
    """Digests of the data that an object holds, and of the user's own code that it uses.

    Each goes by the name of the attribute, variable or function under which it was found.
    """
    digests: dict[str, Any] = defaultdict(hashlib.sha256)
    opaque, seen, behind = set[str](), dict[int, Any](), deque([("", root)])
    budget = iter(range(_MOST_PARTS))
    while behind:  # What attributes show comes first, so that its digests do not depend on more.
        pending = [(start := behind.popleft())]
        while pending:
            if next(budget, None) is None:
                return {"the rest of a very large problem" + INSIDE: OPAQUE} | _short(digests)
            name, item = pending.pop()
            name = _within(start[0], name)
            if isinstance(item, _PLAIN):
                digests[name].update(repr(item).encode(errors="replace"))
            elif isinstance(item, np.ndarray) and item.dtype != object:
                digests[name].update(item.tobytes())
            elif id(item) not in seen:
                seen[id(item)] = item
                digests[name].update(type(item).__name__.encode())
                pending += _parts(name, item)
                try:
                    behind += [(_ending(name, end), part) for end, part in _hidden(item)]
                except Exception:
                    opaque.add(_ending(name, INSIDE))
    return _short(digests) | dict.fromkeys(opaque, OPAQUE)


def _short(digests: dict[str, Any]) -> dict[str, str]:
    return {name: digest.hexdigest()[:12] for name, digest in digests.items()}


def _within(start: str, name: str) -> str:
    if start.endswith(INSIDE):
        return start
    return _ending(name, WRAPPED) if start else name


def _ending(name: str, end: str) -> str:
    return name if name.endswith(INSIDE) else name.removesuffix(WRAPPED) + end


def _parts(name: str, item: Any) -> Iterable[_Part]:
    if isinstance(item, PerThread):  # A solver's state, which shows only what has been asked.
        item = PerThread()
    if _is_record(item):
        return [(f"{name}[{key!r}]"[-80:], value) for key, value in list(item.items())]
    return [(name, part) for part in _contents(item)] or _members(item)


def _hidden(item: Any) -> list[_Part]:
    """What no attribute shows. An object of compiled code tells its state as it would to pickle,
    and raises if it cannot."""
    if isinstance(item, staticmethod | classmethod | property):
        return [(WRAPPED, item.fget if isinstance(item, property) else item.__func__)]
    if isinstance(item, re.Pattern | weakref.ref):
        return [(WRAPPED, item.pattern if isinstance(item, re.Pattern) else item())]
    if isinstance(item, type) and item.__module__ in ("abc", "types"):  # Made by calling `type`.
        members = [value for name, value in vars(item).items() if not name.startswith("__")]
        return [(WRAPPED, [item.__bases__, *members])]
    is_wrapper = callable(item) and (inspect.isroutine(item) or hasattr(item, "__wrapped__"))
    if isinstance(item, BuiltinMethodType) and not isinstance(item.__self__, ModuleType):
        return [(WRAPPED, item.__self__)]
    if (
        is_wrapper
        or isinstance(item, _CONTAINERS + _CODE + _LOCKS)
        or inspect.isdatadescriptor(item)
    ):
        return []
    kind = type(item)
    slots = sum(len(vars(base).get("__slots__", ())) for base in kind.__mro__)
    slots += (kind.__dictoffset__ > 0) + (kind.__weakrefoffset__ > 0)
    if kind.__basicsize__ <= object.__basicsize__ + _WORD * slots or kind.__name__ == "_abc_data":
        return []
    reduce = copyreg.dispatch_table.get(kind, lambda item: item.__reduce_ex__(4))
    state = reduce(item)
    return [
        (
            INSIDE,
            state if isinstance(state, str) else [*state[:3], *map(list, filter(None, state[3:5]))],
        )
    ]


def _is_record(item: Any) -> bool:
    """Whether a dictionary's keys are names, as an object's attributes are."""
    is_small = isinstance(item, dict) and len(item) <= _MOST_KEYS
    return is_small and bool(item) and all(isinstance(k, str) and k.isidentifier() for k in item)


def _is_users(code: Any) -> bool:
    name = getattr(code, "__name__" if isinstance(code, ModuleType) else "__module__", None) or ""
    top, file = name.partition(".")[0], getattr(sys.modules.get(name), "__file__", None) or ""
    return top != "bilevel" and top not in sys.stdlib_module_names and "site-packages" not in file


def _contents(item: Any) -> Iterable[Any]:
    if isinstance(item, dict):
        return [part for pair in list(item.items()) for part in pair]
    if isinstance(item, set | frozenset):
        return sorted(item, key=repr)
    if isinstance(item, CodeType):
        return item.co_code, item.co_names, item.co_consts
    if isinstance(item, MethodType):
        return item.__self__, item.__func__
    if isinstance(item, partial):
        return item.func, item.args, item.keywords
    return item if isinstance(item, list | tuple | deque) else ()


def _members(item: Any) -> Iterator[_Part]:
    if isinstance(item, FunctionType):
        code = item.__code__ if _is_users(item) else None
        yield item.__qualname__, (item.__defaults__, item.__kwdefaults__, code)
        for name, cell in zip(item.__code__.co_freevars, item.__closure__ or (), strict=True):
            with suppress(ValueError):  # It is not assigned yet.
                yield name, cell.cell_contents
        names, scopes = list(_names(code)) if code else [], [item.__globals__]
        modules = [m for m in map(item.__globals__.get, names) if isinstance(m, ModuleType)]
        scopes += [vars(module) for module in modules if _is_users(module)]
        yield from ((name, scope[name]) for scope in scopes for name in names if name in scope)
    elif not isinstance(item, ModuleType) and (not isinstance(item, type) or _is_users(item)):
        kind = item if isinstance(item, type) else type(item)
        yield kind.__name__, item.__bases__ if kind is item else kind
        slots = [name for base in type(item).__mro__ for name in vars(base).get("__slots__", ())]
        held = {name: getattr(item, name, None) for name in slots} | dict(
            getattr(item, "__dict__", {})
        )
        for name, value in held.items():
            is_cache = isinstance(getattr(kind, name, None), cached_property)
            if not is_cache and (not name.startswith("__") or callable(value)):
                yield f"{kind.__name__}.{name}", value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
