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

from ...parallel.threads import PerThread
from .public_data import PUBLIC, Part, View, is_ours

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


def fingerprint(root: Any, view: View = PUBLIC) -> dict[str, str]:
    """Digests of the data that an object holds, and of the user's own code that it uses.

    Each goes by the name of the attribute, variable or function under which it was found. The
    `view` says what counts of our own objects.
    """
    digests: dict[str, Any] = defaultdict(hashlib.sha256)
    opaque: set[str] = set()
    # Each item is kept alive, so that no identity is used twice, beside the mark of its place.
    seen: dict[int, tuple[Any, bytes]] = {}
    # What attributes show comes first, so that its digests do not depend on what lies behind them.
    behind = deque([("", root)])
    parts = 0
    while behind:
        start = behind.popleft()
        pending = [start]
        while pending:
            parts += 1
            if parts > _MOST_PARTS:
                return {"the rest of a very large problem" + INSIDE: OPAQUE} | _short(digests)
            name, item = pending.pop()
            name = _within(start[0], name)
            if isinstance(item, _PLAIN):
                digests[name].update(repr(item).encode(errors="replace") + view.separator)
            elif isinstance(item, np.ndarray) and item.dtype != object:
                digests[name].update(item.tobytes() + view.separator)
            elif id(item) not in seen:
                digests[name].update(view.class_name(type(item)).encode())
                seen[id(item)] = item, digests[name].digest()
                pending += _parts(name, item, view)
                try:
                    behind += [(_ending(name, end), part) for end, part in _hidden(item)]
                except Exception:
                    opaque.add(_ending(name, INSIDE))
            elif view.sees_repeats and not isinstance(item, _CODE):
                digests[name].update(seen[id(item)][1])
    return _short(digests) | dict.fromkeys(opaque, OPAQUE)


def _short(digests: dict[str, Any]) -> dict[str, str]:
    return {name: digest.hexdigest()[:12] for name, digest in digests.items()}


def _within(start: str, name: str) -> str:
    if start.endswith(INSIDE):
        return start
    return _ending(name, WRAPPED) if start else name


def _ending(name: str, end: str) -> str:
    return name if name.endswith(INSIDE) else name.removesuffix(WRAPPED) + end


def _parts(name: str, item: Any, view: View) -> Iterable[Part]:
    if isinstance(item, PerThread):  # A solver's state, which shows only what has been asked.
        item = PerThread()
    item = view.container(item)
    if _is_record(item):
        return [(f"{name}[{key!r}]"[-80:], value) for key, value in list(item.items())]
    return [(name, part) for part in _contents(item)] or _members(name, item, view)


def _hidden(item: Any) -> list[Part]:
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
    top = name.partition(".")[0]
    file = getattr(sys.modules.get(name), "__file__", None) or ""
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


def _members(name: str, item: Any, view: View) -> Iterable[Part]:
    if isinstance(item, FunctionType):
        return view.function(name, _function(item)) if is_ours(item) else _function(item)
    if isinstance(item, type):
        return [(item.__name__, item.__bases__), *_named(item, item)] if _is_users(item) else []
    if isinstance(item, ModuleType):
        return []
    kind = type(item)
    if any(map(is_ours, kind.__mro__)):
        return view.instance(item, _attributes(item, kind))
    return [(kind.__name__, kind), *_named(item, kind)]


def _function(function: FunctionType) -> Iterator[Part]:
    """Its defaults and closure. For the user's, also its code and the globals that it reads."""
    code = function.__code__ if _is_users(function) else None
    yield function.__qualname__, (function.__defaults__, function.__kwdefaults__, code)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # It is not assigned yet.
            yield name, cell.cell_contents
    names = list(_names(code)) if code else []
    modules = [
        item for item in map(function.__globals__.get, names) if isinstance(item, ModuleType)
    ]
    for scope in (function.__globals__, *map(vars, filter(_is_users, modules))):
        yield from ((name, scope[name]) for name in names if name in scope)


def _attributes(item: Any, kind: type) -> dict[str, Any]:
    """What an object or a class holds, less caches and Python's own data."""
    slots = [name for base in type(item).__mro__ for name in vars(base).get("__slots__", ())]
    held = {name: getattr(item, name, None) for name in slots} | dict(getattr(item, "__dict__", {}))
    return {
        name: value
        for name, value in held.items()
        if not isinstance(getattr(kind, name, None), cached_property)
        if not name.startswith("__") or callable(value)
    }


def _named(item: Any, kind: type) -> list[Part]:
    return [(f"{kind.__name__}.{name}", value) for name, value in _attributes(item, kind).items()]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
