"""Digests of an object's data and code, which show that something about it has changed."""

import hashlib
import sys
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_MOST_PARTS, _MOST_KEYS = 2_000_000, 16
_PLAIN = (int, float, complex, str, bytes, range, PurePath, np.generic, type(None))


def fingerprint(root: Any) -> dict[str, str]:
    """Digests of the data that an object holds, and of the user's own code that it uses.

    Each goes by the name of the attribute, variable or function under which it was found.
    """
    digests: dict[str, Any] = defaultdict(hashlib.sha256)
    pending, seen = [("", root)], dict[int, Any]()
    for _ in range(_MOST_PARTS):
        if not pending:
            break
        name, item = pending.pop()
        if isinstance(item, _PLAIN):
            digests[name].update(repr(item).encode(errors="replace"))
        elif isinstance(item, np.ndarray) and item.dtype != object:
            digests[name].update(item.tobytes())
        elif id(item) not in seen:
            seen[id(item)] = item
            digests[name].update(type(item).__name__.encode())
            if _is_record(item):
                pending += [(f"{name}[{key!r}]"[-80:], value) for key, value in list(item.items())]
            else:
                pending += [(name, part) for part in _contents(item)] or _members(item)
    return {name: digest.hexdigest()[:12] for name, digest in digests.items()}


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


def _members(item: Any) -> Iterator[tuple[str, Any]]:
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
